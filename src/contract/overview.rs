//! What the console's first page shows.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Currency, KeyName, Label, Role, Stock, Timestamp};

/// The SKUs that stand out. Each list has at most ten.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Overview {
    /// Those with the most units in carts.
    pub most_wanted: Vec<Stock>,
    /// Those of which carts hold more than there is, worst first.
    pub shortfalls: Vec<Stock>,
}

/// What the instance that answers has done in the last five minutes.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Activity {
    /// The shop's currency.
    pub currency: Currency,
    /// The setting `shop_name`.
    pub shop_name: Option<Label>,
    /// The name of the key that asks.
    pub key: Option<KeyName>,
    /// That key's roles.
    pub roles: Vec<Role>,
    /// One for every five seconds, oldest first. The last is still under way.
    pub periods: Vec<Period>,
}

/// What happened in a few seconds.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Period {
    /// When it began.
    pub at: Timestamp,
    /// Units put in carts.
    pub held: u64,
    /// Units sold.
    pub sold: u64,
    /// Carts that ran out of time.
    pub expired: u64,
    /// Requests refused for lack of stock.
    pub refused: u64,
}
