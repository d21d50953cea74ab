//! Counts and adjustments. Each is one update that carries its own movement record.
//!
//! The record is copied to the history before the next edit replaces it. So the history and the latest record
//! always add up to the counts, and together they show whether an edit has already been made.

use std::collections::BTreeMap;

use super::{Books, Conditions, Deadline, Error, Result, Shop};
use crate::{
    rules::{
        edit::{Edit, EditId, Edited},
        ids::{Idempotency, StockKey},
        refusal::Refusal,
        stock::{Movement, Stock},
        verdict::Verdicts,
    },
    store::{Found, StockUpdate},
};

/// The stock after an edit.
#[derive(Clone, Debug)]
pub struct Outcome {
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
    outcome: Option<Outcome>,
}

impl Shop {
    pub async fn edit(&self, key: &StockKey, edit: &Edit, conditions: &Conditions) -> Result<Outcome> {
        let deadline = Deadline::begin();
        let _turn = self.stock_turns.wait(key).await;
        let jobs = vec![self.books.job(key.clone(), edit, conditions)];
        self.books.run_edits(jobs, deadline).await?.pop().ok_or(Error::OutOfTime)
    }
}

impl Books {
    /// Edits many SKUs, each at most once, with a few commands for them all. The first failure ends it.
    pub async fn edit_many(&self, edits: &[(StockKey, Edit)], conditions: &Conditions) -> Result<()> {
        let jobs = edits.iter().map(|(key, edit)| self.job(key.clone(), edit, conditions)).collect();
        self.run_edits(jobs, Deadline::begin()).await.map(drop)
    }

    fn job<'a>(&self, key: StockKey, edit: &'a Edit, conditions: &'a Conditions) -> Job<'a> {
        let idempotency = conditions.idempotency.as_ref();
        let movement = idempotency.map_or_else(|| self.random_id(), |keyed| keyed.movement_id(&key));
        let request = idempotency.map(|Idempotency { request, .. }| request.clone());
        let id = EditId { key, movement, request };
        Job { id, edit, conditions, maybe_made: idempotency.is_some(), outcome: None }
    }

    async fn run_edits(&self, mut jobs: Vec<Job<'_>>, deadline: Deadline) -> Result<Vec<Outcome>> {
        for tries in 0.. {
            let open: Vec<_> = jobs.iter_mut().filter(|job| job.outcome.is_none()).collect();
            if open.is_empty() {
                break;
            }
            self.back_off(tries).await;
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
            if let Some(damaged) = found.damage(job.id.key.as_str()).or(history.damage(&job.id.movement)) {
                return Err(damaged.into());
            }
            match self.next_step(job, stock, made.get(&job.id.movement).copied())? {
                Step::Send(edited) => sending.push((job, stock, edited)),
                Step::Answer(outcome) => job.outcome = Some(outcome),
            }
        }

        let replaced: Vec<_> = sending.iter().filter_map(|(_, stock, _)| Some(&(*stock)?.movement)).collect();
        self.store.insert_movements(&replaced).await?;
        deadline.check()?;
        let (mut inserts, mut updates) = (Vec::new(), Vec::new());
        for (_, stock, edited) in &sending {
            match stock {
                None => inserts.push(edited.applied_to(None)),
                Some(_) => updates.push(StockUpdate::Edit(edited.clone())),
            }
        }
        let (inserted, updated) = futures::join!(self.store.insert_stock(&inserts), self.store.update_stock(&updates));
        let all_won = inserted.is_ok_and(|count| count == inserts.len()) && updated.is_ok_and(|n| n == updates.len());
        for (job, stock, edited) in sending {
            job.maybe_made = true;
            job.outcome = all_won.then(|| Outcome { stock: edited.applied_to(stock), created: stock.is_none() });
        }
        Ok(())
    }

    /// A count is measured against `on_hand`, so sales that pages have not yet passed on are credited first.
    async fn read_for_edits(&self, jobs: &[&mut Job<'_>]) -> Result<Found<Stock>> {
        let keys: Vec<_> = jobs.iter().map(|job| job.id.key.clone()).collect();
        let found = self.store.latest_stock(&keys).await?;
        let is_counted = |key: &StockKey| jobs.iter().any(|job| job.id.key == *key && job.edit.is_count());
        let paged = found.docs.iter().filter(|stock| stock.page > 0 && is_counted(&stock.key));
        let shelves = self.store.shelves(&paged.map(|stock| stock.key.clone()).collect::<Vec<_>>()).await?;
        let credits = Verdicts::to_credit(shelves.docs.iter().flat_map(|shelf| shelf.listed_pages()));
        if credits.0.is_empty() {
            return Ok(found);
        }
        // A page that keeps changing is being sold from right now, and such a sale comes after the count.
        self.settle(&credits).await?;
        Ok(self.store.latest_stock(&keys).await?)
    }

    fn next_step(&self, job: &Job, stock: Option<&Stock>, made: Option<&Movement>) -> Result<Step> {
        let answer = |created| stock.map(|stock| Step::Answer(Outcome { stock: stock.clone(), created }));
        let step = match made {
            Some(made) if made.request != job.id.request => return Err(Refusal::KeyReused.into()),
            Some(made) => answer(made.seq == 1),
            None => {
                let rev = stock.map_or(0, |stock| stock.rev);
                job.conditions.check_version(rev)?;
                let if_rev = job.conditions.if_match.is_some().then_some(rev);
                let edited = job.edit.plan(&job.id, stock, self.world.now())?;
                edited.map(|edited| Step::Send(Edited { if_rev, ..edited })).or_else(|| answer(false))
            }
        };
        step.ok_or_else(|| Error::unknown("a SKU has a history but no stock"))
    }
}

enum Step {
    Send(Edited),
    Answer(Outcome),
}
