//! The stock under one key: its counts, and what is kept beside them.

pub mod availability;
pub mod barcode;
pub mod edit;
pub mod edit_plan;
pub mod hold;
pub mod inventory;
pub mod key;
pub mod kit;
pub mod location;
pub mod map;
mod movement;
pub mod moves;
pub mod owed;
pub mod product;
pub mod search;
pub mod settlement;
mod stored;
pub mod turn;
pub mod waiting;

use std::time::Duration;

use serde::{Deserialize, Serialize};

use self::stored::StoredStock;
pub use self::{
    availability::{
        Basket, ExactHold, Goods, HoldMode, HoldRequest, HoldResult, PlannedHold, Reliance, RequestedItem, Shortage,
        Unserved,
    },
    edit::{Edit, EditId, ImportTerms, PlannedEdit},
    edit_plan::{DocumentEdits, EditJob, EditPlan, EditResult, EditedSku},
    hold::{Hold, HoldId, HoldRef, HolderId, units},
    inventory::{HoldPage, Holds, PageId, PageTotals, ReclaimRound, StockAndHolds},
    key::{COUPON_PREFIX, ELSEWHERE_PREFIX, StockKey, of_sku, totals},
    location::{Location, LocationTerms, Locations, MAX_LOCATIONS, named_by_cart},
    map::StockMap,
    movement::Movement,
    moves::{CountChange, Expected, Move, PlannedMoves},
    owed::{Cover, Owed},
    product::{FieldEdit, Product},
    settlement::{Gone, Reduction, Settlement, Settlements},
    turn::Turn,
    waiting::{SkuWaitlist, Tickets, WaitlistSummary, Wanted},
};
use crate::{
    common::Time,
    contract::{Sku, StockLevel},
};

/// An inventory document without its holds, so reading one costs the same however many there are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "StoredStock", into = "StoredStock")]
pub struct Stock {
    pub key: StockKey,
    pub counts: Counts,
    /// How many available units stay out of carts.
    pub safety: i64,
    /// Only that of `main` counts. It is stored beside the counts, so that a shop with one location needs no second read.
    pub product: Product,
    /// Only at `main`: the other locations where the SKU is kept. One is listed here before it gets its document.
    pub elsewhere: Vec<Location>,
    /// Only at `main`.
    pub waitlist: WaitlistSummary,
    /// Only at `main`: what the places in its line want.
    pub wanted: Wanted,
    /// Only at `main`: the kits of which it is a component, and for which somebody waits or lately did.
    pub kit_lines: Vec<Sku>,
    pub owed: Owed,
    /// When the units that are on their way here should arrive, as far as their transfers say.
    pub expected: Expected,
    /// Rises with every change to the counts, the product or the holds. Callers see it.
    pub rev: i64,
    /// The latest movement. It is copied to the history before the next one replaces it.
    pub movement: Movement,
    /// The movements that came in one update with the latest, oldest first, until they are copied to the history.
    pub earlier: Vec<Movement>,
    /// The page that new holds join.
    pub page: i64,
    /// How many holds that page has.
    pub entries: i64,
    /// Whether the page before it is sealed but perhaps not yet copied out.
    pub sealing: bool,
    /// Only for one customer's counter: when to see whether it is still needed.
    pub purge_at: Option<Time>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Counts {
    /// Units that nobody holds. It is negative after backorders, or after a count below what is held.
    pub available: i64,
    pub held: i64,
    pub sold: i64,
    /// The part of `sold` that is neither shipped nor cancelled.
    pub committed: i64,
    /// The part of `committed` that orders are waiting for.
    pub backordered: i64,
    /// Units on their way here.
    pub incoming: i64,
    /// Held units that have left in a transfer or a shipment, less those that a movement has recorded as gone. The two
    /// are separate steps, and this is 0 once both are done.
    pub moved_out: i64,
}

impl Counts {
    pub fn on_hand(self) -> i64 {
        self.available.saturating_add(self.held)
    }

