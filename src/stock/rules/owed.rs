//! What a SKU owes: units that have been sold or put in carts, and are not on the shelf.
//!
//! A location's `available` is negative by that many, which keeps them from carts at the others
//! ([`super::availability::Supply`]). Its `backordered` says how many of them orders are waiting for.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Counts, Hold, Location, Stock, StockKey, StockMap, location::Preference};
use crate::{common::Time, contract::Sku};

/// An inventory document's part in keeping units for those who are owed them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Owed {
    /// Raised before a hold at another location relies on these counts. A hold here that was planned before then misses.
    pub fence: i64,
    /// 1 while such a hold may rely on units here being kept back. A read too stale to show why still shows this.
    pub relied_on: i64,
    /// When a count or a loss last left too few units, in milliseconds. Older holds then yield to orders.
    pub short_at: i64,
    /// The latest round of filling orders that `backordered` shows.
    pub counted_round: i64,
    /// Only at `main`: the number of the latest round.
    pub round: i64,
    /// Set while that round is under way: when another instance may end it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub round_ends: Option<Time>,
    /// Only at `main`: rises whenever a kit's line is noted.
    pub kit_lines_rev: i64,
}

impl Owed {
    pub fn is_in_round(&self, round: i64) -> bool {
        self.round == round && self.round_ends.is_some()
    }
}

/// What a location's counts say about the units that a cart holds there.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cover {
    /// No more of them than this can be in stock.
    pub on_shelf: i64,
    /// No more of them than this can be backordered.
    pub lacking: i64,
}

impl Cover {
    /// How many of these units are backordered, if `were` used to be.
    pub fn backordered(self, held: i64, were: i64) -> i64 {
        were.min(self.lacking).max(held.saturating_sub(self.on_shelf)).clamp(0, held)
    }
}

impl Counts {
    /// The units on the shelf that no order has. It is negative if orders have more than the shelf.
    pub fn unassigned(self) -> i64 {
        self.on_hand().saturating_add(self.backordered)
    }
}

impl Stock {
    /// Whether an order may be waiting for its units, or should be.
    pub fn may_owe_orders(&self) -> bool {
        let Counts { available, committed, backordered, .. } = self.counts;
        backordered > 0 || self.owed.round_ends.is_some() || (available < 0 && committed > 0 && self.product.tracked)
    }

    /// The units of a hold here that were not on the shelf for it, or may have gone missing since.
    pub fn units_not_set_aside(&self, hold: &Hold) -> i64 {
        if hold.timestamp.0 <= self.owed.short_at { hold.qty } else { hold.backordered() }
    }
}

impl StockMap {
    pub fn is_tracked(&self, sku: &Sku) -> bool {
        self.product(sku).is_some_and(|product| product.tracked)
    }

    pub fn cover(&self, key: &StockKey, preference: Preference) -> Option<Cover> {
        let (sku, here) = (key.sku()?, self.get(key)?.counts);
        if !self.is_tracked(sku) {
            return Some(Cover { on_shelf: i64::MAX, lacking: 0 });
        }
        let counted = |stock: &Stock| match stock.key.location().and_then(|location| preference.rank(location)) {
            Some(_) => stock.counts.available,
            None => stock.counts.available.min(0),
        };
        let in_all: i64 = self.kept(sku).map(counted).sum();
        Some(Cover { on_shelf: here.unassigned(), lacking: -here.available.min(in_all).min(0) })
    }

    pub fn backordered(&self, sku: &Sku) -> i64 {
        self.kept(sku).map(|stock| stock.counts.backordered.max(0)).sum()
    }

    /// The units that orders take to be on each shelf, and that are not.
    pub fn missing_from_orders(&self, sku: &Sku) -> BTreeMap<Location, i64> {
        let missing = |counts: Counts| (-counts.unassigned()).min(counts.committed - counts.backordered);
        self.by_location(sku, |counts| if self.is_tracked(sku) { missing(counts) } else { 0 })
    }

    /// The most that each location could give to the orders that wait, if carts had no claim to any of it.
    pub fn arrived_for_orders(&self, sku: &Sku) -> BTreeMap<Location, i64> {
        let owed = self.backordered(sku);
        self.by_location(
            sku,
            |counts| if self.is_tracked(sku) { counts.unassigned().min(owed) } else { counts.backordered },
        )
    }

    /// Whether a round of filling orders may have anything to do.
    pub fn needs_a_round(&self, sku: &Sku) -> bool {
        self.kept(sku).any(|stock| stock.owed.round_ends.is_some())
            || !self.missing_from_orders(sku).is_empty()
            || !self.arrived_for_orders(sku).is_empty()
    }

    fn by_location(&self, sku: &Sku, units: impl Fn(Counts) -> i64) -> BTreeMap<Location, i64> {
        let all = self.kept(sku).filter_map(|stock| Some((stock.key.location()?.clone(), units(stock.counts))));
        all.filter(|(_, units)| *units > 0).collect()
    }
}
