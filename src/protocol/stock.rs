//! Reading a SKU's counts and holds.

use std::sync::Arc;

use super::{Books, PAGES_PER_READ, Result, Shop, distinct, lane::hand_out};
use crate::{
    contract::Sku,
    rules::{
        ids::{HoldId, StockKey},
        refusal::Refusal,
        shelf::{Hold, Page},
        stock::Stock,
    },
};

impl Shop {
    pub async fn stock(&self, sku: &Sku) -> Result<Stock> {
        Ok(self.stock_reads.ask(sku.into()).await??.ok_or_else(|| Refusal::NoSuchSku(sku.clone()))?)
    }

    /// Up to `limit` of a SKU's holds, each with its place in an order that new holds and settlements do not disturb.
    pub async fn holds(&self, sku: &Sku, after: Option<(i64, HoldId)>, limit: usize) -> Result<Vec<(i64, Hold)>> {
        let shelf = self
            .books
            .store
            .shelves(&[sku.into()])
            .await?
            .whole()?
            .pop()
            .ok_or_else(|| Refusal::NoSuchSku(sku.clone()))?;
        let mut places: Vec<_> = shelf.listed_pages().chain([shelf.current_page()]).collect();
        places.retain(|place| after.is_none_or(|(page, _)| place.page >= page));
        let mut holds = Vec::new();
        for places in places.chunks(PAGES_PER_READ) {
            let gather = |page: &Page| holds.extend(page.carted.iter().map(|hold| (page.id.page, hold.clone())));
            self.books.visit_pages(places, gather).await?;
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

impl Books {
    pub(super) async fn read_stock(self: Arc<Self>, keys: Vec<StockKey>) -> Vec<Result<Option<Stock>>> {
        let found = self.store.stock(&distinct(keys.iter().cloned())).await;
        hand_out(&keys, found, |stock| &stock.key, StockKey::as_str)
    }
}
