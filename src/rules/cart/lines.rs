//! A cart's lines, and what they add up to.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Cart;
use crate::{
    contract::{Dropped, ItemKind, Note, Sku, Totals},
    rules::{digest::Digest, json::Json, limits::overflow, product::Product, refusal::Refusal, stock_key::StockKey},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub id: i64,
    pub sku: Sku,
    pub name: Option<Note>,
    #[serde(rename = "type")]
    pub kind: ItemKind,
    pub qty: i64,
    pub unit_price: Option<i64>,
    /// The request set the price, so a restore leaves it alone.
    pub own_price: bool,
    pub details: Json,
}

impl Line {
    /// The stock that `qty` units of this line take. Nothing else turns a line into stock keys.
    pub fn stock_for(&self, qty: i64) -> impl Iterator<Item = (StockKey, i64)> + use<> {
        std::iter::once(((&self.sku).into(), qty))
    }

    /// Takes the line's name from its product, and its price too unless the request set one.
    pub fn describe(&mut self, product: &Product, in_shop_currency: bool) {
        self.name = product.name.clone();
        if !self.own_price {
            self.unit_price = product.price.filter(|_| in_shop_currency);
        }
    }

    /// Lines that agree on this are one line.
    pub fn identity(&self) -> (&Sku, Option<i64>, ItemKind, &Json) {
        (&self.sku, self.unit_price, self.kind, &self.details)
    }

    /// The line's cost before discounts, if it has a price.
    pub fn cost(&self) -> Result<Option<i64>, Refusal> {
        self.unit_price.map(|price| price.checked_mul(self.qty).ok_or_else(overflow)).transpose()
    }
}

impl Cart {
    /// The stock that the lines take, added up by key.
    pub fn units(&self) -> BTreeMap<StockKey, i64> {
        let mut units = BTreeMap::new();
        for (key, qty) in self.items.iter().flat_map(|line| line.stock_for(line.qty)) {
            *units.entry(key).or_default() += qty;
        }
        units
    }

    /// Lowers or removes lines, the latest first, until they take no more than `stock`. Returns what was taken off.
    pub fn shorten_lines_to(&mut self, mut stock: BTreeMap<StockKey, i64>) -> Vec<Dropped> {
        let mut dropped = BTreeMap::<_, i64>::new();
        for line in &mut self.items {
            let allowed = line.stock_for(1).map(|(key, each)| stock.get(&key).map_or(0, |left| left / each));
            let kept = allowed.fold(line.qty, i64::min);
            line.stock_for(kept).for_each(|(key, qty)| *stock.entry(key).or_default() -= qty);
            if kept < line.qty {
                *dropped.entry(line.sku.clone()).or_default() += line.qty - kept;
            }
            line.qty = kept;
        }
        self.items.retain(|line| line.qty > 0);
        dropped.into_iter().map(|(sku, qty)| Dropped { sku, qty }).collect()
    }

    /// Folds each line into the first one like it, unless that would pass `most` units.
    pub fn merge_lines(&mut self, most: i64) {
        let mut merged: Vec<Line> = Vec::new();
        let mut first_like = BTreeMap::new();
        for line in &self.items {
            let index = *first_like.entry(line.identity()).or_insert(merged.len());
            match merged.get_mut(index) {
                Some(first) if first.qty + line.qty <= most => first.qty += line.qty,
                _ => merged.push(line.clone()),
            }
        }
        self.items = merged;
    }

    /// `None` while a line has no price. A sum that overflows is refused even then.
    pub fn totals(&self) -> Result<Option<Totals>, Refusal> {
        let add = |a: i64, b: i64| a.checked_add(b).ok_or_else(overflow);
        let items = self.items.iter().try_fold(0, |sum, line| add(sum, line.cost()?.unwrap_or(0)))?;
        let discount = self.pricing.discount();
        let total = add(add(items, self.shipping)?, self.tax)?.saturating_sub(discount);
        let priced = self.items.iter().all(|line| line.unit_price.is_some());
        Ok(priced.then_some(Totals { items, shipping: self.shipping, discount, tax: self.tax, total }))
    }

    pub fn total(&self) -> Result<Option<i64>, Refusal> {
        Ok(self.totals()?.map(|totals| totals.total))
    }

    /// A digest of what is being bought, whatever the order and ids of the lines.
    pub fn goods(&self) -> Digest {
        let describe = |line: &Line| {
            let price = line.unit_price.map(|price| price.to_string()).unwrap_or_default();
            format!("{}\n{}\n{price}\n{}\n{}", line.sku, line.qty, line.kind as u8, line.details.as_str())
        };
        let mut lines: Vec<_> = self.items.iter().map(describe).collect();
        lines.sort();
        Digest::of(lines)
    }
}
