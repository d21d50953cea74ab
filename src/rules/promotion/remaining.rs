//! What is left to pay, as one offer after another is taken off.

use std::cmp::Reverse;

use super::{
    basket::{Basket, BasketLine},
    prepared::{Prepared, Size, Target, WHOLE},
};
use crate::rules::money;

#[derive(Clone)]
pub struct Remaining<'a> {
    basket: &'a Basket<'a>,
    /// Where a tie must be broken, whether the cart's earlier line wins, or the one that is earlier in the basket's order.
    in_cart_order: bool,
    /// Each one's `cost` falls.
    pub lines: Vec<BasketLine<'a>>,
    shipping: i64,
    /// The units that an offer has been taken off alone: each one's line, and its part of that line's cost.
    singles: Vec<(usize, i64)>,
}

/// Units of one line that each cost the same.
struct Units {
    line: usize,
    cost: i64,
    qty: i64,
    /// Its place in `singles`, unless these are the rest of the line.
    single: Option<usize>,
}

impl<'a> Remaining<'a> {
    pub fn new(basket: &'a Basket<'a>, in_cart_order: bool) -> Self {
        Self { basket, in_cart_order, lines: basket.lines.clone(), shipping: basket.shipping, singles: Vec::new() }
    }

    fn eligible(&self, promotion: &Prepared) -> impl Iterator<Item = usize> {
        let mut lines: Vec<_> = self.basket.lines_among(&promotion.offer_skus).collect();
        if self.in_cart_order {
            lines.sort_unstable();
        }
        lines.into_iter()
    }

    /// Of equally dear ones, those of the earliest line.
    fn dearest(&self, promotion: &Prepared) -> Option<Units> {
        let of_line = |line: usize| {
            let singles = self.singles.iter().enumerate().filter(move |(_, (own, _))| *own == line);
            let singles =
                singles.map(move |(index, (_, cost))| Units { line, cost: *cost, qty: 1, single: Some(index) });
            let whole = Units { line, cost: self.lines[line].cost, qty: self.lines[line].qty, single: None };
            let rest = singles.clone().fold(whole, |rest, one| Units {
                cost: rest.cost - one.cost,
                qty: rest.qty - 1,
                ..rest
            });
            (rest.qty > 0).then_some(rest).into_iter().chain(singles)
        };
        let is_dearer =
            |a: &Units, b: &Units| i128::from(a.cost) * i128::from(b.qty) > i128::from(b.cost) * i128::from(a.qty);
        self.eligible(promotion)
            .flat_map(of_line)
            .reduce(|best, next| if is_dearer(&next, &best) { next } else { best })
    }

    pub fn saving(&self, promotion: &Prepared) -> i64 {
        let (cost, units) = match promotion.target {
            Target::DearestUnit => self.dearest(promotion).map_or((0, 1), |units| (units.cost, units.qty)),
            Target::Lines => (self.eligible(promotion).map(|line| self.lines[line].cost).sum(), 1),
            Target::Shipping => (self.eligible(promotion).next().map_or(0, |_| self.shipping), 1),
        };
        match promotion.size {
            Size::Share(share) => money::share_of(cost, share, units * WHOLE),
            Size::Amount(amount) => amount.min(cost / units),
        }
    }

    /// `None` if what the offer applies to owes less.
    pub fn take_off(&mut self, promotion: &Prepared, amount: i64) -> Option<()> {
        match promotion.target {
            Target::Shipping => (amount <= self.shipping).then(|| self.shipping -= amount),
            Target::Lines => self.spread(promotion, amount),
            Target::DearestUnit => {
                let Units { line, cost, qty, single } = self.dearest(promotion).filter(|units| amount <= units.cost)?;
                self.lines[line].cost -= amount;
                match single {
                    Some(index) => self.singles[index].1 -= amount,
                    None => self.singles.push((line, (cost / qty - amount).max(0))),
                }
                Some(())
            }
        }
    }

    /// By largest remainder, earlier lines first.
    fn spread(&mut self, promotion: &Prepared, amount: i64) -> Option<()> {
        let mut lines: Vec<_> =
            self.eligible(promotion).map(|line| (line, i128::from(self.lines[line].cost))).collect();
        let (amount, all) = (i128::from(amount), lines.iter().map(|(_, cost)| cost).sum::<i128>());
        if amount > all || all == 0 {
            return (amount == 0).then_some(());
        }
        lines.sort_by_key(|(_, cost)| Reverse(amount * cost % all));
        let left_over = amount - lines.iter().map(|(_, cost)| amount * cost / all).sum::<i128>();
        for (rank, (line, cost)) in (0..).zip(lines) {
            let left = cost - amount * cost / all - i128::from(rank < left_over);
            self.lines[line].cost = left as i64;
            for (_, single) in self.singles.iter_mut().filter(|(own, _)| *own == line) {
                *single = (i128::from(*single) * left / cost.max(1)) as i64;
            }
        }
        Some(())
    }
}
