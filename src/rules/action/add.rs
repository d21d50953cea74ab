//! Adding items to a cart: [`Items::basket`] says what must be held, and [`Items::add_to`] makes the lines afterwards.

use std::collections::BTreeSet;

use crate::{
    contract::{Item, Whole},
    rules::{
        Policy,
        availability::{Basket, Goods, HoldResult},
        cart::{Cart, Line},
        json::Json,
        limits,
        refusal::Refusal,
    },
};

/// A request's items, checked against the limits that need no cart. They get ids, names and prices when added.
#[derive(Clone, Debug)]
pub struct Items(Vec<Line>);

impl Items {
    pub fn checked(items: Vec<Item>) -> Result<Self, Refusal> {
        limits::additions(items.len())?;
        let line = |Item { sku, qty, unit_price, details, kind }| {
            limits::units(qty.get())?;
            let details = Json::checked("details", details.as_ref())?;
            let (qty, unit_price) = (qty.get(), unit_price.map(Whole::get));
            Ok(Line {
                id: 0,
                sku,
                name: None,
                kind,
                qty,
                unit_price,
                own_price: unit_price.is_some(),
                own_price_qty: None,
                details,
                components: Vec::new(),
            })
        };
        items.into_iter().map(line).collect::<Result<_, _>>().map(Self)
    }

    pub(super) fn basket(&self, cart: &Cart) -> Result<Basket, Refusal> {
        // Each new SKU is a new line. Whether there are more depends on prices, and is checked once they are known.
        let mut new_skus: BTreeSet<_> = self.0.iter().map(|item| &item.sku).collect();
        cart.items.iter().for_each(|line| _ = new_skus.remove(&line.sku));
        limits::lines(cart.items.len() + new_skus.len())?;
        Ok(cart.basket_with(self.0.iter().map(|item| (Goods { sku: item.sku.clone(), components: None }, item.qty))))
    }

    /// Adds a line for each item, or raises a line that is like it, and lists the holds that were taken for them.
    pub(super) fn add_to(&self, cart: &mut Cart, taken: &HoldResult, policy: &Policy) {
        for item in &self.0 {
            cart.additions += 1;
            let mut line = Line { id: cart.additions, ..item.clone() };
            if let Some(product) = taken.products.get(&line.sku) {
                (line.name, line.components) = (product.name.clone(), product.components.clone());
                line.unit_price = line.unit_price.or(cart.price_of(product, policy));
            }
            cart.items.push(line);
        }
        // A line that grows past the limit on units must be refused, not split, so no limit is given here.
        cart.merge_lines(i64::MAX);
        cart.list_holds(taken);
    }
}
