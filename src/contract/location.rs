//! Locations: the places where a shop keeps its stock.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use super::{LocationName, Sku, Whole, field::given};

/// A warehouse, a shop floor or any other place with stock. Every shop has one called `main`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Location {
    /// Its name.
    pub name: LocationName,
    /// Carts draw on the lowest first, and on equal ones in the order of their names.
    pub priority: i64,
    /// If false, only carts that name it draw on it.
    pub sells: bool,
}

/// A location's place in the order in which carts draw on them.
pub type Priority = Whole<-1_000_000_000, 1_000_000_000>;

/// Creates a location or changes it. A field left out keeps its value.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct SetLocation {
    /// Carts draw on the lowest first. A new location has 100.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "Priority")]
    pub priority: Option<Priority>,
    /// Set to false so that only carts that name it draw on it.
    #[serde(deserialize_with = "given")]
    #[schemars(with = "bool")]
    pub sells: Option<bool>,
}

/// One SKU's counts at one location.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct StockLevel {
    /// Unsold units: `available + held`.
    pub on_hand: i64,
    /// Units in carts.
    pub held: i64,
    /// Units in no cart.
    pub available: i64,
    /// Units that are sold, and neither shipped nor cancelled.
    pub committed: i64,
    /// What a count of the shelf should find: `on_hand + committed`.
    pub physical: i64,
    /// Units on their way here in a transfer.
    pub incoming: i64,
    /// How many of the available units stay out of carts.
    pub safety: i64,
}

/// Units of one SKU at one location.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Allocation {
    /// The product's code. For a kit, that of a component.
    pub sku: Sku,
    /// The location's name.
    pub location: String,
    /// How many units.
    pub qty: i64,
}
