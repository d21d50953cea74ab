//! Watches every write, and keeps counts of its own from what the carts, the orders and the transfers say.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{memory::Memory, owed_checker::OwedChecks};
use crate::{
    carts::rules::{Cart, Status},
    contract::{CartId, Label, TransferId},
    engine::Holder,
    orders::rules::Order,
    stock::rules::{Hold, HolderId, Stock, StockAndHolds, StockKey, totals, units},
    transfers::rules::Transfer,
    waitlist::rules::Place,
};

#[derive(Default)]
pub struct Checker {
    /// Units in carts that were ever complete or that were added to orders, purged or not.
    pub(super) bought: BTreeMap<StockKey, i64>,
    /// The coupons of those carts, each with its customer and its cart, until the order is cancelled whole.
    pub(super) redeemed: Vec<(Label, Option<Label>, CartId)>,
    /// Sales from elsewhere, such as a till. No shortage refuses them, so they may take the stock below zero.
    pub sold_elsewhere: BTreeSet<CartId>,
    /// Every order there has been, purged or not.
    pub(super) orders: BTreeMap<CartId, Arc<Order>>,
    /// The carts that were ever complete.
    pub(super) sold_carts: BTreeMap<CartId, Arc<Cart>>,
    /// The movements that have been made, each with its key.
    pub(super) made: BTreeSet<(StockKey, String)>,
    /// Units that have gone back on sale by an order's move.
    pub(super) restocked: BTreeMap<StockKey, i64>,
    /// Every transfer there is.
    pub(super) transfers: BTreeMap<TransferId, Arc<Transfer>>,
    /// Units that an order or a transfer has sent away, less those that a movement has recorded as gone.
    pub(super) leaving: BTreeMap<StockKey, i64>,
    /// The sum of the movements that transfers made.
    pub(super) transferred: BTreeMap<StockKey, i64>,
    /// The same for shipments from elsewhere, by SKU.
    pub(super) rerouted: BTreeMap<StockKey, i64>,
    /// The sum of the movements.
    received: BTreeMap<StockKey, i64>,
    /// Units that have gone missing from under the carts, less those that a reclaim has taken for that.
    pub(super) may_reclaim: BTreeMap<StockKey, i64>,
    /// SKUs that have been recalled, of which a reclaim may take any number.
    pub recalled: BTreeSet<StockKey>,
    /// How far each SKU was short after the last write.
    short: BTreeMap<StockKey, i64>,
    /// The carts whose lines another has taken over, each with that other.
    pub(super) merged: BTreeMap<CartId, CartId>,
    /// Every place there has been, in the order in which they were stored.
    pub(super) joined: Vec<Arc<Place>>,
    pub(super) owed: OwedChecks,
    /// Backordered units that were cancelled with no restocking, which ends the debt for them all the same.
    pub(super) debts_ended: BTreeMap<StockKey, i64>,
    /// The instance whose write is being checked.
    pub writer: usize,
    /// Whoever has ever had a hold, each with the instance that took it.
    pub(super) ever_held: BTreeSet<(usize, HolderId)>,
    /// The fewest units that each key would have had for a waiting line, had every cart let go.
    pub(super) least_attainable: BTreeMap<StockKey, i64>,
    /// How often each tag and key has been seen to take effect.
    pub effects: BTreeMap<String, usize>,
    /// The first broken promise. It is not a panic, which the batchers would swallow.
    pub fault: Option<String>,
}

impl Checker {
    pub(super) fn require(&mut self, holds: bool, fault: impl FnOnce() -> String) {
        if !holds {
            self.fault.get_or_insert_with(fault);
        }
    }

