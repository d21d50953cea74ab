//! One search over stock, carts and orders.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Cart, Order, Stock};

/// What to search for.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SearchQuery {
    /// The start of a SKU, of words of a product's name, of a cart's or an order's id, or of the name, email or
    /// customer id on an order. Or a whole barcode, session id, payment reference, order number, tracking number or
    /// external id. At most 256 characters.
    pub q: String,
}

/// What a search found. Each list has at most twenty, and exact matches come first.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SearchResults {
    /// Archived SKUs are included.
    pub stock: Vec<Stock>,
    /// In any status.
    pub carts: Vec<Cart>,
    /// In any status.
    pub orders: Vec<Order>,
}
