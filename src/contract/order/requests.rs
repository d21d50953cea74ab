//! What can be asked of orders.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use super::OrderStatus;
use crate::contract::{
    Amount, Item, JsonObject, Label, Limit, LocationName, Money, Note, Quantity, ShipTo, Sku, TaxRates, Timestamp,
    field::{given, given_object_or_null, given_objects, given_or_emptied, objects},
};

/// Some units of one of the order's lines or, in a refund, an amount off that line.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct OrderItem {
    /// The line's id.
    pub id: String,
    /// How many units. It must be given, unless `amount` is.
    #[serde(default, deserialize_with = "given")]
    #[schemars(with = "Quantity")]
    pub qty: Option<Quantity>,
    /// Only in a refund: a reduction, tax included, off the line's units that are not credited yet.
    #[serde(default, deserialize_with = "given")]
    #[schemars(with = "Amount")]
    pub amount: Option<Amount>,
}

impl OrderItem {
    /// This many units of the line with this id.
    pub fn new(id: impl Into<String>, qty: Quantity) -> Self {
        Self { id: id.into(), qty: Some(qty), amount: None }
    }

    /// For a refund: this much off the line with this id.
    pub fn reduction(id: impl Into<String>, amount: Amount) -> Self {
        Self { id: id.into(), qty: None, amount: Some(amount) }
    }
}

/// Records that units have left.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NewShipment {
    /// Any unshipped units. Unless given, each line's `to_ship`.
    #[serde(deserialize_with = "given_objects", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<OrderItem>")]
    pub items: Option<Vec<OrderItem>>,
    /// Where they leave from, if not from where they are allocated.
    pub location: Option<LocationName>,
    /// Who carries them.
    pub carrier: Option<Label>,
    /// The carrier's number for the parcel.
    pub tracking: Option<Label>,
    /// The shop's own data, such as serial or lot numbers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub metadata: Option<JsonObject>,
}

/// Records that units will not be shipped, and credits them.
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
    /// Set to true to refund them in the same step.
    #[serde(default)]
    pub refund: bool,
    /// With `refund`: as for a refund.
    #[serde(default, deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "bool")]
    pub send: Option<bool>,
    /// What to keep back from the refund, tax included.
    #[serde(default, deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Money")]
    pub fee: Option<Money>,
    /// Answer with the order as it would be, and change nothing.
    #[serde(default)]
    pub dry_run: bool,
}

/// Records that shipped units have come back, and credits them.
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
    /// The shop's own data, such as serial or lot numbers.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub metadata: Option<JsonObject>,
    /// Why.
    pub reason: Option<Note>,
    /// Set to true to refund them in the same step.
    #[serde(default)]
    pub refund: bool,
    /// With `refund`: as for a refund.
    #[serde(default, deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "bool")]
    pub send: Option<bool>,
    /// What to keep back from the refund, tax included.
    #[serde(default, deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Money")]
    pub fee: Option<Money>,
    /// Answer with the order as it would be, and change nothing.
    #[serde(default)]
    pub dry_run: bool,
}

/// Gives money back. With none of `items`, `shipping` and `amount`, it is all that is left. It moves no stock.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NewRefund {
    /// Units to refund at what they cost, with their tax, and reductions.
    #[serde(deserialize_with = "given_objects", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<OrderItem>")]
    pub items: Option<Vec<OrderItem>>,
    /// How much of the shipping to refund. Its tax is added, unless the order has that included.
    #[serde(deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Money")]
    pub shipping: Option<Money>,
    /// A further sum. It first pays off what the shop owes, and the rest is goodwill, which has no tax.
    #[serde(deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Money")]
    pub amount: Option<Money>,
    /// What to keep back from the refund, tax included.
    #[serde(default, deserialize_with = "given", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Money")]
    pub fee: Option<Money>,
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

/// Records money that has come in for an order.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NewPayment {
    /// The payment's own reference. Reporting it again changes nothing.
    #[serde(rename = "ref")]
    pub reference: Label,
    /// In minor units.
    pub amount: Amount,
}

impl NewPayment {
    /// A payment of this amount.
    pub fn new(reference: Label, amount: Amount) -> Self {
        Self { reference, amount }
    }
}

/// Items to add to an order and sell, all or none. They have today's prices, and no promotion.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AddOrderItems {
    /// The items.
    #[serde(deserialize_with = "objects")]
    pub items: Vec<Item>,
    /// The order's unless given. They must be given if its tax was given as amounts.
    pub tax_rates: Option<TaxRates>,
}

/// Changes to an order. A field left out keeps its value.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PatchOrder {
    /// Replaces the address whole; `null` clears it.
    #[serde(deserialize_with = "given_object_or_null")]
    pub ship_to: Option<Option<ShipTo>>,
    /// Replaces the order's metadata whole; `null` empties it.
    #[serde(deserialize_with = "given_or_emptied")]
    pub metadata: Option<JsonObject>,
    /// For staff; `null` clears it.
    #[serde(deserialize_with = "given")]
    pub note: Option<Option<Note>>,
    /// Set to true to keep it off the pick list.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "bool")]
    pub on_hold: Option<bool>,
}

/// Which orders to list or export. A storefront key must give `customer_id`, and no other filter.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct OrderQuery {
    /// Only this customer's.
    pub customer_id: Option<Label>,
    /// Only those with this status.
    pub status: Option<OrderStatus>,
    /// Only the one with this number.
    pub number: Option<i64>,
    /// Only those with this SKU, by itself or in a kit.
    pub sku: Option<Sku>,
    /// Only those that this payment made.
    pub payment_ref: Option<Label>,
    /// Only those with something still to ship from here.
    pub location: Option<LocationName>,
    /// Only those in which some line has, or no line has, a `to_ship`.
    pub ready: Option<bool>,
    /// Only those that do, or do not, list anything in `attention`.
    pub attention: Option<bool>,
    /// Only those that were sold there.
    pub channel: Option<Label>,
    /// Only those that have this id where they were sold.
    pub external_id: Option<Label>,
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
