//! The cart document: the record of what was decided.

mod lines;
mod view;

use serde::{Deserialize, Serialize};

pub use self::lines::Line;
use super::{
    Policy,
    ids::{Digest, HoldId, Idempotency, PageId, StockKey},
    json::Json,
    promotion::Pricing,
    receipt::Receipt,
    refusal::Refusal,
    time::Time,
};
use crate::contract::{CartId, CartStatus, Currency, Label, Payment, PaymentState, Provider};

/// How many commits a cart remembers, for writers that need to learn whether theirs won.
const ATTEMPTS_KEPT: usize = 16;

/// Every field is always stored, null or not, so that a commit can compare them one by one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cart {
    #[serde(rename = "_id")]
    pub id: CartId,
    /// Guards every commit, and is raised by it or by a fence.
    pub rev: i64,
    /// What callers see as `rev`. A fence leaves it alone, so it cannot fail anyone's `If-Match`.
    pub version: i64,
    pub status: Status,
    pub session_id: Option<Label>,
    pub customer_id: Option<Label>,
    pub customer_group_ids: Vec<Label>,
    pub currency: Currency,
    pub items: Vec<Line>,
    pub shipping: i64,
    pub tax: i64,
    pub pricing: Pricing,
    pub metadata: Json,
    /// Oldest first.
    pub checkouts: Vec<Checkout>,
    pub payments: Vec<Payment>,
    /// Rises whenever they change. The feed watches it.
    pub payments_rev: i64,
    /// Whether any payment needs a refund. Stored for the index.
    pub needs_refund: bool,
    /// These add up to [`Cart::claims`]. They stay listed when the cart ends, as the record of what it took.
    pub holds: Vec<Listed>,
    /// Holds that a commit lowered or removed, until they are settled.
    pub lowered: Vec<Listed>,
    /// Set while the cart is unsettled: when the sweep should finish what a crash may have left.
    pub settle_at: Option<Time>,
    /// Counts the items ever added, and numbers the lines.
    pub additions: i64,
    pub receipts: Vec<Receipt>,
    pub attempts: Vec<Attempt>,
    pub created_at: Time,
    pub last_modified: Time,
    pub expires_at: Time,
    /// The maximum age: an active cart's deadline never passes this.
    pub ends_by: Time,
}

/// The fields of [`Cart`] but `items` and `receipts`. MongoDB picks fields sooner than it leaves them out.
#[rustfmt::skip]
pub const BARE_FIELDS: [&str; 24] = [
    "rev", "version", "status", "session_id", "customer_id", "customer_group_ids", "currency", "shipping", "tax",
    "metadata", "checkouts", "payments", "needs_refund", "holds", "lowered", "settle_at", "additions", "attempts",
    "pricing", "payments_rev", "created_at", "last_modified", "expires_at", "ends_by",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// Only a fence against a create that may still land. Callers never see it.
    Unborn,
    Active,
    Pending,
    Complete,
    Expiring,
    Expired,
}

impl Status {
    /// Whether a cart with this status keeps its holds.
    pub fn is_live(self) -> bool {
        matches!(self, Self::Active | Self::Pending)
    }
}

/// A hold, as its cart lists it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Listed {
    pub id: HoldId,
    pub sku: StockKey,
    pub page: i64,
    pub qty: i64,
}