    /// For a coupon's counter: the uses that were spent, and not given back.
    pub fn spent(self) -> i64 {
        -self.on_hand()
    }

    /// What a count of the shelf should find.
    pub fn physical(self) -> i64 {
        self.on_hand().saturating_add(self.committed)
    }

    /// What the movements must add up to.
    pub fn total(self) -> i64 {
        self.on_hand().saturating_add(self.sold).saturating_add(self.moved_out)
    }
}

impl Stock {
    /// A document that its first movement has just made.
    pub fn new(product: Product, movement: Movement) -> Self {
        let (key, counts) = (movement.key.clone(), Counts { available: movement.delta, ..Counts::default() });
        Self {
            key,
            counts,
            safety: 0,
            product,
            elsewhere: Vec::new(),
            waitlist: WaitlistSummary::default(),
            wanted: Wanted::default(),
            kit_lines: Vec::new(),
            owed: Owed::default(),
            expected: Expected::default(),
            rev: 1,
            movement,
            earlier: Vec::new(),
            page: 0,
            entries: 0,
            sealing: false,
            purge_at: None,
        }
    }

    /// A counter of a coupon's uses, or of a customer's units. Its `available` starts at 0 and falls with each.
    pub fn counter(key: StockKey, at: Time, retention: Duration) -> Self {
        let purge_at = key.is_per_customer().then(|| at + retention);

        Self { purge_at, ..Self::empty(key, Product { tracked: false, ..Product::default() }, at) }
    }

    /// A document that no edit has made.
    pub fn empty(key: StockKey, product: Product, at: Time) -> Self {
        Self::new(product, Movement::blank(key.to_string(), key, at))
    }

    /// The document of a SKU at a location where it has not been kept before. At `rev` 0, it adds nothing to the SKU's.
    pub fn unstocked(key: StockKey, at: Time) -> Self {
        Self { rev: 0, ..Self::empty(key, Product::default(), at) }
    }

    /// Whether it has never been counted, and nothing has been moved to it or sold from it.
    pub fn has_had_no_units(&self) -> bool {
        self.movement.id == self.key.to_string() && self.counts.sold == 0
    }

    /// How many of the units that carts hold here do not exist, as after a short count.
    pub fn shortfall(&self, product: &Product) -> i64 {
        if product.tracked { (-self.counts.available - product.backorder).max(0) } else { 0 }
    }

    /// The other documents that it takes to tell what can be sold: the SKU's at other locations, a kit's components,
    /// and the kits whose lines want it.
    pub fn related_keys(&self) -> impl Iterator<Item = StockKey> {
        let elsewhere = self.elsewhere.iter().filter_map(|location| Some(StockKey::at(self.key.sku()?, location)));
        let components = self.product.components.iter().map(|component| &component.sku);
        elsewhere
            .chain(components.chain(&self.kit_lines).map(StockKey::from))
            .chain(self.key.is_elsewhere().then(|| self.key.in_main()))
    }

    /// About how many documents this one and its related ones come to, in a shop with this many locations.
    pub fn documents(&self, locations: usize) -> usize {
        1 + self.elsewhere.len() + self.product.components.len() * locations
    }

    /// The movements that may not be in the history yet, oldest first.
    pub fn latest_movements(&self) -> impl DoubleEndedIterator<Item = &Movement> {
        self.earlier.iter().chain([&self.movement])
    }

    /// The history has every movement with a lower number than this.
    pub fn first_uncopied_seq(&self) -> i64 {
        self.earlier.first().unwrap_or(&self.movement).seq
    }

    pub fn page_id(&self, page: i64) -> PageId {
        PageId { key: self.key.clone(), page }
    }

    pub fn level(&self) -> StockLevel {
        let counts @ Counts { available, held, committed, incoming, .. } = self.counts;
        StockLevel {
            on_hand: counts.on_hand(),
            held,
            available,
            committed,
            physical: counts.physical(),
            incoming,
            safety: self.safety,
        }
    }
}
