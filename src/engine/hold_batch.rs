//! A batch of requests for holds. It reads the stock, serves its requests in order of arrival, and writes one guarded
//! update for each stock key, however many requests want it.
//!
//! A backorder, or a hold on a SKU of which units are kept back, is right only while the SKU's other locations have what
//! was read. The batch first fences those. Of two instances that take at different locations, one then either finds the
//! other's hold or makes it miss.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::HoldLog;
use crate::{
    common::{Environment, Error, Found, Policy, Read, Result, Unknown, Unreadable, distinct, store},
    stock::{
        Guard, InventoryStore, LocationList, Number, Pages, StockUpdate, documents,
        rules::{
            Hold, HoldPage, HoldRef, HoldRequest, HoldResult, HolderId, PageId, PlannedHold, Reliance, Stock, StockKey,
            StockMap, Unserved, availability,
        },
        update::Effect,
    },
};

/// A request in a batch, with the commit that is to list its holds.
#[derive(Clone)]
pub struct Queued {
    pub holder: HolderId,
    pub commit_number: i64,
    pub request: Arc<HoldRequest>,
}

/// What one batch did for one request.
pub struct BatchAnswer {
    /// With only the holds that landed.
    pub taken: HoldResult,
    /// Some of its holds did not land, as another instance changed the stock first; or it was refused for the sake of
    /// holds that did not.
    pub must_ask_again: bool,
    /// Set if a hold that did not land may yet. The request then fails, and the reconciler frees any such holds.
    pub in_doubt: Option<Unknown>,
}

#[derive(Clone)]
pub struct HoldBatch {
    pub store: Arc<dyn InventoryStore>,
    pub locations: Arc<LocationList>,
    pub env: Arc<dyn Environment>,
    pub log: Arc<HoldLog>,
    pub pages: Pages,
    pub page_size: i64,
    pub policy: Arc<Policy>,
}

/// The holds that one batch adds under one key.
struct NewHolds {
    page: PageId,
    /// The page before this one, if it is full and the batch is to seal it first.
    full_page: Option<PageId>,
    /// What must be available for none of the holds to go below its floor.
    least_available: Option<i64>,
    terms: Vec<Guard>,
    reliance: Reliance,
    /// Its fences show that nothing is kept back here any more.
    ends_reliance: bool,
    units: i64,
    holds: Vec<Hold>,
}

impl HoldBatch {
    /// A request that is refused costs only its share of the read.
    pub async fn run(self, batch: Vec<Queued>) -> store::Result<Vec<Result<BatchAnswer>>> {
        let Found { docs, mut unreadable } =
            self.read_stock(&distinct(batch.iter().flat_map(|queued| queued.request.keys()))).await?;
        let locations = self.locations.knowing(docs.iter().flat_map(|stock| &stock.elsewhere)).await?;
        let (mut stock, mut new_holds, mut unstocked) = (StockMap::from_iter(docs), BTreeMap::new(), Vec::new());
        let mut new_counters = self.add_counters(&batch, &mut stock, &mut unreadable).await?;
        let mut plan = |queued: &Queued| {
            if let Some(damaged) = unreadable.iter().find(|damaged| depends_on(&queued.request, damaged, &stock)) {
                return Err(Error::from(damaged));
            }
            let new_hold = |stock: &Stock, take: &PlannedHold| self.plan_hold(&mut new_holds, queued, stock, take);
            match availability::serve(&queued.request, &mut stock, &locations, new_hold) {
                Ok(taken) => Ok(Some(taken)),
                Err(Unserved::Refused(refusal)) => Err(refusal.into()),
                Err(Unserved::Unstocked(keys)) => {
                    unstocked.extend(keys);
                    Ok(None)
                }
            }
        };
        let planned: Vec<_> = batch.iter().map(&mut plan).collect();
        documents::make(&*self.store, &distinct(unstocked), self.env.now()).await?;
        new_counters.retain(|counter| new_holds.contains_key(&counter.key));
        self.store.insert_stock(&new_counters).await?;
        let unfenced = self.fence(&mut new_holds, &stock).await;
        let (mut missed, in_doubt) = self.write(&new_holds).await;
        missed.extend(unfenced);
        Ok(planned.into_iter().map(|planned| Ok(answer(planned?, &missed, &in_doubt))).collect())
    }

