//! The units that an order is waiting for: giving it those that have arrived, and taking away those that are missing.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{Order, portions::Portions};
use crate::{
    common::{Policy, Time},
    contract::Sku,
    stock::rules::{CountChange, Location, Locations, StockKey, location::Preference, of_sku, totals},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Backorder {
    pub sku: Sku,
    pub location: Location,
    pub qty: i64,
}

/// What one round did to an order, for whoever ends that round.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fill {
    pub sku: Sku,
    pub round: i64,
    pub changes: Vec<(Location, CountChange)>,
}

/// One SKU's units by location, which a round shares out among orders.
#[derive(Debug)]
pub enum Shelves {
    /// They are there, and nobody has them.
    Spare(BTreeMap<Location, i64>),
    /// Orders have them, and they are not there.
    Missing(BTreeMap<Location, i64>),
}

impl Shelves {
    pub fn units(&self) -> i64 {
        let (Self::Spare(units) | Self::Missing(units)) = self;
        units.values().sum()
    }
}

/// Takes up to `most` of the units at a location.
fn take(units: &mut BTreeMap<Location, i64>, location: &Location, most: i64) -> i64 {
    units.get_mut(location).map_or(0, |left| {
        let taken = most.min(*left);
        *left -= taken;
        taken
    })
}

impl Order {
    pub fn backordered(&self) -> BTreeMap<StockKey, i64> {
        self.backorders.iter().map(|Backorder { sku, location, qty }| (StockKey::at(sku, location), *qty)).collect()
    }

    /// What is still to ship, and is not backordered.
    pub(super) fn units_on_shelf(&self) -> BTreeMap<StockKey, i64> {
        totals(self.units_to_ship().into_iter().chain(self.backordered().into_iter().map(|(key, qty)| (key, -qty))))
    }

    /// Records where all that is still to ship is allocated, and what of that is backordered.
    pub(super) fn allocate(&mut self, units: BTreeMap<StockKey, i64>, backordered: BTreeMap<StockKey, i64>) {
        let backorder = |(key, qty): (StockKey, i64)| {
            Some(Backorder { sku: key.sku()?.clone(), location: key.location()?.clone(), qty }).filter(|_| qty > 0)
        };
        (self.elsewhere, self.backorders) =
            (Portions::of(units), backordered.into_iter().filter_map(backorder).collect());
    }

    /// The order after it has had its share of `shelves`, which are lowered by that. `None` if it has none.
    pub fn after_round(
        &self,
        (sku, round): (&Sku, i64),
        shelves: &mut Shelves,
        locations: &Locations,
        policy: &Policy,
        now: Time,
    ) -> Option<Self> {
        let mut changes = BTreeMap::<Location, CountChange>::new();
        let at = |units: BTreeMap<StockKey, i64>| {
            Vec::from_iter(of_sku(&units, sku).filter_map(|(key, qty)| Some((key.location()?.clone(), *qty))))
        };
        match shelves {
            Shelves::Missing(missing) => {
                for (location, qty) in at(self.units_on_shelf()) {
                    changes.entry(location.clone()).or_default().backordered += take(missing, &location, qty);
                }
            }
            Shelves::Spare(spare) => {
                let preference = Preference { all: locations, named: self.locations.as_deref() };
                let mut others = Vec::from_iter(spare.keys().filter(|at| preference.rank(at).is_some()).cloned());
                others.sort_by_key(|location| preference.rank(location));
                for (own, mut left) in at(self.backordered()) {
                    for from in [&own].into_iter().chain(&others) {
                        let qty = take(spare, from, left);
                        left -= qty;
                        let change =
                            |units: i64| CountChange { available: -units, committed: units, ..Default::default() };
                        changes.entry(own.clone()).or_default().add(CountChange { backordered: -qty, ..change(-qty) });
                        changes.entry(from.clone()).or_default().add(change(qty));
                    }
                }
            }
        }
        changes.retain(|_, change| *change != CountChange::default());
        (!changes.is_empty())
            .then(|| self.with(Fill { sku: sku.clone(), round, changes: Vec::from_iter(changes) }, policy, now))
    }

    fn with(&self, fill: Fill, policy: &Policy, now: Time) -> Self {
        let changed = |units: BTreeMap<StockKey, i64>, by: fn(&CountChange) -> i64| {
            totals(
                units
                    .into_iter()
                    .chain(fill.changes.iter().map(|(at, change)| (StockKey::at(&fill.sku, at), by(change)))),
            )
        };
        let mut order = self.clone();
        order.allocate(
            changed(self.units_to_ship(), |change| change.committed),
            changed(self.backordered(), |change| change.backordered),
        );
        order.fills.retain(|earlier| earlier.sku != fill.sku);
        order.fills.push(fill);
        order.tally();
        order.record_change(self, true, policy, now);
        order
    }

    /// What this round did to the counts through it.
    pub fn changes_in(&self, sku: &Sku, round: i64) -> &[(Location, CountChange)] {
        self.fills.iter().find(|fill| fill.sku == *sku && fill.round == round).map_or(&[], |fill| &fill.changes)
    }
}
