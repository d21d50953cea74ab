//! Reading, committing and fencing the documents of one kind of holder.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;

use super::{Holder, HolderStore, HoldersAndHeirs};
use crate::{
    common::{Batcher, Environment, Error, Policy, Read, Result, distinct, hand_out, store},
    metrics::Metrics,
};

/// Bounds the memory that one read takes.
pub const HOLDERS_PER_READ: usize = 512;
/// An absent holder takes one fence to insert it, and perhaps another to raise it. The rest are for failed writes.
const MAX_FENCES: u32 = 4;
/// A holder of more bytes than this is read and committed by itself, and not in a batch.
pub const LARGE: usize = 64 << 10;
const MAX_LARGE_KNOWN: usize = 10_000;

#[derive(Clone)]
pub struct Holders<H: Holder> {
    store: Arc<dyn HolderStore<H>>,
    reads: Batcher<H::Id, Option<H>>,
    latest_reads: Batcher<H::Id, Option<H>>,
    /// Takes a holder as it was read and as it is to be. Answers whether the commit is known to be stored.
    commits: Batcher<(Arc<H>, Arc<H>), bool>,
    /// The sizes of the large holders that this instance has come across.
    large: Arc<Mutex<BTreeMap<H::Id, usize>>>,
    env: Arc<dyn Environment>,
    policy: Arc<Policy>,
}

/// Raises a holder to a commit number, so that no commit with that number can land any more.
pub struct Fence {
    pub commit_number: i64,
    /// If not, a placeholder is inserted.
    pub is_stored: bool,
}

impl<H: Holder> Holders<H> {
    /// The last argument names its three batchers in the metrics.
    pub fn start(
        store: Arc<dyn HolderStore<H>>,
        env: &Arc<dyn Environment>,
        policy: &Arc<Policy>,
        metrics: &Metrics,
        [reads, latest_reads, commits]: [&'static str; 3],
    ) -> Self {
        let reader = |name, read| {
            Batcher::start(metrics.batch_sizes(name), store.clone(), move |store, ids: Vec<H::Id>| async move {
                Ok(hand_out(&ids, &store.holders(&distinct(ids.iter().cloned()), read).await?, H::id))
            })
        };
        Self {
            reads: reader(reads, Read::MayBeStale),
            latest_reads: reader(latest_reads, Read::Latest),
            commits: Batcher::start(metrics.batch_sizes(commits), store.clone(), commit_batch),
            large: Arc::default(),
            store,
            env: env.clone(),
            policy: policy.clone(),
        }
    }

    pub async fn read(&self, id: &H::Id, read: Read) -> Result<Option<H>> {
        let batcher = if read == Read::Latest { &self.latest_reads } else { &self.reads };
        let holder = batcher.submit_unless(self.size_if_large(id).is_some(), id.clone()).await?;
        holder.iter().for_each(|holder| _ = self.note_size(holder));
        Ok(holder)
    }

    /// How many bytes the holder had, if it was large when this instance last saw it.
    pub fn size_if_large(&self, id: &H::Id) -> Option<usize> {
        self.large.lock().get(id).copied()
    }

    /// Returns whether it is large.
    fn note_size(&self, holder: &H) -> bool {
        let (size, mut large) = (holder.size(), self.large.lock());
        if size <= LARGE {
            large.remove(holder.id());
        } else if large.insert(holder.id().clone(), size).is_none() && large.len() > MAX_LARGE_KNOWN {
            large.pop_first();
        }
        size > LARGE
    }

    /// Those that decide on the holds which name these ids.
    pub async fn with_heirs(&self, ids: &[H::Id], read: Read) -> store::Result<HoldersAndHeirs<H>> {
        HoldersAndHeirs::read(&*self.store, ids, read).await
    }

    /// Stores `next` in place of `before`, and returns it. `None` means that it was not stored and never will be.
    pub async fn commit(&self, before: H, mut next: H) -> Result<Option<H>> {
        let commit = next.prepare_commit(self.env.random());
        let next = Arc::new(next);
        if !self.commits.submit_unless(self.note_size(&next), (Arc::new(before), next.clone())).await? {
            // It may have landed, or may yet. Once the holder has reached its number, the holder can say which.
            match self.fence_to(next.id(), commit.number).await?.recent_commits().includes(commit) {
                Some(true) => {}
                Some(false) => return Ok(None),
                None => return Err(Error::unknown("too many commits have followed to tell whether this one landed")),
            }
        }
        Ok(Some(Arc::unwrap_or_clone(next)))
    }

    /// The holder, once it has reached this commit number. It is fenced if it has not.
    pub async fn fence_to(&self, id: &H::Id, commit_number: i64) -> Result<H> {
        for tries in 0..MAX_FENCES {
            let holder = self.read(id, Read::MayBeStale).await?;
            let is_stored = holder.is_some();
            if let Some(holder) = holder.filter(|holder| holder.commit_number() >= commit_number) {
                return Ok(holder);
            }
            self.env.back_off(tries).await;
            if let Err(error) = self.fence(&[(id.clone(), Fence { commit_number, is_stored })].into()).await {
                tracing::debug!(%error, "a fence is in doubt");
            }
        }
        Err(Error::unknown("a holder could not be fenced"))
    }

    /// Only a read afterwards shows whether a fence took effect.
    pub async fn fence(&self, fences: &BTreeMap<H::Id, Fence>) -> store::Result<()> {
        let (mut placeholders, mut raises) = (Vec::new(), Vec::new());
        for (id, fence) in fences {
            match fence.is_stored {
                true => raises.push((id.clone(), fence.commit_number)),
                false => {
                    placeholders.extend(H::placeholder(id.clone(), fence.commit_number, &self.policy, self.env.now()))
                }
            }
        }
        self.store.insert_holders(&placeholders.iter().collect::<Vec<_>>()).await?;
        self.store.fence(&raises).await.map(drop)
    }
}

/// The database's reply only counts the commits that landed. So if one did not, all are in doubt.
async fn commit_batch<H: Holder>(
    store: Arc<dyn HolderStore<H>>,
    commits: Vec<(Arc<H>, Arc<H>)>,
) -> store::Result<Vec<Result<bool>>> {
    let is_new = |before: &H| before.commit_number() == 0;
    let inserts: Vec<_> = commits.iter().filter(|(before, _)| is_new(before)).map(|(_, next)| &**next).collect();
    let updates: Vec<_> = commits.iter().filter(|(before, _)| !is_new(before)).cloned().collect();
    let (inserted, updated) = futures::join!(store.insert_holders(&inserts), store.commit(&updates));
    let (inserted, updated) = (all_landed(inserted, inserts.len()), all_landed(updated, updates.len()));
    Ok(commits.iter().map(|(before, _)| Ok(if is_new(before) { inserted } else { updated })).collect())
}

fn all_landed(matched: store::Result<usize>, sent: usize) -> bool {
    matched.inspect_err(|error| tracing::warn!(%error, sent, "commits are in doubt")).is_ok_and(|count| count == sent)
}
