//! Watches every write, and keeps counts of its own from what the carts, the orders and the transfers say.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::memory::Memory;
use crate::{
    contract::{CartId, Label, TransferId},
    rules::{
        cart::{Cart, Status},
        hold::units,
        holder::HolderId,
        inventory::Inventory,
        order::Order,
        stock_key::{StockKey, totals},
        transfer::Transfer,
    },
};

#[derive(Default)]
pub struct Checker {
    /// Units in carts that were ever complete, purged or not.
    bought: BTreeMap<StockKey, i64>,
    /// The coupons of those carts, each with its customer.
    redeemed: Vec<(Label, Option<Label>)>,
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
    may_reclaim: BTreeMap<StockKey, i64>,
    /// SKUs that have been recalled, of which a reclaim may take any number.
    pub recalled: BTreeSet<StockKey>,
    /// How far each SKU was short after the last write.
    short: BTreeMap<StockKey, i64>,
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
            }
        }
        for (id, purged) in before.carts.iter().filter(|(id, _)| !after.carts.contains_key(id)) {
            self.require(!purged.needs_refund && !purged.status.is_live(), || format!("cart {id} was purged too soon"));
        }
        self.check_orders(before, after);
        self.check_transfers(before, after);
        self.check_coupons(after);
        let promised = promised(after);
        for (key, inventory) in &after.inventories {
            let (stock, was) = (&inventory.stock, before.inventories.get(key).map(|inventory| &inventory.stock));
            let product = &after.inventories[&key.in_main()].stock.product;
            if was.is_none_or(|was| was.movement != stock.movement) {
                for movement in stock.latest_movements() {
                    *self.received.entry(key.clone()).or_default() += movement.delta;
                    movement.reason.iter().for_each(|tag| self.took_effect(tag.as_str()));
                    self.check_movement(movement);
                    self.check_transfer_movement(movement);
                }
            } else if let Some(was) = was {
                // Safety stock may go to a transfer or a shipment, and a backorder only to a cart.
                let floor = match inventory.holds.carted.last().map(|hold| &hold.holder) {
                    Some(HolderId::Cart(_)) => stock.safety - product.backorder,
                    _ => 0,
                };
                let within_stock = stock.counts.available >= was.counts.available
                    || !product.tracked
                    || stock.counts.available >= floor;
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

    /// It goes by the discounts that were given, not by the holds.
    fn check_coupons(&mut self, memory: &Memory) {
        let pending =
            memory.carts.values().filter(|cart| cart.status == Status::Pending).flat_map(|cart| redeemed(cart));
        let all: Vec<_> = pending.chain(self.redeemed.clone()).collect();
        for (id, customer) in &all {
            let coupon = memory.promotions[id].coupon.as_ref().unwrap();
            let uses = || all.iter().filter(|(other, _)| other == id);
            let counts = [
                (uses().count(), coupon.max_uses),
                (uses().filter(|(_, by)| by == customer).count(), coupon.max_uses_per_customer),
            ];
            let is_within = counts.iter().all(|(count, most)| most.is_none_or(|most| *count as i64 <= most.get()));
            self.require(is_within, || format!("{id} is over-redeemed"));
        }
    }

    pub(super) fn took_effect(&mut self, tag: &str) {
        *self.effects.entry(tag.to_owned()).or_default() += 1;
    }

    fn cart_changed(&mut self, was: Option<&Cart>, cart: &Cart) {
        let (used_keys, payments) = was.map_or((&[][..], &[][..]), |was| (&was.used_keys, &was.payments));
        let kept = cart.used_keys.starts_with(used_keys) && cart.payments.len() >= payments.len();
        self.require(kept, || format!("cart {} lost an acknowledged write", cart.id));
        cart.used_keys.iter().skip(used_keys.len()).for_each(|used_key| self.took_effect(used_key.key.as_str()));
        cart.payments.iter().skip(payments.len()).for_each(|payment| self.took_effect(payment.reference.as_str()));
        if cart.session_id != was.and_then(|was| was.session_id.clone()) {
            cart.session_id.iter().for_each(|tag| self.took_effect(tag.as_str()));
        }
        for line in &cart.items {
            let had = was.and_then(|was| was.items.iter().find(|old| old.id == line.id)).map_or(0, |old| old.qty);
            if line.qty > had {
                self.took_effect(line.details.as_str());
            }
        }
        if cart.status.is_live() || cart.status == Status::Complete {
            let held = totals(cart.holds.iter().map(|hold| (hold.key.in_main(), hold.qty)));
            self.require(held == cart.units_to_hold(), || format!("cart {} holds {held:?} for other lines", cart.id));
            let is_named = |key: &StockKey| {
                cart.locations.as_ref().zip(key.location()).is_none_or(|(named, at)| named.contains(at))
            };
            self.require(cart.holds.iter().all(|hold| is_named(&hold.key)), || {
                format!("cart {} holds where it may not", cart.id)
            });
        }
        // A kit goes whole, and so takes more with it than is missing.
        let has_no_kit = |cart: &&Cart| cart.items.iter().all(|line| line.components.is_empty());
        if let Some(was) = was.filter(|was| cart.notices != was.notices && !cart.notices.is_empty()).filter(has_no_kit)
        {
            for (key, had) in was.held() {
                let taken = had - of(&cart.held(), &key);
                *self.may_reclaim.entry(key.clone()).or_default() -= taken;
                let is_justified = self.may_reclaim[&key] >= 0 || self.recalled.contains(&key.in_main());
                self.require(is_justified, || format!("more of {key} was reclaimed than was missing"));
                self.require(was.status == Status::Active, || {
                    format!("cart {} was reclaimed from while paying", cart.id)
                });
            }
        }
        let was_complete = was.is_some_and(|was| was.status == Status::Complete);
        self.require(!was_complete || cart.status == Status::Complete, || format!("cart {} was reopened", cart.id));
        if cart.status == Status::Complete && !was_complete {
            self.redeemed.extend(redeemed(cart));
            self.sold_carts.insert(cart.id.clone(), cart.clone().into());
            cart.held().into_iter().for_each(|(key, qty)| *self.bought.entry(key).or_default() += qty);
        }
    }

    /// What must be true once the sweeps have had their turn.
    pub fn healed(&mut self, memory: &Memory) {
        self.check_orders_healed(memory);
        self.check_transfers_healed(memory);
        let promised = promised(memory);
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
        for Inventory { stock, .. } in memory.inventories.values().map(Arc::as_ref) {
            let older = memory
                .movements
                .values()
                .filter(|old| old.key == stock.key && (1..stock.first_uncopied_seq()).contains(&old.seq));
            self.require(older.count() as i64 + 1 == stock.first_uncopied_seq(), || {
                format!("the history of {} has a gap", stock.key)
            });
        }
        for cart in memory.carts.values() {
            self.require(cart.settle_at.is_none(), || format!("cart {} is still unsettled", cart.id));
        }
    }
}

fn redeemed(cart: &Cart) -> impl Iterator<Item = (Label, Option<Label>)> {
    cart.pricing.applied.iter().map(|promotion| (promotion.id.clone(), cart.customer_id.clone()))
}

pub(super) fn of(units: &BTreeMap<StockKey, i64>, key: &StockKey) -> i64 {
    units.get(key).copied().unwrap_or(0)
}

fn promised(memory: &Memory) -> BTreeMap<StockKey, i64> {
    let mut promised = BTreeMap::new();
    for (key, qty) in memory.carts.values().filter(|cart| cart.status.is_live()).flat_map(|cart| cart.held()) {
        *promised.entry(key).or_default() += qty;
    }
    promised
}
