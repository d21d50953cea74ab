//! Staff who ship, cancel, take back and refund, two at a time and mostly on the same order.

use std::sync::Arc;

use serde_json::{Value, json};

use super::shoppers::{Shoppers, parsed};
use crate::{carts::rules::Cart, orders::rules::OrderAction, shop::Shop};

impl Shoppers<'_> {
    pub(super) async fn fulfil(&self, sold: &[Cart]) {
        for _ in 0..2 {
            let (one, other) = (self.pick(sold), self.pick(sold));
            futures::join!(self.act_on_order(&one), self.act_on_order(&other));
        }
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
        let (what, action) = match self.pick(&[0, 0, 1, 2, 2, 3]) {
            0 => ("ship", OrderAction::Ship(parsed(of_units(json!({ "location": location }))))),
            1 => ("cancel units", OrderAction::Cancel(parsed(of_units(json!({ "restock": restock }))))),
            2 => (
                "return",
                OrderAction::Return(parsed(json!({ "items": some, "restock": restock, "location": location }))),
            ),
            _ => ("refund units", OrderAction::Refund(parsed(of_units(json!({}))))),
        };

        let send = |shop: Arc<Shop>, conditions| {
            let (id, action) = (cart.id.clone(), action.clone());
            async move { shop.order_writer.apply(&id, &action, &conditions).await }
        };
        self.persist_by_key(what, send).await;
    }
}
