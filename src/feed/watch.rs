//! Requests that wait for one place in a line to change. They cost nothing until the log names that place.

use std::{collections::HashMap, time::Duration};

use parking_lot::Mutex;
use tokio::{
    sync::{Semaphore, SemaphorePermit, watch},
    time::{Instant, timeout_at},
};

use super::{Feed, log::Key};
use crate::contract::{ChangeKind, Code, PlaceId, Problem};

/// Each keeps a connection open.
const MAX_WATCHES: usize = 10_000;
/// How often a watch ends by itself where there is no feed.
const POLL_WITHOUT_FEED: Duration = Duration::from_millis(500);

pub struct Watches {
    by_place: Mutex<HashMap<String, watch::Sender<()>>>,
    slots: Semaphore,
}

impl Default for Watches {
    fn default() -> Self {
        Self { by_place: Mutex::default(), slots: Semaphore::new(MAX_WATCHES) }
    }
}

impl Watches {
    pub fn wake(&self, keys: &[Key]) {
        let by_place = self.by_place.lock();
        let places = keys.iter().filter(|key| key.kind() == Some(ChangeKind::Wait));
        places.filter_map(|key| by_place.get(key.id())).for_each(|watchers| watchers.send_replace(()));
    }

    pub fn wake_all(&self) {
        self.by_place.lock().values().for_each(|watchers| watchers.send_replace(()));
    }

    pub fn close(&self) {
        self.slots.close();
        self.wake_all();
    }
}

pub struct Watch<'a> {
    feed: &'a Feed,
    place: &'a PlaceId,
    changes: watch::Receiver<()>,
    _slot: SemaphorePermit<'a>,
}

impl Feed {
    /// Begin the watch before reading the place, or a change in between is missed. It is refused if the place has `most`.
    pub fn watch<'a>(&'a self, place: &'a PlaceId, most: usize) -> Result<Watch<'a>, Problem> {
        let busy = || {
            Problem::new(Code::Overloaded, "Too many requests are waiting. Ask without `wait`, or try again shortly.")
        };
        let _slot = self.news.watches.slots.try_acquire().map_err(|_| busy())?;
        let mut by_place = self.news.watches.by_place.lock();
        let watchers = by_place.entry(place.to_string()).or_default();
        if watchers.receiver_count() >= most {
            return Err(busy());
        }
        Ok(Watch { feed: self, place, changes: watchers.subscribe(), _slot })
    }
}

impl Watch<'_> {
    /// Whether there is no use in waiting any longer: it is `until`, or the service is stopping.
    pub fn is_over(&self, until: Instant) -> bool {
        Instant::now() >= until || self.feed.news.watches.slots.is_closed()
    }

    /// Ends when the place may have changed, and at `until` at the latest.
    pub async fn changed(&mut self, mut until: Instant) {
        if self.feed.health.why_off().is_some() {
            until = until.min(Instant::now() + POLL_WITHOUT_FEED);
        }
        let _ = timeout_at(until, self.changes.changed()).await;
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        let mut by_place = self.feed.news.watches.by_place.lock();
        // The receiver goes while the lock is held, so that of two watches that end together one is the last.
        self.changes = watch::channel(()).1;
        if by_place.get(self.place.as_str()).is_some_and(watch::Sender::is_closed) {
            by_place.remove(self.place.as_str());
        }
    }
}
