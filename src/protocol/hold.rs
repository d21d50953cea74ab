//! Rules 1 and 3: take holds before the holder is written, and never send one twice.
//!
//! A request asks [`HoldTaker`], which puts it in the next [`HoldBatch`]. A batch reads the stock once, serves its
//! requests in order of arrival, and writes one guarded update for each SKU, however many requests want it.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{
    Result,
    batcher::{Batcher, MAX_BATCHED_KEYS},
    distinct,
    environment::Environment,
    error::Error,
    pages::Pages,
    request::Deadline,
    settle::SettleQueue,
};
use crate::{
    metrics::Metrics,
    rules::{
        Policy,
        availability::{self, HoldMode, HoldRequest, HoldResult, Need},
        hold::{Hold, HoldId, HoldRef},
        holder::{Holder, HolderId},
        inventory::{HoldPage, PageId},
        settlement::{Settlement, Settlements},
        stock::{Floor, Stock},
        stock_key::StockKey,
    },
    store::{self, Found, InventoryStore, Read, Unknown, stock_update::StockUpdate},
};

pub struct HoldTaker {
    batcher: Batcher<Queued, BatchAnswer>,
    settle_queue: SettleQueue,
    metrics: Arc<Metrics>,
}

/// A request in a batch, with the commit that is to list its holds.
struct Queued {
    holder: HolderId,
    commit_number: i64,
    request: HoldRequest,
}

/// What one batch did for one request.
struct BatchAnswer {
    taken: HoldResult,
    /// Needs whose update did not land, as another instance changed the stock first. They go in the next batch.
    missed: Vec<Need>,
    /// Set if a missed update may yet land. The request then fails, and the reconciler frees any such holds.
    in_doubt: Option<Unknown>,
}

impl HoldTaker {
    pub fn start(batch: HoldBatch, settle_queue: SettleQueue, metrics: Arc<Metrics>) -> Self {
        Self { batcher: Batcher::start(metrics.batch_sizes("holds"), batch, HoldBatch::run), settle_queue, metrics }
    }

    /// Takes holds for the holder's next commit. After a shortage nothing stays held, except for a restore.
    ///
    /// A crash from here until the commit leaves orphans: holds that no holder lists. The reconciler frees them.
    pub async fn take(&self, holder: &impl Holder, request: HoldRequest, deadline: Deadline) -> Result<HoldResult> {
        let mut taken = HoldResult::default();
        let keeps_part = request.mode == HoldMode::Restore;
        let outcome = self.take_into(&mut taken, holder, request, deadline).await;
        if outcome.is_err() || (!keeps_part && !taken.shortages.is_empty()) {
            self.free(&std::mem::take(&mut taken.holds)).await;
        }
        outcome.map(|()| taken)
    }

    async fn take_into(
        &self,
        taken: &mut HoldResult,
        holder: &impl Holder,
        request: HoldRequest,
        deadline: Deadline,
    ) -> Result<()> {
        // A limited coupon has two counters: the customer's, and everyone's. If both were asked for at once, two carts
        // of one customer could get one each, and both be refused. So the customer's is taken first.
        let (first, rest): (Vec<_>, Vec<_>) = request.needs.into_iter().partition(|need| need.key.is_per_customer());
        for mut needs in [first, rest] {
            if !taken.shortages.is_empty() {
                break;
            }
            while !needs.is_empty() {
                let is_large = needs.len() > MAX_BATCHED_KEYS;
                let request = HoldRequest { mode: request.mode, needs };
                let queued =
                    Queued { holder: holder.id().clone().into(), commit_number: holder.commit_number() + 1, request };
                let BatchAnswer { taken: more, missed, in_doubt } =
                    self.batcher.submit_unless(is_large, queued).await?;
                let units: i64 = more.holds.iter().filter(|hold| !hold.key.is_coupon()).map(|hold| hold.qty).sum();
                self.metrics.units_held.inc_by(units.unsigned_abs());
                taken.holds.extend(more.holds);
                taken.products.extend(more.products);
                taken.shortages.extend(more.shortages);
                if let Some(unknown) = in_doubt {
                    return Err(unknown.into());
                }
                if !missed.is_empty() {
                    deadline.check()?;
                }
                needs = missed;
            }
        }
        Ok(())
    }

    /// Frees holds that no commit will ever list. If that fails, the reconciler does it.
    pub async fn free(&self, holds: &[HoldRef]) {
        if holds.is_empty() {
            return;
        }
        self.metrics.compensations.inc();
        let mut settlements = Settlements::default();
        holds.iter().for_each(|hold| settlements.add(hold.page_id(), hold.id, Settlement::FREE));
        if let Err(error) = self.settle_queue.settle(settlements).await {
            tracing::warn!(%error, holds = holds.len(), "could not free holds; the reconciler will");
        }
    }
}

#[derive(Clone)]
pub struct HoldBatch {
    pub(super) store: Arc<dyn InventoryStore>,
    pub(super) env: Arc<dyn Environment>,
    pub(super) pages: Pages,
    pub(super) page_size: i64,
    pub(super) policy: Arc<Policy>,
}

/// The holds that one batch adds under one key.
struct NewHolds {
    page: PageId,
    /// The page before this one, if it is full and the batch is to seal it first.
    full_page: Option<PageId>,
    floor: Floor,
    holds: Vec<Hold>,
}

