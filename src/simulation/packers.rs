//! Staff who ship, cancel, take back, refund and add, two at a time and mostly on the same order, and who sell at a till.

use std::sync::Arc;

use serde_json::{Value, json};

use super::shoppers::{Shoppers, parsed};
use crate::{
    carts::rules::{Cart, action::Sale},
    orders::rules::{Addition, OrderAction},
    shop::Shop,
};

impl Shoppers<'_> {
    pub(super) async fn fulfil(&self, sold: &[Cart]) {
        for _ in 0..2 {
            let (one, other) = (self.pick(sold), self.pick(sold));
            futures::join!(self.act_on_order(&one), self.act_on_order(&other));
        }
    }

    async fn add_to_order(&self, cart: &Cart) {
        let addition = Addition::checked(parsed(json!({ "items": self.basket(&json!({})) }))).unwrap();
        let send = |shop: Arc<Shop>, conditions| {
            let (id, addition) = (cart.id.clone(), addition.clone());
            async move { shop.order_writer.add(&id, &addition, &conditions).await }
        };
        self.send_with_key("add to order", send).await;
    }

    /// Two requests report the same sale at once.
    pub(super) async fn sell_elsewhere(&self) {
        let sale = json!({
            "items": self.basket(&json!({})), "external_id": self.new_tag(), "location": self.some_location(),
            "customer_id": self.pick(&["a", "b"]), "shipped": self.one_in(2), "payment_ref": self.one_in(2).then_some("cash"),
        });
        let sale = Sale::checked(parsed(sale)).unwrap();
        self.cluster.network.state.lock().checker.sold_elsewhere.extend(sale.cart_id());
        let send = |shop: Arc<Shop>, conditions| {
            let sale = sale.clone();
            async move { shop.cart_reader.get(&shop.cart_writer.sell(sale, &conditions).await?.0).await }
        };
        let (cart, _) =
            futures::join!(self.send_with_key("sell elsewhere", &send), self.send_with_key("sell elsewhere", &send));
        cart.into_iter().for_each(|cart| self.remember(cart));
    }

    async fn act_on_order(&self, cart: &Cart) {
        let line = cart.items.get(self.pick(&[0, 0, 1])).or(cart.items.first()).map_or(0, |line| line.id);
        let some = json!([{ "id": line.to_string(), "qty": 1 }]);
        let (is_whole, restock) = (self.one_in(4), !self.one_in(4));
        let of_units = |mut request: Value| {
            if !is_whole {
                request["items"] = some.clone();
            }
            request
        };
        let location = self.some_location();
        let (what, action) = match self.pick(&[0, 0, 1, 2, 2, 3, 4, 5]) {
            0 => ("ship", OrderAction::Ship(parsed(of_units(json!({ "location": location }))))),
            1 => (
                "cancel units",
                OrderAction::Cancel(parsed(of_units(json!({ "restock": restock, "refund": self.one_in(2) })))),
            ),
            2 => (
                "return",
                OrderAction::Return(parsed(json!({ "items": some, "restock": restock, "location": location }))),
            ),
            4 => return self.add_to_order(cart).await,
            5 => ("pay order", OrderAction::Pay(parsed(json!({ "ref": self.new_tag(), "amount": 100 })))),
            _ => ("refund units", OrderAction::Refund(parsed(of_units(json!({}))))),
        };

        let send = |shop: Arc<Shop>, conditions| {
            let (id, action) = (cart.id.clone(), action.clone());
            async move { shop.order_writer.apply(&id, &action, &conditions).await }
        };
        self.send_with_key(what, send).await;
    }
}
