//! Counts, adjustments and changes to products. It reads the stock, has the rules [plan](EditPlan) all the edits that
//! are open, and writes each document once. It goes round again for those that missed or had to wait.
//!
//! An update carries its own movement records, which are copied to the history before the next update replaces them.
//! So the history and the latest records always add up to the counts, and show whether an edit has already been made.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use super::{
    InventoryStore, LocationList, Settler, StockUpdate, add_related, documents,
    refusals::Refusals,
    rules::{
        DocumentEdits, Edit, EditId, EditJob, EditPlan, EditedSku, Movement, Settlements, Stock, StockKey, StockMap,
        barcode,
    },
};
use crate::{
    common::{Conditions, Deadline, Environment, Error, Found, KeyedLock, Read, Result, Unreadable, distinct},
    contract::Sku,
};

/// Edits are planned together until they depend on about this many documents beyond those that they name.
const RELATED_PER_PLAN: usize = 10_000;
/// No index can keep barcodes unique over shards, so one request at a time may give them out. Its lease outlasts its
/// deadline and its last command.
const BARCODE_LEASE: Duration = Duration::from_secs(14);

pub struct StockEditor {
    pub store: Arc<dyn InventoryStore>,
    pub settler: Settler,
    pub locations: Arc<LocationList>,
    pub locks: KeyedLock<Sku>,
    /// Held while components or barcodes are checked and written, so that two requests to this instance cannot put a kit
    /// inside a kit, nor wait for each other's lease.
    pub shared_lock: tokio::sync::Mutex<()>,
    pub env: Arc<dyn Environment>,
}

/// What one plan is made from.
struct Reading {
    stock: Found<Stock>,
    history: Found<Movement>,
    /// Those that have one of the barcodes, or a component which is to become a kit.
    others: Vec<Stock>,
}

impl StockEditor {
    pub async fn edit(&self, sku: &Sku, edit: &Edit, conditions: &Conditions) -> Result<EditedSku> {
        let deadline = Deadline::begin();
        let _lock = self.locks.lock(sku).await;
        let jobs = self.jobs(&[(sku.clone(), edit.clone())], conditions).await?;
        self.run(jobs, conditions, Some(deadline), None).await?.remove(0)
    }

    /// Makes many edits with a few commands. Each may be refused by itself, and those of one SKU are made in order.
    /// The outer error is for a database that fails, or an idempotency key that belongs to another request.
    pub async fn edit_many(&self, edits: &[(Sku, Edit)], conditions: &Conditions) -> Result<Vec<Result<EditedSku>>> {
        let (deadline, mut jobs) = (Deadline::begin(), self.jobs(edits, conditions).await?);
        let mut refusals = conditions.idempotency.as_ref().map(|idempotency| Refusals::new(&*self.store, idempotency));
        if let Some(refusals) = refusals.as_mut().filter(|_| conditions.has_callers_key()) {
            refusals.recall(&mut jobs).await?;
        }
        self.run(jobs, conditions, Some(deadline), refusals).await
    }

    /// What [`Self::edit_many`] would do now. It makes no edit.
    pub async fn preview(&self, edits: &[(Sku, Edit)], conditions: &Conditions) -> Result<Vec<Result<EditedSku>>> {
        self.run(self.jobs(edits, conditions).await?, conditions, None, None).await
    }

    async fn jobs(&self, edits: &[(Sku, Edit)], conditions: &Conditions) -> Result<Vec<EditJob>> {
        let named = Vec::from_iter(edits.iter().map(|(_, edit)| edit.location()));
        let (locations, keyed) = (self.locations.knowing(named.iter()).await?, conditions.idempotency.as_ref());
        let mut counts = BTreeMap::new();
        let jobs = edits.iter().map(|edit| {
            let earlier = *counts.entry(&edit.0).and_modify(|count| *count += 1).or_insert(0);
            let id_of = |key: StockKey| EditId {
                movement: keyed.map_or_else(|| self.env.random_id(), |keyed| keyed.movement_id(&key.id(), earlier)),
                request: keyed.map(|keyed| keyed.request.clone()),
                by: conditions.by.clone(),
                key,
            };
            EditJob::new(edit, earlier, &locations, id_of)
        });
        Ok(jobs.collect())
    }

