//! Orders and transfers in the store.

use std::sync::Arc;

use async_trait::async_trait;

use super::{Found, HolderStore, Read, Result};
use crate::{
    contract::{CartId, TransferId},
    rules::{
        holder::{Holder, Record, SettledMark},
        order::Order,
        transfer::Transfer,
    },
};

/// The documents of one kind of [`Record`].
#[async_trait]
pub trait RecordStore<R: Record>: Send + Sync {
    async fn records(&self, ids: &[R::Id], read: Read) -> Result<Found<R>>;

    async fn insert_records(&self, records: &[&R]) -> Result<usize>;

    async fn update_records(&self, updates: &[RecordUpdate<R>]) -> Result<usize>;
}

#[async_trait]
pub trait OrderStore: RecordStore<Order> {
    async fn orders(&self, ids: &[CartId], read: Read) -> Result<Found<Order>> {
        self.records(ids, read).await
    }

    /// Those of these ids that have an order.
    async fn order_ids(&self, ids: &[CartId]) -> Result<Found<CartId>>;

    /// Takes this many numbers that nobody else will get. Returns how many have been taken in all, these included.
    async fn take_order_numbers(&self, count: i64) -> Result<i64>;

    /// Deletes each order if it is still at this commit number.
    async fn delete_orders(&self, orders: &[(CartId, i64)]) -> Result<usize>;
}

#[async_trait]
pub trait TransferStore: RecordStore<Transfer> {
    async fn transfers(&self, ids: &[TransferId], read: Read) -> Result<Found<Transfer>> {
        self.records(ids, read).await
    }
}

impl<S: RecordStore<Transfer>> TransferStore for S {}

/// Each one's comment gives its guard, then its effect.
#[derive(Clone, Debug)]
pub enum RecordUpdate<R: Holder> {
    /// If the stored record has the commit number of `before`, and an order also its `number`: replace it.
    Commit { before: Arc<R>, next: Arc<R> },
    /// If the record has not reached this commit number: raise it there.
    Fence { id: R::Id, commit_number: i64 },
    /// Each record that is at this commit number: drop its moves.
    Settled { ids: Vec<R::Id>, commit_number: i64 },
}

#[async_trait]
impl<R: Record, S: RecordStore<R>> HolderStore<R> for S {
    async fn holders(&self, ids: &[R::Id], read: Read) -> Result<Found<R>> {
        self.records(ids, read).await
    }

    /// The read is never stale, since an order that is not found is taken to be gone for good.
    async fn holder_summaries(&self, ids: &[R::Id], _: Read) -> Result<Found<R>> {
        self.records(ids, Read::Latest).await
    }

    async fn insert_holders(&self, records: &[&R]) -> Result<usize> {
        self.insert_records(records).await
    }

    async fn commit(&self, commits: &[(Arc<R>, Arc<R>)]) -> Result<usize> {
        let updates = commits.iter().cloned().map(|(before, next)| RecordUpdate::Commit { before, next });
        self.update_records(&updates.collect::<Vec<_>>()).await
    }

    async fn fence(&self, fences: &[(R::Id, i64)]) -> Result<usize> {
        let updates = fences.iter().cloned().map(|(id, commit_number)| RecordUpdate::Fence { id, commit_number });
        self.update_records(&updates.collect::<Vec<_>>()).await
    }

    async fn mark_settled(&self, marks: &[SettledMark<R::Id>]) -> Result<usize> {
        let updates =
            SettledMark::grouped(marks).map(|((commit_number, _), ids)| RecordUpdate::Settled { ids, commit_number });
        self.update_records(&updates.collect::<Vec<_>>()).await
    }
}
