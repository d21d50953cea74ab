//! What the console's first page shows.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Currency, Stock, Timestamp};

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
