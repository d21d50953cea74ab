//! What one SKU has to give to one cart.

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
    /// How low taking them may bring `available`. An untracked SKU has no limit.
    pub floor: Option<i64>,
}

impl Supply {
    pub fn of(sku: &Sku, stock: &StockMap, preference: Preference) -> Self {
        Self::counting(|counts| counts.available, sku, stock, preference)
    }

    pub fn if_carts_let_go(sku: &Sku, stock: &StockMap, preference: Preference) -> Self {
        Self::counting(Counts::on_hand, sku, stock, preference)
    }

    /// For a sale that has happened: what is there, safety stock included, and then the rest where the SKU is first kept.
    pub(super) fn without_end(sku: &Sku, stock: &StockMap, preference: Preference) -> Self {
        let mut supply = Self::of(sku, stock, preference);
        for source in supply.sources.iter_mut().filter(|source| source.floor.is_some()) {
            let available = stock.get(&StockKey::at(sku, &source.location)).map_or(0, |kept| kept.counts.available);
            (source.units, source.floor) = (available.max(0), None);
        }
        let is_kept = |source: &&Source| {
            stock.get(&StockKey::at(sku, &source.location)).is_some_and(|kept| !kept.has_had_no_units())
        };
        let first = supply.sources.iter().find(is_kept).map(|source| &source.location).or(preference.first());
        let rest = Source { location: first.cloned().unwrap_or(Location::Main), units: i64::MAX, floor: None };
        Self { backorder: stock.product(sku).is_some_and(|product| !product.is_kit()).then_some(rest), ..supply }
    }

    fn counting(units: impl Fn(Counts) -> i64, sku: &Sku, stock: &StockMap, preference: Preference) -> Self {
        let Some(product) = stock.product(sku).filter(|product| !product.is_kit()) else { return Self::default() };
        let mut ranked = Vec::new();
        for kept in stock.kept(sku) {
            let Some((location, rank)) = kept.key.location().and_then(|at| Some((at.clone(), preference.rank(at)?)))
            else {
                continue;
            };
            ranked.push((
                rank,
                match product.tracked {
                    true => {
                        Source { location, units: (units(kept.counts) - kept.safety).max(0), floor: Some(kept.safety) }
                    }
                    false => Source { location, units: i64::MAX, floor: None },
                },
            ));
        }
        ranked.sort_by_key(|(rank, _)| *rank);
        let may_backorder = product.backorder > 0 || !product.tracked;
        let backorder = may_backorder.then(|| preference.first()).flatten().map(|first| {
            if !product.tracked {
                return Source { location: first.clone(), units: i64::MAX, floor: None };
            }
            // The allowance is the SKU's, so what is owed at other locations counts against it.
            let others = stock.kept(sku).filter(|kept| kept.key.location() != Some(first));
            let allowance = (product.backorder + others.map(|kept| units(kept.counts).min(0)).sum::<i64>()).max(0);
            let (available, safety) =
                stock.get(&StockKey::at(sku, first)).map_or((0, 0), |kept| (units(kept.counts), kept.safety));
            Source {
                location: first.clone(),
                units: (allowance + (available - safety).min(0)).max(0),
                floor: Some(safety - allowance),
            }
        });
        Self {
            sources: ranked.into_iter().map(|(_, source)| source).collect(),
            backorder,
            is_untracked: !product.tracked,
        }
    }

    /// Counts in units that the cart holds at a location already, even if a stale read has missed that location.
    pub(super) fn add_own(&mut self, location: &Location, units: i64) {
        match self.sources.iter_mut().find(|source| source.location == *location) {
            Some(source) => source.units = source.units.saturating_add(units),
            None => self.sources.extend((units > 0).then(|| Source { location: location.clone(), units, floor: None })),
        }
    }

    pub fn total(&self) -> i64 {
        self.sources.iter().chain(&self.backorder).fold(0, |total, source| total.saturating_add(source.units))
    }

    pub(super) fn at(&self, location: &Location) -> Option<&Source> {
        self.sources.iter().find(|source| source.location == *location)
    }
}