    /// What must be true after every single write.
    pub fn step(&mut self, before: &Memory, after: &Memory) {
        for (id, cart) in &after.carts {
            let was = before.carts.get(id);
            if was.is_none_or(|was| !Arc::ptr_eq(was, cart)) {
                self.cart_changed(was.map(|was| &**was), cart);
                match was.filter(|was| was.status != Status::Unborn) {
                    Some(was) => self.check_merge(was, cart, after),
                    None if cart.status == Status::Unborn => {}
                    None => self.check_turn(cart, after),
                }
            }
        }
        for (id, purged) in before.carts.iter().filter(|(id, _)| !after.carts.contains_key(id)) {
            self.require(!purged.needs_refund && purged.status.has_ended(), || {
                format!("cart {id} was purged too soon")
            });
        }
        self.check_owed(before, after);
        self.check_orders(before, after);
        self.check_transfers(before, after);
        self.check_coupons(after);
        self.check_customer_limits(after);
        self.check_places(before, after);
        self.check_purged_movements(before, after);
        let promised = self.promised(after);
        for (key, inventory) in &after.inventories {
            let (stock, was) = (&inventory.stock, before.inventories.get(key).map(|inventory| &inventory.stock));
            let main @ Stock { product, .. } = &after.inventories[&key.in_main()].stock;
            if let Some(was) = before.inventories.get(key).filter(|was| was.holds.reclaim != inventory.holds.reclaim) {
                let is_open =
                    |(id, at): &(CartId, i64)| after.carts.get(id).is_some_and(|cart| cart.commit_number <= *at);
                self.require(!was.holds.reclaim.carts.iter().any(is_open), || {
                    format!("a round of reclaiming {key} ended while it could still change a cart")
                });
            }
            if was.is_none_or(|was| was.movement != stock.movement) {
                for movement in stock.latest_movements() {
                    *self.received.entry(key.clone()).or_default() += movement.delta;
                    movement.reason.iter().for_each(|tag| self.took_effect(tag.as_str()));
                    self.check_movement(movement);
                    self.check_transfer_movement(movement);
                }
            } else if let Some(was) = was {
                // Safety stock may go to a transfer or a shipment, and a backorder only to a cart or an order's addition.
                let (for_sale, is_sold_elsewhere) = (stock.safety - product.backorder, |hold: &&Hold| {
                    Cart::own_id(&hold.holder).is_some_and(|id| self.sold_elsewhere.contains(&id))
                });
                let earlier = &before.inventories[key].holds.carted;
                let is_new = |hold: &&Hold| earlier.iter().all(|old| old.id != hold.id);
                let facts: i64 =
                    inventory.holds.carted.iter().filter(is_new).filter(is_sold_elsewhere).map(|hold| hold.qty).sum();
                let last = inventory.holds.carted.iter().filter(is_new).rfind(|hold| !is_sold_elsewhere(hold));
                let floor = match last.map(|hold| &hold.holder) {
                    Some(holder) if Cart::own_id(holder).is_some() => for_sale,
                    Some(holder) if Order::own_id(holder).is_some() => for_sale.min(0),
                    _ => 0,
                };
                // A backorder may go further by what is kept back for it elsewhere, which `check_owed` sees to.
                let is_for_sale = last.is_some_and(|hold| Transfer::own_id(&hold.holder).is_none());
                // A hold is allowed if backorders were still allowed when its instance last fenced `main`.
                let was_allowed = self.owed.was_allowed.get(&(self.writer, key.in_main())) == Some(&true);
                let may_be_covered =
                    is_for_sale && (product.backorder > 0 || was_allowed) && !main.elsewhere.is_empty();
                let within_stock = stock.counts.available + facts >= was.counts.available
                    || !product.tracked
                    || may_be_covered
                    || stock.counts.available + facts >= floor;
                self.require(within_stock, || format!("{key} was taken down to {}", stock.counts.available));
                self.require(stock.counts.sold >= was.counts.sold, || format!("a sale of {key} was undone"));
            }
            let spoken_for = of(&promised, key) + of(&self.bought, key) + of(&self.leaving, key);
            let short = (spoken_for - of(&self.received, key) - product.backorder).max(0);
            let was_short = self.short.insert(key.clone(), short).unwrap_or(0);
            *self.may_reclaim.entry(key.clone()).or_default() += (short - was_short).max(0);
            self.require(stock.counts.available + spoken_for <= of(&self.received, key), || {
                format!("{key} is oversold")
            });
        }
    }

    /// A movement is the only proof that a move was made, so it must stay while a holder still owes that move.
    fn check_purged_movements(&mut self, before: &Memory, after: &Memory) {
        if after.movements.len() < before.movements.len() {
            let of_transfers = after.transfers.values().flat_map(|transfer| &transfer.moves);
            for owed in after.orders.values().flat_map(|order| &order.moves).chain(of_transfers) {
                let is_purged =
                    before.movements.contains_key(&owed.movement) && !after.movements.contains_key(&owed.movement);
                self.require(!is_purged, || format!("the record of {owed:?} was purged while it was owed"));
            }
        }
    }

    pub(super) fn took_effect(&mut self, tag: &str) {
        *self.effects.entry(tag.to_owned()).or_default() += 1;
    }

    /// The carts whose holds are promised to them.
    pub(super) fn open_carts<'a>(&'a self, memory: &'a Memory) -> impl Iterator<Item = &'a Cart> {
        memory
            .carts
            .values()
            .map(Arc::as_ref)
            .filter(|cart| !cart.status.has_ended() && !self.merged.contains_key(&cart.id))
    }

    fn promised(&self, memory: &Memory) -> BTreeMap<StockKey, i64> {
        totals(self.open_carts(memory).flat_map(Cart::held))
    }

    /// What must be true once the sweeps have had their turn.
    pub fn healed(&mut self, memory: &Memory) {
        self.check_orders_healed(memory);
        self.check_transfers_healed(memory);
        self.check_places_healed(memory);
        self.check_owed_healed(memory);
        let promised = self.promised(memory);
        for (key, inventory) in &memory.inventories {
            let (stock, held, sold) = (&inventory.stock, of(&promised, key), of(&self.bought, key));
            let received = of(&self.received, key);
            let (counts, due) =
                ([stock.counts.available, stock.counts.held, stock.counts.sold], [received - held - sold, held, sold]);
            self.require(counts == due, || format!("{key} counts {counts:?}, but the carts say {due:?}"));
            let pages = inventory.older_pages().filter_map(|id| memory.pages.get(&id));
            let in_holds = units(&inventory.holds.carted) + pages.map(|page| units(&page.carted)).sum::<i64>();
            self.require(in_holds == held, || format!("{key} has holds for {in_holds}, not {held}"));
            let older = memory.movements.values().filter(|old| old.key == *key && old.seq < stock.first_uncopied_seq());
            let history: i64 =
                older.map(|old| old.delta).chain(stock.latest_movements().map(|latest| latest.delta)).sum();
            self.require(history == received, || format!("the history of {key} adds up to {history}"));
        }
        for StockAndHolds { stock, .. } in memory.inventories.values().map(Arc::as_ref) {
            let older = memory
                .movements
                .values()
                .filter(|old| old.key == stock.key && (1..stock.first_uncopied_seq()).contains(&old.seq));
            self.require(older.count() as i64 + 1 == stock.first_uncopied_seq(), || {
                format!("the history of {} has a gap", stock.key)
            });
        }
    }
}

pub(super) fn of(units: &BTreeMap<StockKey, i64>, key: &StockKey) -> i64 {
    units.get(key).copied().unwrap_or(0)
}
