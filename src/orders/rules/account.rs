//! What the units of one line are worth, as they are credited one after another. The shipping counts as a line whose
//! units are its cents.
//!
//! The first k of n units are worth ⌊total × k / n⌋ with ⌊tax × k / n⌋. So the rounding never adds up, and crediting
//! everything, in any parts, comes to the total and its tax exactly.

use std::{
    iter,
    ops::{Add, Sub},
};

use serde::{Deserialize, Serialize};

use crate::common::money::part_of;

/// An amount, and the tax that it includes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Sum {
    pub amount: i64,
    pub tax: i64,
}

impl Sum {
    pub fn untaxed(amount: i64) -> Self {
        Self { amount, tax: 0 }
    }

    /// A price, whose tax is either in it or goes on top of it.
    pub fn of_price(price: i64, tax: i64, is_included: bool) -> Self {
        Self { amount: if is_included { price } else { price + tax }, tax }
    }

    /// The reverse.
    pub fn price(self, is_included: bool) -> i64 {
        if is_included { self.amount } else { self.net() }
    }

    pub fn net(self) -> i64 {
        self.amount - self.tax
    }

    /// This much of it, or all if it is less, with tax in proportion.
    pub fn part(self, amount: i64) -> Self {
        match amount.max(0) {
            amount if amount >= self.amount => self,
            amount => Self { amount, tax: part_of(self.tax, amount, self.amount) },
        }
    }
}

impl Add for Sum {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { amount: self.amount + other.amount, tax: self.tax + other.tax }
    }
}

impl Sub for Sum {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self { amount: self.amount - other.amount, tax: self.tax - other.tax }
    }
}

impl iter::Sum for Sum {
    fn sum<All: Iterator<Item = Self>>(all: All) -> Self {
        all.fold(Self::default(), Add::add)
    }
}

/// Units that share one worth evenly. A reduction ends a run, and the units that are left begin the next.
#[derive(Clone, Copy, Debug)]
struct Run {
    units: i64,
    worth: Sum,
    credited: i64,
}

#[derive(Clone, Debug)]
pub struct Account {
    earlier: Vec<Run>,
    current: Run,
    is_tax_included: bool,
}

impl Account {
    pub fn new(units: i64, worth: Sum, is_tax_included: bool) -> Self {
        Self { earlier: Vec::new(), current: Run { units, worth, credited: 0 }, is_tax_included }
    }

    fn first(&self, run: &Run, units: i64) -> Sum {
        let part = |whole| part_of(whole, units, run.units);
        Sum::of_price(part(run.worth.price(self.is_tax_included)), part(run.worth.tax), self.is_tax_included)
    }

    /// What the first units were credited at, or will be.
    pub fn worth_of_first(&self, mut units: i64) -> Sum {
        let runs = self.earlier.iter().map(|run| (run, run.credited)).chain([(&self.current, self.current.units)]);
        runs.map(|(run, most)| {
            let own = units.min(most);
            units -= own;
            self.first(run, own)
        })
        .sum()
    }

    pub fn credited_units(&self) -> i64 {
        self.earlier.iter().chain([&self.current]).map(|run| run.credited).sum()
    }

    /// What is not credited yet.
    pub fn left(&self) -> Sum {
        self.current.worth - self.first(&self.current, self.current.credited)
    }

    /// What this many more units are worth.
    pub fn next(&self, units: i64) -> Sum {
        self.first(&self.current, self.current.credited + units) - self.first(&self.current, self.current.credited)
    }

    /// Notes a credit of some units, or with none a reduction. If it is not what they are worth, the others make up for that.
    pub fn note(&mut self, units: i64, sum: Sum) {
        if sum == self.next(units) {
            self.current.credited += units;
            return;
        }
        let rest =
            Run { units: self.current.units - self.current.credited - units, worth: self.left() - sum, credited: 0 };
        let runs = [std::mem::replace(&mut self.current, rest), Run { units, worth: sum, credited: units }];
        self.earlier.extend(runs.into_iter().filter(|run| run.credited > 0));
    }
}
