//! Counts and adjustments. Each is one update that carries its own movement record.
//!
//! The record is copied to the history before the next edit replaces it. So the history and the latest record
//! always add up to the counts, and together they show whether an edit has already been made.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{
    Result,
    environment::Environment,
    error::Error,
    keyed_lock::KeyedLock,
    request::{Conditions, Deadline},
    settle::Settler,
};
use crate::{
    rules::{
        edit::{Edit, EditId, PlannedEdit},
        refusal::Refusal,
        settlement::Settlements,
        stock::{Movement, Stock},
        stock_key::StockKey,
    },
    store::{Found, InventoryStore, Read, stock_update::StockUpdate},
};

/// What an edit did.
#[derive(Clone, Debug)]
pub struct EditResult {
    /// The stock before it. `None` if it made the SKU, found nothing to write, or is a repeat.
    pub before: Option<Stock>,
    pub stock: Stock,
    pub created: bool,
}

/// One edit, across its tries. They all carry one movement id, and at most one of them can land.
struct Job<'a> {
    id: EditId,
    edit: &'a Edit,
    /// Whether a movement with this id could exist.
    maybe_made: bool,
    /// What its latest write would have done.
    sent: Option<EditResult>,
    result: Option<Result<EditResult>>,
}

#[derive(Clone)]
pub struct StockEditor {
    pub(super) store: Arc<dyn InventoryStore>,
    pub(super) settler: Settler,
    pub(super) locks: Arc<KeyedLock<StockKey>>,
    pub(super) env: Arc<dyn Environment>,
}

impl StockEditor {
    pub async fn edit(&self, key: &StockKey, edit: &Edit, conditions: &Conditions) -> Result<EditResult> {
        let deadline = Deadline::begin();
        let _lock = self.locks.lock(key).await;
        let mut jobs = [self.job(key, edit, conditions, 0)];
        self.run(&mut jobs, conditions, deadline).await?;
        let [Job { result, .. }] = jobs;
        result.unwrap_or(Err(Error::OutOfTime))
    }

    /// Makes many edits with a few commands. Each may be refused by itself, and those of one key are made in order.
    /// The outer error is for a database that fails, or an idempotency key that belongs to another request.
    pub async fn edit_many(
        &self,
        edits: &[(StockKey, Edit)],
        conditions: &Conditions,
    ) -> Result<Vec<Result<EditResult>>> {
        let mut jobs = self.jobs(edits, conditions);
        self.run(&mut jobs, conditions, Deadline::begin()).await?;
        Ok(jobs.into_iter().filter_map(|job| job.result).collect())
    }

    /// What [`Self::edit_many`] would do now, for edits of different keys. It writes nothing.
    pub async fn preview(
        &self,
        edits: &[(StockKey, Edit)],
        conditions: &Conditions,
    ) -> Result<Vec<Result<EditResult>>> {
        let mut jobs = self.jobs(edits, conditions);
        let found = self.store.stock(&Vec::from_iter(edits.iter().map(|(key, _)| key.clone())), Read::Latest).await?;
        for (job, stock, planned) in self.plan(jobs.iter_mut().collect(), &found, conditions).await? {
            job.result = Some(Ok(result_of(&planned, stock)));
        }
        Ok(jobs.into_iter().filter_map(|job| job.result).collect())
    }

