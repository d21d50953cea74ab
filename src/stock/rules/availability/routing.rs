//! Which locations a request's units come from: the fewest parcels.

use super::supply::{Source, Supply};
use crate::{
    contract::Sku,
    stock::rules::{Location, PlannedHold, StockKey},
};

/// Units of one SKU to find. The supply has enough.
pub(super) struct UnitsToFind<'a> {
    pub sku: &'a Sku,
    pub qty: i64,
    pub supply: &'a Supply,
}

/// If one location can supply everything, it does: one that the cart uses already, or else the first. Otherwise each
/// SKU is filled from its locations in order.
pub(super) fn route(demands: &[UnitsToFind], is_in_use: impl Fn(&Location) -> bool) -> Vec<PlannedHold> {
    let whole = single_location(demands, is_in_use);
    let mut takes = Vec::new();
    for demand in demands {
        match whole.and_then(|location| demand.supply.at(location)) {
            Some(source) => fill(demand, [source], &mut takes),
            None => fill(demand, demand.supply.sources.iter().chain(&demand.supply.backorder), &mut takes),
        }
    }
    takes
}

/// Untracked SKUs have no say, unless there are no others. They go along if they are kept there.
fn single_location<'a>(demands: &[UnitsToFind<'a>], is_in_use: impl Fn(&Location) -> bool) -> Option<&'a Location> {
    let tracked = || demands.iter().filter(|demand| !demand.supply.is_untracked);
    let has_all = |location: &&Location| {
        tracked().all(|demand| demand.supply.at(location).is_some_and(|source| source.units >= demand.qty))
    };
    let candidates =
        || tracked().chain(demands).take(1).flat_map(|demand| &demand.supply.sources).map(|source| &source.location);
    candidates().filter(|location| is_in_use(location)).chain(candidates()).find(has_all)
}

fn fill<'a>(demand: &UnitsToFind, sources: impl IntoIterator<Item = &'a Source>, takes: &mut Vec<PlannedHold>) {
    let (mut left, first) = (demand.qty, takes.len());
    for source in sources {
        let qty = left.min(source.units);
        if qty == 0 {
            continue;
        }
        left -= qty;
        let key = StockKey::at(demand.sku, &source.location);
        // A backorder adds to what its location has given already.
        match takes[first..].iter_mut().find(|take| take.key == key) {
            Some(take) => (take.qty, take.floor) = (take.qty + qty, source.floor),
            None => takes.push(PlannedHold { key, qty, floor: source.floor }),
        }
    }
}
