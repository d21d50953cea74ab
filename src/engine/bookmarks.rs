//! How far the reconciler has come through each inventory document's holds.
//!
//! Every new hold makes its document due for a check. Without a bookmark, that check would read the holders of all the
//! document's older holds again. A bookmark only saves work, so it is kept in memory, and each instance has its own.

use std::collections::BTreeMap;

use parking_lot::Mutex;

use crate::{
    common::Time,
    stock::rules::{Hold, HoldId, StockKey},
};

/// This takes some 10 MiB. Further documents get no bookmark.
const MAX_BOOKMARKS: usize = 100_000;

#[derive(Clone, Copy)]
pub struct Bookmark {
    /// This hold, and all before it, were found to be listed by their holders. New holds are added at the end.
    pub last_listed: HoldId,
    /// When those holds are due for their second look.
    pub until: Time,
}

impl Bookmark {
    /// The holds that follow it. `None` if its own hold has gone.
    pub fn holds_after<'a>(&self, holds: &'a [Hold]) -> Option<&'a [Hold]> {
        holds.iter().position(|hold| hold.id == self.last_listed).map(|index| &holds[index + 1..])
    }
}

#[derive(Default)]
pub struct Bookmarks(Mutex<BTreeMap<StockKey, Bookmark>>);

impl Bookmarks {
    /// Removes a document's bookmark, and returns it if it still holds.
    pub fn take(&self, key: &StockKey, now: Time) -> Option<Bookmark> {
        self.0.lock().remove(key).filter(|bookmark| now < bookmark.until)
    }

    pub fn put(&self, new: Vec<(StockKey, Bookmark)>, now: Time) {
        let mut all = self.0.lock();
        if all.len() + new.len() > MAX_BOOKMARKS {
            all.retain(|_, bookmark| now < bookmark.until);
        }
        let room = MAX_BOOKMARKS.saturating_sub(all.len());
        all.extend(new.into_iter().take(room));
    }
}
