//! Tells this instance's server of waiting lines which to look at. It only saves waiting for the next sweep.

use std::collections::{BTreeMap, BTreeSet};

use parking_lot::Mutex;
use tokio::sync::Notify;

use super::rules::Stock;
use crate::contract::Sku;

#[derive(Default)]
pub struct Wakeups {
    due: Mutex<BTreeSet<Sku>>,
    /// For each SKU, the lines that are known to want its units: its own, and those of its kits.
    wanted_by: Mutex<BTreeMap<Sku, BTreeSet<Sku>>>,
    bell: Notify,
}

impl Wakeups {
    pub fn wake(&self, waitlist: &Sku) {
        self.due.lock().insert(waitlist.clone());
        self.bell.notify_one();
    }

    /// For whoever has changed the counts or the product of these documents, which may be as they were read before.
    pub fn note_changed<'a>(&self, changed: impl IntoIterator<Item = &'a Stock>) {
        let wanted_by = self.wanted_by.lock();
        for (stock, sku) in changed.into_iter().filter_map(|stock| Some((stock, stock.key.sku()?))) {
            let own = (stock.waitlist.waiting > 0).then_some(sku);
            wanted_by.get(sku).into_iter().flatten().chain(own).for_each(|waitlist| self.wake(waitlist));
        }
    }

    /// Notes whether anybody waits for the SKU of this document at `main`.
    pub fn note_waitlist(&self, stock: &Stock) {
        let (Some(waitlist), mut wanted_by) = (stock.key.sku(), self.wanted_by.lock()) else { return };
        for sku in stock.product.components.iter().map(|component| &component.sku).chain([waitlist]) {
            let waitlists = wanted_by.entry(sku.clone()).or_default();
            _ = if stock.waitlist.waiting > 0 {
                waitlists.insert(waitlist.clone())
            } else {
                waitlists.remove(waitlist)
            };
            if waitlists.is_empty() {
                wanted_by.remove(sku);
            }
        }
    }

    pub fn take_due(&self) -> BTreeSet<Sku> {
        std::mem::take(&mut self.due.lock())
    }

    /// Ends once a line has been woken since the last call.
    pub async fn wait(&self) {
        self.bell.notified().await;
    }
}
