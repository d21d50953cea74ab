//! Reading a SKU's counts and holds.

use std::{collections::BTreeMap, sync::Arc};

use futures::future::try_join_all;

use super::{
    EditedSku, InventoryStore, LocationList, PAGES_PER_READ, Pages, read_related,
    rules::{Hold, HoldId, HoldPage, Location, Locations, PageId, Stock, StockKey, StockMap},
};
use crate::{
    common::{Batcher, Read, Refusal, Result, distinct, hand_out},
    contract,
    contract::Sku,
    metrics::Metrics,
};

/// Bounds the memory that showing many SKUs takes.
const DOCUMENTS_PER_READ: usize = 2000;
/// Each can have two pages of holds.
const INVENTORIES_PER_READ: usize = 50;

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

    /// Splits SKUs, each given by its document at `main`, into parts whose related documents can be read at once.
    pub fn in_parts<T>(&self, all: impl IntoIterator<Item = T>, main: impl Fn(&T) -> &Stock) -> Vec<Vec<T>> {
        let (locations, mut parts, mut room) = (self.locations.current().in_order().len(), Vec::<Vec<T>>::new(), 0);
        for one in all {
            let documents = main(&one).documents(locations);
            match parts.last_mut().filter(|_| documents <= room) {
                Some(part) => part.push(one),
                None => {
                    parts.push(vec![one]);
                    room = DOCUMENTS_PER_READ;
                }
            }
            room = room.saturating_sub(documents);
        }
        parts
    }

    /// The SKUs of these documents as callers see them, in the same order: all of them, or only those that are low.
    pub async fn views(&self, docs: Vec<Stock>, only_low: bool) -> Result<Vec<contract::Stock>> {
        let skus: Vec<_> = docs.iter().filter_map(|stock| stock.key.sku().cloned()).collect();
        let stock = read_related(&*self.store, docs, Read::MayBeStale).await?;
        let locations = self.locations_of(&stock).await?;
        let shown = skus.iter().filter(|sku| !only_low || stock.is_low(sku, &locations));
        Ok(shown.filter_map(|sku| stock.view(sku, &locations)).collect())
    }

    /// Each SKU as its edit left it.
    pub async fn views_after(&self, edits: &[&EditedSku]) -> Result<Vec<contract::Stock>> {
        let mut by_sku = BTreeMap::<_, Vec<_>>::new();
        edits.iter().enumerate().for_each(|(place, edit)| by_sku.entry(&edit.main.stock.key).or_default().push(place));
        let mut views = BTreeMap::new();
        for part in
            self.in_parts(by_sku.into_values().map(|places| (edits[places[0]], places)), |(first, _)| &first.main.stock)
        {
            let places = distinct(part.into_iter().flat_map(|(_, places)| places));
            let shown = self.part_after(&Vec::from_iter(places.iter().map(|place| edits[*place]))).await?;
            views.extend(places.into_iter().zip(shown));
        }
        Ok(views.into_values().collect())
    }

    /// Only the counts that the edits did not touch are read.
    async fn part_after(&self, edits: &[&EditedSku]) -> Result<Vec<contract::Stock>> {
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

    /// Up to `limit` of the holds under these keys whose holders have this prefix, each with its page. They are in the
    /// order of the keys, and then of page and id, which new holds do not disturb. `after` is for the first key.
    pub async fn holds(
        &self,
        keys: &[StockKey],
        prefix: &str,
        after: Option<(i64, HoldId)>,
        limit: usize,
    ) -> Result<Vec<(PageId, Hold)>> {
        let mut all = Vec::new();
        for some_keys in keys.chunks(INVENTORIES_PER_READ) {
            let inventories = self.store.inventories(some_keys).await?.whole()?;
            for inventory in some_keys.iter().filter_map(|key| inventories.iter().find(|own| own.stock.key == *key)) {
                let after = after.filter(|_| inventory.stock.key == keys[0]);
                let pages = inventory.all_pages().filter(|id| after.is_none_or(|(page, _)| id.page >= page));
                for ids in Vec::from_iter(pages).chunks(PAGES_PER_READ) {
                    let mut holds = Vec::new();
                    let gather =
                        |page: &HoldPage| holds.extend(page.carted.iter().map(|hold| (page.id.clone(), hold.clone())));
                    self.pages.visit_in(std::slice::from_ref(inventory), ids, gather).await?;
                    holds.retain(|(id, hold)| hold.holder.after(prefix).is_some() && Some((id.page, hold.id)) > after);
                    holds.sort_by_key(|(id, hold)| (id.page, hold.id));
                    all.extend(holds.into_iter().take(limit - all.len()));
                    if all.len() == limit {
                        return Ok(all);
                    }
                }
            }
        }
        Ok(all)
    }
}
