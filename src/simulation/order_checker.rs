//! The checker's promises about orders. It goes by their records, and not by the counts that they keep.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    checker::{Checker, of},
    memory::Memory,
};
use crate::{
    contract::{LineUnits, Note, OrderStatus, RefundState},
    orders::rules::Order,
    stock::rules::{Movement, StockKey, totals},
};

fn units<'a>(order: &Order, records: impl Iterator<Item = &'a Vec<LineUnits>>) -> BTreeMap<StockKey, i64> {
    let mut units = BTreeMap::new();
    for LineUnits { id, qty } in records.flatten() {
        let line = order.items.iter().find(|line| line.id() == *id).unwrap();
        line.bought.stock_for(*qty).for_each(|(key, qty)| *units.entry(key).or_default() += qty);
    }
    units
}

pub(super) fn bought(order: &Order) -> BTreeMap<StockKey, i64> {
    totals(order.items.iter().flat_map(|line| line.bought.stock_for(line.bought.qty)))
}

fn gone(order: &Order) -> BTreeMap<StockKey, i64> {
    units(order, order.shipments.iter().map(|one| &one.items).chain(order.cancellations.iter().map(|one| &one.items)))
}

/// What was cancelled or returned, whether or not it went back on sale.
pub(super) fn given_back(order: &Order) -> BTreeMap<StockKey, i64> {
    units(order, order.cancellations.iter().map(|one| &one.items).chain(order.returns.iter().map(|one| &one.items)))
}

fn restocked(order: &Order) -> BTreeMap<StockKey, i64> {
    let cancelled = order.cancellations.iter().filter(|one| one.restock).map(|one| &one.items);
    units(order, cancelled.chain(order.returns.iter().filter(|one| one.restock).map(|one| &one.items)))
}

impl Checker {
    pub(super) fn check_orders(&mut self, before: &Memory, after: &Memory) {
        for (id, order) in &after.orders {
            match before.orders.get(id) {
                Some(was) if Arc::ptr_eq(was, order) => continue,
                Some(was) => {
                    self.require(order.used_keys.starts_with(&was.used_keys), || {
                        format!("order {id} lost an acknowledged write")
                    });
                    order
                        .used_keys
                        .iter()
                        .skip(was.used_keys.len())
                        .for_each(|used| self.took_effect(used.key.as_str()));
                    self.check_fills(was, order, after);
                    if order.cancellations[was.cancellations.len()..].iter().any(|one| !one.restock) {
                        let ended = was
                            .backordered()
                            .into_iter()
                            .chain(order.backordered().into_iter().map(|(key, qty)| (key, -qty)));
                        ended.for_each(|(key, qty)| *self.debts_ended.entry(key.in_main()).or_default() += qty);
                    }
                }
                None => {
                    let is_new = self.orders.values().all(|other| other.id != *id && other.number != order.number);
                    self.require(is_new, || format!("order {id}, or its number, was made twice"));
                }
            }
            let Some(cart) = self.sold_carts.get(id).cloned() else {
                return self.require(false, || format!("order {id} is of no sale"));
            };
            let (shipped, returned) = (
                units(order, order.shipments.iter().map(|one| &one.items)),
                units(order, order.returns.iter().map(|one| &one.items)),
            );
            let is_within = gone(order).iter().all(|(key, qty)| *qty <= of(&bought(order), key))
                && returned.iter().all(|(key, qty)| *qty <= of(&shipped, key));
            self.require(is_within, || format!("order {id} has used a unit twice"));
            let standing = order.refunds.iter().filter(|refund| refund.state != RefundState::Failed);
            let refunded: i64 = standing.map(|refund| refund.money.amount).sum();
            self.require(refunded <= order.paid() && order.is_consistent(), || {
                format!("order {id} has used a cent twice")
            });
            let was = self.orders.insert(id.clone(), order.clone());
            self.require(was.as_ref().is_none_or(|was| order.entries.starts_with(&was.entries)), || {
                format!("order {id} changed its past")
            });
            let sales = Vec::from_iter(order.sales().cloned());
            let (added, leaving): (Vec<_>, Vec<_>) = order.holds[was.map_or(0, |was| was.holds.len())..]
                .iter()
                .cloned()
                .partition(|hold| sales.contains(hold));
            self.note_leaving(&leaving);
            added.into_iter().for_each(|hold| *self.bought.entry(hold.key).or_default() += hold.qty);
            if order.status == OrderStatus::Cancelled {
                self.redeemed.retain(|(.., cart)| cart != id);
            }
            let held = totals(
                cart.holds
                    .iter()
                    .chain(&sales)
                    .filter(|hold| !hold.key.is_counter())
                    .map(|hold| (hold.key.clone(), hold.qty)),
            );
            let by_sku = totals(held.iter().map(|(key, qty)| (key.in_main(), *qty)));
            self.require(by_sku == bought(order), || format!("order {id} has other lines than were held for it"));
            let is_where_it_was_held =
                order.units_to_ship().iter().all(|(key, qty)| (1..=of(&held, key)).contains(qty));
            self.require(is_where_it_was_held || !order.fills.is_empty(), || {
                format!("order {id} is to ship from where it has nothing")
            });
        }
        for (id, purged) in before.orders.iter().filter(|(id, _)| !after.orders.contains_key(id)) {
            self.require(purged.status != OrderStatus::Open && purged.moves.is_empty() && purged.due == 0, || {
                format!("order {id} was purged too soon")
            });
        }
    }

