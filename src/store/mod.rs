//! What the protocol needs from a database: reads by id, and updates that are atomic for one document.
//!
//! The trait lets the simulation run the real protocol over a store that misbehaves. The product runs on MongoDB.

pub mod mongo;
mod update;

use async_trait::async_trait;

pub use self::update::{CartUpdate, Check, PageUpdate, StockUpdate};
use crate::{
    contract::{CartId, Label},
    rules::{
        cart::Cart,
        ids::{PageId, StockKey},
        promotion::Promotion,
        shelf::{Page, Shelf},
        stock::{Movement, Stock},
        time::Time,
    },
};

/// The database gave no clear answer. A write may have happened, in whole or in part, or may yet happen.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unknown(pub String);

pub type Result<T> = std::result::Result<T, Unknown>;

/// A document that exists but cannot be decoded. It must never be taken for an absent one.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("document {id:?} cannot be read: {why}")]
pub struct Unreadable {
    pub id: String,
    pub why: String,
}

impl From<Unreadable> for Unknown {
    fn from(unreadable: Unreadable) -> Self {
        Self(unreadable.to_string())
    }
}

/// The documents that a read found, in no particular order unless it asked for one.
#[derive(Clone, Debug, PartialEq)]
pub struct Found<T> {
    pub docs: Vec<T>,
    pub unreadable: Vec<Unreadable>,
}

impl<T> Default for Found<T> {
    fn default() -> Self {
        Self { docs: Vec::new(), unreadable: Vec::new() }
    }
}

impl<T> Found<T> {
    pub fn count(&self) -> usize {
        self.docs.len() + self.unreadable.len()
    }

    /// The greatest id found, readable or not: where a scan in the order of ids goes on from.
    pub fn last_id(&self, id_of: impl Fn(&T) -> &str) -> Option<String> {
        let unreadable = self.unreadable.iter().map(|unreadable| unreadable.id.as_str());
        self.docs.iter().map(id_of).chain(unreadable).max().map(str::to_owned)
    }

    /// All the documents, or the first that is damaged. A list with one silently missing would be believed.
    pub fn whole(self) -> std::result::Result<Vec<T>, Unreadable> {
        self.unreadable.into_iter().next().map_or(Ok(self.docs), Err)
    }

    pub fn damage(&self, id: &str) -> Option<&Unreadable> {
        self.unreadable.iter().find(|unreadable| unreadable.id == id)
    }
}

/// The kinds of background work. Each has an index, ordered by when the work falls due.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Chore {
    /// Live carts, by `expires_at`.
    Expire,
    /// Unsettled carts, by `settle_at`.
    Settle,
    /// Inventory documents, by `check_at`.
    CheckShelves,
    /// Pages, by `check_at`.
    CheckPages,
    /// Ended, settled carts that owe no refund, by `last_modified`.
    Purge,
}

impl Chore {
    pub fn name(self) -> &'static str {
        match self {
            Self::Expire => "expire",
            Self::Settle => "settle",
            Self::CheckShelves => "check_shelves",
            Self::CheckPages => "check_pages",
            Self::Purge => "purge",
        }
    }
}

/// Reads see only what is durable, though around a failover they may lag. A write that returns is durable.
///
/// A write takes many statements, in no order and with no atomicity between them, and returns only how many
/// documents matched. When that count is short, read again: a miss never means "already done".
#[async_trait]
pub trait Store: Send + Sync {
    async fn carts(&self, ids: &[CartId]) -> Result<Found<Cart>>;
    /// As [`Self::carts`], but with no lines or receipts, which can run to megabytes. For verdicts, never for commits.
    async fn bare_carts(&self, ids: &[CartId]) -> Result<Found<Cart>>;
    /// As [`Self::carts`], but never lags, at the price of a write's latency. The other `latest` reads are alike.
    async fn latest_carts(&self, ids: &[CartId]) -> Result<Found<Cart>>;
    async fn latest_bare_carts(&self, ids: &[CartId]) -> Result<Found<Cart>>;
    /// A cart whose id is taken is not inserted, and not counted. The other inserts are alike.
    async fn insert_carts(&self, carts: &[&Cart]) -> Result<usize>;
    async fn update_carts(&self, updates: &[CartUpdate]) -> Result<usize>;
    /// Deletes each cart if it is still at this rev.
    async fn delete_carts(&self, carts: &[(CartId, i64)]) -> Result<usize>;

    async fn stock(&self, keys: &[StockKey]) -> Result<Found<Stock>>;
    async fn latest_stock(&self, keys: &[StockKey]) -> Result<Found<Stock>>;
    async fn shelves(&self, keys: &[StockKey]) -> Result<Found<Shelf>>;
    async fn insert_stock(&self, stock: &[Stock]) -> Result<usize>;
    async fn update_stock(&self, updates: &[StockUpdate]) -> Result<usize>;

    async fn pages(&self, ids: &[PageId]) -> Result<Found<Page>>;
    /// Those of these pages that have a hold for one of these carts.
    async fn pages_holding(&self, ids: &[PageId], carts: &[CartId]) -> Result<Found<Page>>;
    async fn insert_pages(&self, pages: &[Page]) -> Result<usize>;
    async fn update_pages(&self, updates: &[PageUpdate]) -> Result<usize>;
    async fn delete_pages(&self, ids: &[PageId]) -> Result<usize>;

    /// Never lags.
    async fn movements(&self, ids: &[String]) -> Result<Found<Movement>>;
    async fn insert_movements(&self, movements: &[&Movement]) -> Result<usize>;

    async fn promotions(&self, ids: &[Label]) -> Result<Found<Promotion>>;
    /// The promotions that have these plain codes now.
    async fn coupons(&self, codes: &[String]) -> Result<Found<Promotion>>;

    /// The ids of documents whose time for this chore is `by` or earlier, earliest first.
    async fn due(&self, chore: Chore, by: Time, skip: usize, limit: usize) -> Result<Found<String>>;
}
