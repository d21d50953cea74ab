//! What can be asked of carts.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use super::{CartStatus, ItemKind};
use crate::contract::{
    CartId, Currency, JsonObject, Label, Limit, LocationName, Money, Quantity, Sku, Units, WebUrl,
    field::{given, objects},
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
    /// What kind of item it is.
    #[serde(rename = "type", default)]
    pub kind: ItemKind,
}

/// A new cart.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NewCart {
    /// All of these are held, or no cart is made.
    #[serde(deserialize_with = "objects")]
    pub items: Vec<Item>,
    /// The shop's session, for look-up.
    pub session_id: Option<Label>,
    /// The shop's customer, for look-up.
    pub customer_id: Option<Label>,
    /// The only locations to draw on, in order of preference. Unless given, all that sell.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub locations: Option<Vec<LocationName>>,
    /// The shop's currency unless given.
    pub currency: Option<Currency>,
    /// The shop's own data: at most 4 KiB and 16 levels.
    pub metadata: Option<JsonObject>,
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
    /// The tax, in minor units.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "Money")]
    pub tax: Option<Money>,
    /// Replaces the cart's metadata whole.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "JsonObject")]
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

/// What a merge does with two lines of the same SKU, price, details and type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Quantities {
    /// Adds them up.
    #[default]
    Sum,
    /// Keeps the larger.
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

/// Reports a payment.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct CompleteCheckout {
    /// The checkout that was paid.
    pub checkout_id: Label,
    /// The payment's own reference. Reporting it again changes nothing.
    pub payment_ref: Label,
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

/// Which carts to list, newest first. Without `session_id` or `customer_id` it takes an admin key.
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
    /// A regular item at the stock's price.
    pub fn new(sku: Sku, qty: Quantity) -> Self {
        Self { sku, qty, unit_price: None, details: None, kind: ItemKind::Regular }
    }
}

impl CompleteCheckout {
    /// A payment whose amount the caller vouches for.
    pub fn new(checkout_id: Label, payment_ref: Label) -> Self {
        Self { checkout_id, payment_ref, amount: None }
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
