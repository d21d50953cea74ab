//! The checker's promises about orders. It goes by their records, and not by the counts that they keep.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    checker::{Checker, of},
    memory::Memory,
};
use crate::{
    contract::{LineUnits, OrderStatus},
    rules::{
        order::{Fulfilment, Order},
        stock::Movement,
        stock_key::StockKey,
    },
};

fn units<'a>(order: &Order, records: impl Iterator<Item = &'a Vec<LineUnits>>) -> BTreeMap<StockKey, i64> {
    let mut units = BTreeMap::new();
    for LineUnits { id, qty } in records.flatten() {
        let line = order.items.iter().find(|line| line.id() == *id).unwrap();
        *units.entry((&line.bought.sku).into()).or_default() += qty;
    }
    units
}

fn gone(order: &Order) -> BTreeMap<StockKey, i64> {
    units(order, order.shipments.iter().map(|one| &one.items).chain(order.cancellations.iter().map(|one| &one.items)))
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
            let is_within = gone(order).iter().all(|(key, qty)| *qty <= of(&cart.units(), key))
                && returned.iter().all(|(key, qty)| *qty <= of(&shipped, key));
            self.require(is_within, || format!("order {id} has used a unit twice"));
            let refunded: i64 = order.refunds.iter().map(|refund| refund.sum.amount).sum();
            self.require(refunded <= cart.total().unwrap().unwrap_or(0), || {
                format!("order {id} has refunded more than was paid")
            });
            self.orders.insert(id.clone(), order.clone());
        }
        for (id, purged) in before.orders.iter().filter(|(id, _)| !after.orders.contains_key(id)) {
            self.require(purged.status != OrderStatus::Open && purged.moves.is_empty(), || {
                format!("order {id} was purged too soon")
            });
        }
    }

    pub(super) fn check_movement(&mut self, Movement { id, key, delta, reason, .. }: &Movement) {
        let is_new = self.made.insert((key.clone(), id.clone()));
        self.require(is_new || key.is_coupon(), || format!("a movement of {key} was made twice"));
        if reason.as_ref().is_some_and(|reason| reason.as_str().contains(" in order ")) {
            *self.restocked.entry(key.clone()).or_default() += delta;
            let decided: i64 = self.orders.values().map(|order| of(&restocked(order), key)).sum();
            self.require(self.restocked[key] <= decided, || {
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
        for (key, inventory) in &memory.inventories {
            let tracked = self.sold_carts.values().filter(|cart| cart.fulfilment != Fulfilment::Untracked);
            let to_ship: i64 = tracked
                .map(|cart| of(&cart.units(), key) - self.orders.get(&cart.id).map_or(0, |order| of(&gone(order), key)))
                .sum();
            let due = [to_ship, self.orders.values().map(|order| of(&restocked(order), key)).sum()];
            let counts = [inventory.stock.counts.committed, of(&self.restocked, key)];
            self.require(counts == due, || {
                format!("{key} has {counts:?} committed and restocked, but the orders say {due:?}")
            });
        }
    }
}
