//! Rule 4: free, sell or move out held units. Any of these writes may be repeated or arrive late, and does no harm.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{
    InventoryStore, Number, PAGES_PER_READ, PageUpdate, Pages, StockUpdate, Wakeups,
    rules::{HoldPage, PageId, Settlements, StockAndHolds, StockKey},
};
use crate::{
    common::{Batcher, Environment, Error, MAX_BATCHED_KEYS, Result, store},
    metrics::Metrics,
};

/// How often a settlement reads again after losing to another. What is left after that waits for the sweep.
const MAX_TRIES: u32 = 12;

/// Lets the settlements of many requests share their reads and writes.
#[derive(Clone)]
pub struct SettleQueue(Batcher<Settlements, ()>);

impl SettleQueue {
    pub fn start(settler: Settler) -> Self {
        Self(Batcher::start(settler.metrics.batch_sizes("settlements"), settler, Self::run_batch))
    }

    pub async fn settle(&self, settlements: Settlements) -> Result<()> {
        match settlements.0.len() {
            0 => Ok(()),
            pages => self.0.submit_unless(pages > MAX_BATCHED_KEYS, settlements).await,
        }
    }

    async fn run_batch(settler: Settler, batch: Vec<Settlements>) -> store::Result<Vec<Result<()>>> {
        let mut all = Settlements::default();
        batch.iter().for_each(|settlements| all.merge(settlements));
        let unfinished = settler.settle(&all).await?;
        let answer = |settlements: &Settlements| match settlements.0.keys().any(|page| unfinished.contains(&page.key)) {
            true => Err(Error::unknown("a settlement did not finish")),
            false => Ok(()),
        };
        Ok(batch.iter().map(answer).collect())
    }
}

#[derive(Clone)]
pub struct Settler {
    pub store: Arc<dyn InventoryStore>,
    pub env: Arc<dyn Environment>,
    pub pages: Pages,
    pub wakeups: Arc<Wakeups>,
    pub metrics: Arc<Metrics>,
}

impl Settler {
    /// Also brings the totals of every page that they name up to date. Returns the keys that it could not finish.
    pub async fn settle(&self, settlements: &Settlements) -> store::Result<BTreeSet<StockKey>> {
        let mut unfinished: BTreeSet<_> = settlements.0.keys().map(|page_id| page_id.key.clone()).collect();
        let mut damaged = BTreeSet::new();
        for round in 0..MAX_TRIES {
            if unfinished.is_empty() {
                break;
            }
            self.env.back_off(round).await;
            let inventories = self.store.inventories(&Vec::from_iter(unfinished)).await?;
            damaged.extend(inventories.unreadable.iter().map(|unreadable| StockKey::from(unreadable.id.as_str())));
            unfinished = self.settle_once(&inventories.docs, settlements).await?;
        }
        unfinished.append(&mut damaged);
        Ok(unfinished)
    }

    /// Reduces the holds where they are now. Returns the keys that must be read again.
    async fn settle_once(
        &self,
        inventories: &[StockAndHolds],
        settlements: &Settlements,
    ) -> store::Result<BTreeSet<StockKey>> {
        let inventories: BTreeMap<_, _> =
            inventories.iter().map(|inventory| (&inventory.stock.key, inventory)).collect();
        let (mut unfinished, mut updates, mut paged) = (BTreeSet::new(), Vec::new(), Vec::new());
        for page_id in settlements.0.keys() {
            let Some(inventory) = inventories.get(&page_id.key) else { continue };
            if page_id.page == inventory.stock.page {
                updates.extend(current_page_updates(inventory, settlements));
            } else if page_id.page > inventory.stock.page {
                // The read is stale: it is from before the hold was taken.
                unfinished.insert(page_id.key.clone());
            } else if inventory.page_totals(page_id.page).is_some() {
                paged.push(page_id.clone());
            }
        }
        let is_needed =
            |inventory: &&StockAndHolds| inventory.sealed_page().is_some_and(|page_id| paged.contains(&page_id));
        self.pages.finish_seals(inventories.values().copied().filter(is_needed)).await?;

        let mut emptied = Vec::new();
        for page_ids in paged.chunks(PAGES_PER_READ) {
            let pages = self.reduce_pages(page_ids, settlements).await?;
            unfinished
                .extend(page_ids.iter().filter(|id| pages.iter().all(|page| page.id != **id)).map(|id| id.key.clone()));
            for page in pages {
                let (key, is) = (page.id.key.clone(), page.totals());
                if let Some(was) = inventories[&key].page_totals(is.page).filter(|was| is.held < was.held) {
                    updates.push(StockUpdate::page_totals(&key, was, is));
                    emptied.extend((is.held == 0).then_some(page.id));
                }
            }
        }

        // A crash here leaves pages reduced, but their totals not copied. Whoever repeats the settlement copies them.
        let matched = self.store.update_stock(&updates).await?;
        self.wakeups.note_changed(updates.iter().map(|update| &inventories[&update.key].stock));
        let backordered = updates.iter().filter(|update| update.adds_to(Number::Backordered) > 0);
        backordered.filter_map(|update| update.key.sku()).for_each(|sku| self.wakeups.backorders.wake(sku));
        if matched == updates.len() {
            for update in updates.iter().filter(|update| update.key.sku().is_some()) {
                self.metrics.units_sold.inc_by(update.adds_to(Number::Sold).unsigned_abs());
                self.metrics.units_moved_out.inc_by(update.adds_to(Number::MovedOut).unsigned_abs());
                self.metrics.units_freed.inc_by(update.adds_to(Number::Available).unsigned_abs());
            }
            self.store.delete_pages(&emptied).await?;
        } else {
            unfinished.extend(updates.iter().map(|update| update.key.clone()));
        }
        Ok(unfinished)
    }

    /// Returns the pages that are known to show the settlements.
    async fn reduce_pages(&self, page_ids: &[PageId], settlements: &Settlements) -> store::Result<Vec<HoldPage>> {
        let (mut done, mut updates) = (Vec::new(), Vec::new());
        for mut page in self.store.pages(page_ids).await?.docs {
            let (was_held, reductions) = (page.held, settlements.reductions(&page.id, &page.carted));
            page.reduce(&reductions);
            if reductions.is_empty() { done.push(page) } else { updates.push(PageUpdate::Reduce { page, was_held }) }
        }
        if self.store.update_pages(&updates).await? == updates.len() {
            done.extend(updates.into_iter().filter_map(|update| match update {
                PageUpdate::Reduce { page, .. } => Some(page),
                PageUpdate::Checked { .. } => None,
            }));
        }
        Ok(done)
    }
}

/// One update cannot both pull from an array and edit it, so each hold that only shrinks gets its own.
fn current_page_updates(inventory: &StockAndHolds, settlements: &Settlements) -> impl Iterator<Item = StockUpdate> {
    let key = &inventory.stock.key;
    let reductions = settlements.reductions(&inventory.current_page(), &inventory.holds.carted);
    let (removed, lowered): (Vec<_>, Vec<_>) = reductions.into_iter().partition(|reduction| reduction.to == 0);
    let remove = (!removed.is_empty()).then(|| StockUpdate::remove_holds(key, &removed));
    lowered.into_iter().map(|reduction| StockUpdate::lower_hold(key, reduction)).chain(remove)
}
