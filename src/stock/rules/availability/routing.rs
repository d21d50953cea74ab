//! Which locations a request's units come from: the fewest parcels.

use std::collections::BTreeMap;

use super::supply::{Source, Supply};
use crate::{
    contract::{Component, Sku},
    stock::rules::{Location, PlannedHold, StockKey},
};

/// Units of one SKU to find. The supply has enough.
pub(super) struct UnitsToFind<'a> {
    pub sku: &'a Sku,
    pub qty: i64,
    pub supply: &'a Supply,
}

/// How many kits of this make are among the units to find.
pub(super) type Kits<'a> = (&'a [Component], i64);

/// Units of one SKU, while they are being found.
struct Search<'a> {
    demand: &'a UnitsToFind<'a>,
    left: i64,
    takes: Vec<PlannedHold>,
}

/// If one location can supply everything, it does: one that the cart uses already, or else the first. Otherwise kits
/// come whole from wherever they can, and then each SKU is filled from its locations in order.
pub(super) fn route(demands: &[UnitsToFind], kits: &[Kits], is_in_use: impl Fn(&Location) -> bool) -> Vec<PlannedHold> {
    let search = |demand| Search { demand, left: demand.qty, takes: Vec::new() };
    let mut searches: BTreeMap<_, _> = demands.iter().map(|demand| (demand.sku, search(demand))).collect();
    let everything = Vec::from_iter(demands.iter().map(|demand| (demand.sku, demand.qty)));
    if !take_whole(&mut searches, &everything, 1, &is_in_use) {
        for (components, count) in kits {
            let kit = Vec::from_iter(components.iter().map(|component| (&component.sku, component.qty.get())));
            take_whole(&mut searches, &kit, *count, &is_in_use);
        }
    }
    searches.into_values().flat_map(Search::finish).collect()
}

/// Takes up to `count` sets of these pieces, each set from one location, and all from the same if that can be. Returns
/// whether it found them all. Untracked SKUs have no say, unless there are no others. They go along if they are kept there.
fn take_whole<'a>(
    searches: &mut BTreeMap<&'a Sku, Search>,
    pieces: &[(&'a Sku, i64)],
    count: i64,
    is_in_use: impl Fn(&Location) -> bool,
) -> bool {
    let needed = |(sku, each): &(&Sku, i64)| searches.get(sku).map_or(0, |search| search.left / each);
    let mut left = pieces.iter().map(needed).fold(count, i64::min);
    if left == 0 || pieces.is_empty() {
        return true;
    }
    let tracked = Vec::from_iter(pieces.iter().filter(|(sku, _)| !searches[sku].demand.supply.is_untracked));
    let sets_at = |searches: &BTreeMap<&Sku, Search>, location: &Location| {
        let mut sets = tracked.iter().map(|(sku, each)| searches[sku].left_at(location) / each);
        sets.try_fold(i64::MAX, |least, sets| (sets > 0).then_some(least.min(sets))).unwrap_or(0)
    };
    let supply = searches[tracked.first().map_or(pieces[0].0, |(sku, _)| sku)].demand.supply;
    let mut candidates = Vec::from_iter(supply.sources.iter().map(|source| &source.location));
    candidates.sort_by_cached_key(|location| (sets_at(searches, location) < left, !is_in_use(location)));
    for location in candidates {
        let sets = sets_at(searches, location).min(left);
        for (sku, each) in pieces.iter().filter(|_| sets > 0) {
            searches.get_mut(sku).into_iter().for_each(|search| search.take_at(location, sets * each));
        }
        left -= sets;
    }
    left == 0
}

impl Search<'_> {
    fn left_at(&self, location: &Location) -> i64 {
        let taken = self.takes.iter().find(|take| take.key.location() == Some(location)).map_or(0, |take| take.qty);
        self.demand.supply.at(location).map_or(0, |source| source.units - taken)
    }

    fn take_at(&mut self, location: &Location, most: i64) {
        if let Some(source) = self.demand.supply.at(location) {
            self.take(source, most.min(self.left_at(location)));
        }
    }

    fn take(&mut self, source: &Source, most: i64) {
        let qty = self.left.min(most);
        if qty <= 0 {
            return;
        }
        self.left -= qty;
        let (key, backordered) = (StockKey::at(self.demand.sku, &source.location), (qty - source.in_stock).max(0));
        let new = PlannedHold { key, qty, backordered, floor: source.floor, reliance: source.reliance };
        // A backorder comes last, and adds to what its location has given already.
        match self.takes.iter_mut().find(|take| take.key == new.key) {
            Some(take) => *take = PlannedHold { qty: take.qty + qty, ..new },
            None => self.takes.push(new),
        }
    }

    fn finish(mut self) -> Vec<PlannedHold> {
        let Supply { sources, backorder, .. } = self.demand.supply;
        sources.iter().for_each(|source| self.take_at(&source.location, i64::MAX));
        backorder.iter().for_each(|source| self.take(source, source.units));
        self.takes
    }
}
