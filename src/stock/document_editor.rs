//! Edits of single inventory documents. Each is one update that carries its own movement record.
//!
//! The record is copied to the history before the next edit replaces it. So the history and the latest record
//! always add up to the counts, and together they show whether an edit has already been made.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use super::{
    InventoryStore, Settler, StockUpdate, documents,
    rules::{Edit, EditId, Movement, PlannedEdit, Settlements, Stock, StockKey, kit},
};
use crate::common::{Conditions, Deadline, Environment, Found, Idempotency, Read, Refusal, Result, Time};

/// More than instances' clocks differ, or a write is late.
const MARGIN: Duration = Duration::from_secs(60);

/// What an edit did.
#[derive(Clone, Debug)]
pub struct EditResult {
    /// The stock before it. `None` if it made the SKU, found nothing to write, or is a repeat.
    pub before: Option<Stock>,
    pub stock: Stock,
    pub created: bool,
}

/// An edit of one document, as part of an edit of its SKU.
#[derive(Clone)]
pub struct DocumentEdit {
    pub key: StockKey,
    pub edit: Edit,
    /// How many earlier edits of the same SKU the request has.
    pub earlier: usize,
    /// The versions that `If-Match` allows.
    pub if_match: Option<Vec<i64>>,
    /// What the SKU's other documents add to the `rev` that callers see.
    pub other_revs: i64,
    /// What the edit must add to `rev` besides.
    pub extra_rev: i64,
    /// See [`Conditions::key_made_at`].
    pub key_made_at: Option<Time>,
    /// Refuses the edit, unless it has been made already.
    pub objection: Option<Refusal>,
}

/// One edit, across its tries. They all carry one movement id, and at most one of them can land.
struct Job<'a> {
    id: EditId,
    of: &'a DocumentEdit,
    /// Whether a movement with this id could exist.
    maybe_made: bool,
    /// What its latest write would have done.
    sent: Option<EditResult>,
    result: Option<Result<EditResult>>,
}

#[derive(Clone)]
pub struct DocumentEditor {
    pub store: Arc<dyn InventoryStore>,
    pub settler: Settler,
    pub env: Arc<dyn Environment>,
}

impl DocumentEditor {
    /// Makes edits of different documents with a few commands. Each may be refused by itself. The outer error is for a
    /// database that fails, or an idempotency key that belongs to another request.
    pub async fn edit(
        &self,
        edits: &[DocumentEdit],
        idempotency: Option<&Idempotency>,
        deadline: Deadline,
    ) -> Result<Vec<Result<EditResult>>> {
        let (mut jobs, mut failed_tries) = (self.jobs(edits, idempotency), 0);
        loop {
            let next: Vec<_> = jobs.iter_mut().filter(|job| job.result.is_none()).collect();
            if next.is_empty() {
                return Ok(jobs.into_iter().filter_map(|job| job.result).collect());
            }
            self.env.back_off(failed_tries).await;
            failed_tries += u32::from(!self.try_edits(next, deadline).await?);
        }
    }

    /// What [`Self::edit`] would do now. It writes nothing.
    pub async fn preview(
        &self,
        edits: &[DocumentEdit],
        idempotency: Option<&Idempotency>,
    ) -> Result<Vec<Result<EditResult>>> {
        let mut jobs = self.jobs(edits, idempotency);
        let all: Vec<_> = jobs.iter_mut().collect();
        let found = self.store.stock(&Vec::from_iter(edits.iter().map(|edit| edit.key.clone())), Read::Latest).await?;
        let found = self.with_unstocked(found, &all);
        for (job, stock, planned) in self.plan(all, &found).await? {
            job.result = Some(Ok(result_of(&planned, stock)));
        }
        Ok(jobs.into_iter().filter_map(|job| job.result).collect())
    }

