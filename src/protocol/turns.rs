//! Writes to one document queue up inside an instance. That saves retries; safety does not depend on it.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::{Mutex as Queue, OwnedMutexGuard};

pub struct Turns<K> {
    queues: Mutex<BTreeMap<K, Arc<Queue<()>>>>,
}

impl<K> Default for Turns<K> {
    fn default() -> Self {
        Self { queues: Mutex::default() }
    }
}

pub struct Turn<'a, K: Ord> {
    turns: &'a Turns<K>,
    key: K,
    guard: Option<OwnedMutexGuard<()>>,
}

impl<K: Ord + Clone> Turns<K> {
    pub async fn wait(&self, key: &K) -> Turn<'_, K> {
        let mut turn = Turn { turns: self, key: key.clone(), guard: None };
        let queue = self.queues.lock().entry(key.clone()).or_default().clone();
        turn.guard = Some(queue.lock_owned().await);
        turn
    }
}

impl<K: Ord> Drop for Turn<'_, K> {
    fn drop(&mut self) {
        let mut queues = self.turns.queues.lock();
        self.guard = None;
        if queues.get(&self.key).is_some_and(|queue| Arc::strong_count(queue) == 1) {
            queues.remove(&self.key);
        }
    }
}
