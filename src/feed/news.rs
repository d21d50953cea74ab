//! What this instance knows of the log's end, so that a waiting reader is woken only by the types that it wants.

use std::sync::atomic::{AtomicI64, Ordering::SeqCst};

use futures::future::select_all;
use tokio::sync::watch;

use super::{
    log::{Entry, SOURCES, WIDTH},
    watch::Watches,
};
use crate::contract::ChangeKind;

#[derive(Default)]
pub struct News {
    end: watch::Sender<i64>,
    /// This instance has seen every entry from this seq to `end`.
    unbroken_since: AtomicI64,
    /// For each of [`SOURCES`]: the log has nothing of that type between here and `end`.
    latest: [watch::Sender<i64>; SOURCES.len()],
    pub watches: Watches,
}

impl News {
    pub fn end(&self) -> i64 {
        *self.end.borrow()
    }

    /// Whether the seq is surely one of this log's.
    pub fn has_seen(&self, seq: i64) -> bool {
        // `note` moves the end last, so it is read first.
        let end = self.end();
        end > 0 && (seq == 0 || (self.unbroken_since.load(SeqCst)..=end).contains(&seq))
    }

    /// Returns whether the entry was new.
    pub fn note(&self, entry: &Entry) -> bool {
        // Entries that this instance has not seen may have had anything.
        let follows_a_gap = entry.number * WIDTH - 1 > self.end();
        for ((kind, ..), latest) in SOURCES.iter().zip(&self.latest) {
            if follows_a_gap || entry.keys.iter().any(|key| key.kind() == Some(*kind)) {
                advance(latest, entry.end());
            }
        }
        if follows_a_gap {
            self.unbroken_since.fetch_max(entry.number * WIDTH - 1, SeqCst);
            self.watches.wake_all()
        } else {
            self.watches.wake(&entry.keys)
        }
        advance(&self.end, entry.end())
    }

    fn latest_of(&self, kinds: &[ChangeKind]) -> impl Iterator<Item = &watch::Sender<i64>> {
        SOURCES.iter().zip(&self.latest).filter(|((kind, ..), _)| kinds.contains(kind)).map(|(_, latest)| latest)
    }

    /// The log's end, if there is known to be nothing of these types between `seq` and there.
    pub fn quiet_until(&self, seq: i64, kinds: &[ChangeKind]) -> Option<i64> {
        // `note` moves the end last, so it is read first.
        let end = self.end();
        (seq.max(1) <= end && self.latest_of(kinds).all(|latest| *latest.borrow() <= seq)).then_some(end)
    }

    /// Waits until there may be something of these types after `seq`.
    pub async fn wait(&self, seq: i64, kinds: &[ChangeKind]) {
        let moves = |latest: &watch::Sender<i64>| {
            let mut latest = latest.subscribe();
            Box::pin(async move { latest.wait_for(|latest| *latest > seq).await.is_ok() })
        };
        select_all(self.latest_of(kinds).map(moves)).await;
    }

    /// Ends every wait, now and from now on.
    pub fn close(&self) {
        self.latest.iter().for_each(|latest| _ = advance(latest, i64::MAX));
        self.watches.close();
    }
}

/// Moves a known end forward, and says whether it did.
pub fn advance(end: &watch::Sender<i64>, to: i64) -> bool {
    end.send_if_modified(|end| std::mem::replace(end, to.max(*end)) < to)
}