    /// Without a deadline it is a preview.
    async fn run(
        &self,
        jobs: Vec<EditJob>,
        conditions: &Conditions,
        deadline: Option<Deadline>,
        refusals: Option<Refusals<'_>>,
    ) -> Result<Vec<Result<EditedSku>>> {
        let gives_barcodes = jobs.iter().any(|job| job.is_open() && !job.main.edit.barcodes().is_empty());
        let takes_lock = gives_barcodes || jobs.iter().any(EditJob::sets_components);
        let _lock = if takes_lock { Some(self.shared_lock.lock().await) } else { None };
        let Some(until) = deadline.filter(|_| gives_barcodes) else {
            return self.make(jobs, conditions, deadline, refusals).await;
        };
        let (lease, mut tries) = (self.env.random_id(), 0);
        while !self.store.take_barcode_lease(&lease, self.env.now(), self.env.now() + BARCODE_LEASE).await? {
            until.check()?;
            tries += 1;
            self.env.back_off(tries).await;
        }
        // After an error a write may still land, so the lease is left to run out.
        let results = self.make(jobs, conditions, deadline, refusals).await;
        if matches!(results, Ok(_) | Err(Error::Refused(_))) {
            self.store.end_barcode_lease(&lease).await?;
        }
        results
    }

    async fn make(
        &self,
        mut jobs: Vec<EditJob>,
        conditions: &Conditions,
        deadline: Option<Deadline>,
        mut refusals: Option<Refusals<'_>>,
    ) -> Result<Vec<Result<EditedSku>>> {
        let (mut misses, mut to_file) = (0, BTreeMap::new());
        loop {
            self.env.back_off(misses).await;
            let mut open = Vec::from_iter(jobs.iter_mut().filter(|job| job.is_open()));
            let Reading { stock, history, others } = self.read(&mut open, conditions, deadline.is_some()).await?;
            let mut plan =
                EditPlan::new(&stock.docs, &history.docs, &others, conditions, deadline.is_none(), self.env.now());
            for job in open {
                match damage(job, &stock, &history) {
                    Some(damaged) => job.error = Some(damaged.into()),
                    None => plan.add(job)?,
                }
            }
            if let Some(refusals) = &mut refusals {
                refusals.save(&jobs, self.env.now()).await?;
            }
            let mut has_landed = true;
            if let Some(deadline) = deadline {
                has_landed = self.write(&plan, deadline).await?;
                let unfiled = |stock: &Stock| (stock.key.clone(), (stock.earlier.clone(), stock.movement.clone()));
                to_file.extend(stock.docs.iter().filter(|stock| !stock.earlier.is_empty()).map(unfiled));
                let landed = plan.writes.iter().filter(|(_, document)| has_landed && document.edits.len() > 1);
                to_file.extend(landed.map(|(key, document)| (key.clone(), document.movements())));
            }
            // The replies only count. If one write missed, the next plan looks for each movement to learn which.
            for part in jobs.iter_mut().flat_map(EditJob::parts_mut) {
                if std::mem::take(&mut part.is_planned) && has_landed {
                    part.done = part.sent.take();
                }
            }
            misses += u32::from(!has_landed);
            if !jobs.iter().any(EditJob::is_open) {
                break;
            }
        }
        if let Err(error) = documents::file_away(&*self.store, to_file.into_values().collect()).await {
            tracing::warn!(%error, "could not copy movements to the history; the next edit will");
        }
        Ok(jobs.into_iter().map(EditJob::result).collect())
    }

    /// Reads for the first of these jobs, and leaves only those in the list.
    async fn read(&self, jobs: &mut Vec<&mut EditJob>, conditions: &Conditions, may_write: bool) -> Result<Reading> {
        let keys = distinct(jobs.iter().flat_map(|job| job.keys()));
        let mut stock = self.store.stock(&keys, Read::Latest).await?;
        if may_write && self.credit_paged_sales(jobs, &stock.docs).await? {
            stock = self.store.stock(&keys, Read::Latest).await?;
        }
        self.add_related(jobs, &mut stock, conditions).await?;
        let stored: BTreeSet<_> = stock.docs.iter().filter(|stock| stock.rev > 0).map(|stock| &stock.key).collect();
        let parts = jobs.iter().flat_map(|job| job.parts()).filter(|part| part.done.is_none());
        let maybe_made = parts.filter(|part| part.id.request.is_some() || part.sent.is_some());
        let sought = maybe_made.filter(|part| stored.contains(&part.id.key)).map(|part| part.id.movement.clone());
        let history = self.store.movements(&Vec::from_iter(sought)).await?;
        let new_kits = distinct(jobs.iter().filter(|job| !job.components().is_empty()).map(|job| job.sku.clone()));
        let mut others =
            if new_kits.is_empty() { Vec::new() } else { self.store.kits_with(&new_kits).await?.whole()? };
        let barcodes = barcode::spellings(jobs.iter().flat_map(|job| job.main.edit.barcodes()));
        if !barcodes.is_empty() {
            others.extend(self.store.with_barcodes(&barcodes).await?.whole()?);
        }
        Ok(Reading { stock, history, others })
    }

