//! Carts, as the API shows them.

mod requests;

pub use requests::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    Allocation, AppliedPromotion, CartCoupon, CartId, Component, Currency, JsonObject, Label, LocationName, Note,
    ShipTo, Sku, TaxRate, TaxRates, Timestamp, field::or_other,
};

/// A cart and all that it holds.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Cart {
    /// The cart's id.
    pub id: CartId,
    /// Where it is in its life.
    #[serde(deserialize_with = "or_other")]
    pub status: CartStatus,
    /// Rises with every change but a new deadline. Quoted, it is the cart's `ETag`.
    pub rev: i64,
    /// The shop's session, for look-up.
    pub session_id: Option<Label>,
    /// The shop's customer, for look-up.
    pub customer_id: Option<Label>,
    /// The groups that the customer belongs to.
    pub customer_group_ids: Vec<Label>,
    /// The currency of every amount in the cart.
    pub currency: Currency,
    /// The cart's lines.
    pub items: Vec<Line>,
    /// The only locations that it draws on, in order of preference. Null means all that sell.
    pub locations: Option<Vec<LocationName>>,
    /// Where its units are held, or were when it was paid for.
    pub allocations: Vec<Allocation>,
    /// Null while any line has no price.
    pub totals: Option<Totals>,
    /// The percentages that apply, by tax class. Null if its tax was given as amounts, or it has none.
    pub tax_rates: Option<TaxRates>,
    /// Whether prices and shipping contain their tax.
    pub tax_included: bool,
    /// Whether its tax is not known: it has changed since amounts were given, or a tax class has no rate.
    pub tax_stale: bool,
    /// If false, it gets no promotion.
    pub apply_promotions: bool,
    /// Where its order is to go.
    pub ship_to: Option<ShipTo>,
    /// What has changed without the shopper's asking, until their next write.
    pub notices: Vec<Notice>,
    /// The codes that the shopper has entered.
    pub coupons: Vec<CartCoupon>,
    /// What makes up the discount.
    pub promotions: Vec<AppliedPromotion>,
    /// The checkout that is open, was paid, or ran out.
    pub checkout: Option<Checkout>,
    /// Every payment reported for the cart.
    pub payments: Vec<Payment>,
    /// The shop's own data. The public key is not shown it.
    #[serde(default)]
    pub metadata: JsonObject,
    /// When the cart was made.
    pub created_at: Timestamp,
    /// When it last changed.
    pub last_modified: Timestamp,
    /// When it expires, or did. Null once it is complete.
    pub expires_at: Option<Timestamp>,
    /// The cart that this one was merged into.
    pub merged_into: Option<CartId>,
    /// Only in the answer to a restore or a merge: the units that the cart could not have.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dropped: Option<Vec<Dropped>>,
    /// Only in the answer to a create with the public key: the secret to send as `Cart-Token`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
}

/// Something that happened to a cart, to tell the shopper of.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "code", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Notice {
    /// The shop took units out of the cart, after a short count or for a recall.
    Reclaimed {
        /// The product's code.
        sku: Sku,
        /// How many units.
        qty: i64,
    },
    /// A line's price was read anew, and had moved.
    PriceChanged {
        /// The product's code.
        sku: Sku,
        /// The price of one unit before.
        from: Option<i64>,
        /// The price of one unit now.
        to: Option<i64>,
    },
    /// One that a later release added.
    #[serde(other)]
    #[schemars(skip)]
    Other,
}

/// Where a cart is in its life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum CartStatus {
    /// Open to changes, and holding its stock.
    Active,
    /// Frozen while the shopper pays, and holding its stock.
    Pending,
    /// Paid for. Its units are sold.
    Complete,
    /// Ended. Its stock is on the way back.
    Expiring,
    /// Ended. Its stock is back.
    Expired,
    /// One that a later release added.
    #[serde(skip_deserializing)]
    #[schemars(skip)]
    Other,
}

