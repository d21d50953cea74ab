//! Orders in the store.

use async_trait::async_trait;

use super::rules::{Order, Row};
use crate::{
    carts::store::CartStore,
    common::{Found, Read, store::Result},
    contract::CartId,
    engine::RecordStore,
};

#[async_trait]
pub trait OrderStore: RecordStore<Order> + CartStore {
    async fn orders(&self, ids: &[CartId], read: Read) -> Result<Found<Order>> {
        self.records(ids, read).await
    }

    /// Those of these ids that have an order.
    async fn order_ids(&self, ids: &[CartId]) -> Result<Found<CartId>>;

    /// Takes this many numbers that nobody else will get. Returns how many have been taken in all, these included.
    async fn take_order_numbers(&self, count: i64) -> Result<i64>;

    /// A row that the journal has already is left as it is.
    async fn insert_rows(&self, rows: &[Row]) -> Result<usize>;

    /// Deletes each order if it is still at this commit number.
    async fn delete_orders(&self, orders: &[(CartId, i64)]) -> Result<usize>;
}
