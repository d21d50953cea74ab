//! What the limits per cart and per customer leave room for. Those of a kit's components apply through the kit.
//!
//! A customer's units of a limited SKU are counted under a key of their own, which a cart holds as it holds stock. So
//! carts that race cannot pass the limit between them.

use std::collections::{BTreeMap, BTreeSet};

use crate::{
    contract::{Component, ItemCode, Sku},
    stock::rules::{Basket, Goods, HoldMode, PlannedHold, StockKey, StockMap, kit},
};

/// The state of the limits while a basket is judged.
pub(super) struct Allowance<'a> {
    basket: &'a Basket,
    mode: HoldMode,
    stock: &'a StockMap,
    /// For each SKU that a requested item has named: how many the other lines and the requested items so far have.
    units: BTreeMap<&'a Sku, i64>,
    /// The SKUs of which that many were found to be within the customer's limit.
    within_limit: BTreeSet<&'a Sku>,
}

impl Basket {
    /// The customer's counters that it takes to judge it, given its products.
    pub fn counters(&self, stock: &StockMap) -> Vec<StockKey> {
        let Some(customer) = &self.customer else { return Vec::new() };
        let counted = self.counted_skus().into_iter().map(|sku| StockKey::customer_units(sku, customer));
        self.wants.iter().flat_map(|want| self.counters_for(&want.goods, stock)).chain(counted).collect()
    }

    /// The customer's counters that limit these goods.
    pub(super) fn counters_for<'a>(&'a self, goods: &'a Goods, stock: &'a StockMap) -> impl Iterator<Item = StockKey> {
        let of_product = || Some(&stock.product(&goods.sku)?.components[..]);
        kit::with_pieces(&goods.sku, goods.components.as_deref().or_else(of_product).unwrap_or_default())
            .filter(|(sku, _)| stock.product(sku).is_some_and(|product| product.max_per_customer.is_some()))
            .filter_map(|(sku, _)| Some(StockKey::customer_units(sku, self.customer.as_ref()?)))
    }

    /// The SKUs for which the cart holds some customer's counter.
    fn counted_skus(&self) -> BTreeSet<&Sku> {
        self.held.keys().chain(self.offered.keys()).filter_map(StockKey::limited_sku).collect()
    }
}

impl<'a> Allowance<'a> {
    pub fn new(basket: &'a Basket, mode: HoldMode, stock: &'a StockMap) -> Self {
        Self { basket, mode, stock, units: BTreeMap::new(), within_limit: BTreeSet::new() }
    }

    /// How many units of a SKU there is room for, and the limit that says so. `is_more` is as for a requested item.
    pub fn room(&self, sku: &Sku, components: &[Component], is_more: bool) -> (i64, ItemCode) {
        let mut least = (i64::MAX, ItemCode::OverCartLimit);
        for (sku, each) in kit::with_pieces(sku, components).filter(|_| self.mode != HoldMode::Fact) {
            for (most, code) in [self.customer_limit(sku, is_more), self.cart_limit(sku, is_more)].into_iter().flatten()
            {
                let room = (most - self.units_of(sku)).max(0) / each;
                least = if room < least.0 { (room, code) } else { least };
            }
        }
        least
    }

    /// Notes that a requested item got this many units, for which there was room.
    pub fn spend(&mut self, sku: &'a Sku, components: &'a [Component], is_more: bool, granted: i64) {
        for (sku, each) in kit::with_pieces(sku, components) {
            self.units.insert(sku, self.units_of(sku) + granted * each);
            if granted > 0 && self.customer_limit(sku, is_more).is_some() {
                self.within_limit.insert(sku);
            }
        }
    }

    /// What the cart must hold of the customer's counters. One that it holds any of goes on counting all its units of
    /// that SKU, even once the limit is lifted.
    pub fn takes(&self) -> impl Iterator<Item = PlannedHold> {
        let customer = self.basket.customer.as_ref();
        let counted = self.basket.counted_skus();
        let units =
            self.units.iter().filter(move |(sku, _)| self.within_limit.contains(*sku) || counted.contains(*sku));
        units.filter_map(move |(sku, units)| {
            let key = StockKey::customer_units(sku, customer?);
            let (held, is_limited) = (self.basket.units_under(&key), self.within_limit.contains(sku));
            let most = self.stock.product(sku)?.max_per_customer.filter(|_| is_limited && self.mode != HoldMode::Fact);
            let floor = most.map(|most| -most);
            (*units > held && (is_limited || held > 0)).then(|| PlannedHold::new(key, units - held, floor))
        })
    }

    fn units_of(&self, sku: &Sku) -> i64 {
        let Basket { other_pieces, other_kits, .. } = self.basket;
        let in_other_lines = || other_pieces.get(sku).unwrap_or(&0) + other_kits.get(sku).unwrap_or(&0);
        self.units.get(sku).copied().unwrap_or_else(in_other_lines)
    }

    /// The most that the cart may have, if that is to be checked.
    fn cart_limit(&self, sku: &Sku, is_more: bool) -> Option<(i64, ItemCode)> {
        let is_checked = self.mode != HoldMode::Payment && (is_more || self.mode == HoldMode::Checkout);
        let of_browser = self.basket.max_units.filter(|_| self.mode != HoldMode::Restore);
        let most = self.stock.product(sku)?.max_per_cart.into_iter().chain(of_browser).min();
        most.filter(|_| is_checked).map(|most| (most, ItemCode::OverCartLimit))
    }

    /// The same, by what the customer has in other carts and in orders.
    fn customer_limit(&self, sku: &Sku, is_more: bool) -> Option<(i64, ItemCode)> {
        let is_paid = self.mode == HoldMode::Payment;
        let is_checked = is_more || is_paid || self.mode == HoldMode::Checkout || self.basket.has_new_customer;
        let most = self.stock.product(sku)?.max_per_customer.filter(|_| is_checked)?;
        let Some(customer) = &self.basket.customer else {
            // A guest who has paid began to before there was a limit.
            return (!is_paid).then_some((0, ItemCode::CustomerRequired));
        };
        let key = StockKey::customer_units(sku, customer);
        let left = most + self.stock.get(&key).map_or(0, |counter| counter.counts.available);
        // What has been paid for and is still counted stays, even if the limit has been lowered.
        let left = if is_paid { left.max(0) } else { left };
        Some((left + self.basket.units_under(&key), ItemCode::OverCustomerLimit))
    }
}