    fn jobs<'a>(&self, edits: &'a [(StockKey, Edit)], conditions: &Conditions) -> Vec<Job<'a>> {
        let mut seen = BTreeMap::new();
        let job = |(key, edit): &'a (StockKey, Edit)| {
            self.job(key, edit, conditions, *seen.entry(key).and_modify(|earlier| *earlier += 1).or_default())
        };
        edits.iter().map(job).collect()
    }

    fn job<'a>(&self, key: &StockKey, edit: &'a Edit, conditions: &Conditions, earlier: usize) -> Job<'a> {
        let idempotency = conditions.idempotency.as_ref();
        let movement = idempotency.map_or_else(|| self.env.random_id(), |keyed| keyed.movement_id(key, earlier));
        let id = EditId { key: key.clone(), movement, request: idempotency.map(|keyed| keyed.request.clone()) };
        Job { id, edit, maybe_made: idempotency.is_some(), sent: None, result: None }
    }

    async fn run(&self, jobs: &mut [Job<'_>], conditions: &Conditions, deadline: Deadline) -> Result<()> {
        let mut failed_tries = 0;
        loop {
            let mut keys = BTreeSet::new();
            let next: Vec<_> =
                jobs.iter_mut().filter(|job| job.result.is_none() && keys.insert(job.id.key.clone())).collect();
            if next.is_empty() {
                return Ok(());
            }
            self.env.back_off(failed_tries).await;
            failed_tries = if self.try_edits(next, conditions, deadline).await? { 0 } else { failed_tries + 1 };
        }
    }

    /// Returns whether all the jobs have their results.
    async fn try_edits(&self, jobs: Vec<&mut Job<'_>>, conditions: &Conditions, deadline: Deadline) -> Result<bool> {
        let found = self.read_stock(&jobs).await?;
        let sending = self.plan(jobs, &found, conditions).await?;
        let replaced: Vec<_> = sending
            .iter()
            .filter_map(|(_, stock, _)| *stock)
            .flat_map(Stock::latest_movements)
            .map(Movement::for_history)
            .collect();
        self.store.insert_movements(&replaced).await?;
        deadline.check()?;
        let (mut inserts, mut updates) = (Vec::new(), Vec::new());
        for (_, stock, planned) in &sending {
            match stock {
                None => inserts.push(planned.applied_to(None)),
                Some(_) => updates.push(StockUpdate::edit(planned)),
            }
        }
        let (inserted, updated) = futures::join!(self.store.insert_stock(&inserts), self.store.update_stock(&updates));
        let all_landed =
            inserted.is_ok_and(|count| count == inserts.len()) && updated.is_ok_and(|count| count == updates.len());
        for (job, stock, planned) in sending {
            // The reply only counts. If one missed, the next try looks for each job's movement to learn which.
            job.maybe_made = true;
            job.sent = Some(result_of(&planned, stock));
            job.result = job.sent.clone().filter(|_| all_landed).map(Ok);
        }
        Ok(all_landed)
    }

    /// A count is measured against `on_hand`, so sales in older pages are first copied to the counts.
    async fn read_stock(&self, jobs: &[&mut Job<'_>]) -> Result<Found<Stock>> {
        let keys: Vec<_> = jobs.iter().map(|job| job.id.key.clone()).collect();
        let found = self.store.stock(&keys, Read::Latest).await?;
        let is_counted = |key: &StockKey| jobs.iter().any(|job| job.id.key == *key && job.edit.is_count());
        let paged = found.docs.iter().filter(|stock| stock.page > 0 && is_counted(&stock.key));
        let inventories = self.store.inventories(&paged.map(|stock| stock.key.clone()).collect::<Vec<_>>()).await?;
        let totals = Settlements::totals_only(inventories.docs.iter().flat_map(|inventory| inventory.older_pages()));
        if totals.0.is_empty() {
            return Ok(found);
        }
        // A page that keeps changing is being sold from right now, and such a sale comes after the count.
        self.settler.settle(&totals).await?;
        Ok(self.store.stock(&keys, Read::Latest).await?)
    }

    /// Gives its result to each job that needs no write, and returns the others with their stock and their plan.
    async fn plan<'j, 'e, 's>(
        &self,
        jobs: Vec<&'j mut Job<'e>>,
        found: &'s Found<Stock>,
        conditions: &Conditions,
    ) -> Result<Vec<(&'j mut Job<'e>, Option<&'s Stock>, PlannedEdit)>> {
        let stock: BTreeMap<_, _> = found.docs.iter().map(|stock| (&stock.key, stock)).collect();
        // Read after the stock, so that a movement that is in neither was never made.
        let sought = jobs.iter().filter(|job| job.maybe_made && stock.contains_key(&job.id.key));
        let history = self.store.movements(&sought.map(|job| job.id.movement.clone()).collect::<Vec<_>>()).await?;
        let made = history.docs.iter().chain(found.docs.iter().map(|stock| &stock.movement));
        let made: BTreeMap<_, _> = made.map(|movement| (&movement.id, movement)).collect();

        let mut to_send = Vec::new();
        for job in jobs {
            let stock = stock.get(&job.id.key).copied();
            if let Some(damaged) = found.damage(&job.id.key).or(history.damage(&job.id.movement)) {
                job.result = Some(Err(damaged.into()));
            } else if let Some((made, stock)) = made.get(&job.id.movement).zip(stock) {
                if made.request != job.id.request {
                    return Err(Refusal::KeyReused.into());
                }
                let before = job.sent.take().and_then(|sent| sent.before);
                job.result = Some(Ok(EditResult { before, stock: stock.clone(), created: made.seq == 1 }));
            } else {
                match self.plan_one(job, stock, conditions) {
                    Ok(Some(planned)) => to_send.push((job, stock, planned)),
                    Ok(None) => {
                        job.result =
                            stock.map(|stock| Ok(EditResult { before: None, stock: stock.clone(), created: false }))
                    }
                    Err(refused) => job.result = Some(Err(refused)),
                }
            }
        }
        Ok(to_send)
    }

    fn plan_one(&self, job: &Job, stock: Option<&Stock>, conditions: &Conditions) -> Result<Option<PlannedEdit>> {
        let rev = stock.map_or(0, |stock| stock.rev);
        conditions.check_version(rev)?;
        let if_rev = conditions.if_match.is_some().then_some(rev);
        Ok(job.edit.plan(&job.id, stock, self.env.now())?.map(|planned| PlannedEdit { if_rev, ..planned }))
    }
}

fn result_of(planned: &PlannedEdit, stock: Option<&Stock>) -> EditResult {
    EditResult { before: stock.cloned(), stock: planned.applied_to(stock), created: stock.is_none() }
}
