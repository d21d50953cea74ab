//! The two writes to a cart's deadline that need no read and no commit: putting it off, and acting on it.

use std::sync::Arc;

use super::store::{CartStore, CartUpdate};
use crate::{
    common::{Batcher, Environment, Policy, Result, all_ok},
    contract::CartId,
    metrics::Metrics,
};

/// Either write may match nothing, so a caller that needs the outcome reads the cart afterwards.
#[derive(Clone)]
pub struct Deadlines {
    updates: Batcher<CartUpdate, ()>,
    env: Arc<dyn Environment>,
    policy: Arc<Policy>,
}

impl Deadlines {
    pub fn start(store: Arc<dyn CartStore>, env: Arc<dyn Environment>, policy: Arc<Policy>, metrics: &Metrics) -> Self {
        let updates = Batcher::start(metrics.batch_sizes("upkeep"), store, |store, updates: Vec<_>| async move {
            store.update_carts(&updates).await.map(|_| all_ok(updates.len()))
        });
        Self { updates, env, policy }
    }

    /// Gives those of the carts that are active another `cart_ttl`.
    pub async fn refresh(&self, ids: Vec<CartId>) -> Result<()> {
        let now = self.env.now();
        self.updates.submit(CartUpdate::Refresh { ids, now, until: now + self.policy.cart_ttl }).await
    }

    /// Begins the cart's expiry if it is still overdue.
    pub async fn expire(&self, id: &CartId) -> Result<()> {
        let (ids, now) = (vec![id.clone()], self.env.now());
        self.updates.submit(CartUpdate::Expire { ids, now, settle_at: now + self.policy.settle_after() }).await
    }
}