/// Units of one SKU with the same price, details, type, tax class and components.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Line {
    /// Unique within the cart.
    pub id: String,
    /// The product's code.
    pub sku: Sku,
    /// The product's name when it was added.
    pub name: Option<Note>,
    /// What kind of item it is.
    #[serde(rename = "type")]
    pub kind: ItemKind,
    /// How many units.
    pub qty: i64,
    /// How many of them are not in stock yet. The SKU's `restock_at` says when more is expected.
    pub backordered: i64,
    /// The price of one unit, in minor units.
    pub unit_price: Option<i64>,
    /// The shop's own data, such as an engraving.
    pub details: JsonObject,
    /// If it is a kit: what one unit was made of when the line was added.
    pub components: Option<Vec<Component>>,
    /// The line's share of the cart's discounts.
    pub discount: i64,
    /// `qty * unit_price - discount`.
    pub total: Option<i64>,
    /// Which of the `tax_rates` applies to it.
    pub tax_class: Label,
    /// The tax of `total`.
    pub tax: Option<i64>,
    /// The percentage that `tax` came from. Null if the amount was given.
    pub tax_rate: Option<TaxRate>,
}

/// What kind of item a line is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ItemKind {
    /// An ordinary product.
    #[default]
    Regular,
    /// It has no tax, and neither qualifies for a promotion nor is discounted.
    GiftCard,
}

/// What a cart costs, in minor units.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Totals {
    /// The lines, before discounts.
    pub items: i64,
    /// As the shop set it.
    pub shipping: i64,
    /// All discounts together.
    pub discount: i64,
    /// The tax of the lines and of the shipping.
    pub tax: i64,
    /// The part of `tax` that is the shipping's.
    pub shipping_tax: i64,
    /// `items + shipping - discount`, and `tax` unless that is included in them.
    pub total: i64,
}

/// One attempt to pay for a cart.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Checkout {
    /// Name this when you report the payment or cancel.
    pub id: Label,
    /// What the shopper has to pay. Null if a line has no price.
    pub total: Option<i64>,
    /// When the stock is given back, unless the payment has arrived.
    pub expires_at: Timestamp,
    /// Only with a provider: where to send the shopper to pay.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub payment_url: Option<String>,
}

/// Money that was taken for a cart.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Payment {
    /// The payment's reference, as reported.
    #[serde(rename = "ref")]
    pub reference: Label,
    /// The checkout that it was for.
    pub checkout_id: Label,
    /// As reported, or else the checkout's total.
    pub amount: Option<i64>,
    /// Only if it is not the cart's: the currency of `amount`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub currency: Option<Currency>,
    /// What became of it.
    #[serde(deserialize_with = "or_other")]
    pub state: PaymentState,
    /// Why it was not accepted.
    pub reason: Option<Unmatched>,
}

/// What became of a payment.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PaymentState {
    /// It completed the cart.
    Accepted,
    /// It bought nothing, and the shop owes it back.
    NeedsRefund,
    /// The shop has dealt with it.
    Refunded,
    /// One that a later release added.
    #[serde(skip_deserializing)]
    #[schemars(skip)]
    Other,
}

/// Why a payment bought nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Unmatched {
    /// Another payment completed the cart.
    AlreadyPaid,
    /// The cart has no such checkout.
    UnknownCheckout,
    /// The amount is not the checkout's total.
    WrongAmount,
    /// The lines, shipping or tax changed after that checkout, or the customer did after using a limited code.
    CartChanged,
    /// The checkout had ended, and its stock was short or could not be taken again.
    StockGone,
    /// The checkout had ended, and a coupon's use could not be taken again.
    CouponGone,
    /// It was paid in another currency than the cart's.
    WrongCurrency,
    /// The cart had been deleted, or never was. This one stands in for it.
    CartGone,
    /// One that a later release added.
    #[serde(other)]
    #[schemars(skip)]
    Other,
}

/// Units that a restore could not take again, or that a merge cut off.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Dropped {
    /// The product's code.
    pub sku: Sku,
    /// How many units are missing.
    pub qty: i64,
}

/// What a refresh of many carts did. A pending or damaged cart is in neither list.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Refreshed {
    /// Carts that are still active.
    pub refreshed: Vec<CartId>,
    /// Carts that have ended or never were.
    pub gone: Vec<CartId>,
}
