//! Where a basket that has been granted is to be held: what stays, what is taken, and what is let go.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    Supply,
    parcels::{Need, fewer_locations},
    routing::{Kits, UnitsToFind, route},
};
use crate::{
    contract::Sku,
    stock::rules::{Basket, HoldMode, Location, PlannedHold, StockKey},
};

/// One SKU of the stock, while the holds for a basket are planned.
pub(super) struct SkuPlan {
    pub supply: Supply,
    /// What the cart holds and can go on holding.
    pub kept: Vec<(Location, i64)>,
    /// The units that the other lines and the wants so far take.
    pub used: i64,
}

impl SkuPlan {
    fn kept_units(&self) -> i64 {
        self.kept.iter().map(|(_, qty)| qty).sum()
    }

    pub fn left(&self) -> i64 {
        (self.supply.total().saturating_add(self.kept_units()) - self.used).max(0)
    }

    /// What the cart could have at a location, with what it holds there.
    fn units_at(&self, location: &Location) -> i64 {
        let own = self.kept.iter().find(|(own, _)| own == location).map_or(0, |(_, qty)| *qty);
        self.supply.at(location).map_or(0, |source| source.units).saturating_add(own)
    }
}

pub(super) struct Placement<'a> {
    pub basket: &'a Basket,
    pub pieces: BTreeMap<&'a Sku, SkuPlan>,
    pub kits: Vec<Kits<'a>>,
}

impl Placement<'_> {
    /// Routes what the cart does not hold yet, and notes in `replaced` what it holds and does not keep.
    pub fn takes(mut self, mode: HoldMode, replaced: &mut BTreeMap<StockKey, i64>) -> Vec<PlannedHold> {
        let mut in_use: BTreeSet<_> = self.basket.held.keys().filter_map(StockKey::location).collect();
        let only = (mode == HoldMode::Checkout && in_use.len() > 1).then(|| self.fewer_than(&in_use)).flatten();
        let is_relocating = mode == HoldMode::Relocate || only.is_some();
        if is_relocating {
            in_use.clear();
            for SkuPlan { supply, kept, .. } in self.pieces.values_mut() {
                kept.iter().for_each(|(location, qty)| supply.add_own(location, *qty));
                supply.sources.retain(|source| only.as_ref().is_none_or(|only| only.contains(&source.location)));
            }
        }
        let demands = self.pieces.iter().map(|(sku, piece)| UnitsToFind {
            sku,
            qty: piece.used - if is_relocating { 0 } else { piece.kept_units() },
            supply: &piece.supply,
        });
        let demands = Vec::from_iter(demands.filter(|demand| demand.qty > 0));
        let mut takes = route(&demands, &self.kits, |location| in_use.contains(location));
        let indexes: BTreeMap<_, _> =
            takes.iter().filter(|_| is_relocating).map(|take| take.key.clone()).zip(0..).collect();
        for (sku, piece) in &self.pieces {
            for (location, mut staying) in piece.kept.iter().cloned() {
                let key = StockKey::at(sku, &location);
                if is_relocating {
                    // What is routed to where the cart holds it already stays there, and is not taken again.
                    let routed: Option<&mut PlannedHold> = indexes.get(&key).map(|index: &usize| &mut takes[*index]);
                    staying = staying.min(routed.as_ref().map_or(0, |take| take.qty));
                    routed.into_iter().for_each(|take| take.qty -= staying);
                }
                let leaving = self.basket.units_under(&key) - staying;
                replaced.extend((leaving > 0).then_some((key, leaving)));
            }
        }
        takes.retain(|take| take.qty > 0);
        takes
    }

    /// Fewer locations that have all the cart's goods on their shelves, and as many of its kits whole as any have.
    fn fewer_than(&self, in_use: &BTreeSet<&Location>) -> Option<Vec<Location>> {
        let need = |piece, units_at: &dyn Fn(&Location) -> i64| {
            let SkuPlan { supply, used, .. } = &self.pieces[piece];
            let mut at = Vec::from_iter(supply.sources.iter().map(|from| (&from.location, units_at(&from.location))));
            at.sort_by_key(|(location, _)| !in_use.contains(location));
            Need { qty: *used, at }
        };
        let mut needs = Vec::from_iter(self.pieces.iter().map(|(sku, piece)| need(*sku, &|at| piece.units_at(at))));
        for (components, count) in &self.kits {
            let whole = |at: &Location| {
                components.iter().map(|one| self.pieces[&one.sku].units_at(at) / one.qty.get()).fold(*count, i64::min)
            };
            let Need { at, .. } = need(&components[0].sku, &whole);
            needs.push(Need { qty: at.iter().map(|(_, kits)| kits).sum::<i64>().min(*count), at });
        }
        Some(fewer_locations(&needs, in_use.len())?.into_iter().cloned().collect())
    }
}
