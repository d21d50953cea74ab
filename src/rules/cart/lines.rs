//! A cart's lines, and what they add up to.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::Cart;
use crate::{
    contract::{ItemKind, Note, Sku, Totals},
    rules::{
        ids::{Digest, StockKey},
        json::Json,
        limits::overflow,
        refusal::Refusal,
    },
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
    /// The units of each SKU, across lines.
    pub fn units(&self) -> BTreeMap<StockKey, i64> {
        let mut units = BTreeMap::new();
        for line in &self.items {
            *units.entry((&line.sku).into()).or_default() += line.qty;
        }
        units
    }

    /// What its holds must add up to: the lines and, for as long as it has a checkout, a use of each coupon.
    pub fn claims(&self) -> BTreeMap<StockKey, i64> {
        let counters = self.pricing.counters(self.customer_id.as_ref()).filter(|_| self.current_checkout().is_some());
        self.units().into_iter().chain(counters.map(|(key, ..)| (key, 1))).collect()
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

    /// Stands for what is being bought, whatever the order and ids of the lines.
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
