//! How a cart puts what it wants to the stock.

use std::collections::BTreeMap;

use super::Cart;
use crate::stock::rules::{Basket, Goods, RequestedItem, kit, totals};

impl Cart {
    /// Asks for these units on top of its lines.
    pub fn basket_with(&self, more: impl Iterator<Item = (Goods, i64)>) -> Basket {
        let pieces = self.items.iter().flat_map(|line| {
            kit::pieces(&line.sku, &line.components).map(|(sku, each)| (sku.clone(), each * line.qty))
        });
        let kits =
            self.items.iter().filter(|line| !line.components.is_empty()).map(|line| (line.sku.clone(), line.qty));
        Basket { other_pieces: totals(pieces), other_kits: totals(kits), ..self.basket_of(more, |_| true) }
    }

    /// Asks for all of its lines. A cart that has ended holds nothing, so for that one they are all more than it has.
    pub fn basket(&self) -> Basket {
        self.basket_of(self.items.iter().map(|line| (line.goods(), line.qty)), |_| !self.status.is_live())
    }

    /// Asks for these units in place of its lines, with one requested item for each of the goods, in their order.
    pub fn basket_of(
        &self,
        units: impl Iterator<Item = (Goods, i64)>,
        is_more: impl Fn(&RequestedItem) -> bool,
    ) -> Basket {
        let (mut wants, mut indexes) = (Vec::new(), BTreeMap::new());
        for (goods, qty) in units {
            let index = *indexes.entry(goods).or_insert_with_key(|goods| {
                wants.push(RequestedItem { goods: goods.clone(), qty: 0, is_more: false });
                wants.len() - 1
            });
            wants[index].qty += qty;
        }
        wants.iter_mut().for_each(|want| want.is_more = is_more(want));
        let held = if self.status.is_live() { self.held() } else { BTreeMap::new() };
        Basket {
            wants,
            held,
            locations: self.locations.clone(),
            customer: self.customer_id.clone(),
            ..Basket::default()
        }
    }
}
