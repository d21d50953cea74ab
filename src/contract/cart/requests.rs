//! What can be asked of carts.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use super::{CartStatus, ItemKind};
use crate::contract::{
    CartId, Currency, JsonObject, Label, Limit, LineTax, LocationName, Money, Quantity, ShipTo, Sku, TaxRates, Units,
    WebUrl,
    field::{given, given_object_or_null, given_objects, given_or_emptied, object_or_null, objects},
};

/// Units to put in a cart.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Item {
    /// The product's code.
    pub sku: Sku,
    /// How many units. A line holds at most 1,000,000.
    pub qty: Quantity,
    /// The price of one unit. If left out, the stock's price, provided the cart is in the shop's currency.
    pub unit_price: Option<Money>,
    /// The shop's own data: at most 4 KiB and 16 levels.
    pub details: Option<JsonObject>,
    /// What kind of item it is. If left out, the SKU's.
    #[serde(rename = "type", default, deserialize_with = "given")]
    #[schemars(with = "ItemKind")]
    pub kind: Option<ItemKind>,
    /// Which of the cart's `tax_rates` applies. If left out, the SKU's.
    pub tax_class: Option<Label>,
}

/// Declares the two requests that make a cart. Serde's `flatten` would be shorter, but it cannot name the field at fault.
macro_rules! cart_fields {
    ($($(#[$attribute:meta])* $field:ident: $kind:ty,)*) => {
        /// A new cart.
        #[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
        #[serde(default, deny_unknown_fields)]
        #[non_exhaustive]
        pub struct NewCart {
            /// All of these are held, or no cart is made.
            #[serde(deserialize_with = "objects")]
            pub items: Vec<Item>,
            $($(#[$attribute])* #[serde(skip_serializing_if = "Option::is_none")] pub $field: $kind,)*
        }

        /// A sale that has happened elsewhere. No promotion, limit, safety stock or waiting line applies to it.
        #[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        #[non_exhaustive]
        pub struct NewOrder {
            /// What was sold, even if the stock is short of it.
            #[serde(deserialize_with = "objects")]
            pub items: Vec<Item>,
            /// Where it was sold, such as a till or a marketplace.
            pub channel: Option<Label>,
            /// Its id there. A second sale with this and the same `channel` is answered with the first.
            pub external_id: Option<Label>,
            /// Where its units come from. Not together with `locations`.
            pub location: Option<LocationName>,
            /// Set to true if the units have left already.
            pub shipped: Option<bool>,
            /// The payment that paid for it in full. Without one, its total is due.
            pub payment_ref: Option<Label>,
            $($(#[$attribute])* #[serde(skip_serializing_if = "Option::is_none")] pub $field: $kind,)*
        }

        impl From<NewOrder> for NewCart {
            fn from(order: NewOrder) -> Self {
                Self { items: order.items, $($field: order.$field,)* }
            }
        }
    };
}

cart_fields! {
    /// The shop's session, for look-up.
    session_id: Option<Label>,
    /// The shop's customer, for look-up.
    customer_id: Option<Label>,
    /// The only locations to draw on, in order of preference. Unless given, all that sell.
    locations: Option<Vec<LocationName>>,
    /// The shop's currency unless given.
    currency: Option<Currency>,
    /// The shop's own data: at most 4 KiB and 16 levels.
    metadata: Option<JsonObject>,
    /// The cost of shipping, in minor units.
    shipping_cost: Option<Money>,
    /// At most 100 percentages, by tax class. The shop's unless given, and `{}` means no tax.
    tax_rates: Option<TaxRates>,
    /// Whether prices and shipping contain their tax. As the shop has it, unless given.
    tax_included: Option<bool>,
    /// Set to false to keep all promotions off it.
    apply_promotions: Option<bool>,
    /// Where its order is to go.
    #[serde(default, deserialize_with = "object_or_null")]
    ship_to: Option<ShipTo>,
}

/// Changes to an active cart. A field left out keeps its value.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PatchCart {
    /// The shop's session; `null` clears it.
    #[serde(deserialize_with = "given")]
    pub session_id: Option<Option<Label>>,
    /// The shop's customer; `null` clears it.
    #[serde(deserialize_with = "given")]
    pub customer_id: Option<Option<Label>>,
    /// The customer's groups: at most 100.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "Vec<Label>")]
    pub customer_group_ids: Option<Vec<Label>>,
    /// The only locations to draw on, in order of preference; `null` means all that sell. It moves all the holds, or none.
    #[serde(deserialize_with = "given")]
    pub locations: Option<Option<Vec<LocationName>>>,
    /// The cost of shipping, in minor units.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "Money")]
    pub shipping_cost: Option<Money>,
    /// At most 100 percentages, by tax class; `null` means no tax. Of these, `line_taxes` and `tax`, the one that
    /// was set last applies.
    #[serde(deserialize_with = "given")]
    pub tax_rates: Option<Option<TaxRates>>,
    /// The tax of each line, as a tax service gives it. A line that is left out has none.
    #[serde(deserialize_with = "given_objects")]
    #[schemars(with = "Vec<LineTax>")]
    pub line_taxes: Option<Vec<LineTax>>,
    /// The tax of the shipping. It goes with `line_taxes`.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "Money")]
    pub shipping_tax: Option<Money>,
    /// All the tax as one sum, which is spread over the lines and the shipping.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "Money")]
    pub tax: Option<Money>,
    /// Whether prices and shipping contain their tax.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "bool")]
    pub tax_included: Option<bool>,
    /// Set to false to keep all promotions off it.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "bool")]
    pub apply_promotions: Option<bool>,
    /// Replaces the address whole; `null` clears it.
    #[serde(deserialize_with = "given_object_or_null")]
    pub ship_to: Option<Option<ShipTo>>,
    /// Replaces the cart's metadata whole; `null` empties it.
    #[serde(deserialize_with = "given_or_emptied")]
    pub metadata: Option<JsonObject>,
}

/// Items to add, all or none.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct AddItems {
    /// The items.
    #[serde(deserialize_with = "objects")]
    pub items: Vec<Item>,
}

/// A cart's new lines.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SetItems {
    /// They are priced as if added now. Units that the cart has already stay held throughout.
    #[serde(deserialize_with = "objects")]
    pub items: Vec<Item>,
}

/// Moves another cart's lines and codes into this one.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct MergeCart {
    /// An active cart of the same currency. It ends expired and empty.
    pub from: CartId,
    /// What becomes of lines that both carts have.
    #[serde(default)]
    pub quantities: Quantities,
}

/// What a merge does with two lines of the same SKU, details and type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Quantities {
    /// Adds them up, if their prices are the same.
    #[default]
    Sum,
    /// Keeps the larger, with its price.
    Max,
}

impl MergeCart {
    /// A merge that adds like lines up.
    pub fn new(from: CartId) -> Self {
        Self { from, quantities: Quantities::Sum }
    }
}

/// A line's new quantity.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct SetQuantity {
    /// The new quantity; 0 removes the line.
    pub qty: Units,
}

