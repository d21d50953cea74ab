//! Holders in the store.

use std::sync::Arc;

use async_trait::async_trait;

use super::{Holder, Record, SettledMark};
use crate::common::{Found, Read, store::Result};

/// The documents of one kind of [`Holder`].
#[async_trait]
pub trait HolderStore<H: Holder>: Send + Sync {
    async fn holders(&self, ids: &[H::Id], read: Read) -> Result<Found<H>>;
    /// Without the parts that can run to megabytes. These are enough for settling, but must never be committed.
    async fn holder_summaries(&self, ids: &[H::Id], read: Read) -> Result<Found<H>>;
    async fn insert_holders(&self, holders: &[&H]) -> Result<usize>;
    /// Replaces the first of each pair by the second, if it is still at the first one's commit number.
    async fn commit(&self, commits: &[(Arc<H>, Arc<H>)]) -> Result<usize>;
    /// Raises each holder's commit number to this one, if it is lower.
    async fn fence(&self, fences: &[(H::Id, i64)]) -> Result<usize>;
    async fn mark_settled(&self, marks: &[SettledMark<H::Id>]) -> Result<usize>;
}

/// The documents of one kind of [`Record`].
#[async_trait]
pub trait RecordStore<R: Record>: Send + Sync {
    async fn records(&self, ids: &[R::Id], read: Read) -> Result<Found<R>>;

    async fn insert_records(&self, records: &[&R]) -> Result<usize>;

    async fn update_records(&self, updates: &[RecordUpdate<R>]) -> Result<usize>;
}

/// Each one's comment gives its guard, then its effect.
#[derive(Clone, Debug)]
pub enum RecordUpdate<R: Holder> {
    /// If the stored record has the commit number of `before` and is the same document: replace it.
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

    /// The read is never stale, since a record that is not found may be taken to be gone for good.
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
