//! What carted keeps about a person, and its erasure.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_with::skip_serializing_none;

use super::Note;

/// Where an order goes. carted stores it as it is given, and checks no part against another.
#[skip_serializing_none]
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ShipTo {
    /// The recipient.
    pub name: Option<Note>,
    /// The street and so on: at most 10 lines.
    pub lines: Option<Vec<Note>>,
    /// The postal code.
    pub postal_code: Option<Note>,
    /// The city.
    pub city: Option<Note>,
    /// The state or province.
    pub region: Option<Note>,
    /// The country.
    pub country: Option<Note>,
    /// For the carrier's messages.
    pub email: Option<Note>,
    /// For the carrier's calls.
    pub phone: Option<Note>,
}

/// What a customer was erased from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Erased {
    /// How many carts had the customer's id.
    pub carts: i64,
    /// How many orders had it.
    pub orders: i64,
}
