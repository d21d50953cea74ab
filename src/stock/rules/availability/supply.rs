//! What one SKU has to give to one cart.

use std::cmp::Reverse;

use super::Reliance;
use crate::{
    contract::Sku,
    stock::rules::{Counts, Location, StockKey, StockMap, location::Preference},
};

#[derive(Debug, Default)]
pub struct Supply {
    /// The locations that the cart may draw on and where the SKU is kept, in the cart's order of preference.
    pub(super) sources: Vec<Source>,
    /// What is used last, at the first location that the cart may draw on. For an untracked SKU it has no end.
    pub(super) backorder: Option<Source>,
    pub(super) is_untracked: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Source {
    pub location: Location,
    pub units: i64,
    /// How many of them are on the shelf.
    pub in_stock: i64,
    /// How low taking them may bring `available`. An untracked SKU has no limit.
    pub floor: Option<i64>,
    pub reliance: Reliance,
}

impl Source {
    fn on_shelf(location: &Location, units: i64) -> Self {
        Self { location: location.clone(), units, in_stock: i64::MAX, floor: None, reliance: Reliance::None }
    }
}

/// What decides how much is kept back, besides the counts.
#[derive(Clone, Copy, Default)]
pub struct Claims<'a> {
    /// The units that waiting lines want.
    pub for_waitlists: i64,
    /// The units that the cart is to give back. A location that is short is then less so.
    pub let_go: &'a [(Location, i64)],
}

/// A SKU at one location.
struct Shelf<'a> {
    location: &'a Location,
    rank: Option<usize>,
    available: i64,
    safety: i64,
    /// Above the safety stock, and not kept back.
    free: i64,
}

/// Keeps units back on these shelves, in order. Returns how many were not there, and how many the cart loses by it.
fn keep_back(shelves: &mut [Shelf], mut units: i64) -> (i64, i64) {
    let mut from_cart = 0;
    for shelf in shelves {
        let kept = units.min(shelf.free);
        (units, shelf.free) = (units - kept, shelf.free - kept);
        from_cart += if shelf.rank.is_some() { kept } else { 0 };
    }
    (units, from_cart)
}

impl Supply {
    pub fn of(sku: &Sku, stock: &StockMap, preference: Preference, claims: Claims) -> Self {
        Self::counting(|counts| counts.available, sku, stock, preference, claims)
    }

    pub fn if_carts_let_go(sku: &Sku, stock: &StockMap, preference: Preference) -> Self {
        Self::counting(Counts::on_hand, sku, stock, preference, Claims::default())
    }

    /// For a sale that has happened: what is there, safety stock included, and then the rest where the SKU is first kept.
    pub(super) fn without_end(sku: &Sku, stock: &StockMap, preference: Preference) -> Self {
        let mut supply = Self::of(sku, stock, preference, Claims::default());
        for source in supply.sources.iter_mut().filter(|source| source.floor.is_some()) {
            let available = stock.get(&StockKey::at(sku, &source.location)).map_or(0, |kept| kept.counts.available);
            *source = Source::on_shelf(&source.location, available.max(0));
        }
        let is_kept = |source: &&Source| {
            stock.get(&StockKey::at(sku, &source.location)).is_some_and(|kept| !kept.has_had_no_units())
        };
        let first = supply.sources.iter().find(is_kept).map(|source| &source.location).or(preference.first());
        let in_stock = if supply.is_untracked { i64::MAX } else { 0 };
        let rest = Source { in_stock, ..Source::on_shelf(first.unwrap_or(&Location::Main), i64::MAX) };
        Self { backorder: stock.product(sku).is_some_and(|product| !product.is_kit()).then_some(rest), ..supply }
    }

    fn counting(
        units: impl Fn(Counts) -> i64,
        sku: &Sku,
        stock: &StockMap,
        preference: Preference,
        claims: Claims,
    ) -> Self {
        let Some(product) = stock.product(sku).filter(|product| !product.is_kit()) else { return Self::default() };
        let mut shelves = Vec::from_iter(stock.kept(sku).filter_map(|kept| {
            let (location, available, safety) = (kept.key.location()?, units(kept.counts), kept.safety);
            let free = if product.tracked { (available - safety).max(0) } else { i64::MAX };
            Some(Shelf { location, rank: preference.rank(location), available, safety, free })
        }));
        let mut supply = Self { is_untracked: !product.tracked, ..Self::default() };
        let mut reliance = Reliance::None;
        if product.tracked {
            let let_go = |at: &Location| claims.let_go.iter().find(|(own, _)| own == at).map_or(0, |(_, qty)| *qty);
            let owed: i64 = shelves.iter().map(|shelf| (-shelf.available - let_go(shelf.location)).max(0)).sum();
            reliance = if owed > 0 || claims.for_waitlists > 0 { Reliance::KeptBack } else { Reliance::None };

            // Units are kept back at the locations that sell before the others, and where this cart misses them least.
            shelves.sort_by_key(|shelf| (!preference.all.sells(shelf.location), shelf.rank.map(Reverse)));
            let selling = shelves.partition_point(|shelf| preference.all.sells(shelf.location));
            let (_, covered) = keep_back(&mut shelves, owed);
            let (lines_lack, _) = keep_back(&mut shelves[..selling], claims.for_waitlists);

            // The allowance is the SKU's. What is owed anywhere uses it up, unless this cart goes without units for that.
            let allowance = (product.backorder - (owed - covered)).saturating_sub(lines_lack);
            supply.backorder = preference.first().filter(|_| allowance > 0).map(|first| {
                let here = shelves.iter().find(|shelf| shelf.location == first);
                let (available, safety, free) = here.map_or((0, 0, 0), |at| (at.available, at.safety, at.free));
                let safety_left = available.clamp(0, safety);
                let units = (allowance - (safety - safety_left)).max(0);
                Source {
                    location: first.clone(),
                    units,
                    in_stock: if reliance == Reliance::None { safety_left } else { 0 },
                    floor: Some(available - free - units),
                    reliance: reliance.max(Reliance::Allowance),
                }
            });
        } else {
            supply.backorder = preference.first().map(|first| Source::on_shelf(first, i64::MAX));
        }
        shelves.retain(|shelf| shelf.rank.is_some());
        shelves.sort_by_key(|shelf| shelf.rank);
        let source = |Shelf { location, available, safety, free, .. }| Source {
            floor: product.tracked.then(|| safety.max(available - free)),
            reliance,
            ..Source::on_shelf(location, free)
        };
        Self { sources: shelves.into_iter().map(source).collect(), ..supply }
    }

    /// Counts in units that the cart holds at a location already, even if a stale read has missed that location.
    pub(super) fn add_own(&mut self, location: &Location, units: i64) {
        match self.sources.iter_mut().find(|source| source.location == *location) {
            Some(source) => source.units = source.units.saturating_add(units),
            None => self.sources.extend((units > 0).then(|| Source::on_shelf(location, units))),
        }
    }

    pub fn total(&self) -> i64 {
        self.sources.iter().chain(&self.backorder).fold(0, |total, source| total.saturating_add(source.units))
    }

    pub(super) fn at(&self, location: &Location) -> Option<&Source> {
        self.sources.iter().find(|source| source.location == *location)
    }
}
