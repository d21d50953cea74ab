//! An order's money, as the API shows it.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::LineUnits;
use crate::contract::{KeyName, Label, Note, Timestamp, field::or_other};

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
    /// The tax of the lines and of the shipping.
    pub tax: i64,
    /// The part of `tax` that is the shipping's.
    pub shipping_tax: i64,
    /// `items + shipping - discount`, and `tax` unless that is included in them.
    pub total: i64,
    /// The payments.
    pub paid: i64,
    /// What the customer need not pay after all, less fees.
    pub credited: i64,
    /// The refunds that have not failed.
    pub refunded: i64,
    /// `total - credited - paid + refunded`. Above 0 the customer owes, and below it the shop.
    pub due: i64,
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

/// Money that was taken for an order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct OrderPayment {
    /// The payment's reference. Null if the cart was paid for before a migration.
    #[serde(rename = "ref")]
    pub reference: Option<Label>,
    /// In minor units. Null if the order has no totals.
    pub amount: Option<i64>,
    /// The key that did it, if one did.
    pub by: Option<KeyName>,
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
    /// What was kept back from it.
    pub fee: i64,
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
    /// The key that did it, if one did.
    pub by: Option<KeyName>,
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
    /// The provider would not or could not. Its amount is owed again.
    Failed,
    /// One that a later release added.
    #[serde(skip_deserializing)]
    #[schemars(skip)]
    Other,
}

/// A cardholder's challenge of the payment, from Stripe.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Dispute {
    /// Stripe's id for it.
    pub id: String,
    /// In minor units.
    pub amount: i64,
    /// As Stripe has it, such as `needs_response`, `won` or `lost`. A lost one counts as a refund.
    pub status: String,
}
