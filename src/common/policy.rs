//! The settings that the rules depend on.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Rates;
use crate::contract::Currency;

#[derive(Clone, Debug)]
pub struct Policy {
    pub currency: Currency,
    /// What a new cart has, unless it is told otherwise.
    pub tax_rates: Rates,
    pub tax_included: bool,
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

/// How a sale is followed up.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Fulfilment {
    /// The order is shipped when it is made. So is that of a cart from format 1, or from a migration.
    #[default]
    Untracked,
    Tracked,
    /// As `Tracked`, and a payment through Scanpay is captured as the order ships.
    CaptureOnShipment,
}
