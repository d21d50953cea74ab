//! A pre-order: shoppers race for one allowance at several locations, and then for the units that arrive.

use std::{collections::BTreeMap, time::Duration};

use futures::future::join_all;
use serde_json::json;
use tokio::time::sleep;

use super::{checker::of, shoppers::Shoppers};
use crate::{
    carts::rules::{Cart, action::CartAction},
    contract::Sku,
    stock::rules::StockKey,
};

pub const LAMP: &str = "LAMP";

impl Shoppers<'_> {
    pub(super) async fn preorder(&self) {
        if !self.has_locations || !self.one_in(3) {
            return;
        }
        self.edit("stock", LAMP, json!({ "on_hand": 0, "price": 100, "backorder": self.pick(&[3, 5]) })).await;
        let mut sold = Vec::from_iter(join_all([(); 4].map(|()| self.buy_lamps())).await.into_iter().flatten());
        if self.one_in(2) {
            self.edit("stock", LAMP, json!({ "backorder": 0 })).await;
        }
        for _ in 0..2 {
            let delivery =
                json!({ "delta": self.pick(&[1, 2, 2, 4, -1]), "location": self.pick(&["main", "north", "window"]) });
            self.edit("adjust", LAMP, delivery).await;
            let fill = async || {
                sleep(Duration::from_millis(self.pick(&[0, 0, 10, 30]))).await;
                _ = self.cluster.fill_backorders().await;
            };
            let pack = async {
                if !sold.is_empty() && self.one_in(3) {
                    self.fulfil(&sold).await
                }
            };
            let (one, other, ..) = futures::join!(self.buy_lamps(), self.buy_lamps(), fill(), fill(), pack);
            sold.extend(one.into_iter().chain(other));
        }
        let orders = &self.cluster.network.state.lock().memory.orders;
        let mut changes = orders.values().flat_map(|order| &order.fills).flat_map(|fill| &fill.changes);
        let seen = [
            (changes.clone().any(|(_, change)| change.committed > 0), "a backorder was filled elsewhere"),
            (changes.any(|(_, change)| change.backordered > 0), "a sold unit went missing"),
        ];
        self.answers.borrow_mut().extend(seen.iter().filter(|(is_so, _)| *is_so).map(|(_, what)| (*what).to_owned()));
    }

    async fn buy_lamps(&self) -> Option<Cart> {
        let items = json!([{ "sku": LAMP, "qty": self.pick(&[1, 1, 2, 3]) }]);
        let cart = self.create_with(json!({ "items": items }), true).await?;
        let pay = CartAction::PayLater(cart.current_checkout()?.id.clone());
        self.action("pay later", Some(cart), pay, None).await
    }

    /// What each SKU has lost that a cart which is asked for now must know of. That is nothing, if reads lag.
    pub(super) fn known_losses(&self) -> BTreeMap<StockKey, i64> {
        let state = self.cluster.network.state.lock();
        if state.fault_rates.lag == 0.0 { state.checker.owed.losses.clone() } else { BTreeMap::new() }
    }

    /// What a new cart's holds left of a SKU's stock and allowance, not counting what was lost after it was asked for.
    pub(super) fn left_by(&self, cart: &Cart, sku: &Sku, known_losses: &BTreeMap<StockKey, i64>) -> Option<i64> {
        let left = *self.cluster.network.state.lock().checker.owed.left_by.get(&(cart.id.clone(), sku.into()))?;
        Some(left - of(known_losses, &sku.into()))
    }

    /// What one location was short of when a cart was asked for is kept from it at the others.
    pub(super) fn check_took_nothing_owed(&self, cart: &Cart, known_losses: &BTreeMap<StockKey, i64>) {
        for sku in cart.holds.iter().filter_map(|hold| hold.key.sku()) {
            let is_within = self.left_by(cart, sku, known_losses).is_none_or(|left| left >= 0);
            let checker = &mut self.cluster.network.state.lock().checker;
            checker.require(is_within, || format!("cart {} took units of {sku} that are owed", cart.id));
        }
    }
}