    /// A count is measured against `on_hand`, so sales in older pages are first copied to the counts. Returns whether
    /// there are such pages.
    async fn credit_paged_sales(&self, jobs: &[&mut EditJob], stock: &[Stock]) -> Result<bool> {
        let counts = jobs.iter().flat_map(|job| job.parts()).filter(|part| part.edit.is_count());
        let counted: BTreeSet<_> = counts.map(|part| &part.id.key).collect();
        let paged = stock.iter().filter(|stock| stock.page > 0 && counted.contains(&stock.key));
        let inventories = self.store.inventories(&Vec::from_iter(paged.map(|stock| stock.key.clone()))).await?;
        let totals = Settlements::totals_only(inventories.docs.iter().flat_map(|inventory| inventory.older_pages()));
        // A page that keeps changing is being sold from right now, and such a sale comes after the count.
        self.settler.settle(&totals).await?;
        Ok(!totals.0.is_empty())
    }

    /// Adds the related documents for the jobs that need them. It drops the jobs for which there is no room.
    async fn add_related(
        &self,
        jobs: &mut Vec<&mut EditJob>,
        stock: &mut Found<Stock>,
        conditions: &Conditions,
    ) -> Result<()> {
        let named: BTreeMap<_, _> = stock.docs.iter().map(|stock| (&stock.key, stock)).collect();
        let (locations, mut mains, mut related) = (self.locations.current().in_order().len(), StockMap::default(), 0);
        jobs.retain(|job| {
            let has_room = related < RELATED_PER_PLAN;
            if let Some(&main) = named.get(&job.main.id.key).filter(|_| has_room && job.needs_related(conditions))
                && main.related_keys().next().is_some()
                && mains.0.insert(main.key.clone(), main.clone()).is_none()
            {
                related += main.documents(locations);
            }
            has_room
        });
        let mut more = Found { docs: mains.0.into_values().collect(), unreadable: Vec::new() };
        add_related(&*self.store, &mut more, Read::Latest).await?;
        more.docs.retain(|related| !named.contains_key(&related.key));
        stock.docs.extend(more.docs);
        stock.unreadable.extend(more.unreadable);
        Ok(())
    }

    /// Returns whether all of it is known to have landed.
    async fn write(&self, plan: &EditPlan<'_>, deadline: Deadline) -> Result<bool> {
        let read = || plan.writes.values().filter_map(|document| document.read.as_ref());
        let replaced = Vec::from_iter(read().flat_map(Stock::latest_movements).map(Movement::for_history));
        let unstocked = Vec::from_iter(read().filter(|stock| stock.rev == 0).map(|stock| stock.key.clone()));
        futures::try_join!(
            self.store.insert_movements(&replaced),
            documents::make(&*self.store, &unstocked, self.env.now())
        )?;
        let mut has_landed = true;
        for is_elsewhere in [true, false] {
            let stage = Vec::from_iter(plan.writes.iter().filter(|(key, _)| key.is_elsewhere() == is_elsewhere));
            if has_landed && !stage.is_empty() {
                deadline.check()?;
                has_landed = self.send(&stage, &plan.stock).await;
            }
        }
        Ok(has_landed)
    }

    async fn send(&self, writes: &[(&StockKey, &DocumentEdits)], after: &StockMap) -> bool {
        let (mut inserts, mut updates) = (Vec::new(), Vec::new());
        for (key, document) in writes {
            match document.read {
                None => inserts.push(Stock { earlier: document.movements().0, ..after.0[*key].clone() }),
                Some(_) => updates.push(StockUpdate::edit(document)),
            }
        }
        let (inserted, updated) = futures::join!(self.store.insert_stock(&inserts), self.store.update_stock(&updates));
        self.settler.wakeups.note_changed(writes.iter().map(|(key, _)| &after.0[*key]));
        inserted.is_ok_and(|count| count == inserts.len()) && updated.is_ok_and(|count| count == updates.len())
    }
}

/// A document or a movement that the job may depend on, and that cannot be read.
fn damage<'a>(job: &EditJob, stock: &'a Found<Stock>, history: &'a Found<Movement>) -> Option<&'a Unreadable> {
    let is_named = |damaged: &&Unreadable| job.keys().any(|key| key == StockKey::from(damaged.id.as_str()).in_main());
    stock.unreadable.iter().find(is_named).or_else(|| job.parts().find_map(|part| history.damage(&part.id.movement)))
}
