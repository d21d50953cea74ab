//! The checker's promises about stock that is owed: over all locations, carts take nothing beyond a SKU's stock and
//! allowance, and units that arrive go to the oldest order that can use them.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{
    checker::{Checker, of},
    memory::Memory,
};
use crate::{
    carts::rules::{Cart, Status},
    contract::{CartId, Sku},
    engine::Holder,
    orders::rules::Order,
    stock::rules::{Hold, Location, StockAndHolds, StockKey, of_sku, totals},
};

#[derive(Default)]
pub struct OwedChecks {
    /// What each SKU has lost by anything but a new cart's holds: by counts, transfers, a lower allowance and so on.
    pub losses: BTreeMap<StockKey, i64>,
    /// For each new cart and SKU: the least that its holds have left of the stock and allowance, plus the losses so far.
    pub left_by: BTreeMap<(CartId, StockKey), i64>,
    /// For each instance and SKU: whether it had an allowance when the instance last fenced `main`.
    pub was_allowed: BTreeMap<(usize, StockKey), bool>,
    /// For each instance and SKU: the orders that were waiting each time that it asked, since its last round.
    waiting: BTreeMap<(usize, Sku), BTreeSet<CartId>>,
    /// The same for each round that has begun.
    waiting_for_round: BTreeMap<(Sku, i64), BTreeSet<CartId>>,
}

/// All that a tracked SKU has available, and its allowance.
fn left(memory: &Memory, sku: &Sku) -> Option<i64> {
    let product = &memory.inventories.get(&sku.into())?.stock.product;
    let available = of_sku(&memory.inventories, sku).map(|(_, inventory)| inventory.stock.counts.available);
    product.tracked.then(|| available.sum::<i64>() + product.backorder)
}

fn may_use(order: &Order, sku: &Sku, location: &Location, memory: &Memory) -> bool {
    let sells = || memory.locations.get(location).is_none_or(|terms| terms.sells);
    let mut waits = order.backorders.iter().filter(|backorder| backorder.sku == *sku);
    waits.any(|waiting| {
        waiting.location == *location || order.locations.as_ref().map_or_else(sells, |named| named.contains(location))
    })
}

impl Checker {
    pub(super) fn note_backorders_read(&mut self, sku: &Sku, orders: &[Order]) {
        let read = BTreeSet::from_iter(orders.iter().map(|order| order.id.clone()));
        // An instance may be planning several rounds at once, and any of them may be the one to begin.
        self.owed
            .waiting
            .entry((self.writer, sku.clone()))
            .or_insert_with(|| read.clone())
            .retain(|id| read.contains(id));
    }

    pub(super) fn check_owed(&mut self, before: &Memory, after: &Memory) {
        for (key, inventory) in &after.inventories {
            let Some(was) = before.inventories.get(key).filter(|was| !Arc::ptr_eq(was, inventory)) else { continue };
            let Some(sku) = key.sku() else { continue };
            if inventory.stock.owed.fence > was.stock.owed.fence && !key.is_elsewhere() {
                self.owed.was_allowed.insert((self.writer, key.clone()), inventory.stock.product.backorder > 0);
            }
            if inventory.stock.owed.round > was.stock.owed.round {
                let mut waiting = self.owed.waiting.remove(&(self.writer, sku.clone())).unwrap_or_default();
                inventory.holds.round_orders.iter().for_each(|(id, _)| _ = waiting.remove(id));
                self.owed.waiting_for_round.insert((sku.clone(), inventory.stock.owed.round), waiting);
            }
            let Some((had, has)) = left(before, sku).zip(left(after, sku)) else { continue };
            let new_cart = |hold: &Hold| {
                let id = Cart::own_id(&hold.holder).filter(|id| !self.sold_elsewhere.contains(id))?;
                let is_new = was.holds.carted.iter().all(|old| old.id != hold.id);
                (is_new && after.carts.get(&id).is_none_or(|cart| cart.status == Status::Unborn))
                    .then_some((id, hold.qty))
            };
            let taken = Vec::from_iter(inventory.holds.carted.iter().filter_map(new_cart));
            let losses = self.owed.losses.entry(sku.into()).or_default();
            *losses += (had - has - taken.iter().map(|(_, qty)| qty).sum::<i64>()).max(0);
            let left = has + *losses;
            self.require(taken.is_empty() || left >= 0, || {
                format!("carts have taken {} more of {sku} than it has", -left)
            });
            for (cart, _) in taken {
                let least = self.owed.left_by.entry((cart, sku.into())).or_insert(left);
                *least = left.min(*least);
            }
        }
    }

    /// For an order that has just been committed.
    pub(super) fn check_fills(&mut self, was: &Order, order: &Order, memory: &Memory) {
        for fill in order.fills.iter().filter(|fill| !was.fills.contains(fill)) {
            let sku = &fill.sku;
            let is_open = memory.inventories[&sku.into()].stock.owed.is_in_round(fill.round);
            self.require(is_open, || format!("order {} was changed by a round that had ended", order.id));
            let passed_over = self.owed.waiting_for_round.get(&(sku.clone(), fill.round)).cloned().unwrap_or_default();
            for (location, _) in fill.changes.iter().filter(|(_, change)| change.committed > change.backordered) {
                self.require(may_use(was, sku, location, memory), || {
                    format!("order {} was moved to {location}", order.id)
                });
                let is_ahead = |other: &&Arc<Order>| {
                    (other.created_at, other.number) < (order.created_at, order.number)
                        && may_use(other, sku, location, memory)
                };
                let ahead = passed_over.iter().filter_map(|id| memory.orders.get(id)).find(is_ahead);
                self.require(ahead.is_none(), || format!("order {} got {sku} before an older one", order.id));
            }
        }
    }

    pub(super) fn check_owed_healed(&mut self, memory: &Memory) {
        let waiting = totals(self.orders.values().flat_map(|order| order.backordered()));
        for StockAndHolds { stock, .. } in memory.inventories.values().map(Arc::as_ref) {
            let (Some((sku, location)), key, counts) =
                (stock.key.sku().zip(stock.key.location()), &stock.key, stock.counts)
            else {
                continue;
            };
            self.require(counts.backordered == of(&waiting, key) && stock.owed.round_ends.is_none(), || {
                format!("{key} has {} backordered, but the orders wait for {}", counts.backordered, of(&waiting, key))
            });
            let on_shelf = counts.committed - counts.backordered;
            self.require(left(memory, sku).is_none() || on_shelf <= counts.physical().max(0), || {
                format!("orders are to ship {on_shelf} of {key} from a shelf of {}", counts.physical())
            });
            let is_stuck = counts.available + counts.backordered > 0
                && memory.orders.values().any(|order| may_use(order, sku, location, memory));
            self.require(!is_stuck, || format!("{key} has units for an order that waits"));
        }
    }
}
