//! The cart document: the record of what was decided.

pub mod action;
pub mod backorders;
mod baskets;
pub mod capacity;
mod checkout;
mod holds;
mod lines;
mod merge;
pub mod pricing;
mod provider;
mod refunds;
pub mod sending;
mod tax;
#[cfg(test)]
mod tests;
mod view;

use serde::{Deserialize, Serialize};

pub use self::{
    checkout::{Checkout, CheckoutState, Link, Quote},
    lines::Line,
    merge::MergeTarget,
    provider::{CartNews, OpenSessions},
    refunds::{PaymentRefund, RefundRequest},
    tax::{Tax, TaxState, Taxes},
};
use crate::{
    common::{Fulfilment, Idempotency, Policy, Rates, Refusal, Time, TokenHash, UsedKey, json::Json},
    contract::{CartId, CartStatus, Currency, Label, Notice, Payment, ShipTo},
    engine::RecentCommits,
    promotions::rules::Pricing,
    stock::rules::{HoldRef, Location},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cart {
    #[serde(rename = "_id")]
    pub id: CartId,
    /// Raised by every commit and every fence. A commit applies only if this is as it was read.
    #[serde(rename = "rev")]
    pub commit_number: i64,
    /// What the API calls `rev`. A fence leaves it alone, so a fence cannot fail anyone's `If-Match`.
    pub version: i64,
    pub status: Status,
    pub session_id: Option<Label>,
    pub customer_id: Option<Label>,
    pub customer_group_ids: Vec<Label>,
    /// Set if a browser made it, or the place that it was given to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token_hash: Option<TokenHash>,
    pub currency: Currency,
    pub items: Vec<Line>,
    /// The only ones that it draws on, in order of preference. If there are none, it draws on all that sell.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub locations: Option<Vec<Location>>,
    pub shipping: i64,
    /// At most one of these three is set: rates, one sum, or amounts for the shipping and in each line.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub tax_rates: Rates,
    pub tax: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub shipping_tax: Option<i64>,
    /// What the shipping cost, after discounts, when that tax was given.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub taxed_shipping: Option<i64>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub tax_included: bool,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub tax_state: TaxState,
    pub pricing: Pricing,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub takes_no_promotions: bool,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub ship_to: Option<Box<ShipTo>>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub source: Source,
    /// It was completed with nothing paid.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub pays_later: bool,
    /// The key whose request made it a sale.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub completed_by: Option<crate::contract::KeyName>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub notices: Vec<Notice>,
    pub metadata: Json,
    /// Oldest first.
    pub checkouts: Vec<Checkout>,
    pub payments: Vec<Payment>,
    /// Those of the payments that a provider has reported, and not only the shop.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub confirmed_payments: Vec<Label>,
    /// Rises whenever the payments change. The feed watches it.
    pub payments_rev: i64,
    /// Whether any payment needs a refund. Stored for the index.
    pub needs_refund: bool,
    /// The payments that a provider is to give back.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub refund_requests: Vec<RefundRequest>,
    /// The provider's refunds of those of its payments that bought nothing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub refunds: Vec<PaymentRefund>,
    /// Stored for the index.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub open_sessions: Option<OpenSessions>,
    /// Fixed by the payment that completes it.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub fulfilment: Fulfilment,
    /// Set by the settled mark, so that an order which has been purged is not made again.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub order_made: bool,
    /// These add up to [`Cart::units_to_hold`]. They stay listed when the cart ends, as the record of what it took.
    pub holds: Vec<HoldRef>,
    /// Holds that a commit lowered or removed, until they are settled.
    pub lowered: Vec<HoldRef>,
    /// Set while it is `merging`, and for good if that succeeds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub merged_into: Option<MergeTarget>,
    /// The carts whose lines it has taken, until they are known to have ended.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub merged_from: Vec<CartId>,
    /// Set while the cart owes steps: when the sweep should carry them out, in case the request has crashed.
    pub settle_at: Option<Time>,
    /// Counts the items ever added, and numbers the lines.
    pub additions: i64,
    #[serde(rename = "receipts")]
    pub used_keys: Vec<UsedKey>,
    #[serde(rename = "attempts")]
    pub recent_commits: RecentCommits,
    pub created_at: Time,
    pub last_modified: Time,
    pub expires_at: Time,
    /// The maximum age: an active cart's deadline never passes this.
    pub ends_by: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    /// The cart is only a placeholder, which keeps a create that is still in flight from landing. Callers never see it.
    Unborn,
    Active,
    Pending,
    /// Frozen until it is known whether another cart has taken its lines. Callers see it as active.
    Merging,
    Complete,
    Expiring,
    Expired,
}

/// Where a sale happened, if not here.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Source {
    pub channel: Option<Label>,
    pub external_id: Option<Label>,
    /// The request that recorded it had an idempotency key, which is then the cart's first.
    pub is_keyed: bool,
}

