//! Tells this instance's background tasks which SKUs to look at. It only saves waiting for their next sweep.

use std::collections::{BTreeMap, BTreeSet};

use futures::{FutureExt, StreamExt, stream};
use parking_lot::Mutex;
use tokio::sync::Notify;

use super::rules::Stock;
use crate::{common::Result, contract::Sku};

const SKUS_AT_ONCE: usize = 8;

#[derive(Default)]
pub struct Wakeups {
    /// The SKUs whose waiting lines need a look.
    pub lines: Due,
    /// The SKUs whose orders need a look.
    pub backorders: Due,
    /// For each SKU, the lines that are known to want its units: its own, and those of its kits.
    wanted_by: Mutex<BTreeMap<Sku, BTreeSet<Sku>>>,
    /// The SKUs that are known to owe orders at some location.
    owing: Mutex<BTreeSet<Sku>>,
}

#[derive(Default)]
pub struct Due {
    skus: Mutex<BTreeSet<Sku>>,
    bell: Notify,
}

impl Due {
    pub fn wake(&self, sku: &Sku) {
        self.skus.lock().insert(sku.clone());
        self.bell.notify_one();
    }

    /// Ends once a SKU has been woken since the last call.
    pub async fn wait(&self) {
        self.bell.notified().await;
    }

    /// Gives each SKU that is woken one round, and wakes it again if that changed anything. Returns whether any did.
    pub async fn each<Round>(&self, round: impl Fn(Sku) -> Round) -> Result<bool>
    where
        Round: Future<Output = Result<bool>>,
    {
        let due = std::mem::take(&mut *self.skus.lock());
        let rounds = stream::iter(due).map(|sku| round(sku.clone()).map(|outcome| (sku, outcome)));
        let rounds: Vec<_> = rounds.buffer_unordered(SKUS_AT_ONCE).collect().await;
        rounds.iter().filter(|(_, outcome)| matches!(outcome, Ok(true))).for_each(|(sku, _)| self.wake(sku));
        rounds.into_iter().try_fold(false, |has_changed, (_, outcome)| Ok(outcome? || has_changed))
    }
}

impl Wakeups {
    /// For whoever has changed the counts or the product of these documents, which may be as they were read before.
    pub fn note_changed<'a>(&self, changed: impl IntoIterator<Item = &'a Stock>) {
        let (wanted_by, owing) = (self.wanted_by.lock(), self.owing.lock());
        for (stock, sku) in changed.into_iter().filter_map(|stock| Some((stock, stock.key.sku()?))) {
            let own = (stock.waitlist.waiting > 0 || !stock.kit_lines.is_empty()).then_some(sku);
            wanted_by
                .get(sku)
                .into_iter()
                .flatten()
                .chain(own)
                .chain(&stock.kit_lines)
                .for_each(|sku| self.lines.wake(sku));
            if stock.may_owe_orders() || stock.shortfall(&stock.product) > 0 || owing.contains(sku) {
                self.backorders.wake(sku);
            }
        }
    }

    pub fn note_owing(&self, sku: &Sku, is_owing: bool) {
        let mut owing = self.owing.lock();
        _ = if is_owing { owing.insert(sku.clone()) } else { owing.remove(sku) };
    }

    /// Notes whether anybody waits for the SKU of this document at `main`.
    pub fn note_waitlist(&self, stock: &Stock) {
        let (Some(waitlist), mut wanted_by) = (stock.key.sku(), self.wanted_by.lock()) else { return };
        if stock.waitlist.waiting > 0 {
            for sku in stock.product.components.iter().map(|component| &component.sku).chain([waitlist]) {
                wanted_by.entry(sku.clone()).or_default().insert(waitlist.clone());
            }
        } else if wanted_by.get(waitlist).is_some_and(|waitlists| waitlists.contains(waitlist)) {
            // A kit may have had other components when it was noted.
            wanted_by.retain(|_, waitlists| {
                waitlists.remove(waitlist);
                !waitlists.is_empty()
            });
        }
    }
}
