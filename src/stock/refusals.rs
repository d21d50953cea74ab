//! Remembers which edits of a keyed batch were refused.
//!
//! The batch is answered 200, so its repeat must change nothing, although such an edit might pass by then.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    InventoryStore,
    rules::{EditJob, Movement},
};
use crate::common::{Error, Idempotency, Refusal, Result, Time};

pub struct Refusals<'a> {
    store: &'a dyn InventoryStore,
    idempotency: &'a Idempotency,
    /// The indexes in the batch of those that are stored.
    saved: BTreeSet<usize>,
}

impl<'a> Refusals<'a> {
    pub fn new(store: &'a dyn InventoryStore, idempotency: &'a Idempotency) -> Self {
        Self { store, idempotency, saved: BTreeSet::new() }
    }

    /// Refuses again what earlier tries of the request have refused.
    pub async fn recall(&mut self, jobs: &mut [EditJob]) -> Result<()> {
        let indexes: BTreeMap<_, _> = jobs.iter().map(|job| self.id(job)).zip(0..).collect();
        let found = self.store.movements(&Vec::from_iter(indexes.keys().cloned())).await?;
        for Movement { id, request, refusal, .. } in found.whole()? {
            if request.as_ref() != Some(&self.idempotency.request) {
                return Err(Refusal::KeyReused.into());
            }
            jobs[indexes[&id]].error = refusal.map(|refusal| (*refusal).into());
            self.saved.insert(indexes[&id]);
        }
        Ok(())
    }

    /// Comes before the batch's later edits are written, which may take the cause of a refusal away.
    pub async fn save(&mut self, jobs: &[EditJob], at: Time) -> Result<()> {
        let mut records = Vec::new();
        for (index, job) in jobs.iter().enumerate() {
            if let Some(Error::Refused(refusal)) = &job.error
                && self.saved.insert(index)
            {
                let (request, refusal) = (Some(self.idempotency.request.clone()), Some(refusal.clone().into()));
                let blank = Movement::blank(self.id(job), job.named.clone(), at);
                records.push(Movement { seq: 0, request, is_no_change: true, refusal, ..blank });
            }
        }
        self.store.insert_movements(&records).await?;
        Ok(())
    }

    /// It differs from the id of the edit's own movement, which a concurrent try may yet make.
    fn id(&self, job: &EditJob) -> String {
        format!("refused/{}", self.idempotency.movement_id(&job.named.id(), job.earlier))
    }
}
