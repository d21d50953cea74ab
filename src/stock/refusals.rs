//! Remembers which edits of a keyed batch were refused.
//!
//! The batch is answered 200, so its repeat must change nothing, although such an edit might pass by then.

use std::collections::BTreeMap;

use super::{
    InventoryStore,
    rules::{Movement, StockKey},
};
use crate::common::{Idempotency, Refusal, Result, Time};

pub struct Refusals<'a> {
    store: &'a dyn InventoryStore,
    idempotency: &'a Idempotency,
    known: BTreeMap<String, Refusal>,
    unsaved: Vec<Movement>,
}

/// An edit, as its stock and the number of earlier edits of its SKU in the batch.
pub type BatchItem = (StockKey, usize);

impl<'a> Refusals<'a> {
    /// Reads what earlier tries of the request have left.
    pub async fn read(
        store: &'a dyn InventoryStore,
        idempotency: &'a Idempotency,
        items: impl Iterator<Item = BatchItem>,
    ) -> Result<Self> {
        let mut refusals = Self { store, idempotency, known: BTreeMap::new(), unsaved: Vec::new() };
        let ids = Vec::from_iter(items.map(|item| refusals.id(&item)));
        for Movement { id, request, refusal, .. } in store.movements(&ids).await?.whole()? {
            if request.as_ref() != Some(&idempotency.request) {
                return Err(Refusal::KeyReused.into());
            }
            refusals.known.extend(refusal.map(|refusal| (id, *refusal)));
        }
        Ok(refusals)
    }

    /// It differs from the id of the edit's own movement, which a concurrent try may yet make.
    fn id(&self, (key, earlier): &BatchItem) -> String {
        format!("refused/{}", self.idempotency.movement_id(&key.id(), *earlier))
    }

    pub fn of(&self, item: &BatchItem) -> Option<Refusal> {
        // A first try has none, and is spared a digest for each edit.
        if self.known.is_empty() { None } else { self.known.get(&self.id(item)).cloned() }
    }

    pub fn add(&mut self, item: BatchItem, refusal: &Refusal, at: Time) {
        let (id, request) = (self.id(&item), Some(self.idempotency.request.clone()));
        let refusal = Some(refusal.clone().into());
        let record =
            Movement { id, key: item.0, seq: 0, delta: 0, reason: None, at, request, is_no_change: true, refusal };
        self.unsaved.push(record);
    }

    /// Comes before the batch's later edits, which may take the cause of a refusal away.
    pub async fn save(&mut self) -> Result<()> {
        self.store.insert_movements(&std::mem::take(&mut self.unsaved)).await?;
        Ok(())
    }
}
