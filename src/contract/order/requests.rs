//! What can be asked of orders.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::OrderStatus;
use crate::contract::{
    Label, Limit, LocationName, Money, Note, Quantity, Sku, Timestamp,
    field::{given, given_objects, objects},
};

/// Some units of one of the order's lines.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct OrderItem {
    /// The line's id.
    pub id: String,
    /// How many units.
    pub qty: Quantity,
}

impl OrderItem {
    /// This many units of the line with this id.
    pub fn new(id: impl Into<String>, qty: Quantity) -> Self {
        Self { id: id.into(), qty }
    }
}

/// Records that units have left.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NewShipment {
    /// All that is left to ship, unless given.
    #[serde(deserialize_with = "given_objects", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<OrderItem>")]
    pub items: Option<Vec<OrderItem>>,
    /// Where they leave from, if not from where they are allocated.
    pub location: Option<LocationName>,
    /// Who carries them.
    pub carrier: Option<Label>,
    /// The carrier's number for the parcel.
    pub tracking: Option<Label>,
}

/// Records that units will not be shipped. It moves no money.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NewCancellation {
    /// All that is left to ship, unless given.
    #[serde(deserialize_with = "given_objects", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<OrderItem>")]
    pub items: Option<Vec<OrderItem>>,
    /// Set to false if they must not go back on sale.
    pub restock: Option<bool>,
    /// Why.
    pub reason: Option<Note>,
}

/// Records that shipped units have come back. It moves no money.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NewReturn {
    /// The units.
    #[serde(deserialize_with = "objects")]
    pub items: Vec<OrderItem>,
    /// Set to false if they must not go back on sale.
    pub restock: Option<bool>,
    /// Where they have come to, if not where they left from.
    pub location: Option<LocationName>,
    /// Why.
    pub reason: Option<Note>,
}

/// Gives money back. With none of `items`, `shipping` and `amount`, it is all that is left. It moves no stock.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NewRefund {
    /// Units to refund at what was paid for them, with their tax.
    #[serde(deserialize_with = "given_objects", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<OrderItem>")]
    pub items: Option<Vec<OrderItem>>,
    /// How much of the shipping to refund. Its tax is added.
    #[serde(deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Money")]
    pub shipping: Option<Money>,
    /// A further sum that has no tax, such as a gesture.
    #[serde(deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Money")]
    pub amount: Option<Money>,
    /// Why.
    pub reason: Option<Note>,
    /// Whether the provider that took the payment is to pay it back, or the shop does that itself. It must be given if
    /// the order has a provider, except in a dry run.
    #[serde(deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "bool")]
    pub send: Option<bool>,
    /// Answer with the order as it would be, and change nothing.
    pub dry_run: bool,
}

/// Which orders to list or export. A storefront key must give `customer_id`, and no other filter.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OrderQuery {
    /// Only this customer's.
    pub customer_id: Option<Label>,
    /// Only those with this status.
    pub status: Option<OrderStatus>,
    /// Only the one with this number.
    pub number: Option<i64>,
    /// Only those with a line of this SKU.
    pub sku: Option<Sku>,
    /// Only those that this payment made.
    pub payment_ref: Option<Label>,
    /// Only those with something still to ship from here.
    pub location: Option<LocationName>,
    /// Only those that do, or do not, wait for a provider to refund, capture or void.
    pub awaits_provider: Option<bool>,
    /// Only those that have, or have not, shipped more than has been captured of their payment.
    pub uncaptured: Option<bool>,
    /// Only those made at this time or later.
    pub from: Option<Timestamp>,
    /// Only those made before this time.
    pub to: Option<Timestamp>,
    /// The `next` of the page before. An export has no pages.
    pub after: Option<String>,
    /// The most items to return: 100 unless given.
    pub limit: Option<Limit>,
}

/// Which sales to add up, and how.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SalesQuery {
    /// By day, unless given.
    pub by: SalesKey,
    /// The IANA name of the time zone that the days are in, such as `Europe/Copenhagen`. UTC unless given.
    pub tz: Option<String>,
    /// Only orders made at this time or later.
    pub from: Option<Timestamp>,
    /// Only orders made before this time.
    pub to: Option<Timestamp>,
    /// The `next` of the page before. An export has no pages.
    pub after: Option<String>,
    /// The most items to return: 100 unless given.
    pub limit: Option<Limit>,
}

/// What sales are added up by.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum SalesKey {
    /// The day on which the order was made.
    #[default]
    Day,
    /// The SKU of each line.
    Sku,
}
