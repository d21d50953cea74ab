//! An inventory document's counts and settings, and the movements that explain them.

use serde::{Deserialize, Serialize};

use super::{
    ids::{Digest, PageId, StockKey},
    time::Time,
};
use crate::contract::{self, Note};

/// An inventory document without its holds, so reading one costs the same however many there are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Stock {
    #[serde(rename = "_id")]
    pub key: StockKey,
    /// Units in no cart.
    pub qty: i64,
    pub held: i64,
    pub sold: i64,
    /// Rises with every change to the counts, the listing or the holds.
    pub rev: i64,
    pub listing: Listing,
    /// The latest edit. It is copied to the history before the next one replaces it.
    pub movement: Movement,
    /// The page that new holds join.
    pub page: i64,
    /// How many holds that page has.
    pub entries: i64,
    /// Whether the page before it is sealed but perhaps not yet copied out.
    pub sealing: bool,
}

/// The top-level fields of [`Stock`].
pub const STOCK_FIELDS: [&str; 9] = ["qty", "held", "sold", "rev", "listing", "movement", "page", "entries", "sealing"];

/// What the shop says about a SKU, as opposed to its counts.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Listing {
    pub name: Option<Note>,
    pub price: Option<i64>,
    pub tracked: bool,
    pub backorder: i64,
    pub max_per_cart: Option<i64>,
    pub low_at: Option<i64>,
    pub archived: bool,
}

impl Default for Listing {
    fn default() -> Self {
        Self { name: None, price: None, tracked: true, backorder: 0, max_per_cart: None, low_at: None, archived: false }
    }
}

/// How low holds may take `qty`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Floor {
    /// There is no limit.
    Untracked,
    /// To minus this many uses. The limit is the promotion's, and the counter knows nothing of it.
    Uses(i64),
    /// To minus this many units.
    Backorder(i64),
}

impl Floor {
    pub fn level(self) -> Option<i64> {
        match self {
            Self::Untracked => None,
            Self::Uses(most) | Self::Backorder(most) => Some(-most),
        }
    }
}

/// The record of one edit. A SKU's deltas add up to `qty + held + sold`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Movement {
    /// Derived from the idempotency key, if there was one.
    #[serde(rename = "_id")]
    pub id: String,
    pub sku: StockKey,
    /// Counts the SKU's edits from 1. Holds do not touch it, so it can guard an edit of a busy SKU.
    pub seq: i64,
    pub delta: i64,
    pub reason: Option<Note>,
    pub at: Time,
    pub request: Option<Digest>,
}

impl Stock {
    pub fn on_hand(&self) -> i64 {
        self.qty.saturating_add(self.held)
    }

    /// A document that its first movement has just made.
    pub fn new(listing: Listing, movement: Movement) -> Self {
        let (key, qty) = (movement.sku.clone(), movement.delta);
        Self { key, qty, held: 0, sold: 0, rev: 1, listing, movement, page: 0, entries: 0, sealing: false }
    }

    /// Counts a coupon's uses as an untracked SKU counts units: down from none.
    pub fn counter(key: StockKey, at: Time) -> Self {
        let movement = Movement { id: key.to_string(), sku: key, seq: 1, delta: 0, reason: None, at, request: None };
        Self::new(Listing { tracked: false, ..Listing::default() }, movement)
    }

    /// `most` is a coupon's limit.
    pub fn floor(&self, most: Option<i64>) -> Floor {
        match most {
            Some(most) => Floor::Uses(most),
            None if self.listing.tracked => Floor::Backorder(self.listing.backorder),
            None => Floor::Untracked,
        }
    }

    /// How many more units may be held: negative after a count below what carts hold, `None` without a limit.
    pub fn spare(&self, most: Option<i64>) -> Option<i64> {
        self.floor(most).level().map(|level| self.qty.saturating_sub(level))
    }

    pub fn page_id(&self, page: i64) -> PageId {
        PageId { key: self.key.clone(), page }
    }

    /// `None` if this document does not count a SKU.
    pub fn view(&self) -> Option<contract::Stock> {
        let Listing { name, price, tracked, backorder, max_per_cart, low_at, archived } = self.listing.clone();
        Some(contract::Stock {
            sku: self.key.sku()?,
            name,
            price,
            on_hand: self.on_hand(),
            held: self.held,
            available: self.qty,
            sold: self.sold,
            tracked,
            backorder,
            max_per_cart,
            low_at,
            archived,
            rev: self.rev,
        })
    }
}

impl Movement {
    pub fn view(&self) -> contract::Movement {
        contract::Movement { delta: self.delta, reason: self.reason.clone(), at: self.at.into() }
    }
}
