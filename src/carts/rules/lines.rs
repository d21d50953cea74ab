//! A cart's lines, and what they add up to.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::Cart;
use crate::{
    common::{Digest, Policy, Refusal, TaxClass, is_default, json::Json, limits::overflow},
    contract::{Component, Dropped, ItemKind, Label, Note, Notice, Sku, Totals},
    promotions::rules::Pricing,
    stock::rules::{Goods, Product, StockKey, kit, totals},
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Line {
    pub id: i64,
    pub sku: Sku,
    pub name: Option<Note>,
    #[serde(rename = "type")]
    pub kind: ItemKind,
    /// The SKU's, which `kind` is unless the request gave another.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub stock_kind: ItemKind,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub tax_class: TaxClass,
    /// The request gave another class than the SKU's.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub own_tax_class: bool,
    /// As a tax service gave it.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub tax: i64,
    pub qty: i64,
    pub unit_price: Option<i64>,
    /// The request set the price, so it is never read anew from the stock.
    pub own_price: bool,
    /// Set if the line has units of both kinds, as the two prices were equal: how many have the request's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub own_price_qty: Option<i64>,
    pub details: Json,
    /// If it is a kit: what one unit was made of when the line was added.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub components: Vec<Component>,
}

impl Line {
    /// A regular line with no price.
    pub fn new(id: i64, sku: Sku, qty: i64, details: Json) -> Self {
        let (name, kind, stock_kind, tax_class, own_tax_class, tax) = Default::default();
        let (unit_price, own_price, own_price_qty, components) = Default::default();
        Self {
            id,
            sku,
            name,
            kind,
            stock_kind,
            tax_class,
            own_tax_class,
            tax,
            qty,
            unit_price,
            own_price,
            own_price_qty,
            details,
            components,
        }
    }

    /// Takes over the SKU's type and tax class, unless the request gave others.
    pub fn follow(&mut self, product: &Product) {
        if self.kind == self.stock_kind {
            (self.kind, self.stock_kind) = (product.kind, product.kind);
        }
        if !self.own_tax_class {
            self.tax_class = product.tax_class.clone();
        }
    }

    /// The stock that `qty` units of this line take, under the key that each SKU has at `main`.
    pub fn stock_for(&self, qty: i64) -> impl Iterator<Item = (StockKey, i64)> {
        kit::pieces(&self.sku, &self.components).map(move |(sku, each)| (sku.into(), each * qty))
    }

    /// What `qty` units of this line come to on a customer's counters, of which only those of `counted` are kept.
    pub fn counted_for(
        &self,
        customer: Option<&Label>,
        counted: &BTreeSet<Sku>,
        qty: i64,
    ) -> impl Iterator<Item = (StockKey, i64)> {
        kit::with_pieces(&self.sku, &self.components)
            .filter(|(sku, _)| counted.contains(sku))
            .filter_map(move |(sku, each)| Some((StockKey::customer_units(sku, customer?), each * qty)))
    }

    /// Those of these SKUs that it is, or is made of.
    pub fn skus_among(&self, skus: &BTreeSet<Sku>) -> BTreeSet<Sku> {
        kit::with_pieces(&self.sku, &self.components).filter_map(|(sku, _)| skus.get(sku).cloned()).collect()
    }

    pub fn goods(&self) -> Goods {
        Goods { sku: self.sku.clone(), components: Some(self.components.clone()) }
    }

    /// An upper bound on the bytes that its SKU, name, details and components take when stored.
    pub fn text_size(&self) -> usize {
        let components: usize = self.components.iter().map(|component| 48 + component.sku.as_str().len()).sum();
        let name = self.name.as_ref().map_or(0, |name| name.as_str().len());
        self.sku.as_str().len() + name + self.tax_class.as_str().len() + self.details.as_str().len() + components
    }

    pub fn units_at_own_price(&self) -> i64 {
        self.own_price_qty.map_or(if self.own_price { self.qty } else { 0 }, |own| own.min(self.qty))
    }

    fn set_units(&mut self, qty: i64, at_own_price: i64) {
        (self.qty, self.own_price) = (qty, at_own_price == qty);
        self.own_price_qty = (0 < at_own_price && at_own_price < qty).then_some(at_own_price);
    }

    /// Further units have the stock's price, unless all the line's units have the request's.
    pub fn set_quantity(&mut self, qty: i64) {
        let own = self.units_at_own_price();
        self.set_units(qty, if own == self.qty { qty } else { own.min(qty) });
    }

    /// What is being bought, in words that sort and hash.
    fn description(&self) -> String {
        let price = self.unit_price.map(|price| price.to_string()).unwrap_or_default();
        let components: String =
            self.components.iter().map(|Component { sku, qty }| format!("\n{sku}\n{}", qty.get())).collect();
        let class = if is_default(&self.tax_class) { String::new() } else { format!("\t{}", self.tax_class.as_str()) };
        format!(
            "{}\n{}\n{price}\n{}\n{}{components}{class}",
            self.sku,
            self.qty,
            self.kind as u8,
            self.details.as_str()
        )
    }

    /// Lines that agree on this are one line.
    pub fn identity(&self) -> (&Sku, Option<i64>, ItemKind, &TaxClass, &Json, &[Component]) {
        (&self.sku, self.unit_price, self.kind, &self.tax_class, &self.details, &self.components)
    }

    /// The line's cost after its share of the discounts, if it has a price.
    pub fn total(&self, discount: i64) -> Option<i64> {
        self.cost().unwrap_or_default().map(|cost| cost.saturating_sub(discount))
    }

    /// The line's cost before discounts, if it has a price.
    pub fn cost(&self) -> Result<Option<i64>, Refusal> {
        self.unit_price.map(|price| price.checked_mul(self.qty).ok_or_else(overflow)).transpose()
    }
}

impl Cart {
    /// Each line, with its share of these discounts.
    pub fn lines_at<'a>(&'a self, pricing: &'a Pricing) -> impl Iterator<Item = (&'a Line, i64)> {
        self.items.iter().zip(pricing.shares.iter().copied().chain(std::iter::repeat(0)))
    }

    /// A cart with no prices at all is a shop's that keeps them elsewhere. With some, any amount would pay for it.
    pub fn require_all_prices_or_none(&self) -> Result<(), Refusal> {
        let unpriced = self.items.iter().filter(|line| line.unit_price.is_none());
        match (1..self.items.len()).contains(&unpriced.clone().count()) {
            true => Err(Refusal::UnpricedItems(unpriced.map(|line| line.sku.clone()).collect())),
            false => Ok(()),
        }
    }

    /// The stock that the lines take, added up under the key that each SKU has at `main`.
    pub fn units(&self) -> BTreeMap<StockKey, i64> {
        totals(self.items.iter().flat_map(|line| line.stock_for(line.qty)))
    }

    /// Lowers or removes lines. `keep` is asked about each, the earliest first. Returns what was taken off.
    pub fn shorten_lines(&mut self, mut keep: impl FnMut(&Line) -> i64) -> Vec<Dropped> {
        let mut dropped = BTreeMap::<_, i64>::new();
        for line in &mut self.items {
            let kept = keep(line);
            if kept < line.qty {
                *dropped.entry(line.sku.clone()).or_default() += line.qty - kept;
                line.set_quantity(kept);
            }
        }
        self.items.retain(|line| line.qty > 0);
        dropped.into_iter().map(|(sku, qty)| Dropped { sku, qty }).collect()
    }

    /// Shares the units that are allowed of these goods among their lines, earlier lines first. Returns what was taken off.
    pub fn cut_lines_to(&mut self, mut allowed: BTreeMap<Goods, i64>) -> Vec<Dropped> {
        self.shorten_lines(|line| {
            let Some(left) = allowed.get_mut(&line.goods()) else { return line.qty };
            let kept = line.qty.min(*left);
            *left -= kept;
            kept
        })
    }

    /// Gives the product's price to those of a line's units that have the stock's, and makes any others a line of their own.
    /// Returns whether the price has moved, which it also tells the shopper in `notices`.
    pub fn reprice_line(&mut self, index: usize, product: &Product, policy: &Policy) -> bool {
        let (line, price) = (&mut self.items[index], product.price_in(&self.currency, policy));
        line.follow(product);
        let own = line.units_at_own_price();
        if own == line.qty || line.unit_price == price {
            return false;
        }
        let notice = Notice::PriceChanged { sku: line.sku.clone(), from: line.unit_price, to: price };
        let mut split_off = Line { id: self.additions + 1, ..line.clone() };
        split_off.set_units(own, own);
        line.set_units(line.qty - own, 0);
        line.unit_price = price;
        if own > 0 {
            self.additions += 1;
            self.items.push(split_off);
        }
        if !self.notices.contains(&notice) {
            self.notices.push(notice);
        }
        true
    }

    /// Folds each line into the first one like it, unless that would pass `most` units.
    pub fn merge_lines(&mut self, most: i64) {
        let mut merged: Vec<Line> = Vec::new();
        let mut first_like = BTreeMap::new();
        for line in &self.items {
            let index = *first_like.entry(line.identity()).or_insert(merged.len());
            match merged.get_mut(index) {
                Some(first) if first.qty + line.qty <= most => {
                    first.set_units(first.qty + line.qty, first.units_at_own_price() + line.units_at_own_price())
                }
                _ => merged.push(line.clone()),
            }
        }
        self.items = merged;
    }

    /// `None` while a line has no price. A sum that overflows is refused even then.
    pub fn totals(&self) -> Result<Option<Totals>, Refusal> {
        self.totals_at(&self.pricing)
    }

    pub fn totals_at(&self, pricing: &Pricing) -> Result<Option<Totals>, Refusal> {
        let add = |a: i64, b: i64| a.checked_add(b).ok_or_else(overflow);
        let items = self.items.iter().try_fold(0, |sum, line| add(sum, line.cost()?.unwrap_or(0)))?;
        let (discount, taxes) = (pricing.discount(), self.taxes_at(pricing));
        let (tax, shipping_tax) = (taxes.total().ok_or_else(overflow)?, taxes.shipping.amount);
        let total = add(add(items, self.shipping)?, if self.tax_included { 0 } else { tax })?.saturating_sub(discount);
        let priced = self.items.iter().all(|line| line.unit_price.is_some());
        Ok(priced.then_some(Totals { items, shipping: self.shipping, discount, tax, shipping_tax, total }))
    }

    pub fn total(&self) -> Result<Option<i64>, Refusal> {
        Ok(self.totals()?.map(|totals| totals.total))
    }

    /// The indexes of the lines, in an order that depends only on what they are.
    pub fn line_order(&self) -> Vec<usize> {
        let mut order: Vec<_> = (0..self.items.len()).collect();
        order.sort_by_cached_key(|line| self.items[*line].description());
        order
    }

    /// A digest of what is being bought, whatever the order and ids of the lines.
    pub fn goods(&self) -> Digest {
        let mut lines: Vec<_> = self.items.iter().map(Line::description).collect();
        lines.sort();
        Digest::of(lines)
    }
}
