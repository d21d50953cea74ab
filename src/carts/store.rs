//! Carts in the store: what every holder needs, and their deadlines and deletion besides.

use std::sync::Arc;

use async_trait::async_trait;

use super::rules::Cart;
use crate::{
    common::{Found, Read, Time, store::Result},
    contract::CartId,
    engine::{HolderStore, MarkEffect, SettledMark},
};

#[async_trait]
pub trait CartStore: Send + Sync {
    async fn carts(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>>;
    /// Without lines or idempotency keys, which can run to megabytes. They must never be committed.
    async fn cart_summaries(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>>;
    /// Those of these ids that are stored.
    async fn cart_ids(&self, ids: &[CartId]) -> Result<Found<CartId>>;
    async fn insert_carts(&self, carts: &[&Cart]) -> Result<usize>;
    async fn update_carts(&self, updates: &[CartUpdate]) -> Result<usize>;
    /// Deletes each cart if it is still at this commit number.
    async fn delete_carts(&self, carts: &[(CartId, i64)]) -> Result<usize>;
}

/// Each one's comment gives its guard, then its effect.
#[derive(Clone, Debug)]
pub enum CartUpdate {
    /// If the stored cart has the commit number of `before`, and its `created_at` in case it was purged and its id
    /// used again: replace it. See also [`Cart::keeps_later_deadline`].
    Commit { before: Arc<Cart>, cart: Arc<Cart> },
    /// If the cart has not reached this commit number: raise it there, so that no commit with that number can land.
    Fence { id: CartId, commit_number: i64 },
    /// Each cart that is active and not overdue: move its deadline up to `until`, within its maximum age.
    Refresh { ids: Vec<CartId>, now: Time, until: Time },
    /// Each cart that is overdue: make it expiring and unsettled, and raise its commit number.
    Expire { ids: Vec<CartId>, now: Time, settle_at: Time },
    /// Each cart that is at this commit number, and is `expiring` only if the effect is to expire it: do
    /// [`crate::engine::Holder::mark_settled`].
    Settled { ids: Vec<CartId>, commit_number: i64, effect: MarkEffect },
}

#[async_trait]
impl<S: CartStore> HolderStore<Cart> for S {
    async fn holders(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>> {
        self.carts(ids, read).await
    }

    async fn holder_summaries(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>> {
        self.cart_summaries(ids, read).await
    }

    async fn insert_holders(&self, carts: &[&Cart]) -> Result<usize> {
        self.insert_carts(carts).await
    }

    async fn commit(&self, commits: &[(Arc<Cart>, Arc<Cart>)]) -> Result<usize> {
        let updates = commits.iter().cloned().map(|(before, cart)| CartUpdate::Commit { before, cart });
        self.update_carts(&updates.collect::<Vec<_>>()).await
    }

    async fn fence(&self, fences: &[(CartId, i64)]) -> Result<usize> {
        let updates = fences.iter().cloned().map(|(id, commit_number)| CartUpdate::Fence { id, commit_number });
        self.update_carts(&updates.collect::<Vec<_>>()).await
    }

    async fn mark_settled(&self, marks: &[SettledMark<CartId>]) -> Result<usize> {
        let updates = SettledMark::grouped(marks).map(|((commit_number, effect), ids)| CartUpdate::Settled {
            ids,
            commit_number,
            effect,
        });
        self.update_carts(&updates.collect::<Vec<_>>()).await
    }
}

/// The sweep leaves an overdue cart this long for its provider to say whether it was paid for.
pub const WAIT_FOR_PROVIDER: std::time::Duration = std::time::Duration::from_secs(300);