    fn jobs<'a>(&self, edits: &'a [DocumentEdit], idempotency: Option<&Idempotency>) -> Vec<Job<'a>> {
        let job = |of: &'a DocumentEdit| {
            let movement =
                idempotency.map_or_else(|| self.env.random_id(), |keyed| keyed.movement_id(&of.key.id(), of.earlier));
            let id = EditId { key: of.key.clone(), movement, request: idempotency.map(|keyed| keyed.request.clone()) };
            Job { id, of, maybe_made: idempotency.is_some(), sent: None, result: None }
        };
        edits.iter().map(job).collect()
    }

    /// Returns whether all the jobs have their results.
    async fn try_edits(&self, jobs: Vec<&mut Job<'_>>, deadline: Deadline) -> Result<bool> {
        let found = self.with_unstocked(self.read_stock(&jobs).await?, &jobs);
        let sending = self.plan(jobs, &found).await?;
        let replaced: Vec<_> = sending
            .iter()
            .filter_map(|(_, stock, _)| *stock)
            .flat_map(Stock::latest_movements)
            .map(Movement::for_history)
            .collect();
        self.store.insert_movements(&replaced).await?;
        let unstocked = sending
            .iter()
            .filter_map(|(_, stock, _)| stock.filter(|stock| stock.rev == 0))
            .map(|stock| stock.key.clone());
        documents::make(&*self.store, &unstocked.collect::<Vec<_>>(), self.env.now()).await?;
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
            self.settler.wakeups.note_changed(job.sent.iter().map(|sent| &sent.stock));
            job.result = job.sent.clone().filter(|_| all_landed).map(Ok);
        }
        Ok(all_landed)
    }

    /// Adds an empty document for each location that is new to its SKU. It is stored only if its edit is not refused.
    fn with_unstocked(&self, mut found: Found<Stock>, jobs: &[&mut Job<'_>]) -> Found<Stock> {
        let mut new: BTreeSet<_> = jobs.iter().map(|job| &job.id.key).filter(|key| key.is_elsewhere()).collect();
        found.docs.iter().for_each(|stock| _ = new.remove(&stock.key));
        found.docs.extend(new.into_iter().map(|key| Stock::unstocked(key.clone(), self.env.now())));
        found
    }

    /// A count is measured against `on_hand`, so sales in older pages are first copied to the counts.
    async fn read_stock(&self, jobs: &[&mut Job<'_>]) -> Result<Found<Stock>> {
        let keys: Vec<_> = jobs.iter().map(|job| job.id.key.clone()).collect();
        let found = self.store.stock(&keys, Read::Latest).await?;
        let is_counted = |key: &StockKey| jobs.iter().any(|job| job.id.key == *key && job.of.edit.is_count());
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
    ) -> Result<Vec<(&'j mut Job<'e>, Option<&'s Stock>, PlannedEdit)>> {
        let stock: BTreeMap<_, _> = found.docs.iter().map(|stock| (&stock.key, stock)).collect();
        // Read after the stock, so that a movement that is in neither was never made.
        let is_untouched = |job: &Job, stock: &Stock| {
            job.sent.is_none() && job.of.key_made_at.is_some_and(|made_at| stock.movement.at + MARGIN < made_at)
        };
        let sought = jobs.iter().filter(|job| {
            job.maybe_made && stock.get(&job.id.key).is_some_and(|own| own.rev > 0 && !is_untouched(job, own))
        });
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
                match self.plan_one(job, stock) {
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

    fn plan_one(&self, job: &Job, stock: Option<&Stock>) -> Result<Option<PlannedEdit>> {
        let DocumentEdit { edit, if_match, other_revs, extra_rev, objection, .. } = job.of;
        let rev = stock.map_or(0, |stock| stock.rev);
        Conditions { if_match: if_match.clone(), ..Conditions::default() }.check_version(rev + other_revs)?;
        objection.clone().map_or(Ok(()), Err)?;
        // A SKU that is being made a kit must not gain units meanwhile.
        let becomes_a_kit = edit.components().flatten().is_some();
        if let Some((sku, stock)) = job.id.key.sku().zip(stock).filter(|_| becomes_a_kit) {
            kit::require_no_units(sku, [stock])?;
        }
        let if_rev = (if_match.is_some() || becomes_a_kit).then_some(rev);
        let planned = edit.plan(&job.id, stock, self.env.now())?;
        Ok(planned.map(|planned| PlannedEdit { if_rev, rev_step: planned.rev_step + extra_rev, ..planned }))
    }
}

fn result_of(planned: &PlannedEdit, stock: Option<&Stock>) -> EditResult {
    EditResult { before: stock.cloned(), stock: planned.applied_to(stock), created: stock.is_none() }
}
