//! Counts and adjustments. Each is one update that carries its own movement record.
//!
//! The record is copied to the history before the next edit replaces it. So the history and the latest record
//! always add up to the counts, and together they show whether an edit has already been made.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    Conditions, Error, Result, environment::Environment, keyed_lock::KeyedLock, request::Deadline, settle::Settler,
};
use crate::{
    rules::{
        edit::{Edit, EditId, PlannedEdit},
        idempotency::Idempotency,
        refusal::Refusal,
        settlement::Settlements,
        stock::{Movement, Stock},
        stock_key::StockKey,
    },
    store::{Found, InventoryStore, Read, stock_update::StockUpdate},
};

/// The stock after an edit.
#[derive(Clone, Debug)]
pub struct EditResult {
    pub stock: Stock,
    pub created: bool,
}

/// One edit, across its tries. They all carry one movement id, and at most one of them can land.
pub struct Job<'a> {
    id: EditId,
    edit: &'a Edit,
    conditions: &'a Conditions,
    /// Whether a movement with this id could exist.
    maybe_made: bool,
    outcome: Option<EditResult>,
}

pub struct StockEditor {
    pub(super) store: Arc<dyn InventoryStore>,
    pub(super) settler: Settler,
    pub(super) locks: KeyedLock<StockKey>,
    pub(super) env: Arc<dyn Environment>,
}

impl StockEditor {
    pub async fn edit(&self, key: &StockKey, edit: &Edit, conditions: &Conditions) -> Result<EditResult> {
        let deadline = Deadline::begin();
        let _lock = self.locks.lock(key).await;
        let jobs = vec![self.job(key.clone(), edit, conditions)];
        self.run_edits(jobs, deadline).await?.pop().ok_or(Error::OutOfTime)
    }

    /// Edits many SKUs, each at most once, with a few commands for them all. The first failure ends it.
    pub async fn edit_many(&self, edits: &[(StockKey, Edit)], conditions: &Conditions) -> Result<()> {
        let jobs = edits.iter().map(|(key, edit)| self.job(key.clone(), edit, conditions)).collect();
        self.run_edits(jobs, Deadline::begin()).await.map(drop)
    }

    fn job<'a>(&self, key: StockKey, edit: &'a Edit, conditions: &'a Conditions) -> Job<'a> {
        let idempotency = conditions.idempotency.as_ref();
        let movement = idempotency.map_or_else(|| self.env.random_id(), |keyed| keyed.movement_id(&key));
        let request = idempotency.map(|Idempotency { request, .. }| request.clone());
        let id = EditId { key, movement, request };
        Job { id, edit, conditions, maybe_made: idempotency.is_some(), outcome: None }
    }

    async fn run_edits(&self, mut jobs: Vec<Job<'_>>, deadline: Deadline) -> Result<Vec<EditResult>> {
        for tries in 0.. {
            let open: Vec<_> = jobs.iter_mut().filter(|job| job.outcome.is_none()).collect();
            if open.is_empty() {
                break;
            }
            self.env.back_off(tries).await;
            self.try_edits(open, deadline).await?;
        }
        Ok(jobs.into_iter().filter_map(|job| job.outcome).collect())
    }

    async fn try_edits(&self, jobs: Vec<&mut Job<'_>>, deadline: Deadline) -> Result<()> {
        let found = self.read_for_edits(&jobs).await?;
        let stock: BTreeMap<_, _> = found.docs.iter().map(|stock| (&stock.key, stock)).collect();
        // Read after the stock, so that a movement that is on neither was never made.
        let sought = jobs.iter().filter(|job| job.maybe_made && stock.contains_key(&job.id.key));
        let history = self.store.movements(&sought.map(|job| job.id.movement.clone()).collect::<Vec<_>>()).await?;
        let made = history.docs.iter().chain(found.docs.iter().map(|stock| &stock.movement));
        let made: BTreeMap<_, _> = made.map(|movement| (&movement.id, movement)).collect();

        let mut sending = Vec::new();
        for job in jobs {
            let stock = stock.get(&job.id.key).copied();
            if let Some(damaged) = found.damage(&job.id.key).or(history.damage(&job.id.movement)) {
                return Err(damaged.into());
            }
            match self.what_next(job, stock, made.get(&job.id.movement).copied())? {
                Next::Send(planned) => sending.push((job, stock, planned)),
                Next::Answer(outcome) => job.outcome = Some(outcome),
            }
        }

        let replaced: Vec<_> = sending.iter().filter_map(|(_, stock, _)| Some(&(*stock)?.movement)).collect();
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
        let all_won = inserted.is_ok_and(|count| count == inserts.len()) && updated.is_ok_and(|n| n == updates.len());
        for (job, stock, planned) in sending {
            job.maybe_made = true;
            job.outcome = all_won.then(|| EditResult { stock: planned.applied_to(stock), created: stock.is_none() });
        }
        Ok(())
    }

    /// A count is measured against `on_hand`, so sales in older pages are first copied to the counts.
    async fn read_for_edits(&self, jobs: &[&mut Job<'_>]) -> Result<Found<Stock>> {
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

    fn what_next(&self, job: &Job, stock: Option<&Stock>, made: Option<&Movement>) -> Result<Next> {
        let answer = |created| stock.map(|stock| Next::Answer(EditResult { stock: stock.clone(), created }));
        let step = match made {
            Some(made) if made.request != job.id.request => return Err(Refusal::KeyReused.into()),
            Some(made) => answer(made.seq == 1),
            None => {
                let rev = stock.map_or(0, |stock| stock.rev);
                job.conditions.check_version(rev)?;
                let if_rev = job.conditions.if_match.is_some().then_some(rev);
                let planned = job.edit.plan(&job.id, stock, self.env.now())?;
                planned.map(|planned| Next::Send(PlannedEdit { if_rev, ..planned })).or_else(|| answer(false))
            }
        };
        step.ok_or_else(|| Error::unknown("a SKU has a history but no stock"))
    }
}

enum Next {
    Send(PlannedEdit),
    Answer(EditResult),
}
