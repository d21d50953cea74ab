//! Orders, as the API shows them.

mod requests;

pub use requests::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Allocation, AppliedPromotion, CartId, Component, Currency, ItemKind, JsonObject, Label, Note, Provider, Sku,
    Timestamp, field::or_other,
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
    /// The cart's lines.
    pub items: Vec<OrderLine>,
    /// What is still to ship, and from where.
    pub allocations: Vec<Allocation>,
    /// Null if a line has no price.
    pub totals: Option<OrderTotals>,
    /// What makes up the discount.
    pub promotions: Vec<AppliedPromotion>,
    /// The payment that made it. Null if the cart was paid for before a migration.
    pub payment_ref: Option<Label>,
    /// Who took the payment, if carted can ask them for a refund.
    pub provider: Option<Provider>,
    /// Only if the payment is captured as the order ships.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capture: Option<Capture>,
    /// Oldest first.
    pub shipments: Vec<Shipment>,
    /// Oldest first.
    pub cancellations: Vec<Cancellation>,
    /// Oldest first.
    pub returns: Vec<Return>,
    /// Oldest first.
    pub refunds: Vec<Refund>,
    /// The cart's metadata.
    pub metadata: JsonObject,
    /// When it was paid for.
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
    /// The shop's own data, such as an engraving.
    pub details: JsonObject,
    /// If it is a kit: what one unit is made of.
    pub components: Option<Vec<Component>>,
    /// Units that have been shipped.
    pub shipped: i64,
    /// Units that will not be shipped.
    pub cancelled: i64,
    /// Shipped units that have come back.
    pub returned: i64,
    /// Units in refunds that have not failed.
    pub refunded: i64,
}

/// What an order cost, in minor units.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct OrderTotals {
    /// The lines, before discounts.
    pub items: i64,
    /// Before discounts.
    pub shipping: i64,
    /// All discounts together.
    pub discount: i64,
    /// As the shop set it.
    pub tax: i64,
    /// `items + shipping - discount + tax`.
    pub total: i64,
    /// The refunds that have not failed.
    pub refunded: i64,
}

/// How much of a payment has been taken, in minor units.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Capture {
    /// What the shipments so far are to capture.
    pub requested: i64,
    /// What the provider has captured.
    pub captured: i64,
    /// What the provider refused to capture. The shop must collect that itself.
    pub failed: i64,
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
    /// When it was recorded.
    pub created_at: Timestamp,
}

/// Money that is given back, in minor units.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Refund {
    /// Unique among the order's refunds.
    pub id: String,
    /// All of it, `tax` and `shipping` included.
    pub amount: i64,
    /// The part that is tax.
    pub tax: i64,
    /// The part that is for shipping.
    pub shipping: i64,
    /// The part that had not been captured, and so need not be paid back.
    pub uncaptured: i64,
    /// The units that it is for.
    pub items: Vec<LineUnits>,
    /// Whether the money has moved.
    #[serde(deserialize_with = "or_other")]
    pub state: RefundState,
    /// It is pending, and Stripe has not said whether it will ever make it. It is not sent again, and may be cancelled.
    #[serde(default)]
    pub in_doubt: bool,
    /// The reason given.
    pub reason: Option<Note>,
    /// Why it failed, as the provider put it.
    pub failure: Option<String>,
    /// When it was recorded.
    pub created_at: Timestamp,
}

/// Whether a refund's money has moved.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RefundState {
    /// The shop moves the money itself.
    Recorded,
    /// The provider is being asked, or is at work on it.
    Pending,
    /// The provider has paid it back.
    Succeeded,
    /// The provider would not or could not. It can be refunded again.
    Failed,
    /// One that a later release added.
    #[serde(skip_deserializing)]
    #[schemars(skip)]
    Other,
}

/// The sales of one day or one SKU, in one currency.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Sales {
    /// The day, such as `2030-01-31`, or the SKU.
    pub key: String,
    /// The currency of `total` and `refunded`.
    pub currency: Currency,
    /// How many orders.
    pub orders: i64,
    /// How many units they bought.
    pub units: i64,
    /// What they cost, in minor units. For a SKU, that is its lines without shipping or tax.
    pub total: i64,
    /// How much of that has been refunded since.
    pub refunded: i64,
}
