//! Shoppers who join a waiting line, look at their places, and sometimes leave.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use futures::future::join_all;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::{
    ledger::{Entry, Told},
    shoppers::{KIT, RARE, Shoppers, parsed},
};
use crate::{
    carts::rules::{Cart, action::CartAction},
    common::Conditions,
    contract::Place,
    engine::Holder,
    shop::Shop,
    stock::rules::{HolderId, StockKey},
    waitlist::rules::Place as StoredPlace,
};

impl Shoppers<'_> {
    pub(super) async fn queue(&self) {
        let sku = self.pick(&["JUG", "JUG", "JUG", "MUG", if self.has_locations { KIT } else { "MUG" }]);
        let customer = self.pick(&[None, None, Some("a"), Some("b")]);
        let new = json!({ "sku": sku, "qty": self.pick(&[1, 1, 1, 2, 3]), "customer_id": customer });
        let Some(place) = self.join(new).await else { return };
        sleep(Duration::from_millis(self.pick(&[0, 0, 50, 600]))).await;
        // Two instances serve at once, while the shopper may be leaving.
        _ = futures::join!(self.cluster.serve_waitlists(), self.cluster.serve_waitlists(), self.maybe_leave(&place));
        let collect = async move |shop: Arc<Shop>| match shop.waitlist.get(&place.id).await?.cart_id {
            Some(cart) => shop.cart_reader.get(&cart).await.map(Some),
            None => Ok(None),
        };
        if let Ok(Some(cart)) = self.cluster.call(collect).await {
            self.answers.borrow_mut().insert("a place was served".into());
            self.remember(cart);
        }
    }

    /// Every instance serves a line of a large place and a small one. The slower ones find units for the small one only.
    pub(super) async fn rush(&self) {
        if !self.has_waitlists {
            return;
        }
        let all = CartAction::create(parsed(json!({ "items": [{ "sku": RARE, "qty": 4 }] })), false).unwrap();
        let made = self.cluster.call(async move |shop| shop.cart_writer.create(&all, Conditions::NONE).await).await;
        let Ok(id) = made.map(|made| made.cart.id) else { return };
        for qty in [2, 1] {
            self.join(json!({ "sku": RARE, "qty": qty })).await;
        }
        let give_up =
            async move |shop: Arc<Shop>| shop.cart_writer.apply(&id, &CartAction::GiveUp, Conditions::NONE).await;
        _ = self.cluster.call(give_up).await;
        join_all([(); 3].map(|()| self.cluster.serve_waitlists())).await;
    }

    async fn join(&self, new: Value) -> Option<Place> {
        let send = |shop: Arc<Shop>, conditions| {
            let new = parsed(new.clone());
            async move { shop.waitlist.join(new, &conditions).await }
        };
        let place = self.send_with_key("join", send).await?.place;
        self.answers.borrow_mut().extend((place.position > Some(1)).then(|| "a place waited behind another".into()));
        Some(place)
    }

    async fn maybe_leave(&self, place: &Place) {
        if self.one_in(4) {
            sleep(Duration::from_millis(self.pick(&[0, 10, 20]))).await;
            let entry =
                Entry { what: "leave", marks: Vec::new(), told: Told::Nothing, may_change_nothing: true, tries: 0 };
            let send = |shop: Arc<Shop>, conditions| {
                let id = place.id.clone();
                async move { shop.waitlist.leave(&id, &conditions).await }
            };
            self.send_until_answered(entry, Conditions::default(), send).await;
        }
    }

    /// The places for one unit whose joins may have been answered by now. None, if reads lag: those can miss a line.
    pub(super) fn places_in_the_way(&self) -> Vec<Arc<StoredPlace>> {
        let state = self.cluster.network.state.lock();
        let is_settled = |place: &&Arc<StoredPlace>| place.settle_at.is_none() && state.fault_rates.lag == 0.0;
        state.memory.places.values().filter(|place| place.qty.get() == 1).filter(is_settled).cloned().collect()
    }

    /// A cart that was asked for after these places had joined leaves a unit for each that has had none.
    pub(super) fn check_overtook_none(
        &self,
        cart: &Cart,
        earlier: &[Arc<StoredPlace>],
        losses: &BTreeMap<StockKey, i64>,
    ) {
        for place in earlier.iter().filter(|_| cart.locations.is_none()) {
            let Some(left) = self.left_by(cart, &place.sku, losses) else { continue };
            let state = &mut *self.cluster.network.state.lock();
            let has_had_none = |other: &&Arc<StoredPlace>| {
                let holder = HolderId::new(Cart::PREFIX, &other.cart_id());
                other.sku == place.sku
                    && state.memory.places[&other.id].is_waiting()
                    && state.checker.ever_held.iter().all(|(_, own)| *own != holder)
            };
            let waiting = earlier.iter().filter(has_had_none).count() as i64;
            state
                .checker
                .require(waiting == 0 || left >= waiting, || format!("cart {} overtook place {}", cart.id, place.id));
        }
    }
}