impl Listed {
    pub fn place(&self) -> PageId {
        PageId { key: self.sku.clone(), page: self.page }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Checkout {
    pub id: Label,
    pub total: Option<i64>,
    /// The lines and currency when it began, to tell whether a late payment is still for the same goods.
    pub goods: Digest,
    pub expires_at: Time,
    pub state: CheckoutState,
    pub link: Option<Link>,
    /// Its deadline has been put off for a payment that takes days. That happens once.
    pub delayed: bool,
}

/// Where a provider collects a checkout's total.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    pub provider: Provider,
    pub url: String,
    /// The provider's id for it, if it can be closed.
    pub session: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CheckoutState {
    /// The one that the cart shows: open, paid, or ran out with the cart.
    Current,
    Cancelled,
    /// Overtaken by a restore, or by a payment for an earlier checkout.
    Replaced,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Attempt {
    pub rev: i64,
    pub id: i64,
}

/// What became of a commit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Won,
    Lost,
    /// So many commits have followed that the cart cannot say.
    Forgotten,
}

impl Cart {
    /// A cart that does not exist yet. At rev 0 it is not stored either.
    pub fn unborn(id: CartId, rev: i64, policy: &Policy, now: Time) -> Self {
        Self {
            id,
            rev,
            version: 0,
            status: Status::Unborn,
            session_id: None,
            customer_id: None,
            customer_group_ids: Vec::new(),
            currency: policy.currency.clone(),
            items: Vec::new(),
            shipping: 0,
            tax: 0,
            pricing: Pricing::default(),
            metadata: Json::default(),
            checkouts: Vec::new(),
            payments: Vec::new(),
            payments_rev: 0,
            needs_refund: false,
            holds: Vec::new(),
            lowered: Vec::new(),
            settle_at: None,
            additions: 0,
            receipts: Vec::new(),
            attempts: Vec::new(),
            created_at: now,
            last_modified: now,
            expires_at: now,
            ends_by: now,
        }
    }

    /// Past its deadline, and not yet reached by the sweep.
    pub fn is_overdue(&self, now: Time) -> bool {
        self.status.is_live() && self.expires_at <= now
    }

    /// Overdue, or expired already.
    pub fn is_past_its_deadline(&self, now: Time) -> bool {
        matches!(self.status_at(now), CartStatus::Expiring | CartStatus::Expired)
    }

    /// Ended, settled, owing no refund, and untouched since `cutoff`.
    pub fn may_be_purged(&self, cutoff: Time) -> bool {
        let ended = matches!(self.status, Status::Unborn | Status::Complete | Status::Expired);
        ended && self.settle_at.is_none() && !self.needs_refund && self.last_modified <= cutoff
    }

    /// Differs between two reads of a cart if a commit, a fence, an expiry or a refresh came between them.
    pub fn progress(&self) -> (i64, Time) {
        (self.rev, self.expires_at)
    }

    /// It had ended when a migration copied it, so it took no holds and no payment here.
    pub fn ended_elsewhere(&self) -> bool {
        !self.status.is_live() && self.holds.is_empty() && self.checkouts.is_empty()
    }

    /// The status that callers see.
    pub fn status_at(&self, now: Time) -> CartStatus {
        match self.status {
            _ if self.is_overdue(now) => CartStatus::Expiring,
            Status::Active => CartStatus::Active,
            Status::Pending => CartStatus::Pending,
            Status::Complete => CartStatus::Complete,
            Status::Expiring => CartStatus::Expiring,
            Status::Expired | Status::Unborn => CartStatus::Expired,
        }
    }

    pub fn require(&self, wanted: CartStatus, now: Time) -> Result<(), Refusal> {
        let status = self.status_at(now);
        if status == wanted { Ok(()) } else { Err(Refusal::CartInactive(status)) }
    }

    /// How many units of a hold the cart lists.
    pub fn listed(&self, id: HoldId) -> i64 {
        self.holds.iter().find(|hold| hold.id == id).map_or(0, |hold| hold.qty)
    }

    pub fn lists_at(&self, place: &PageId, id: HoldId) -> bool {
        self.holds.iter().any(|hold| hold.id == id && hold.place() == *place)
    }

    pub fn current_checkout(&self) -> Option<&Checkout> {
        self.checkouts.iter().find(|checkout| checkout.state == CheckoutState::Current)
    }

    pub fn payment(&self, reference: &Label) -> Option<&Payment> {
        self.payments.iter().find(|payment| payment.reference == *reference)
    }

    pub fn receipt(&self, idempotency: Option<&Idempotency>) -> Result<Option<&Receipt>, Refusal> {
        Receipt::find(&self.receipts, idempotency)
    }

    /// Makes this the commit that follows the cart's present rev.
    pub fn stamp(&mut self, attempt_id: i64) -> Attempt {
        self.rev += 1;
        self.needs_refund = self.payments.iter().any(|payment| payment.state == PaymentState::NeedsRefund);
        let attempt = Attempt { rev: self.rev, id: attempt_id };
        self.attempts.push(attempt);
        self.attempts.drain(..self.attempts.len().saturating_sub(ATTEMPTS_KEPT));
        attempt
    }

    /// Whether committing this over `before` leaves in place a later deadline, which a refresh may have set meanwhile.
    pub fn keeps_later_deadline(&self, before: &Self) -> bool {
        before.status == Status::Active && self.status == Status::Active
    }

    /// The fate of a commit whose rev this cart has reached.
    pub fn fate_of(&self, attempt: Attempt) -> Fate {
        if self.attempts.contains(&attempt) {
            Fate::Won
        } else if self.attempts.len() < ATTEMPTS_KEPT || self.attempts[0].rev <= attempt.rev {
            Fate::Lost
        } else {
            Fate::Forgotten
        }
    }

    /// Records that the holds are settled. For an expiring cart that is a change, to expired.
    pub fn mark_settled(&mut self) {
        self.settle_at = None;
        self.lowered.clear();
        if self.status == Status::Expiring {
            self.status = Status::Expired;
            self.rev += 1;
            self.version += 1;
        }
    }
}