impl HoldBatch {
    /// A request that is refused costs only its share of the read.
    async fn run(self, batch: Vec<Queued>) -> store::Result<Vec<Result<BatchAnswer>>> {
        let keys = distinct(batch.iter().flat_map(|queued| &queued.request.needs).map(|need| need.key.clone()));
        let mut found = self.read_stock(&keys).await?;
        let mut stock: BTreeMap<_, _> = found.docs.drain(..).map(|stock| (stock.key.clone(), stock)).collect();

        let mut new_holds = BTreeMap::new();
        let mut plan = |queued: &Queued| {
            if let Some(damaged) = queued.request.needs.iter().find_map(|need| found.damage(&need.key)) {
                return Err(Error::from(damaged));
            }
            Ok(availability::serve(&queued.request, &mut stock, |stock, need, qty| {
                self.plan_hold(&mut new_holds, queued, stock, need, qty)
            }))
        };
        let planned: Vec<_> = batch.iter().map(&mut plan).collect();

        let (missed, in_doubt) = self.write(&new_holds).await;
        let answer = |(queued, planned): (Queued, Result<_>)| Ok(answer(queued.request, planned?, &missed, &in_doubt));
        Ok(batch.into_iter().zip(planned).map(answer).collect())
    }

    /// Also makes the counter of a coupon that has none yet. If another instance was sooner, the insert does nothing.
    async fn read_stock(&self, keys: &[StockKey]) -> store::Result<Found<Stock>> {
        let mut found = self.store.stock(keys, Read::MayBeStale).await?;
        let is_new = |key: &&StockKey| key.is_coupon() && found.docs.iter().all(|counter| counter.key != **key);
        let new: Vec<_> = keys
            .iter()
            .filter(is_new)
            .map(|key| Stock::counter(key.clone(), self.env.now(), self.policy.retention))
            .collect();
        if !new.is_empty() {
            self.store.insert_stock(&new).await?;
            found.docs.extend(new);
        }
        Ok(found)
    }

    /// Adds a hold to those that the batch will write, and returns what its holder is to list.
    fn plan_hold(
        &self,
        all: &mut BTreeMap<StockKey, NewHolds>,
        queued: &Queued,
        stock: &Stock,
        need: &Need,
        qty: i64,
    ) -> HoldRef {
        let floor = stock.floor(need.max_uses);
        let new = all.entry(stock.key.clone()).or_insert_with(|| {
            let full_page = (stock.entries >= self.page_size && !stock.sealing).then(|| stock.page_id(stock.page));
            NewHolds {
                page: stock.page_id(stock.page + i64::from(full_page.is_some())),
                full_page,
                floor,
                holds: Vec::new(),
            }
        });
        // Requests differ on the floor only while a coupon's limit is being changed. The last to be served counted
        // all the holds before it, so its floor allows them all.
        new.floor = floor;
        let (id, holder) = (HoldId(self.env.random()), queued.holder.clone());
        new.holds.push(Hold { id, holder, qty, commit_number: queued.commit_number, timestamp: self.env.now() });
        HoldRef { id, key: stock.key.clone(), page: new.page.page, qty }
    }

    /// Returns the keys whose holds are not known to have landed, and any error that leaves it open whether they will.
    async fn write(&self, all: &BTreeMap<StockKey, NewHolds>) -> (BTreeSet<StockKey>, Option<Unknown>) {
        let (check_at, mut updates) = (self.env.now() + self.policy.reconcile_after, Vec::new());
        for NewHolds { page, full_page, floor, holds } in all.values() {
            updates.extend(full_page.iter().map(|page| StockUpdate::seal(page, check_at)));
            updates.push(StockUpdate::hold(page, *floor, holds.clone(), check_at));
        }
        let written = self.store.update_stock(&updates).await;
        self.pages.finish_seals_soon(all.values().filter_map(|new| Some(new.full_page.clone()?.key)).collect());
        if written.as_ref().is_ok_and(|matched| *matched == updates.len()) {
            return (BTreeSet::new(), None);
        }
        let mut missed: BTreeSet<_> = all.keys().cloned().collect();
        if matches!(written, Ok(0)) {
            return (missed, None);
        }
        // The reply only counts the updates that landed, so look for our holds to learn which those were.
        let pages: Vec<_> = all.values().map(|new| new.page.clone()).collect();
        let note_if_landed = |HoldPage { id, carted, .. }: &HoldPage| {
            let ours: BTreeSet<_> = all[&id.key].holds.iter().map(|hold| hold.id).collect();
            if carted.iter().any(|hold| ours.contains(&hold.id)) {
                missed.remove(&id.key);
            }
        };
        let read = self.pages.visit(&pages, note_if_landed).await;
        (missed, written.err().or(read.err()))
    }
}

/// Splits what was planned for a request into what it got and what it must ask for again.
fn answer(
    request: HoldRequest,
    mut taken: HoldResult,
    missed: &BTreeSet<StockKey>,
    in_doubt: &Option<Unknown>,
) -> BatchAnswer {
    if missed.is_empty() {
        return BatchAnswer { taken, missed: Vec::new(), in_doubt: None };
    }
    let was_refused = request.mode != HoldMode::Restore && !taken.shortages.is_empty();
    let again = if !was_refused {
        request.needs.into_iter().filter(|need| need.qty > 0 && missed.contains(&need.key)).collect()
    } else if taken.shortages.iter().any(|shortage| missed.contains(&shortage.key)) {
        // It was refused because requests ahead of it had the units. Their holds did not land, so it gets another go.
        taken.shortages.clear();
        request.needs
    } else {
        Vec::new()
    };
    taken.holds.retain(|hold| !missed.contains(&hold.key));
    taken.shortages.retain(|shortage| !missed.contains(&shortage.key));
    BatchAnswer { taken, in_doubt: in_doubt.clone().filter(|_| !again.is_empty()), missed: again }
}
