//! What is stored about payment providers, beside the carts and orders.

use async_trait::async_trait;
use serde::{Deserialize, Serialize};

use crate::{
    carts::store::CartStore,
    common::{Found, Time, store::Result},
    contract::CartId,
};

#[async_trait]
pub trait ProviderStore: CartStore {
    /// The first tag that was proposed.
    async fn agree_on_shop_tag(&self, proposal: String) -> Result<String>;
    async fn notes(&self, names: &[String]) -> Result<Found<ProviderNote>>;
    /// Raises each field of the stored note to this one's. Text is given once, and so rises from nothing.
    async fn raise_note(&self, note: ProviderNote) -> Result<()>;
    async fn to_follow_up(&self, which: FollowUp, limit: usize) -> Result<Found<CartId>>;
}

/// What has been heard of an account, a transaction, a session, a PaymentIntent or a refund. Every field only rises, so
/// instances need no lock.
///
/// It is kept for good. Otherwise news of a payment whose cart was purged would look like a payment for a cart that is gone.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct ProviderNote {
    #[serde(rename = "_id")]
    pub name: String,
    /// How far it has been taken in: a transaction's rev, an account's seq or time, a refund's stage, or 1 for a session
    /// that was paid.
    pub reached: i64,
    /// A Scanpay transaction's number of acts, and its totals in minor units. A PaymentIntent has `authorized` alone.
    pub acts: i64,
    pub authorized: i64,
    pub captured: i64,
    pub refunded: i64,
    /// A session's PaymentIntent, or a PaymentIntent's session.
    pub counterpart: String,
    /// A PaymentIntent's cart.
    pub cart: String,
    /// Whether a PaymentIntent is known to have bought nothing.
    pub is_unmatched: bool,
}

impl ProviderNote {
    pub fn new(name: impl Into<String>, reached: i64) -> Self {
        Self { name: name.into(), reached, ..Self::default() }
    }
}

/// The carts or orders about which a provider must be asked.
#[derive(Clone, Copy, Debug)]
pub enum FollowUp {
    /// Carts with a session that is not closed, of a checkout that has ended or will have by this time.
    Sessions { ending_by: Time },
    /// Orders that wait for a refund, a capture or a void.
    Orders,
    /// Carts with a payment that is being given back or, if `unasked`, that a provider took and is owed back.
    Unmatched { unasked: bool },
}
