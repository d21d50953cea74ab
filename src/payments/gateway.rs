//! What carted needs of a payment provider.

use std::time::Duration;

use async_trait::async_trait;

use super::{Result, call::Called};
use crate::{
    carts::rules::{Cart, Link, RefundRequest},
    common::Time,
    contract::{Currency, WebUrl},
    orders::rules::Order,
};

/// What a link is to collect.
pub struct Bill<'a> {
    pub checkout_ref: String,
    pub title: String,
    pub total: i64,
    pub currency: &'a Currency,
    pub success_url: &'a WebUrl,
    pub cancel_url: Option<&'a WebUrl>,
}

/// One provider's side of the work. Any instance may make any of these calls at any time, and again.
#[async_trait]
pub trait Gateway: Send + Sync {
    /// Runs before the instance serves.
    async fn begin(&self) -> crate::common::store::Result<()> {
        Ok(())
    }

    /// Makes a call that changes nothing, to see whether the key works.
    async fn try_key(&self) -> Called<()>;

    async fn link(&self, bill: &Bill<'_>) -> Result<Link>;

    /// For a link that has a `session`. It is refused unless that is still open.
    async fn close_session(&self, _session: &str) -> Called<()> {
        Ok(())
    }

    /// Asks about those of the cart's sessions whose checkout has ended or is about to.
    async fn check_sessions(&self, _cart: &Cart) -> Result<()> {
        Ok(())
    }

    /// Takes in what the provider has sent, if this is its signature.
    async fn hear(&self, signature: &str, body: &[u8]) -> Result<()>;

    /// Has the provider do what the order waits for.
    async fn follow_order(&self, order: &Order) -> Result<()>;

    /// Has the provider give back a payment that bought nothing.
    async fn give_back(&self, cart: &Cart, request: &RefundRequest) -> Result<()>;

    /// Fetches what has happened at the provider, so that nothing depends on its word getting here.
    async fn pull(&self) -> Result<()>;

    fn pull_every(&self) -> Duration;

    /// Resolves when the provider has said that there is something to pull.
    async fn cued(&self) {
        std::future::pending().await
    }

    /// Fetches the account's whole history, unless that has been done. It may run beside the pulls.
    async fn pull_history(&self) -> Result<()> {
        Ok(())
    }

    /// Fetches all that has happened since a backup was made. A webhook that was answered does not come again.
    async fn recover(&self, since: Time) -> Result<()>;
}
