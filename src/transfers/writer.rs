//! Making a transfer, reading it, and acting on it.

use std::sync::Arc;

use super::rules::{Transfer, TransferAction};
use crate::{
    common::{Conditions, Deadline, Environment, Policy, Read, Refusal, Result, distinct},
    contract::{NewTransfer, TransferId, TransferItem},
    engine::{Writer, records::Decision},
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
        let skus = || new.items.iter().map(|item| &item.sku);
        let at_end = skus().map(|sku| StockKey::at(sku, &new.to.clone().into()));
        let stock = self.read_stock(skus().map(StockKey::from).chain(at_end).collect(), Read::Latest).await?;
        let objection = objection_to(&new.items, &stock);
        let id: &TransferId = &self.env.new_id("transfer", conditions.idempotency.as_ref());
        let get = |read| async move {
            let stored = self.engine.holders.read(id, read).await?;
            Ok(stored.unwrap_or_else(|| Transfer::unborn(id.clone(), 0, self.env.now())))
        };
        let decide =
            |before: &Transfer| objection.clone().map_or_else(|| self.decide(&action, before, &stock, conditions), Err);
        self.engine.decide(id, conditions, deadline, get, decide).await
    }

    async fn read_stock(&self, keys: Vec<StockKey>, read: Read) -> Result<StockMap> {
        Ok(StockMap::from_iter(self.store.stock(&distinct(keys), read).await?.whole()?))
    }

    fn decide(
        &self,
        action: &TransferAction,
        before: &Transfer,
        stock: &StockMap,
        conditions: &Conditions,
    ) -> Decision<Transfer> {
        let (next, needs) = action.apply(before, &self.policy, self.env.now())?;
        next.check_counts(before, stock)?;
        Ok((next.signed(before, &conditions.by), needs))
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
        let (deadline, transfer) = (Deadline::begin(), self.get(id, Read::MayBeStale).await?);
        let filled = match action {
            TransferAction::Receive(_) => Some(&transfer.to),
            TransferAction::Cancel => transfer.from.as_ref(),
            TransferAction::Send(_) | TransferAction::Finish => None,
        };
        let keys = transfer.items.iter().filter_map(|line| Some(StockKey::at(&line.sku, filled?))).collect();
        let stock = self.read_stock(keys, Read::MayBeStale).await?;
        let decide = |before: &Transfer| self.decide(action, before, &stock, conditions);
        self.engine.decide(id, conditions, deadline, |read| self.get(id, read), decide).await
    }
}

/// Why these SKUs cannot be transferred, whatever their counts.
fn objection_to(items: &[TransferItem], stock: &StockMap) -> Option<Refusal> {
    if let Some(item) = items.iter().find(|item| stock.product(&item.sku).is_some_and(Product::is_kit)) {
        return Some(kit::has_no_count(&item.sku));
    }
    let keys = distinct(items.iter().map(|item| StockKey::from(&item.sku)));
    let unknown = keys.into_iter().filter(|key| stock.get(key).is_none());
    let problems: Vec<_> = unknown.filter_map(|key| Shortage::unknown(key, "no stock record").problem()).collect();
    (!problems.is_empty()).then_some(Refusal::ItemsUnavailable(problems))
}