    pub(super) fn check_movement(&mut self, Movement { id, key, delta, reason, .. }: &Movement) {
        let is_new = self.made.insert((key.clone(), id.clone()));
        self.require(is_new || key.is_coupon(), || format!("a movement of {key} was made twice"));
        let (reason, sku) = (reason.as_ref().map_or("", Note::as_str), &key.in_main());
        if reason.contains("backorders") {
            *self.rerouted.entry(sku.clone()).or_default() += delta;
        } else if reason.starts_with("shipment in order") {
            *self.rerouted.entry(sku.clone()).or_default() += delta;
            *self.leaving.entry(key.clone()).or_default() += delta.min(&0);
        } else if reason.contains(" in order ") && !key.is_counter() {
            let key = sku;
            *self.restocked.entry(key.clone()).or_default() += delta;
            let decided: i64 = self.orders.values().map(|order| of(&restocked(order), key)).sum();
            self.require(self.restocked[key] <= decided + of(&self.debts_ended, key), || {
                format!("more of {key} went back on sale than orders gave back")
            });
        }
    }

    pub(super) fn check_orders_healed(&mut self, memory: &Memory) {
        let lacks_one = self.sold_carts.keys().find(|id| !self.orders.contains_key(id)).cloned();
        self.require(lacks_one.is_none(), || format!("cart {lacks_one:?} has no order"));
        self.require(memory.orders.values().all(|order| order.settle_at.is_none()), || {
            "an order is still unsettled".to_owned()
        });
        let rows = BTreeMap::from_iter(
            self.orders.values().flat_map(|order| order.rows(0)).map(|row| (row.id.clone(), Arc::new(row))),
        );
        self.require(rows == *memory.journal, || "the journal differs from the orders".to_owned());
        let committed = totals(
            memory
                .inventories
                .values()
                .map(|inventory| (inventory.stock.key.in_main(), inventory.stock.counts.committed)),
        );
        let allocated = totals(self.orders.values().flat_map(|order| order.units_to_ship()));
        for (key, inventory) in &memory.inventories {
            let (committed, allocated) = (inventory.stock.counts.committed, of(&allocated, key));
            self.require(committed == allocated, || {
                format!("{key} has {committed} committed, but the orders have {allocated} there")
            });
            self.require(of(&self.rerouted, key) == 0, || {
                format!("a shipment or a backorder from elsewhere made or lost units of {key}")
            });
        }
        for (key, committed) in &committed {
            let to_ship: i64 = self.orders.values().map(|order| of(&bought(order), key) - of(&gone(order), key)).sum();
            let due = [to_ship, self.orders.values().map(|order| of(&restocked(order), key)).sum()];
            let counts = [*committed, of(&self.restocked, key) - of(&self.debts_ended, key)];
            self.require(counts == due, || {
                format!("{key} has {counts:?} committed and restocked, but the orders say {due:?}")
            });
        }
    }
}
