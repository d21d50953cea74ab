//! Orders in the store.

use async_trait::async_trait;

use super::rules::{Order, Row};
use crate::{
    carts::store::CartStore,
    common::{Found, Read, store::Result},
    contract::{CartId, Sku},
    engine::RecordStore,
    stock::rules::Location,
};

#[async_trait]
pub trait OrderStore: RecordStore<Order> + CartStore {
    async fn orders(&self, ids: &[CartId], read: Read) -> Result<Found<Order>> {
        self.records(ids, read).await
    }

    /// Those of these ids that have an order.
    async fn order_ids(&self, ids: &[CartId]) -> Result<Found<CartId>>;

    /// The oldest orders that wait for a SKU, and could have it from one of these locations: as they wait there, or
    /// as their carts named it, or as they named none and it sells. There may be fewer if they are large.
    async fn oldest_backorders(
        &self,
        sku: &Sku,
        at: &[Location],
        any_sells: bool,
        limit: usize,
    ) -> Result<Found<Order>>;

    /// The next open orders that have a SKU, loose or in a kit, newest first. There may be fewer if they are large.
    async fn newest_open_orders(&self, sku: &Sku, after: Option<&Order>, limit: usize) -> Result<Vec<Order>>;

    /// Takes this many numbers that nobody else will get. Returns how many have been taken in all, these included.
    async fn take_order_numbers(&self, count: i64) -> Result<i64>;

    /// A row that the journal has already is left as it is.
    async fn insert_rows(&self, rows: &[Row]) -> Result<usize>;

    /// Deletes each order if it is still at this commit number.
    async fn delete_orders(&self, orders: &[(CartId, i64)]) -> Result<usize>;
}
