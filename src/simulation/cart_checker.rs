//! The checker's promises about carts: their writes, their merges, and the limits on coupons and on customers.

use super::{
    checker::{Checker, of},
    memory::Memory,
    order_checker::{bought, given_back},
};
use crate::{
    carts::rules::{Cart, Status},
    contract::{CartId, Label},
    stock::rules::{StockKey, totals},
};

impl Checker {
    pub(super) fn cart_changed(&mut self, was: Option<&Cart>, cart: &Cart) {
        let (used_keys, payments) = was.map_or((&[][..], &[][..]), |was| (&was.used_keys, &was.payments));
        let kept = cart.used_keys.starts_with(used_keys) && cart.payments.len() >= payments.len();
        self.require(kept, || format!("cart {} lost an acknowledged write", cart.id));
        cart.used_keys.iter().skip(used_keys.len()).for_each(|used_key| self.took_effect(used_key.key.as_str()));
        cart.payments.iter().skip(payments.len()).for_each(|payment| self.took_effect(payment.reference.as_str()));
        if cart.session_id != was.and_then(|was| was.session_id.clone()) {
            cart.session_id.iter().for_each(|tag| self.took_effect(tag.as_str()));
        }
        let has_merged = cart.merged_from.iter().any(|id| !self.merged.contains_key(id));
        for line in &cart.items {
            let had = was.and_then(|was| was.items.iter().find(|old| old.id == line.id)).map_or(0, |old| old.qty);
            if line.qty > had && !has_merged {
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
        if let Some(was) = was.filter(|was| cart.notices != was.notices && !cart.notices.is_empty()) {
            self.require(was.status == Status::Active, || format!("cart {} was reclaimed from while paying", cart.id));
            // A kit goes whole, and so takes more with it than is missing.
            let has_no_kit = was.items.iter().all(|line| line.components.is_empty());
            for (key, had) in was.held().into_iter().filter(|(key, _)| has_no_kit && !key.is_counter()) {
                let taken = had - of(&cart.held(), &key);
                *self.may_reclaim.entry(key.clone()).or_default() -= taken;
                let is_justified = self.may_reclaim[&key] >= 0 || self.recalled.contains(&key.in_main());
                self.require(is_justified, || format!("more of {key} was reclaimed than was missing"));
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

    /// A source goes into one target, while it is frozen, and ends if and only if it has.
    pub(super) fn check_merge(&mut self, was: &Cart, cart: &Cart, memory: &Memory) {
        for id in &cart.merged_from {
            let is_only_target = match self.merged.insert(id.clone(), cart.id.clone()) {
                Some(target) => target == cart.id,
                None => memory.carts[id].status == Status::Merging,
            };
            self.require(is_only_target, || format!("cart {id} was merged while it was not free to be"));
        }
        if was.status == Status::Merging && cart.status != Status::Merging {
            let is_right = cart.status.has_ended() == self.merged.contains_key(&cart.id);
            self.require(is_right, || format!("the lines of cart {} are in two carts, or in none", cart.id));
        }
    }

    /// It goes by the discounts that were given, not by the holds.
    pub(super) fn check_coupons(&mut self, memory: &Memory) {
        let pending =
            memory.carts.values().filter(|cart| cart.status == Status::Pending).flat_map(|cart| redeemed(cart));
        let all: Vec<_> = pending.chain(self.redeemed.clone()).collect();
        for (id, customer, _) in &all {
            let coupon = memory.promotions[id].coupon.as_ref().unwrap();
            let uses = || all.iter().filter(|(other, ..)| other == id);
            let counts = [
                (uses().count(), coupon.max_uses),
                (uses().filter(|(_, by, _)| by == customer).count(), coupon.max_uses_per_customer),
            ];
            let is_within = counts.iter().all(|(count, most)| most.is_none_or(|most| *count as i64 <= most.get()));
            self.require(is_within, || format!("{id} is over-redeemed"));
        }
    }

    /// It goes by the carts' lines and the orders' records, not by the counters.
    pub(super) fn check_customer_limits(&mut self, memory: &Memory) {
        for (key, inventory) in &memory.inventories {
            let Some(most) = inventory.stock.product.max_per_customer else { continue };
            let carts = self.open_carts(memory).chain(self.sold_carts.values().map(|cart| &**cart));
            // A sale from elsewhere counts against what follows it, but may itself pass the limit.
            let had = totals(carts.map(|cart| {
                let kept = self.orders.get(&cart.id).map(|order| of(&bought(order), key) - of(&given_back(order), key));
                let fact = if self.sold_elsewhere.contains(&cart.id) { of(&cart.units(), key) } else { 0 };
                (cart.customer_id.clone(), (kept.unwrap_or_else(|| of(&cart.units(), key)) - fact).max(0))
            }));
            let over = had.iter().find(|(customer, units)| **units > if customer.is_some() { most } else { 0 });
            self.require(over.is_none(), || format!("{over:?} is over the limit of {key}"));
        }
    }
}

fn redeemed(cart: &Cart) -> impl Iterator<Item = (Label, Option<Label>, CartId)> {
    cart.pricing.applied.iter().map(|promotion| (promotion.id.clone(), cart.customer_id.clone(), cart.id.clone()))
}
