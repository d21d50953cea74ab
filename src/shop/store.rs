//! Everything that a shop stores, and the queues of its background work.

use async_trait::async_trait;

use crate::{
    carts::{rules::Cart, store::CartStore},
    common::{Found, Time, store::Result},
    engine::HolderStore,
    orders::{rules::Order, store::OrderStore},
    promotions::store::PromotionStore,
    stock::{InventoryStore, LocationStore},
    transfers::{rules::Transfer, store::TransferStore},
    waitlist::store::WaitlistStore,
};

/// Everything that a shop stores.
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
    /// Unsettled orders, by `settle_at`.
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
