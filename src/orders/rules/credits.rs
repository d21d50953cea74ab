//! Credits: what the customer need not pay after all. Each is an entry, and is never undone.

use std::collections::BTreeMap;

use super::{
    Order,
    account::{Account, Sum},
    journal::{Entry, EntryKind, Part},
};
use crate::{
    carts::rules::Tax,
    common::{Time, money},
    contract::OrderStatus,
};

impl Order {
    pub fn parts(&self) -> impl Iterator<Item = Part> + use<> {
        (0..self.items.len()).map(Part::Line).chain([Part::Shipping])
    }

    pub fn tax_of(&self, part: Part) -> Tax {
        match part {
            Part::Line(index) => self.items.get(index).map(|line| line.tax).unwrap_or_default(),
            Part::Shipping => self.shipping_tax,
        }
    }

    /// Its units, and what they cost after discounts. An order with no totals costs nothing.
    pub fn sold(&self, part: Part) -> (i64, Sum) {
        let tax = self.tax_of(part).amount;
        let (units, price) = match part {
            Part::Line(index) => (self.items[index].bought.qty, self.items[index].total.unwrap_or(0)),
            Part::Shipping => (self.shipping.max(tax.signum()), self.shipping),
        };
        (units, self.totals.map_or(Sum::default(), |_| Sum::of_price(price, tax, self.tax_included)))
    }

    /// With nothing credited.
    pub(super) fn new_account(&self, part: Part) -> Account {
        let (units, worth) = self.sold(part);
        Account::new(units, worth, self.tax_included)
    }

    pub(super) fn credit_entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().filter(|entry| entry.kind == EntryKind::Credit)
    }

    pub(super) fn is_shipping_credited(&self) -> bool {
        let of_shipping = self.credit_entries().filter(|entry| entry.part == Some(Part::Shipping));
        of_shipping.map(|entry| entry.sum.amount).sum::<i64>() >= self.sold(Part::Shipping).1.amount
    }

    /// All credits, less fees.
    pub(super) fn credited(&self) -> Sum {
        self.credit_entries().map(|entry| entry.sum).sum()
    }

    /// Credits each unit that is cancelled or returned and was not refunded before, and the shipping if all are cancelled.
    pub fn credit_goods(&mut self, now: Time) {
        self.tally();
        let mut credits = Credits::of(self, now);
        for index in 0..credits.order.items.len() {
            let counts = credits.order.items[index].counts;
            credits.first_units(Part::Line(index), counts.cancelled + counts.returned);
        }
        if credits.order.status == OrderStatus::Cancelled {
            credits.first_units(Part::Shipping, credits.order.sold(Part::Shipping).0);
        }
        credits.keep_within_total();
    }
}

/// Adds credits to an order.
pub struct Credits<'a> {
    pub order: &'a mut Order,
    pub accounts: BTreeMap<Part, Account>,
    /// The time of the entries that it makes.
    pub now: Time,
}

impl<'a> Credits<'a> {
    pub fn of(order: &'a mut Order, now: Time) -> Self {
        let mut accounts = BTreeMap::from_iter(order.parts().map(|part| (part, order.new_account(part))));
        for entry in order.credit_entries() {
            if let Some(account) = entry.part.and_then(|part| accounts.get_mut(&part)) {
                account.note(entry.qty, entry.sum);
            }
        }
        Self { order, accounts, now }
    }

    fn add(&mut self, part: Part, units: i64, sum: Sum) {
        self.accounts.entry(part).and_modify(|account| account.note(units, sum));
        self.order.entries.push(Entry::new(EntryKind::Credit, sum, self.now).of(part, units));
    }

    /// Credits those of the part's first units that are not credited yet.
    pub fn first_units(&mut self, part: Part, units: i64) {
        let account = &self.accounts[&part];
        let more = units - account.credited_units();
        if more > 0 {
            self.add(part, more, account.next(more));
        }
    }

    /// Takes this much, or all that is left, off the units that are not credited yet. Returns what it took.
    pub fn reduce(&mut self, part: Part, amount: i64) -> Sum {
        let sum = self.accounts[&part].left().part(amount);
        if sum != Sum::default() {
            self.add(part, 0, sum);
        }
        sum
    }

    /// Goodwill, which has no tax. It is negative when it is used up.
    pub fn goodwill(&mut self, amount: i64) {
        if amount != 0 {
            self.order.entries.push(Entry::new(EntryKind::Credit, Sum::untaxed(amount), self.now));
        }
    }

    /// Keeps a fee back from these sums, as an entry for each of their tax rates. Returns it with its tax.
    pub fn fee(&mut self, amount: i64, from: impl Iterator<Item = (Option<Part>, Sum)>) -> Sum {
        let mut by_rate = BTreeMap::<_, Sum>::new();
        for (part, sum) in from {
            let own = by_rate.entry(part.and_then(|part| self.order.tax_of(part).rate)).or_default();
            *own = *own + sum;
        }
        let whole: Sum = by_rate.values().copied().sum();
        let taxed = if amount > 0 { whole.part(amount) } else { Sum::default() };
        let shares = |of: fn(&Sum) -> i64| {
            money::apportion(of(&taxed), &Vec::from_iter(by_rate.values().map(|sum| of(sum).max(0))))
        };
        for ((tax_rate, amount), tax) in by_rate.keys().zip(shares(|sum| sum.amount)).zip(shares(|sum| sum.tax)) {
            let entry = Entry::new(EntryKind::Credit, Sum { amount: -amount, tax: -tax }, self.now);
            self.order.entries.extend((entry.sum != Sum::default()).then_some(Entry { tax_rate: *tax_rate, ..entry }));
        }
        self.goodwill(taxed.amount - amount);
        Sum { amount, ..taxed }
    }

    /// Units are credited in full, so that all their tax comes back. Where that passes the total, they take the place of
    /// earlier goodwill. Returns how much of that it uses up.
    pub fn keep_within_total(&mut self) -> i64 {
        let excess = (self.order.credited().amount - self.order.total()).max(0);
        self.goodwill(-excess);
        excess
    }
}
