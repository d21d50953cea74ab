//! What a cart remembers of each attempt to pay for it.

use serde::{Deserialize, Serialize};

use super::Cart;
use crate::{
    common::{Digest, Time},
    contract::{Label, Provider},
    promotions::rules::Pricing,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Checkout {
    pub id: Label,
    pub total: Option<i64>,
    /// The lines and currency when it began, to tell whether a late payment is still for the same goods.
    pub goods: Digest,
    /// The cart's shipping and tax when it began. Formats 1 and 2 did not store them, nor does a migration.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub charges: Option<Charges>,
    pub expires_at: Time,
    pub state: CheckoutState,
    pub link: Option<Link>,
    /// Its deadline has been put off for a payment that takes days. That happens once.
    pub delayed: bool,
    /// Set when it stops being the current one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub quote: Option<Quote>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Charges {
    pub shipping: i64,
    pub tax: i64,
}

impl Cart {
    pub fn charges_at(&self, pricing: &Pricing) -> Charges {
        Charges { shipping: self.shipping, tax: self.taxes_at(pricing).total().unwrap_or(i64::MAX) }
    }
}

/// Where a provider collects a checkout's total.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Link {
    pub provider: Provider,
    pub url: String,
    /// The provider's id for it, if it can be closed.
    pub session: Option<String>,
    /// The provider has said that it can take no more money.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub is_closed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CheckoutState {
    /// The one that the cart shows: open, paid, or ran out with the cart.
    Current,
    Cancelled,
    /// Cancelled, and the cart has been restored since.
    Closed,
    /// Overtaken by a restore, or by a payment for an earlier checkout.
    Replaced,
}

/// The promotions that a checkout had. The cart's own move on once it is active again, but a late payment is judged
/// at these.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Quote {
    /// Its shares are in the order of [`Cart::line_order`], so that they still fit if the lines have changed places.
    pub pricing: Pricing,
    /// A digest of the id, so that erasing a customer need not find the carts that have changed hands. Earlier formats
    /// stored the id itself.
    pub customer_id: Option<Label>,
}

impl Quote {
    pub fn of(cart: &Cart) -> Self {
        let shares = cart.line_order().into_iter().filter_map(|line| cart.pricing.shares.get(line).copied()).collect();
        Self {
            pricing: Pricing { shares, ..cart.pricing.clone() },
            customer_id: cart.customer_id.as_ref().map(Digest::of_label),
        }
    }

    /// Whether it has a code that is limited for each customer, and was priced for another than this cart's.
    pub fn is_for_another_customer(&self, cart: &Cart) -> bool {
        let is_same =
            self.customer_id == cart.customer_id.as_ref().map(Digest::of_label) || self.customer_id == cart.customer_id;
        !is_same && self.pricing.counters(self.customer_id.as_ref()).any(|(key, _)| key.is_per_customer())
    }

    /// The pricing for a cart that has the same goods.
    pub fn pricing_for(&self, cart: &Cart) -> Pricing {
        let mut shares: Vec<_> = cart.line_order().into_iter().zip(&self.pricing.shares).collect();
        shares.sort_unstable();
        Pricing { shares: shares.into_iter().map(|(_, share)| *share).collect(), ..self.pricing.clone() }
    }
}
