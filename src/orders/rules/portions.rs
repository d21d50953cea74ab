//! Where an order's units are. Only those at other locations than `main` are stored, so that the orders of a shop with
//! one location carry nothing for it.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::{
    contract::Sku,
    stock::rules::{StockKey, of_sku, totals},
};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Portions(Vec<(StockKey, i64)>);

impl Portions {
    pub fn of(units: BTreeMap<StockKey, i64>) -> Self {
        Self(units.into_iter().filter(|(key, qty)| key.is_elsewhere() && *qty != 0).collect())
    }

    /// All of these together.
    pub fn sum(all: impl Iterator<Item = Self>) -> Self {
        Self::of(totals(all.flat_map(|portions| portions.0)))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// An upper bound on the bytes that they take when stored.
    pub fn size(&self) -> usize {
        self.0.iter().map(|(key, _)| 48 + key.id().len()).sum()
    }

    /// Given each SKU's total, under its key at `main`: the units at each location that has any.
    pub fn spread(&self, mut units: BTreeMap<StockKey, i64>) -> BTreeMap<StockKey, i64> {
        for (key, qty) in &self.0 {
            *units.entry(key.in_main()).or_default() -= qty;
            units.insert(key.clone(), *qty);
        }
        units.retain(|_, qty| *qty != 0);
        units
    }
}

/// Takes units of a SKU out of `from`, as far as it has them: by the `rank` of their keys, and then the larger portions
/// before the smaller.
pub fn draw<Rank: Ord>(
    from: &mut BTreeMap<StockKey, i64>,
    sku: &Sku,
    mut qty: i64,
    rank: impl Fn(&StockKey) -> Rank,
) -> Vec<(StockKey, i64)> {
    let mut portions: Vec<_> = of_sku(from, sku).map(|(key, qty)| (key.clone(), *qty)).collect();
    portions.sort_by_key(|(key, qty)| (rank(key), -qty));
    for (key, drawn) in &mut portions {
        *drawn = qty.min(*drawn);
        qty -= *drawn;
        from.entry(key.clone()).and_modify(|left| *left -= *drawn);
    }
    portions.retain(|(_, drawn)| *drawn > 0);
    portions
}
