//! The order document: a sale, and lists of what has been done about it.
//!
//! The lists only grow, and every count is worked out from them ([`Order::tally`]).

mod action;
mod commits;
mod goods;
mod portions;
mod provider;
mod refund;
mod scanpay;
#[cfg(test)]
mod tests;
mod view;
mod worth;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

pub use self::{
    action::OrderAction,
    provider::OrderNews,
    refund::Refund,
    scanpay::{Act, ActKind, REFUSALS_BELIEVED},
};
use self::{portions::Portions, provider::Uncounted, scanpay::Acts};
use crate::{
    carts::rules::{Cart, Line},
    common::{Fulfilment, Time, TokenHash, UsedKey, json::Json},
    contract::{
        AppliedPromotion, Cancellation, Capture, CartId, Currency, Label, LineUnits, OrderStatus, PaymentState,
        Provider, RefundState, Return, Shipment, Sku, Totals,
    },
    engine::RecentCommits,
    stock::rules::{HoldRef, Location, Move, StockKey, totals},
};

/// The number of a shop's first order.
pub const FIRST_NUMBER: i64 = 1001;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Order {
    #[serde(rename = "_id")]
    pub id: CartId,
    /// Raised by every commit and every fence.
    #[serde(rename = "rev")]
    pub commit_number: i64,
    /// What the API calls `rev`. The feed would pass over an update that set a field named `version`.
    #[serde(rename = "revision")]
    pub version: i64,
    pub number: i64,
    pub status: OrderStatus,
    pub customer_id: Option<Label>,
    pub session_id: Option<Label>,
    /// The cart's, if a browser made it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token_hash: Option<TokenHash>,
    pub currency: Currency,
    pub items: Vec<OrderLine>,
    /// What is still to ship from other locations than `main`, which has the rest.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub elsewhere: Portions,
    /// The locations that have something to ship, unless that is `main` alone. Stored for the index.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ships_from: Vec<Location>,
    /// The SKUs whose units were counted towards the customer's limits.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub counted_skus: BTreeSet<Sku>,
    pub totals: Option<Totals>,
    /// The refunds that have not failed.
    pub refunded: i64,
    pub promotions: Vec<AppliedPromotion>,
    pub payment_ref: Option<Label>,
    pub provider: Option<Provider>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capture: Option<Capture>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub acts: Acts,
    /// Whether the provider still has to refund, capture or void. Stored for the index.
    pub awaits_provider: bool,
    /// Whether it has shipped more than has been captured. Stored for the index.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub is_uncaptured: bool,
    pub shipments: Vec<Shipment>,
    pub cancellations: Vec<Cancellation>,
    pub returns: Vec<Return>,
    pub refunds: Vec<Refund>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uncounted: Vec<Uncounted>,
    pub metadata: Json,
    /// The holds for units that were shipped from where they were not allocated. They stay listed, as a cart's do.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub holds: Vec<HoldRef>,
    /// What commits have decided for the stock, until the stock is known to show it.
    pub moves: Vec<Move>,
    /// Set while it has moves: when the sweep should make them, in case the request has crashed.
    pub settle_at: Option<Time>,
    #[serde(rename = "receipts")]
    pub used_keys: Vec<UsedKey>,
    #[serde(rename = "attempts")]
    pub recent_commits: RecentCommits,
    pub created_at: Time,
    pub last_modified: Time,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OrderLine {
    /// The line as the cart had it.
    pub bought: Line,
    pub discount: i64,
    pub total: Option<i64>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub counts: LineCounts,
    /// Its units that left from other locations than `main`, and have not come back.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub left_elsewhere: Portions,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LineCounts {
    pub shipped: i64,
    pub cancelled: i64,
    pub returned: i64,
    pub refunded: i64,
    /// What the refunded units were refunded at, before tax.
    pub refunded_amount: i64,
}

impl OrderLine {
    pub fn id(&self) -> String {
        self.bought.id.to_string()
    }

    /// Its units that have been shipped and have not come back, by where they left from.
    fn away(&self) -> BTreeMap<StockKey, i64> {
        self.left_elsewhere.spread(self.bought.stock_for(self.counts.shipped - self.counts.returned).collect())
    }

    pub fn units_to_ship(&self) -> i64 {
        self.bought.qty - self.counts.shipped - self.counts.cancelled
    }
}

impl Order {
    /// The order of a complete cart. It gets its number as it is stored.
    pub fn draft(cart: &Cart) -> Self {
        let line = |(line, discount): (&Line, i64)| OrderLine {
            bought: line.clone(),
            discount,
            total: line.total(discount),
            counts: LineCounts::default(),
            left_elsewhere: Portions::default(),
        };
        let payment = cart.payments.iter().find(|payment| payment.state == PaymentState::Accepted);
        let provider = payment.and_then(|payment| cart.provider_of(payment));
        let captures = cart.fulfilment == Fulfilment::CaptureOnShipment && provider == Some(Provider::Scanpay);
        let mut order = Self {
            id: cart.id.clone(),
            commit_number: 1,
            version: 1,
            number: 0,
            status: OrderStatus::Open,
            customer_id: cart.customer_id.clone(),
            session_id: cart.session_id.clone(),
            token_hash: cart.token_hash.clone(),
            currency: cart.currency.clone(),
            items: cart.lines_with_discounts().map(line).collect(),
            totals: cart.totals().unwrap_or_default(),
            refunded: 0,
            promotions: cart.pricing.applied.clone(),
            payment_ref: payment.map(|payment| payment.reference.clone()),
            provider,
            capture: captures.then(Capture::default),
            acts: Acts::default(),
            awaits_provider: false,
            is_uncaptured: false,
            uncounted: Vec::new(),
            shipments: Vec::new(),
            cancellations: Vec::new(),
            returns: Vec::new(),
            refunds: Vec::new(),
            metadata: cart.metadata.clone(),
            moves: Vec::new(),
            holds: Vec::new(),
            elsewhere: Portions::of(cart.held()),
            ships_from: Vec::new(),
            counted_skus: cart.counted_skus(),
            settle_at: None,
            used_keys: Vec::new(),
            recent_commits: RecentCommits::default(),
            created_at: cart.last_modified,
            last_modified: cart.last_modified,
        };
        if cart.fulfilment == Fulfilment::Untracked {
            goods::ship_untracked(&mut order);
        }
        order.tally();
        order
    }

    /// Works out everything that follows from the records.
    pub fn tally(&mut self) {
        let mut counts = BTreeMap::<&str, LineCounts>::new();

        for LineUnits { id, qty } in self.shipments.iter().flat_map(|shipment| &shipment.items) {
            counts.entry(id).or_default().shipped += qty;
        }
        for LineUnits { id, qty } in self.cancellations.iter().flat_map(|cancellation| &cancellation.items) {
            counts.entry(id).or_default().cancelled += qty;
        }
        for LineUnits { id, qty } in self.returns.iter().flat_map(|returned| &returned.items) {
            counts.entry(id).or_default().returned += qty;
        }
        let standing = || self.refunds.iter().filter(|refund| refund.state != RefundState::Failed);
        for line in standing().flat_map(|refund| &refund.sum.lines) {
            let counts = counts.entry(&line.id).or_default();
            counts.refunded += line.qty;
            counts.refunded_amount += line.amount;
        }
        self.refunded = standing().map(|refund| refund.sum.amount).sum();
        for line in &mut self.items {
            line.counts = counts.get(line.id().as_str()).copied().unwrap_or_default();
        }
        self.status = if self.items.iter().any(|line| line.units_to_ship() > 0) {
            OrderStatus::Open
        } else if self.shipments.is_empty() {
            OrderStatus::Cancelled
        } else {
            OrderStatus::Shipped
        };
        let ships_from = match self.elsewhere.is_empty() {
            true => BTreeSet::new(),
            false => self.units_to_ship().keys().filter_map(StockKey::location).cloned().collect(),
        };
        self.ships_from = ships_from.into_iter().collect();
        self.awaits_provider = self.pending_refunds().next().is_some() || self.next_act().is_some();
        self.is_uncaptured = self.acts.captured < self.due_to_capture();
    }

    /// What is still to ship, by stock key. It is the order's part of `committed`.
    pub fn units_to_ship(&self) -> BTreeMap<StockKey, i64> {
        self.elsewhere.spread(totals(self.items.iter().flat_map(|line| line.bought.stock_for(line.units_to_ship()))))
    }

    /// Whether no unit or cent has been used twice.
    pub fn is_within_itself(&self) -> bool {
        let is_within = |line: &OrderLine| {
            line.units_to_ship() >= 0
                && line.counts.returned <= line.counts.shipped
                && line.counts.refunded <= line.bought.qty
        };
        self.items.iter().all(is_within)
            && self.units_to_ship().values().all(|qty| *qty > 0)
            && self.refunded <= self.totals.map_or(0, |totals| totals.total)
    }

    pub fn may_be_purged(&self, cutoff: Time) -> bool {
        self.status != OrderStatus::Open
            && !self.awaits_provider
            && self.settle_at.is_none()
            && self.last_modified <= cutoff
    }
}