impl Status {
    /// Whether a cart with this status has holds that are its own, and a deadline.
    pub fn is_live(self) -> bool {
        matches!(self, Self::Active | Self::Pending)
    }

    /// Whether its holds are sold or given up.
    pub fn has_ended(self) -> bool {
        !self.is_live() && self != Self::Merging
    }
}

impl Cart {
    /// A cart that does not exist yet. At commit number 0 it is not stored either.
    pub fn unborn(id: CartId, commit_number: i64, policy: &Policy, now: Time) -> Self {
        Self {
            id,
            commit_number,
            version: 0,
            status: Status::Unborn,
            session_id: None,
            customer_id: None,
            customer_group_ids: Vec::new(),
            token_hash: None,
            currency: policy.currency.clone(),
            items: Vec::new(),
            locations: None,
            shipping: 0,
            tax_rates: Rates::default(),
            tax: 0,
            shipping_tax: None,
            taxed_shipping: None,
            tax_included: false,
            takes_no_promotions: false,
            ship_to: None,
            source: Source::default(),
            pays_later: false,
            completed_by: None,
            pricing: Pricing::default(),
            tax_state: TaxState::NeverSet,
            notices: Vec::new(),
            confirmed_payments: Vec::new(),
            metadata: Json::default(),
            checkouts: Vec::new(),
            payments: Vec::new(),
            payments_rev: 0,
            needs_refund: false,
            refund_requests: Vec::new(),
            refunds: Vec::new(),
            open_sessions: None,
            fulfilment: Fulfilment::Untracked,
            order_made: false,
            holds: Vec::new(),
            lowered: Vec::new(),
            merged_into: None,
            merged_from: Vec::new(),
            settle_at: None,
            additions: 0,
            used_keys: Vec::new(),
            recent_commits: RecentCommits::default(),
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

    /// Ended, settled, owing no refund, awaiting no payment, and untouched since `cutoff`.
    pub fn may_be_purged(&self, cutoff: Time) -> bool {
        let ended = matches!(self.status, Status::Unborn | Status::Complete | Status::Expired);
        let is_finished = self.settle_at.is_none() && !self.needs_refund && self.open_sessions.is_none();
        ended && is_finished && self.last_modified <= cutoff
    }

    pub fn owes_its_order(&self) -> bool {
        self.status == Status::Complete && !self.order_made
    }

    /// It had ended when a migration copied it, so it took no holds and no payment here.
    pub fn ended_before_migration(&self) -> bool {
        !self.status.is_live() && self.holds.is_empty() && self.checkouts.is_empty()
    }

    /// The status that callers see.
    pub fn status_at(&self, now: Time) -> CartStatus {
        match self.status {
            _ if self.is_overdue(now) => CartStatus::Expiring,
            Status::Active | Status::Merging => CartStatus::Active,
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

    pub fn current_checkout(&self) -> Option<&Checkout> {
        self.checkouts.iter().find(|checkout| checkout.state == CheckoutState::Current)
    }

    pub fn payment(&self, reference: &Label) -> Option<&Payment> {
        self.payments.iter().find(|payment| payment.reference == *reference)
    }

    pub fn used_key(&self, idempotency: Option<&Idempotency>) -> Result<Option<&UsedKey>, Refusal> {
        UsedKey::find(&self.used_keys, idempotency)
    }

    /// A refresh moves the deadline without a commit. So a commit that leaves the cart active must not move it back.
    pub fn keeps_later_deadline(&self, before: &Self) -> bool {
        before.status == Status::Active && matches!(self.status, Status::Active | Status::Merging)
    }
}
