//! Places and their lines in the store.

use std::ops::RangeInclusive;

use async_trait::async_trait;

use super::rules::Place;
use crate::{
    common::{Found, Read, Time, store::Result},
    contract::{Label, PlaceId, PlaceStatus, Sku},
    stock::{
        InventoryStore,
        rules::{SkuWaitlist, Stock},
    },
};

#[async_trait]
pub trait WaitlistStore: InventoryStore {
    async fn places(&self, ids: &[PlaceId], read: Read) -> Result<Found<Place>>;
    /// The places in which these customers wait for these SKUs. Never stale.
    async fn places_of(&self, customers: &[(Sku, Label)]) -> Result<Found<Place>>;
    /// The first places in a SKU's line that want one of these quantities, in order.
    async fn first_places(&self, sku: &Sku, quantities: RangeInclusive<i64>, limit: usize) -> Result<Found<Place>>;
    /// A place is not inserted if its customer is waiting for that SKU already.
    async fn insert_places(&self, places: &[Place]) -> Result<usize>;
    async fn update_places(&self, updates: &[PlaceUpdate]) -> Result<usize>;
    /// Deletes those of them that have ended, are settled, and are untouched since `cutoff`.
    async fn delete_places(&self, ids: &[PlaceId], cutoff: Time) -> Result<usize>;

    /// Takes this many tickets that nobody else will get, and returns the last. `None` if the line is full.
    async fn take_tickets(&self, sku: &Sku, count: i64) -> Result<Option<i64>>;
    async fn waitlists(&self, skus: &[Sku]) -> Result<Found<SkuWaitlist>>;
    /// The next SKUs that somebody waits for, in their order.
    async fn stock_with_waitlists(&self, after: &str, limit: usize) -> Result<Found<Stock>>;
}

/// Each one's comment gives its guard, then its effect.
#[derive(Clone, Debug)]
pub enum PlaceUpdate {
    /// Each place that is waiting: give it this status, and make it unsettled.
    End { ids: Vec<PlaceId>, status: PlaceStatus, now: Time, settle_at: Time },
    /// Each place that has this status: mark it settled.
    Settled { ids: Vec<PlaceId>, status: PlaceStatus },
}
