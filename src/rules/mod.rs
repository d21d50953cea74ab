//! What carts, orders and stock may do, as pure functions over the stored documents: no I/O, clock or randomness.

pub mod action;
pub mod availability;
pub mod cart;
pub mod digest;
pub mod edit;
pub mod hold;
pub mod holder;
pub mod idempotency;
pub mod inventory;
pub mod json;
pub mod kit;
pub mod limits;
pub mod location;
pub mod money;
pub mod order;
pub mod product;
pub mod promotion;
pub mod refusal;
pub mod search;
pub mod sending;
pub mod settlement;
pub mod stock;
pub mod stock_key;
pub mod stock_map;
pub mod stock_move;
#[cfg(test)]
mod tests;
pub mod time;
pub mod token;
pub mod transfer;
pub mod waitlist;

use std::time::Duration;

use self::order::Fulfilment;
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
    /// How the orders of new sales are followed up.
    pub fulfilment: Fulfilment,
    pub order_retention: Option<Duration>,
    pub waitlist_ttl: Duration,
}

impl Policy {
    /// How long the request that left a holder or a place unsettled has to settle it, before the sweep steps in.
    pub fn settle_after(&self) -> Duration {
        self.reconcile_after.min(Duration::from_secs(5))
    }
}

/// For fields that are left out of a document while they have their default.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
