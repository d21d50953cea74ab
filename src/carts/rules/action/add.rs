//! Putting items in a cart: [`Items::basket`] says what must be held, and [`Items::add_to`] makes the lines afterwards.
//! [`Items::basket_in_place`] and [`Items::replace_in`] do the same to replace all the lines.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    carts::rules::{Cart, Line},
    common::{Policy, Refusal, TaxClass, json::Json, limits},
    contract::{Component, Currency, Item, ItemKind, Sku, Whole},
    stock::rules::{Basket, Goods, HoldResult, totals},
};

/// A request's items, checked against the limits that need no cart.
#[derive(Clone, Debug)]
pub struct Items(pub(super) Vec<CheckedItem>);

/// What it leaves out is the SKU's.
#[derive(Clone, Debug)]
pub(super) struct CheckedItem {
    pub sku: Sku,
    pub qty: i64,
    pub details: Json,
    pub unit_price: Option<i64>,
    pub kind: Option<ItemKind>,
    pub tax_class: Option<TaxClass>,
    /// Set for units that take the place of a line's: what that was made of.
    pub components: Option<Vec<Component>>,
}

impl Items {
    pub fn checked(items: Vec<Item>) -> Result<Self, Refusal> {
        limits::additions(items.len())?;
        let check = |Item { sku, qty, unit_price, details, kind, tax_class }| {
            limits::units(qty.get())?;
            let (details, unit_price) = (Json::checked("details", details.as_ref())?, unit_price.map(Whole::get));
            let tax_class = tax_class.map(|name| TaxClass::new(Some(name)));
            Ok(CheckedItem { sku, qty: qty.get(), details, unit_price, kind, tax_class, components: None })
        };
        items.into_iter().map(check).collect::<Result<_, _>>().map(Self)
    }

    /// A line for each item, with the ids that follow `last_id`, and with its product as the holds found it.
    pub fn lines(&self, last_id: i64, taken: &HoldResult, currency: &Currency, policy: &Policy) -> Vec<Line> {
        let line = |(id, item): (i64, &CheckedItem)| {
            let mut line = Line::new(id, item.sku.clone(), item.qty, item.details.clone());
            if let Some(product) = taken.products.get(&line.sku) {
                (line.name, line.components) = (product.name.clone(), product.components.clone());
                line.unit_price = product.price_in(currency, policy);
                line.follow(product);
            }
            line.components = item.components.clone().unwrap_or(line.components);
            (line.unit_price, line.own_price) = (item.unit_price.or(line.unit_price), item.unit_price.is_some());
            line.kind = item.kind.unwrap_or(line.kind);
            if let Some(own) = item.tax_class.clone().filter(|own| *own != line.tax_class) {
                (line.tax_class, line.own_tax_class) = (own, true);
            }
            line
        };
        (last_id + 1..).zip(&self.0).map(line).collect()
    }

    pub(super) fn basket(&self, cart: &Cart) -> Result<Basket, Refusal> {
        // Each new SKU is a new line. Whether there are more depends on prices, and is checked once they are known.
        let mut new_skus: BTreeSet<_> = self.0.iter().map(|item| &item.sku).collect();
        cart.items.iter().for_each(|line| _ = new_skus.remove(&line.sku));
        limits::lines(cart.items.len() + new_skus.len())?;
        Ok(cart.basket_with(self.goods()))
    }

    /// Asks for the items in place of the cart's lines.
    pub(super) fn basket_in_place(&self, cart: &Cart) -> Result<Basket, Refusal> {
        let had = totals(cart.items.iter().map(|line| (line.goods(), line.qty)));
        let mut basket = cart.basket_of(self.made_as_in(&cart.items).goods(), |want| {
            had.get(&want.goods).is_none_or(|had| want.qty > *had)
        });
        limits::lines(basket.wants.len())?;
        // What the cart has already is served first, so that the rest is judged on top of it.
        basket.wants.sort_by_key(|want| want.is_more);
        Ok(basket)
    }

    pub fn goods(&self) -> impl Iterator<Item = (Goods, i64)> {
        self.0.iter().map(|item| (Goods { sku: item.sku.clone(), components: item.components.clone() }, item.qty))
    }

    /// The items, each made of what the lines of its SKU are. If those differ, as a kit has changed in between, each
    /// list of components keeps up to the units that it had, and any further units are made as the latest line is.
    fn made_as_in(&self, lines: &[Line]) -> Self {
        let mut lines_by_sku = BTreeMap::<_, Vec<(&Line, i64)>>::new();
        lines.iter().for_each(|line| lines_by_sku.entry(&line.sku).or_default().push((line, line.qty)));
        let mut items = Vec::new();
        for item in &self.0 {
            let made_as =
                |line: &Line, qty| CheckedItem { qty, components: Some(line.components.clone()), ..item.clone() };
            let Some(had) = lines_by_sku.get_mut(&item.sku) else {
                items.push(item.clone());
                continue;
            };
            let latest = had.iter().map(|(line, _)| *line).max_by_key(|line| line.id).expect("a listed SKU has a line");
            let mut left = item.qty;
            if had.iter().any(|(line, _)| line.components != latest.components) {
                // The line that an item is most like goes first.
                let mut closest = Vec::from_iter(had.iter_mut().filter(|(_, units)| *units > 0));
                closest.sort_by_key(|(line, units)| (line.details != item.details, *units != item.qty));
                for (line, units) in closest {
                    let qty = left.min(*units);
                    (left, *units) = (left - qty, *units - qty);
                    items.extend((qty > 0).then(|| made_as(line, qty)));
                }
            }
            items.extend((left > 0).then(|| made_as(latest, left)));
        }
        Self(items)
    }

    /// Makes the items the cart's lines. A line that the cart had keeps its id and tax, and counts as no addition. A kit
    /// that it had keeps its components.
    pub(super) fn replace_in(&self, cart: &mut Cart, taken: &HoldResult, policy: &Policy) {
        let (old, mut additions) = (std::mem::take(&mut cart.items), cart.additions);
        self.made_as_in(&old).add_to(cart, taken, policy);
        let ids: BTreeMap<_, _> = old.iter().map(|line| (line.identity(), (line.id, line.tax))).collect();
        for line in &mut cart.items {
            let known = ids.get(&line.identity()).copied();
            additions += i64::from(known.is_none());
            (line.id, line.tax) = known.unwrap_or((additions, 0));
        }
        cart.additions = additions;
        cart.release_surplus();
    }

    /// Adds a line for each item, or raises one with its [`Line::identity`], and lists the holds that were taken for them.
    pub(super) fn add_to(&self, cart: &mut Cart, taken: &HoldResult, policy: &Policy) {
        cart.items.extend(self.lines(cart.additions, taken, &cart.currency, policy));
        cart.additions += self.0.len() as i64;
        // A line that grows past the limit on units must be refused, not split, so no limit is given here.
        cart.merge_lines(i64::MAX);
        cart.list_holds(taken);
    }
}
