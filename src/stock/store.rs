//! Stock and locations in the store.

use async_trait::async_trait;

use super::{
    StockUpdate,
    rules::{HoldPage, HolderId, LocationTerms, Movement, PageId, Stock, StockAndHolds, StockKey},
};
use crate::{
    common::{Found, Read, Time, store::Result},
    contract::Sku,
};

/// Inventory documents, their pages of holds and their movements.
#[async_trait]
pub trait InventoryStore: Send + Sync {
    async fn stock(&self, keys: &[StockKey], read: Read) -> Result<Found<Stock>>;
    async fn inventories(&self, keys: &[StockKey]) -> Result<Found<StockAndHolds>>;
    /// Whether one of these holders has a hold under one of these keys, or may have. It reads no list of holds.
    async fn may_hold(&self, keys: &[StockKey], holders: &[HolderId]) -> Result<bool>;
    /// The kits that have any of these SKUs as a component.
    async fn kits_with(&self, components: &[Sku]) -> Result<Found<Stock>>;
    /// The SKUs that have any of these barcodes, as they are written. Never stale.
    async fn with_barcodes(&self, spellings: &[String]) -> Result<Found<Stock>>;
    /// Returns whether `holder` has got the lease, which it does unless another's lasts beyond `now`.
    async fn take_barcode_lease(&self, holder: &str, now: Time, until: Time) -> Result<bool>;
    async fn end_barcode_lease(&self, holder: &str) -> Result<()>;
    /// The next documents that [may owe orders](Stock::may_owe_orders), in the order of their ids.
    async fn stock_owing_orders(&self, after: &str, limit: usize) -> Result<Found<Stock>>;

    async fn insert_stock(&self, stock: &[Stock]) -> Result<usize>;
    async fn update_stock(&self, updates: &[StockUpdate]) -> Result<usize>;

    /// Deletes each document if it is still at this `rev`.
    async fn delete_stock(&self, stock: &[(StockKey, i64)]) -> Result<usize>;

    async fn pages(&self, ids: &[PageId]) -> Result<Found<HoldPage>>;
    /// Those of these pages that have a hold for one of these holders.
    async fn pages_holding(&self, ids: &[PageId], holders: &[HolderId]) -> Result<Found<HoldPage>>;
    async fn insert_pages(&self, pages: &[HoldPage]) -> Result<usize>;
    async fn update_pages(&self, updates: &[PageUpdate]) -> Result<usize>;
    async fn delete_pages(&self, ids: &[PageId]) -> Result<usize>;

    /// Never stale.
    async fn movements(&self, ids: &[String]) -> Result<Found<Movement>>;
    async fn insert_movements(&self, movements: &[Movement]) -> Result<usize>;
    /// Deletes those of them that record no change.
    async fn delete_unchanged(&self, ids: &[String]) -> Result<usize>;
}

#[derive(Clone, Debug)]
pub enum PageUpdate {
    /// If the page holds `was_held` units: take this one's holds and totals.
    Reduce { page: HoldPage, was_held: i64 },
    /// Always: schedule the next check.
    Checked { id: PageId, check_at: Time },
}

#[async_trait]
pub trait LocationStore: Send + Sync {
    async fn locations(&self, read: Read) -> Result<Found<LocationTerms>>;

    /// Stores `next` in place of `before`, unless it is new and its slot is taken. Returns whether it did.
    async fn store_location(&self, before: &LocationTerms, next: &LocationTerms) -> Result<bool>;
}
