//! A lock for each key, within one instance. It saves writers to one document their retries; safety does not depend on it.

use std::{collections::BTreeMap, sync::Arc};

use parking_lot::Mutex;
use tokio::sync::{Mutex as Queue, OwnedMutexGuard};

pub struct KeyedLock<K> {
    queues: Mutex<BTreeMap<K, Arc<Queue<()>>>>,
}

impl<K> Default for KeyedLock<K> {
    fn default() -> Self {
        Self { queues: Mutex::default() }
    }
}

pub struct KeyedGuard<'a, K: Ord> {
    lock: &'a KeyedLock<K>,
    key: K,
    guard: Option<OwnedMutexGuard<()>>,
}

impl<K: Ord + Clone> KeyedLock<K> {
    pub async fn lock(&self, key: &K) -> KeyedGuard<'_, K> {
        let mut held = KeyedGuard { lock: self, key: key.clone(), guard: None };
        let queue = self.queues.lock().entry(key.clone()).or_default().clone();
        held.guard = Some(queue.lock_owned().await);
        held
    }
}

impl<K: Ord> Drop for KeyedGuard<'_, K> {
    fn drop(&mut self) {
        let mut queues = self.lock.queues.lock();
        self.guard = None;
        if queues.get(&self.key).is_some_and(|queue| Arc::strong_count(queue) == 1) {
            queues.remove(&self.key);
        }
    }
}
