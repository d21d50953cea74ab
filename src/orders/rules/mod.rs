//! The order document: a sale, and lists of what has been done about it.
//!
//! The lists only grow, and every count and sum is worked out from them ([`tally`]).

mod account;
mod action;
mod addition;
mod backorders;
mod commits;
mod credits;
mod details;
mod draft;
mod goods;
mod journal;
mod parcels;
mod portions;
mod provider;
mod refund;
mod refund_requests;
mod scanpay;
mod tally;
#[cfg(test)]
mod tests;
mod view;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

pub use self::{
    account::Sum,
    action::OrderAction,
    addition::Addition,
    backorders::{Fill, Shelves},
    credits::Credits,
    journal::{Entry, EntryKind, Part, Row},
    parcels::{Return, Shipment},
    portions::Portions,
    provider::OrderNews,
    refund::{Refund, RefundedPart},
    scanpay::{Act, ActKind, MAX_REFUSALS},
};
use self::{backorders::Backorder, provider::Uncounted, scanpay::Acts};
use crate::{
    carts::rules::{Line, Tax},
    common::{Rates, Time, TokenHash, UsedKey, json::Json},
    contract::{
        AppliedPromotion, Cancellation, Capture, CartId, Currency, Dispute, Label, Note, OrderPayment, OrderStatus,
        Provider, ShipTo, Sku, Totals,
    },
    engine::RecentCommits,
    stock::rules::{HoldId, HoldRef, Location, Move, StockKey},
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
    /// What the API calls `rev`. The stored `rev` counts every commit.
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
    /// What has left from other locations than `main`, and has not come back.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub left_elsewhere: Portions,
    /// The part of what is still to ship that is not on the shelf.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub backorders: Vec<Backorder>,
    /// For each SKU, what the latest round that changed its backorders did.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub fills: Vec<Fill>,
    /// The locations that have something to ship, unless that is `main` alone. Stored for the index.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub ships_from: Vec<Location>,
    /// The only ones that its cart could draw on, if it named any.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub locations: Option<Vec<Location>>,
    /// The counters of the coupons that it has used, until it gives those uses back.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub coupon_uses: Vec<StockKey>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub channel: Option<Label>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub external_id: Option<Label>,
    pub totals: Option<Totals>,
    /// After discounts.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub shipping: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub shipping_tax: Tax,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub tax_rates: Rates,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub tax_included: bool,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub has_given_tax: bool,
    pub payments: Vec<OrderPayment>,
    pub entries: Vec<Entry>,
    /// The first entry that the journal may not have yet. Those that it is made with are its cart's to see to.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub journal_from: Option<usize>,
    /// The refunds that have not failed.
    pub refunded: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub due: i64,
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
    /// Stored for the index.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub needs_attention: bool,
    /// It is open, and yet has nothing to pack. Stored for the list of those that have.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub is_held_back: bool,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub on_hold: bool,
    pub shipments: Vec<Shipment>,
    pub cancellations: Vec<Cancellation>,
    pub returns: Vec<Return>,
    pub refunds: Vec<Refund>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub uncounted: Vec<Uncounted>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub disputes: Vec<Dispute>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub ship_to: Option<Box<ShipTo>>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub note: Option<Note>,
    pub metadata: Json,
    /// The holds for units that were added, or shipped from where they were not allocated. They stay listed, as a cart's do.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub holds: Vec<HoldRef>,
    /// Those of them that are sales, each with whether its units wait to be shipped.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub sold_holds: Vec<(HoldId, bool)>,
    /// What commits have decided for the stock, until the stock is known to show it.
    pub moves: Vec<Move>,
    /// Set while it owes steps: when the sweep should carry them out, in case the request has crashed.
    pub settle_at: Option<Time>,
    #[serde(rename = "receipts")]
    pub used_keys: Vec<UsedKey>,
    #[serde(rename = "attempts")]
    pub recent_commits: RecentCommits,
    pub created_at: Time,
    pub last_modified: Time,
    /// It was upgraded as it was read, and its next commit must replace the whole document.
    #[serde(skip)]
    pub is_stored_in_old_format: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct OrderLine {
    /// The line as the cart had it.
    pub bought: Line,
    pub discount: i64,
    pub total: Option<i64>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub tax: Tax,
    /// The SKUs whose units it counted towards the customer's limits.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub counted_skus: BTreeSet<Sku>,
    /// The cart did not have it.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub is_added: bool,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub counts: LineCounts,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct LineCounts {
    pub shipped: i64,
    pub cancelled: i64,
    pub returned: i64,
    pub refunded: i64,
    /// Units that are cancelled, returned or refunded, even in vain.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub credited: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub backordered: i64,
}

impl OrderLine {
    /// `counted` are the SKUs for which its holder took the customer's counter.
    fn new(bought: Line, discount: i64, tax: Tax, counted: &BTreeSet<Sku>) -> Self {
        let (counts, is_added) = Default::default();
        let (total, counted_skus) = (bought.total(discount), bought.skus_among(counted));
        Self { bought, discount, total, tax, counted_skus, is_added, counts }
    }

    pub fn id(&self) -> String {
        self.bought.id.to_string()
    }

    pub fn unshipped(&self) -> i64 {
        self.bought.qty - self.counts.shipped - self.counts.cancelled
    }

    /// Its unshipped units, less those that were refunded beyond its cancellations and returns.
    fn units_to_pack(&self) -> i64 {
        (self.unshipped() - (self.counts.credited - self.counts.cancelled - self.counts.returned).max(0)).max(0)
    }
}
