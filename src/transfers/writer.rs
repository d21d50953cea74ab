//! Making a transfer, reading it, and acting on it.

use std::sync::Arc;

use super::rules::{Transfer, TransferAction};
use crate::{
    common::{Conditions, Deadline, Environment, Policy, Read, Refusal, Result, distinct},
    contract::{NewTransfer, TransferId, TransferItem},
    engine::Writer,
    stock::{
        InventoryStore, LocationList,
        rules::{Product, Shortage, StockKey, StockMap, kit},
    },
};

pub struct TransferWriter {
    pub engine: Writer<Transfer>,
    pub store: Arc<dyn InventoryStore>,
    pub locations: Arc<LocationList>,
    pub env: Arc<dyn Environment>,
    pub policy: Arc<Policy>,
}

impl TransferWriter {
    /// With an idempotency key, the transfer's id is derived from the key, so that a repeat finds the same transfer.
    pub async fn create(&self, new: NewTransfer, conditions: &Conditions) -> Result<Transfer> {
        let (deadline, action) = (Deadline::begin(), TransferAction::send(new.clone())?);
        self.locations.require("from", new.from.as_slice()).await?;
        self.locations.require("to", std::slice::from_ref(&new.to)).await?;
        let objection = self.objection_to(&new.items).await?;
        let id: &TransferId = &self.env.new_id("transfer", conditions.idempotency.as_ref());
        let get = |read| async move {
            let stored = self.engine.holders.read(id, read).await?;
            Ok(stored.unwrap_or_else(|| Transfer::unborn(id.clone(), 0, self.env.now())))
        };
        let conditions = &Conditions { if_match: None, ..conditions.clone() };
        let decide = |before: &Transfer| {
            objection.clone().map_or_else(|| action.apply(before, &self.policy, self.env.now()), Err)
        };
        self.engine.decide(id, conditions, deadline, get, decide).await
    }

    /// Why these SKUs cannot be transferred, whatever their counts.
    async fn objection_to(&self, items: &[TransferItem]) -> Result<Option<Refusal>> {
        let keys = distinct(items.iter().map(|item| StockKey::from(&item.sku)));
        let stock = StockMap::from_iter(self.store.stock(&keys, Read::Latest).await?.whole()?);
        if let Some(item) = items.iter().find(|item| stock.product(&item.sku).is_some_and(Product::is_kit)) {
            return Ok(Some(kit::has_no_count(&item.sku)));
        }
        let unknown = keys.into_iter().filter(|key| stock.get(key).is_none());
        let problems: Vec<_> = unknown.filter_map(|key| Shortage::unknown(key, "no stock record").problem()).collect();
        Ok((!problems.is_empty()).then_some(Refusal::ItemsUnavailable(problems)))
    }

    pub async fn get(&self, id: &TransferId, read: Read) -> Result<Transfer> {
        let stored = async |read| {
            Result::Ok(self.engine.holders.read(id, read).await?.filter(|transfer| transfer.status.is_some()))
        };
        match stored(read).await? {
            Some(transfer) => Ok(transfer),
            None => Ok(stored(Read::Latest).await?.ok_or(Refusal::NoSuchTransfer)?),
        }
    }

    pub async fn apply(&self, id: &TransferId, action: &TransferAction, conditions: &Conditions) -> Result<Transfer> {
        let decide = |before: &Transfer| action.apply(before, &self.policy, self.env.now());
        self.engine.decide(id, conditions, Deadline::begin(), |read| self.get(id, read), decide).await
    }
}