    /// Also makes a counter that is asked for by its key and is not stored yet. If another instance was sooner, the insert does nothing.
    async fn read_stock(&self, keys: &[StockKey]) -> store::Result<Found<Stock>> {
        let mut found = self.store.stock(keys, Read::MayBeStale).await?;
        documents::add_related(&*self.store, &mut found, Read::MayBeStale).await?;
        let is_new = |key: &&StockKey| key.is_counter() && found.docs.iter().all(|counter| counter.key != **key);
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

    /// Reads the customers' counters for the SKUs that are limited. Returns those that are not stored yet, which are
    /// in `stock` all the same.
    async fn add_counters(
        &self,
        batch: &[Queued],
        stock: &mut StockMap,
        unreadable: &mut Vec<Unreadable>,
    ) -> store::Result<Vec<Stock>> {
        let mut keys = distinct(batch.iter().flat_map(|queued| queued.request.basket.counters(stock)));
        let found = self.store.stock(&keys, Read::MayBeStale).await?;
        unreadable.extend(found.unreadable);
        stock.extend(found.docs);
        keys.retain(|key| stock.get(key).is_none());
        let new =
            Vec::from_iter(keys.into_iter().map(|key| Stock::counter(key, self.env.now(), self.policy.retention)));
        stock.extend(new.clone());
        Ok(new)
    }

    /// Adds a hold to those that the batch will write, and returns what its holder is to list.
    fn plan_hold(
        &self,
        all: &mut BTreeMap<StockKey, NewHolds>,
        queued: &Queued,
        stock: &Stock,
        take: &PlannedHold,
    ) -> HoldRef {
        let new = all.entry(stock.key.clone()).or_insert_with(|| {
            let full_page = (stock.entries >= self.page_size && !stock.sealing).then(|| stock.page_id(stock.page));
            let page = stock.page_id(stock.page + i64::from(full_page.is_some()));
            NewHolds {
                page,
                full_page,
                least_available: None,
                terms: Guard::terms_of(stock),
                reliance: Reliance::None,
                ends_reliance: false,
                units: 0,
                holds: Vec::new(),
            }
        });
        new.units += take.qty;
        new.least_available = new.least_available.max(take.floor.map(|floor| floor + new.units));
        new.reliance = new.reliance.max(take.reliance);
        let (id, holder, qty, in_stock) = (self.log.new_id(), queued.holder.clone(), take.qty, take.in_stock());
        new.holds.push(Hold {
            id,
            holder,
            qty,
            in_stock,
            commit_number: queued.commit_number,
            timestamp: self.env.now(),
        });
        HoldRef { id, key: stock.key.clone(), page: new.page.page, qty, in_stock }
    }

    /// Fences the documents on which holds at other locations rely. If that fails, those SKUs' holds are taken out of
    /// `all`, and their keys are returned.
    async fn fence(&self, all: &mut BTreeMap<StockKey, NewHolds>, stock: &StockMap) -> Vec<StockKey> {
        let mut fences = BTreeMap::new();
        for (key, new) in all.iter().filter(|(_, new)| new.reliance > Reliance::None) {
            for other in key.sku().into_iter().flat_map(|sku| stock.kept(sku)).filter(|other| other.key != *key) {
                let (_, reliance) = fences.entry(&other.key).or_insert((other, new.reliance));
                *reliance = new.reliance.max(*reliance);
            }
        }
        let as_read = |&(other, reliance): &(&Stock, _)| {
            let available = other.counts.available + all.get(&other.key).map_or(0, |new| new.units);
            StockUpdate::fence(other, available, reliance)
        };
        let updates = Vec::from_iter(fences.values().map(as_read));
        for (key, new) in all.iter_mut().filter(|(key, _)| key.sku().is_some()) {
            let (owed, fenced) = (stock.get(key).map(|own| own.owed).unwrap_or_default(), fences.get(key));
            new.terms.push(Guard::AtMost(Number::Fence, owed.fence + i64::from(fenced.is_some())));
            let reliance = fenced.map_or(new.reliance, |(_, reliance)| new.reliance.max(*reliance));
            new.ends_reliance = owed.relied_on > 0 && [new.reliance, reliance] == [Reliance::Allowance; 2];
        }
        if self.store.update_stock(&updates).await.is_ok_and(|matched| matched == updates.len()) {
            return Vec::new();
        }
        let skus: BTreeSet<_> = fences.keys().map(|key| key.sku()).collect();
        let unfenced = Vec::from_iter(all.keys().filter(|key| skus.contains(&key.sku())).cloned());
        all.retain(|key, _| !skus.contains(&key.sku()));
        unfenced
    }

    /// Returns the keys whose holds are not known to have landed, and any error that leaves it open whether they will.
    async fn write(&self, all: &BTreeMap<StockKey, NewHolds>) -> (BTreeSet<StockKey>, Option<Unknown>) {
        let (check_at, mut updates) = (self.env.now() + self.policy.reconcile_after, Vec::new());
        for NewHolds { page, full_page, least_available, terms, ends_reliance, holds, .. } in all.values() {
            updates.extend(full_page.iter().map(|page| StockUpdate::seal(page, check_at)));
            let mut update = StockUpdate::hold(page, *least_available, terms.clone(), holds.clone(), check_at);
            update.effects.extend(ends_reliance.then_some(Effect::Set(Number::ReliedOn, 0)));
            updates.push(update);
        }
        let written = self.store.update_stock(&updates).await;
        self.pages.finish_seals_soon(all.values().filter_map(|new| Some(new.full_page.clone()?.key)).collect());
        if written.as_ref().is_ok_and(|matched| *matched == updates.len()) {
            return (BTreeSet::new(), None);
        }
        let mut missed: BTreeSet<_> = all.keys().cloned().collect();
        if matches!(written, Ok(0)) {
            self.log.note_decided(all.values().flat_map(|new| &new.holds).map(|hold| hold.id));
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

/// Whether a request names the SKU of a damaged document, by itself or through a kit, or needs it as a counter.
fn depends_on(request: &HoldRequest, damaged: &Unreadable, stock: &StockMap) -> bool {
    let damaged = StockKey::from(damaged.id.as_str()).in_main();
    request
        .keys()
        .chain(request.basket.counters(stock))
        .any(|key| key == damaged || stock.get(&key).is_some_and(|own| own.related_keys().any(|key| key == damaged)))
}

/// Leaves in what was planned for a request only what landed. Without a plan, it waited for documents to be made.
fn answer(planned: Option<HoldResult>, missed: &BTreeSet<StockKey>, in_doubt: &Option<Unknown>) -> BatchAnswer {
    let Some(mut taken) = planned else {
        return BatchAnswer { taken: HoldResult::default(), must_ask_again: true, in_doubt: None };
    };
    let planned = taken.holds.len();
    taken.holds.retain(|hold| !missed.contains(&hold.key));
    let has_missed = taken.holds.len() < planned;
    let was_crowded_out = taken.shortages.iter().flat_map(|shortage| &shortage.sources).any(|key| missed.contains(key));
    let must_ask_again = has_missed || was_crowded_out;
    BatchAnswer { taken, must_ask_again, in_doubt: in_doubt.clone().filter(|_| must_ask_again) }
}
