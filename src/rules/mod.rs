//! What carts and stock may do, as pure functions over the stored documents: no I/O, clock or randomness.

pub mod allot;
pub mod cart;
pub mod change;
pub mod edit;
pub mod ids;
pub mod json;
pub mod limits;
pub mod money;
pub mod promotion;
pub mod receipt;
pub mod refusal;
pub mod shelf;
pub mod stock;
#[cfg(test)]
mod tests;
pub mod time;
pub mod verdict;

use std::time::Duration;

use crate::contract::Currency;

/// The settings that the rules depend on.
#[derive(Clone, Debug)]
pub struct Policy {
    pub currency: Currency,
    pub cart_ttl: Duration,
    pub cart_max_age: Duration,
    pub payment_window: Duration,
    pub retention: Duration,
    pub reconcile_after: Duration,
}

impl Policy {
    /// How long the request that left a cart unsettled has to settle it, before the sweep steps in.
    pub fn settle_after(&self) -> Duration {
        self.reconcile_after.min(Duration::from_secs(5))
    }
}
