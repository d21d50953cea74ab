//! What the protocol needs from a database: reads by id, and updates that are atomic for one document.
//!
//! The traits let the simulation run the real protocol over a store that misbehaves. The product runs on MongoDB.
//!
//! Reads see only what is durable. A write that returns is durable. It takes many statements, in no order and with no
//! atomicity between them, and returns only how many documents matched. When that count is short, read again: a miss
//! never means "already done". A document whose id is taken is not inserted, and not counted.

mod carts;
mod found;
pub mod mongo;
mod providers;
mod records;
pub mod stock_update;
mod waitlist;

use std::sync::Arc;

use async_trait::async_trait;

use self::stock_update::StockUpdate;
pub use self::{
    carts::{CartStore, CartUpdate},
    found::{Found, Result, Unknown, Unreadable},
    providers::{FollowUp, Note, ProviderStore, WAIT_FOR_PROVIDER},
    records::{OrderStore, RecordStore, RecordUpdate, TransferStore},
    waitlist::{PlaceUpdate, WaitlistStore},
};
use crate::{
    contract::{Label, Sku},
    rules::{
        cart::Cart,
        holder::{Holder, HolderId, SettledMark},
        inventory::{HoldPage, Inventory, PageId},
        location::LocationTerms,
        order::Order,
        promotion::Promotion,
        stock::{Movement, Stock},
        stock_key::StockKey,
        time::Time,
        transfer::Transfer,
    },
};

/// How fresh a read must be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Read {
    /// May be stale around a failover. That is safe before a guarded write, which then misses.
    MayBeStale,
    /// Never stale, but as slow as a write. It is for an answer that no write backs.
    Latest,
}

/// Everything that the protocol stores.
pub trait Store:
    CartStore
    + HolderStore<Cart>
    + OrderStore
    + HolderStore<Order>
    + TransferStore
    + HolderStore<Transfer>
    + LocationStore
    + InventoryStore
    + PromotionStore
    + WaitlistStore
    + SweepStore
{
}

impl<S> Store for S where
    S: CartStore
        + OrderStore
        + TransferStore
        + LocationStore
        + InventoryStore
        + PromotionStore
        + WaitlistStore
        + SweepStore
{
}

/// The documents of one kind of [`Holder`].
#[async_trait]
pub trait HolderStore<H: Holder>: Send + Sync {
    async fn holders(&self, ids: &[H::Id], read: Read) -> Result<Found<H>>;
    /// Without the parts that can run to megabytes. These are enough for settling, but must never be committed.
    async fn holder_summaries(&self, ids: &[H::Id], read: Read) -> Result<Found<H>>;
    async fn insert_holders(&self, holders: &[&H]) -> Result<usize>;
    /// Replaces the first of each pair by the second, if it is still at the first one's commit number.
    async fn commit(&self, commits: &[(Arc<H>, Arc<H>)]) -> Result<usize>;
    /// Raises each holder's commit number to this one, if it is lower.
    async fn fence(&self, fences: &[(H::Id, i64)]) -> Result<usize>;
    async fn mark_settled(&self, marks: &[SettledMark<H::Id>]) -> Result<usize>;
}

/// Inventory documents, their pages of holds and their movements.
#[async_trait]
pub trait InventoryStore: Send + Sync {
    async fn stock(&self, keys: &[StockKey], read: Read) -> Result<Found<Stock>>;
    async fn inventories(&self, keys: &[StockKey]) -> Result<Found<Inventory>>;
    /// The kits that have any of these SKUs as a component.
    async fn kits_with(&self, components: &[Sku]) -> Result<Found<Stock>>;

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

    /// Stores it in place of the `rev` before its own, unless it is new and its slot is taken. Returns whether it did.
    async fn store_location(&self, terms: &LocationTerms) -> Result<bool>;
}

#[async_trait]
pub trait PromotionStore: Send + Sync {
    async fn promotions(&self, ids: &[Label]) -> Result<Found<Promotion>>;
    /// The promotions that have these plain codes now.
    async fn coupons(&self, codes: &[String]) -> Result<Found<Promotion>>;
}

#[async_trait]
pub trait SweepStore: Send + Sync {
    /// The ids of documents that are due for this sweep at `by` or earlier, earliest first.
    async fn due(&self, sweep: Sweep, by: Time, skip: usize, limit: usize) -> Result<Found<String>>;
}

/// The kinds of background work. Each has an index, ordered by when the work falls due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sweep {
    /// Live carts, by `expires_at`.
    Expire,
    /// Unsettled carts, by `settle_at`.
    Settle,
    /// Orders that owe moves, by `settle_at`.
    SettleOrders,
    /// Transfers that owe moves, by `settle_at`.
    SettleTransfers,
    /// Inventory documents, by `check_at`.
    CheckInventory,
    /// Pages, by `check_at`.
    CheckPages,
    /// Ended, settled carts that owe no refund, by `last_modified`.
    Purge,
    /// Records of shipments, and of keyed edits that changed nothing, by `at`.
    PurgeUnchanged,
    /// Customers' counters, by `purge_at`.
    PurgeCounters,
    /// Orders that are not open and owe nothing, by `last_modified`.
    PurgeOrders,
    /// Places that their line may not show yet, by `settle_at`.
    SettlePlaces,
    /// Waiting places, by `expires_at`.
    ExpirePlaces,
    /// Ended, settled places, by `last_modified`.
    PurgePlaces,
}

impl Sweep {
    /// Its label in the metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Expire => "expire",
            Self::Settle => "settle",
            Self::SettleOrders => "settle_orders",
            Self::SettleTransfers => "settle_transfers",
            Self::CheckInventory => "check_shelves",
            Self::CheckPages => "check_pages",
            Self::Purge => "purge",
            Self::PurgeUnchanged => "purge_keys",
            Self::PurgeCounters => "purge_counters",
            Self::PurgeOrders => "purge_orders",
            Self::SettlePlaces => "settle_places",
            Self::ExpirePlaces => "expire_places",
            Self::PurgePlaces => "purge_places",
        }
    }
}
