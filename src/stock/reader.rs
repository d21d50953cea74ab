//! Reading a SKU's counts and holds.

use std::sync::Arc;

use futures::future::try_join_all;

use super::{
    EditedSku, InventoryStore, LocationList, PAGES_PER_READ, Pages, read_related,
    rules::{Hold, HoldId, HoldPage, Location, Locations, Stock, StockKey, StockMap},
};
use crate::{
    common::{Batcher, Read, Refusal, Result, distinct, hand_out},
    contract,
    contract::Sku,
    metrics::Metrics,
};

#[derive(Clone)]
pub struct StockReader {
    store: Arc<dyn InventoryStore>,
    reads: Batcher<StockKey, Option<Stock>>,
    pages: Pages,
    locations: Arc<LocationList>,
}

impl StockReader {
    pub fn start(
        store: Arc<dyn InventoryStore>,
        pages: Pages,
        locations: Arc<LocationList>,
        metrics: &Metrics,
    ) -> Self {
        let reads = Batcher::start(
            metrics.batch_sizes("stock_reads"),
            store.clone(),
            |store, keys: Vec<StockKey>| async move {
                Ok(hand_out(&keys, &store.stock(&distinct(keys.iter().cloned()), Read::MayBeStale).await?, |stock| {
                    &stock.key
                }))
            },
        );
        Self { store, reads, pages, locations }
    }

    pub async fn find(&self, key: &StockKey) -> Result<Option<Stock>> {
        self.reads.submit(key.clone()).await
    }

    /// A SKU's documents, and all that are related to them.
    pub async fn get(&self, sku: &Sku) -> Result<StockMap> {
        let stock = self.get_all(vec![sku.into()]).await?;
        if stock.0.is_empty() { Err(Refusal::NoSuchSku(sku.clone()).into()) } else { Ok(stock) }
    }

    /// Those of these documents that exist, and all that are related to them.
    pub async fn get_all(&self, mut keys: Vec<StockKey>) -> Result<StockMap> {
        let mut all = StockMap::default();
        // Each read is batched with those of other requests, as a product page of a flash sale needs.
        while !keys.is_empty() {
            let found =
                Vec::from_iter(try_join_all(keys.iter().map(|key| self.find(key))).await?.into_iter().flatten());
            keys = distinct(found.iter().flat_map(Stock::related_keys));
            all.extend(found);
            keys.retain(|key| all.get(key).is_none());
        }
        Ok(all)
    }

    pub async fn view(&self, sku: &Sku) -> Result<contract::Stock> {
        let stock = self.get(sku).await?;
        let locations = self.locations_of(&stock).await?;
        Ok(stock.view(sku, &locations).ok_or_else(|| Refusal::NoSuchSku(sku.clone()))?)
    }

    /// The SKUs of these documents as callers see them, in the same order: all of them, or only those that are low.
    pub async fn views(&self, docs: Vec<Stock>, only_low: bool) -> Result<Vec<contract::Stock>> {
        let skus: Vec<_> = docs.iter().filter_map(|stock| stock.key.sku().cloned()).collect();
        let stock = read_related(&*self.store, docs, Read::MayBeStale).await?;
        let locations = self.locations_of(&stock).await?;
        let shown = skus.iter().filter(|sku| !only_low || stock.is_low(sku, &locations));
        Ok(shown.filter_map(|sku| stock.view(sku, &locations)).collect())
    }

    /// Each SKU as its edit left it. Only the counts that the edit did not touch are read.
    pub async fn views_after(&self, edits: &[&EditedSku]) -> Result<Vec<contract::Stock>> {
        let written = |edited: &EditedSku| {
            let mut docs =
                Vec::from_iter([&edited.main].into_iter().chain(&edited.elsewhere).map(|result| result.stock.clone()));
            let at = edited.elsewhere.as_ref().and_then(|result| result.stock.key.location().cloned());
            docs[0].elsewhere.extend(at);
            docs
        };
        let mut stock =
            read_related(&*self.store, edits.iter().flat_map(|edited| written(edited)).collect(), Read::MayBeStale)
                .await?;
        let locations = self.locations_of(&stock).await?;
        // A request may edit a SKU several times. Going back from its last edit shows each as it was then.
        let mut views = Vec::new();
        for edited in edits.iter().rev() {
            stock.extend(written(edited));
            views.extend(edited.main.stock.key.sku().and_then(|sku| stock.view(sku, &locations)));
            stock.extend(edited.elsewhere.iter().filter_map(|result| result.before.clone()));
        }
        views.reverse();
        Ok(views)
    }

    pub async fn locations_of(&self, stock: &StockMap) -> Result<Arc<Locations>> {
        let named: Vec<&Location> = stock.0.keys().filter_map(StockKey::location).collect();
        Ok(self.locations.knowing(named.into_iter()).await?)
    }

    /// Up to `limit` of the holds under one key whose holders have this prefix, each with its page. They are in order of
    /// page and id, which new holds do not disturb.
    pub async fn holds(
        &self,
        key: &StockKey,
        prefix: &str,
        after: Option<(i64, HoldId)>,
        limit: usize,
    ) -> Result<Vec<(i64, Hold)>> {
        let Some(inventory) = self.store.inventories(std::slice::from_ref(key)).await?.whole()?.pop() else {
            return Ok(Vec::new());
        };
        let mut page_ids: Vec<_> = inventory.all_pages().collect();
        page_ids.retain(|page_id| after.is_none_or(|(page, _)| page_id.page >= page));
        let mut holds = Vec::new();
        for page_ids in page_ids.chunks(PAGES_PER_READ) {
            let gather = |page: &HoldPage| holds.extend(page.carted.iter().map(|hold| (page.id.page, hold.clone())));
            self.pages.visit(page_ids, gather).await?;
            holds.retain(|(page, hold)| hold.holder.after(prefix).is_some() && Some((*page, hold.id)) > after);
            if holds.len() >= limit {
                break;
            }
        }
        holds.sort_by_key(|(page, hold)| (*page, hold.id));
        holds.truncate(limit);
        Ok(holds)
    }
}
