//! Orders in the store.

use std::sync::Arc;

use async_trait::async_trait;

use super::{Found, HolderStore, Read, Result};
use crate::{
    contract::CartId,
    rules::{holder::SettledMark, order::Order},
};

#[async_trait]
pub trait OrderStore: Send + Sync {
    async fn orders(&self, ids: &[CartId], read: Read) -> Result<Found<Order>>;
    /// Those of these ids that have an order.
    async fn order_ids(&self, ids: &[CartId]) -> Result<Found<CartId>>;
    /// Takes this many numbers that nobody else will get. Returns how many have been taken in all, these included.
    async fn take_order_numbers(&self, count: i64) -> Result<i64>;
    async fn insert_orders(&self, orders: &[&Order]) -> Result<usize>;
    async fn update_orders(&self, updates: &[OrderUpdate]) -> Result<usize>;
    /// Deletes each order if it is still at this commit number.
    async fn delete_orders(&self, orders: &[(CartId, i64)]) -> Result<usize>;
}

/// Each one's comment gives its guard, then its effect.
#[derive(Clone, Debug)]
pub enum OrderUpdate {
    /// If the stored order has the commit number and the `number` of `before`: replace it.
    Commit { before: Arc<Order>, order: Arc<Order> },
    /// If the order has not reached this commit number: raise it there.
    Fence { id: CartId, commit_number: i64 },
    /// Each order that is at this commit number: drop its moves.
    Settled { ids: Vec<CartId>, commit_number: i64 },
}

#[async_trait]
impl<S: OrderStore> HolderStore<Order> for S {
    async fn holders(&self, ids: &[CartId], read: Read) -> Result<Found<Order>> {
        self.orders(ids, read).await
    }

    async fn holder_summaries(&self, ids: &[CartId]) -> Result<Found<Order>> {
        self.orders(ids, Read::MayBeStale).await
    }

    async fn insert_holders(&self, orders: &[&Order]) -> Result<usize> {
        self.insert_orders(orders).await
    }

    async fn commit(&self, commits: &[(Arc<Order>, Arc<Order>)]) -> Result<usize> {
        let updates = commits.iter().cloned().map(|(before, order)| OrderUpdate::Commit { before, order });
        self.update_orders(&updates.collect::<Vec<_>>()).await
    }

    async fn fence(&self, fences: &[(CartId, i64)]) -> Result<usize> {
        let updates = fences.iter().cloned().map(|(id, commit_number)| OrderUpdate::Fence { id, commit_number });
        self.update_orders(&updates.collect::<Vec<_>>()).await
    }

    async fn mark_settled(&self, marks: &[SettledMark<CartId>]) -> Result<usize> {
        let updates =
            SettledMark::grouped(marks).map(|((commit_number, _), ids)| OrderUpdate::Settled { ids, commit_number });
        self.update_orders(&updates.collect::<Vec<_>>()).await
    }
}
