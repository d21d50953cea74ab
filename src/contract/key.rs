//! The keys of a shop's staff and systems.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{KeyName, Timestamp};

/// What a key may do. Each role but `storefront` may also read stock, carts, orders, transfers, locations, promotions
/// and the feed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Role {
    /// Count, adjust, reclaim, transfer, and import counts.
    Stock,
    /// Ship, take returns without a refund, and change an order's address, note and hold.
    Ship,
    /// Change products, prices and promotions, also by import.
    Catalog,
    /// Cancel, refund, record payments and sales, add to orders, and read reports, the journal and order exports.
    Money,
    /// What a storefront key may.
    Storefront,
    /// Everything.
    Admin,
}

/// One person's or one system's key.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Key {
    /// The name that its changes are recorded under, as `by`.
    pub name: KeyName,
    /// What it may do.
    pub roles: Vec<Role>,
    /// The key that made it. Null if a command did.
    pub by: Option<KeyName>,
    /// When it was made.
    pub created_at: Timestamp,
}

/// Makes a key.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NewKey {
    /// No other key may have it, in any case.
    pub name: KeyName,
    /// At least one.
    pub roles: Vec<Role>,
}

impl NewKey {
    /// A key with this name and these roles.
    pub fn new(name: KeyName, roles: Vec<Role>) -> Self {
        Self { name, roles }
    }
}

/// A key that has just been made.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct CreatedKey {
    /// The name that its changes are recorded under, as `by`.
    pub name: KeyName,
    /// What it may do.
    pub roles: Vec<Role>,
    /// What to send as `Authorization: Bearer`. Only its hash is stored, so it cannot be shown again.
    pub secret: String,
}