/// Carts to keep alive.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct RefreshCarts {
    /// At most 1,000 ids.
    pub ids: Vec<CartId>,
}

/// Begins a checkout.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct BeginCheckout {
    /// The total that the shopper was shown. If the cart's differs, the answer is `total_changed`.
    pub expected_total: Option<Money>,
    /// Who is to collect the payment. The answer then has `checkout.payment_url`, and the cart completes by itself.
    pub provider: Option<Provider>,
    /// Where the provider sends the shopper after paying. It goes with `provider`.
    pub success_url: Option<WebUrl>,
    /// Where Stripe's page leads back to. Scanpay has no use for it.
    pub cancel_url: Option<WebUrl>,
}

/// A payment provider.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Provider {
    /// Scanpay.
    Scanpay,
    /// Stripe Checkout.
    Stripe,
}

/// Reports a payment, or that it is to come later.
#[skip_serializing_none]
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CompleteCheckout {
    /// The checkout that was paid.
    pub checkout_id: Label,
    /// The payment's own reference. Reporting it again changes nothing. It must be given, unless `pay_later` is true.
    pub payment_ref: Option<Label>,
    /// Set to true for an invoice or cash on delivery. The order is made with nothing paid.
    pub pay_later: Option<bool>,
    /// What was paid. A caller that leaves it out vouches for it.
    pub amount: Option<Money>,
}

/// Ends a checkout unpaid.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CancelCheckout {
    /// The checkout to end.
    pub checkout_id: Label,
    /// If true, give the cart up as well, rather than make it active again.
    #[serde(default)]
    pub release: bool,
}

/// Which carts to list, newest first. Without `session_id` or `customer_id` it takes an admin or staff key.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct CartQuery {
    /// Only this session's carts.
    #[serde(deserialize_with = "given")]
    pub session_id: Option<Label>,
    /// Only this customer's carts.
    #[serde(deserialize_with = "given")]
    pub customer_id: Option<Label>,
    /// Only carts with this status.
    pub status: Option<CartStatus>,
    /// Only carts that have, or have not, a payment to refund.
    pub needs_refund: Option<bool>,
    /// The `next` of the page before.
    pub after: Option<String>,
    /// The most items to return: 100 unless given.
    pub limit: Option<Limit>,
}

impl Item {
    /// An item with the SKU's price, type and tax class.
    pub fn new(sku: Sku, qty: Quantity) -> Self {
        Self { sku, qty, unit_price: None, details: None, kind: None, tax_class: None }
    }
}

impl CompleteCheckout {
    /// A payment whose amount the caller vouches for.
    pub fn new(checkout_id: Label, payment_ref: Label) -> Self {
        Self { checkout_id, payment_ref: Some(payment_ref), pay_later: None, amount: None }
    }

    /// Makes the order with nothing paid.
    pub fn pay_later(checkout_id: Label) -> Self {
        Self { checkout_id, payment_ref: None, pay_later: Some(true), amount: None }
    }
}

impl CancelCheckout {
    /// Makes the cart active again.
    pub fn new(checkout_id: Label) -> Self {
        Self { checkout_id, release: false }
    }
}

/// The body of a request that takes no fields.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub struct Empty {}
