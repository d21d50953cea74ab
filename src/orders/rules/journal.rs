//! An order's entries, which say what happened to its money and when. They only grow, and the journal is a copy of them.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Order, account::Sum, goods::Picked};
use crate::{
    common::{Digest, Time},
    contract::{self, CartId, Currency, JournalKind, Label, OrderPayment, Sku, TaxRate},
};

/// What an order charges for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Part {
    /// By its index.
    Line(usize),
    Shipping,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum EntryKind {
    Sale,
    Credit,
    Payment,
    Refund,
    /// These two only count units for the reports, and the API's journal leaves them out.
    Cancellation,
    Return,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub at: Time,
    pub kind: EntryKind,
    /// Goodwill, fees, payments and refunds have none.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub part: Option<Part>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub qty: i64,
    pub sum: Sum,
    /// For an entry that has tax and no part.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub tax_rate: Option<TaxRate>,
    /// For a refund: its index.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub refund: Option<usize>,
}

impl Entry {
    pub fn new(kind: EntryKind, sum: Sum, at: Time) -> Self {
        Self { at, kind, part: None, qty: 0, sum, tax_rate: None, refund: None }
    }

    pub fn of(self, part: Part, qty: i64) -> Self {
        Self { part: Some(part), qty, ..self }
    }

    /// What it adds to `due`.
    pub fn due(&self) -> i64 {
        match self.kind {
            EntryKind::Sale | EntryKind::Refund => self.sum.amount,
            _ => -self.sum.amount,
        }
    }
}

/// A document of the journal: one entry, with all that a report needs of its order.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Row {
    /// It derives from the entry, so that writing a row again changes nothing.
    #[serde(rename = "_id")]
    pub id: String,
    pub at: Time,
    pub kind: EntryKind,
    pub order_id: CartId,
    pub number: i64,
    pub currency: Currency,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub sku: Option<Sku>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub qty: i64,
    /// Unless the order has no totals.
    pub sum: Option<Sum>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub tax_rate: Option<TaxRate>,
    /// Set on an order's first row, so that it is counted once.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub opens_order: bool,
    /// The same for its first sale of this SKU.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub opens_sku: bool,
    /// For a refund: how much of it was for each line, without tax.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub by_sku: Vec<(Sku, i64)>,
}

impl Order {
    /// Enters units that were cancelled or returned.
    pub fn enter_units(&mut self, kind: EntryKind, picked: &Picked, at: Time) {
        let entry = |(index, qty): (&usize, &i64)| Entry::new(kind, Sum::default(), at).of(Part::Line(*index), *qty);
        self.entries.extend(picked.iter().map(entry));
    }

    /// Enters the sale of the lines from this one on and, with the first, of the shipping.
    pub fn enter_sale(&mut self, first: usize, at: Time) {
        for part in self.parts().skip(first).filter(|part| first == 0 || *part != Part::Shipping) {
            let (units, sum) = self.sold(part);
            self.entries.extend((units > 0).then(|| Entry::new(EntryKind::Sale, sum, at).of(part, units)));
        }
    }

    pub fn add_payment(&mut self, reference: Option<Label>, amount: Option<i64>, at: Time) {
        self.payments.push(OrderPayment { reference, amount, by: None, created_at: at.into() });
        self.entries.push(Entry::new(EntryKind::Payment, Sum::untaxed(amount.unwrap_or(0)), at));
    }

    /// Gives the id of the row of the entry at an index. An order that takes the id of a purged one has other rows.
    pub fn row_ids(&self) -> impl Fn(usize) -> String + use<> {
        let own = Digest::of(["journal", self.id.as_str(), &self.created_at.0.to_string()]);
        move |index| format!("{}.{index:06}", own.as_str())
    }

    /// The rows of the entries from this one on.
    pub fn rows(&self, first: usize) -> Vec<Row> {
        let (id, mut sold) = (self.row_ids(), BTreeSet::new());
        let row = |(index, entry): (usize, &Entry)| {
            let sku = entry.part.and_then(|part| self.sku_of(part));
            let opens_sku = entry.kind == EntryKind::Sale && sku.is_some_and(|sku| sold.insert(sku));
            (index >= first).then(|| Row {
                id: id(index),
                at: entry.at,
                kind: entry.kind,
                order_id: self.id.clone(),
                number: self.number,
                currency: self.currency.clone(),
                sku: sku.cloned(),
                qty: sku.map_or(0, |_| entry.qty),
                sum: self.totals.map(|_| entry.sum),
                tax_rate: entry.part.map_or(entry.tax_rate, |part| self.tax_of(part).rate),
                opens_order: index == 0,
                opens_sku,
                by_sku: self.refunded_by_sku(entry),
            })
        };
        self.entries.iter().enumerate().filter_map(row).collect()
    }

    fn sku_of(&self, part: Part) -> Option<&Sku> {
        if let Part::Line(index) = part { Some(&self.items.get(index)?.bought.sku) } else { None }
    }

    fn refunded_by_sku(&self, entry: &Entry) -> Vec<(Sku, i64)> {
        let Some(refund) = entry.refund.and_then(|index| self.refunds.get(index)) else { return Vec::new() };
        let sign = entry.sum.amount.signum();
        refund.paid_by_part().filter_map(|(part, net)| Some((self.sku_of(part)?.clone(), sign * net))).collect()
    }
}

impl Row {
    /// `None` for a row that only reports read.
    pub fn view(&self) -> Option<contract::JournalRow> {
        let (kind, has_tax) = match self.kind {
            EntryKind::Sale => (JournalKind::Sale, true),
            EntryKind::Credit => (JournalKind::Credit, true),
            EntryKind::Payment => (JournalKind::Payment, false),
            EntryKind::Refund => (JournalKind::Refund, false),
            EntryKind::Cancellation | EntryKind::Return => return None,
        };
        Some(contract::JournalRow {
            at: self.at.into(),
            kind,
            order_id: self.order_id.clone(),
            number: self.number,
            sku: self.sku.clone(),
            qty: self.sku.as_ref().map(|_| self.qty),
            amount: self.sum.map(|sum| sum.amount),
            tax: self.sum.filter(|_| has_tax).map(|sum| sum.tax),
            tax_rate: self.tax_rate,
            currency: self.currency.clone(),
        })
    }
}
