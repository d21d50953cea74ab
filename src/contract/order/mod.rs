//! Orders, as the API shows them.

mod journal;
mod money;
mod requests;

pub use journal::*;
pub use money::*;
pub use requests::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Allocation, AppliedPromotion, CartId, Component, Currency, ItemKind, JsonObject, KeyName, Label, Note, Provider,
    ShipTo, Sku, TaxRate, TaxRates, Timestamp, field::or_other,
};

/// A sale, and all that has become of it since.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Order {
    /// The id of the cart that was paid for.
    pub id: CartId,
    /// Unique. Numbers start at 1001 and rise, perhaps with gaps.
    pub number: i64,
    /// Whether anything is left to ship.
    #[serde(deserialize_with = "or_other")]
    pub status: OrderStatus,
    /// Rises with every change. Quoted, it is the order's `ETag`.
    pub rev: i64,
    /// The cart's customer.
    pub customer_id: Option<Label>,
    /// The cart's session.
    pub session_id: Option<Label>,
    /// The currency of every amount in the order.
    pub currency: Currency,
    /// Where it was sold, if that was elsewhere.
    pub channel: Option<Label>,
    /// Its id there.
    pub external_id: Option<Label>,
    /// The cart's lines, and then those that were added.
    pub items: Vec<OrderLine>,
    /// What is still to ship, and from where.
    pub allocations: Vec<Allocation>,
    /// The part of `allocations` that is not on the shelf.
    pub backorders: Vec<Allocation>,
    /// Null if a line has no price.
    pub totals: Option<OrderTotals>,
    /// The cart's percentages, by tax class. Null if its tax was given as amounts, or it has none.
    pub tax_rates: Option<TaxRates>,
    /// Whether prices and shipping contain their tax.
    pub tax_included: bool,
    /// What makes up the discount.
    pub promotions: Vec<AppliedPromotion>,
    /// The payment that made it. Null if it was to be paid for later, or had been before a migration.
    pub payment_ref: Option<Label>,
    /// Who took the payment, if carted can ask them for a refund.
    pub provider: Option<Provider>,
    /// Only if the payment is captured as the order ships.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capture: Option<Capture>,
    /// Oldest first.
    pub payments: Vec<OrderPayment>,
    /// Oldest first.
    pub shipments: Vec<Shipment>,
    /// Oldest first.
    pub cancellations: Vec<Cancellation>,
    /// Oldest first.
    pub returns: Vec<Return>,
    /// Oldest first.
    pub refunds: Vec<Refund>,
    /// Oldest first.
    pub disputes: Vec<Dispute>,
    /// What staff should see to.
    pub attention: Vec<Attention>,
    /// While this is true, no line has a `to_ship`.
    pub on_hold: bool,
    /// Where it is to go.
    pub ship_to: Option<ShipTo>,
    /// What staff have noted.
    pub note: Option<Note>,
    /// The shop's own data, which begins as the cart's.
    pub metadata: JsonObject,
    /// When it was made.
    pub created_at: Timestamp,
    /// When it last changed.
    pub last_modified: Timestamp,
}

/// Whether an order has anything left to ship.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum OrderStatus {
    /// Some unit is neither shipped nor cancelled.
    Open,
    /// Nothing is left to ship, and not all of it was cancelled.
    Shipped,
    /// Every unit was cancelled.
    Cancelled,
    /// One that a later release added.
    #[serde(skip_deserializing)]
    #[schemars(skip)]
    Other,
}

/// Something about an order that staff should see to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Attention {
    /// The shop owes the customer money.
    RefundDue,
    /// Units were refunded, and are neither shipped nor cancelled.
    RefundedUnshipped,
    /// A dispute is open.
    Disputed,
    /// The provider refused a capture, and what has shipped is still not captured.
    CaptureFailed,
    /// One that a later release added.
    #[serde(other)]
    #[schemars(skip)]
    Other,
}

/// A line of the cart, and what has become of its units.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct OrderLine {
    /// Unique within the order.
    pub id: String,
    /// The product's code.
    pub sku: Sku,
    /// The product's name in the cart.
    pub name: Option<Note>,
    /// What kind of item it is.
    #[serde(rename = "type")]
    pub kind: ItemKind,
    /// How many units were bought.
    pub qty: i64,
    /// The price of one unit, in minor units.
    pub unit_price: Option<i64>,
    /// The line's share of the discounts.
    pub discount: i64,
    /// `qty * unit_price - discount`.
    pub total: Option<i64>,
    /// Which of the `tax_rates` applies to it.
    pub tax_class: Label,
    /// The tax of `total`.
    pub tax: Option<i64>,
    /// The percentage that `tax` came from. Null if the amount was given.
    pub tax_rate: Option<TaxRate>,
    /// The shop's own data, such as an engraving.
    pub details: JsonObject,
    /// If it is a kit: what one unit is made of.
    pub components: Option<Vec<Component>>,
    /// Units to pack: those that are neither shipped, cancelled, refunded nor backordered, unless the order is on hold.
    pub to_ship: i64,
    /// Units that are not in stock yet. The SKU's `restock_at` says when more is expected.
    pub backordered: i64,
    /// Units that have been shipped.
    pub shipped: i64,
    /// Units that will not be shipped.
    pub cancelled: i64,
    /// Shipped units that have come back.
    pub returned: i64,
    /// Units in refunds that have not failed.
    pub refunded: i64,
}

/// Some units of one line.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct LineUnits {
    /// The line's id.
    pub id: String,
    /// How many units.
    pub qty: i64,
}

/// Units that have left.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Shipment {
    /// Unique among the order's shipments.
    pub id: String,
    /// The units.
    pub items: Vec<LineUnits>,
    /// Where they left from. Null if that was several locations.
    pub location: Option<String>,
    /// How many units left from each location.
    pub allocations: Vec<Allocation>,
    /// Who carries them.
    pub carrier: Option<Label>,
    /// The carrier's number for the parcel.
    pub tracking: Option<Label>,
    /// The shop's own data, such as serial or lot numbers.
    pub metadata: JsonObject,
    /// The key that did it, if one did.
    pub by: Option<KeyName>,
    /// When it was recorded.
    pub created_at: Timestamp,
}

/// Units that will not be shipped.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Cancellation {
    /// Unique among the order's cancellations.
    pub id: String,
    /// The units.
    pub items: Vec<LineUnits>,
    /// Whether they went back on sale.
    pub restock: bool,
    /// The reason given.
    pub reason: Option<Note>,
    /// The key that did it, if one did.
    pub by: Option<KeyName>,
    /// When it was recorded.
    pub created_at: Timestamp,
}

/// Shipped units that came back.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Return {
    /// Unique among the order's returns.
    pub id: String,
    /// The units.
    pub items: Vec<LineUnits>,
    /// Whether they went back on sale.
    pub restock: bool,
    /// Where they came back to. Null if that was several locations.
    pub location: Option<String>,
    /// The reason given.
    pub reason: Option<Note>,
    /// The shop's own data, such as serial or lot numbers.
    pub metadata: JsonObject,
    /// The key that did it, if one did.
    pub by: Option<KeyName>,
    /// When it was recorded.
    pub created_at: Timestamp,
}
