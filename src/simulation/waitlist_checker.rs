//! The checker's promises about waiting lines: each place is served once, in its turn, and no free unit keeps it waiting.

use std::sync::Arc;

use super::{
    checker::{Checker, of},
    memory::Memory,
};
use crate::{
    carts::rules::{Cart, Status},
    contract::PlaceStatus,
    engine::Holder,
    stock::rules::{Hold, HolderId, StockAndHolds, of_sku},
    waitlist::rules::Place,
};

impl Checker {
    pub(super) fn check_places(&mut self, before: &Memory, after: &Memory) {
        for (id, place) in &after.places {
            match before.places.get(id) {
                Some(was) if Arc::ptr_eq(was, place) => {}
                Some(was) => {
                    self.require(was.is_waiting() || was.status == place.status, || format!("place {id} ended twice"));
                    let has_cart =
                        || after.carts.get(&place.cart_id()).is_some_and(|cart| cart.status != Status::Unborn);
                    let is_true = place.status != PlaceStatus::Served || !was.is_waiting() || has_cart();
                    self.require(is_true, || format!("place {id} was served with no cart"));
                }
                None if place.alias_of.is_some() => {
                    place.used_key.iter().for_each(|used| self.took_effect(used.key.as_str()))
                }
                None => {
                    let is_own =
                        self.joined.iter().all(|other| (&other.sku, other.ticket) != (&place.sku, place.ticket));
                    self.require(is_own, || format!("the ticket of place {id} was given out twice"));
                    place.used_key.iter().for_each(|used| self.took_effect(used.key.as_str()));
                    self.joined.push(place.clone());
                }
            }
        }
        for (key, inventory) in &after.inventories {
            let was = before.inventories.get(key);
            if was.is_some_and(|was| Arc::ptr_eq(was, inventory)) {
                continue;
            }
            let is_new = |hold: &&Hold| was.is_none_or(|was| was.holds.carted.iter().all(|old| old.id != hold.id));
            let taken = inventory.holds.carted.iter().filter(is_new);
            self.ever_held.extend(taken.map(|hold| (self.writer, hold.holder.clone())));
            let Some((sku, main)) = key.sku().zip(after.inventories.get(&key.in_main())) else { continue };
            let owed: i64 = of_sku(&after.inventories, sku).map(|(_, at)| (-at.stock.counts.on_hand()).max(0)).sum();
            let attainable = main.stock.counts.on_hand() - main.stock.safety - owed;
            let least = self.least_attainable.entry(key.in_main()).or_insert(attainable);
            *least = attainable.min(*least);
        }
    }

    /// For a cart that has just been made. If it is a place's, then the instance that made it has first taken holds
    /// for whoever joined before.
    ///
    /// That leaves out those who may rightly be passed over: who want more than there has always been, or whom a
    /// customer's limit may refuse.
    pub(super) fn check_turn(&mut self, cart: &Cart, memory: &Memory) {
        let Some(index) = self.joined.iter().position(|place| place.cart_id() == cart.id) else { return };
        let served = &self.joined[index];
        let attainable = served.qty.get().max(of(&self.least_attainable, &(&served.sku).into()));
        let is_overtaken = |place: &&Arc<Place>| {
            (place.sku == served.sku && place.ticket < served.ticket && place.qty.get() <= attainable)
                && place.customer_id.is_none()
                && memory.places.get(&place.id).is_some_and(|place| place.is_waiting())
                && !self.ever_held.contains(&(self.writer, HolderId::new(Cart::PREFIX, &place.cart_id())))
        };
        let overtaken = self.joined[..index].iter().find(is_overtaken).map(|place| place.id.clone());
        self.require(overtaken.is_none(), || {
            format!("cart {} was made before place {overtaken:?} had its turn", cart.id)
        });
    }

    /// A place may leave while its cart is being made. Whoever made that gives it up, unless they die or lose touch first.
    pub fn check_no_cart_was_left(&mut self, memory: &Memory) {
        for place in memory.places.values().filter(|place| place.status == PlaceStatus::Left) {
            let has_cart = memory.carts.get(&place.cart_id()).is_some_and(|cart| cart.status == Status::Active);
            self.require(!has_cart, || format!("place {} has left, and its cart keeps the units", place.id));
        }
    }

    pub(super) fn check_places_healed(&mut self, memory: &Memory) {
        for StockAndHolds { stock, holds } in memory.inventories.values().map(Arc::as_ref) {
            let is_here = |place: &&Arc<Place>| place.is_waiting() && stock.key == (&place.sku).into();
            let mut line: Vec<_> = memory.places.values().filter(is_here).collect();
            line.sort_by_key(|place| place.ticket);
            let is_shown = stock.waitlist.waiting == line.len() as i64
                && line.iter().zip(0..).all(|(place, ahead)| holds.tickets.ahead_of(place.ticket) == ahead);
            self.require(is_shown, || format!("the line of {} differs from its places", stock.key));
            let kept = stock.key.sku().into_iter().flat_map(|sku| of_sku(&memory.inventories, sku));
            let owed: i64 = kept.map(|(_, other)| (-other.stock.counts.available).max(0)).sum();
            let is_stuck =
                line.first().is_some_and(|first| first.qty.get() <= stock.counts.available - stock.safety - owed);
            self.require(!is_stuck, || format!("{} has units for the first in its line", stock.key));
        }
    }
}
