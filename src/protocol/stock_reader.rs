//! Reading a SKU's counts and holds.

use std::sync::Arc;

use super::{
    PAGES_PER_READ, Result,
    batcher::{Batcher, hand_out},
    distinct,
    pages::Pages,
};
use crate::{
    contract::Sku,
    metrics::Metrics,
    rules::{
        hold::{Hold, HoldId},
        inventory::HoldPage,
        refusal::Refusal,
        stock::Stock,
        stock_key::StockKey,
    },
    store::{InventoryStore, Read},
};

#[derive(Clone)]
pub struct StockReader {
    store: Arc<dyn InventoryStore>,
    reads: Batcher<StockKey, Option<Stock>>,
    pages: Pages,
}

impl StockReader {
    pub(super) fn start(store: Arc<dyn InventoryStore>, pages: Pages, metrics: &Metrics) -> Self {
        let reads = Batcher::start(
            metrics.batch_sizes("stock_reads"),
            store.clone(),
            |store, keys: Vec<StockKey>| async move {
                Ok(hand_out(&keys, &store.stock(&distinct(keys.iter().cloned()), Read::MayBeStale).await?, |stock| {
                    &stock.key
                }))
            },
        );
        Self { store, reads, pages }
    }

    pub(super) async fn find(&self, key: &StockKey) -> Result<Option<Stock>> {
        self.reads.submit(key.clone()).await
    }

    pub async fn get(&self, sku: &Sku) -> Result<Stock> {
        Ok(self.find(&sku.into()).await?.ok_or_else(|| Refusal::NoSuchSku(sku.clone()))?)
    }

    /// Up to `limit` of a SKU's holds, each with its page. They are in order of page and id, which new holds do not disturb.
    pub async fn holds(&self, sku: &Sku, after: Option<(i64, HoldId)>, limit: usize) -> Result<Vec<(i64, Hold)>> {
        let inventory = self
            .store
            .inventories(&[sku.into()])
            .await?
            .whole()?
            .pop()
            .ok_or_else(|| Refusal::NoSuchSku(sku.clone()))?;
        let mut page_ids: Vec<_> = inventory.older_pages().chain([inventory.current_page()]).collect();
        page_ids.retain(|page_id| after.is_none_or(|(page, _)| page_id.page >= page));
        let mut holds = Vec::new();
        for page_ids in page_ids.chunks(PAGES_PER_READ) {
            let gather = |page: &HoldPage| holds.extend(page.carted.iter().map(|hold| (page.id.page, hold.clone())));
            self.pages.visit(page_ids, gather).await?;
            holds.retain(|(page, hold)| Some((*page, hold.id)) > after);
            if holds.len() >= limit {
                break;
            }
        }
        holds.sort_by_key(|(page, hold)| (*page, hold.id));
        holds.truncate(limit);
        Ok(holds)
    }
}
