//! What is left to pay, as one offer after another is taken off. Units that cost the same are counted together, so
//! no step takes longer for a line of many units.

use std::cmp::Ordering;

use super::{
    basket::{PricedLine, PricedLines},
    prepared::{Prepared, Size, Target, WHOLE},
};
use crate::common::money;

/// Each offer can split every part of a line in two. Past this many, the cheapest parts are averaged.
const MAX_PARTS: usize = 16;

#[derive(Clone)]
pub struct Remaining<'a> {
    basket: &'a PricedLines<'a>,
    /// Where a tie must be broken, whether the cart's earlier line wins, or the one that is earlier in the basket's order.
    in_cart_order: bool,
    /// Each one's `cost` falls.
    pub lines: Vec<PricedLine<'a>>,
    shipping: i64,
    /// For each line, the units that an offer has been taken off apart from the rest of that line.
    parts: Vec<Vec<Units>>,
}

/// Units that each cost the same, and what they cost together.
#[derive(Clone, Copy)]
struct Units {
    qty: i64,
    cost: i64,
}

impl Units {
    fn dearest_first(&self, other: &Self) -> Ordering {
        (i128::from(other.cost) * i128::from(self.qty)).cmp(&(i128::from(self.cost) * i128::from(other.qty)))
    }

    fn first(self, qty: i64) -> Self {
        Self { qty, cost: money::part_of(self.cost, qty, self.qty) }
    }
}

/// Some units of a line.
struct UnitsOfLine {
    line: usize,
    /// Their index in the line's `parts`, unless they are of the rest of the line.
    part: Option<usize>,
    units: Units,
}

/// Units that earn a `buy_x_get_y` discount together.
#[derive(Default)]
struct Group {
    members: Vec<UnitsOfLine>,
    /// What those that are got, and not bought, cost.
    chosen_cost: i64,
}

impl<'a> Remaining<'a> {
    pub fn new(basket: &'a PricedLines<'a>, in_cart_order: bool) -> Self {
        let (lines, parts) = (basket.lines.clone(), vec![Vec::new(); basket.lines.len()]);
        Self { basket, in_cart_order, lines, shipping: basket.shipping, parts }
    }

    fn eligible(&self, promotion: &Prepared) -> impl Iterator<Item = usize> {
        let mut lines: Vec<_> = self.basket.lines_among(&promotion.offer_skus).collect();
        if self.in_cart_order {
            lines.sort_unstable();
        }
        lines.into_iter()
    }

    fn eligible_units(&self, promotion: &Prepared) -> impl Iterator<Item = UnitsOfLine> {
        self.eligible(promotion).flat_map(|line| {
            let (whole, parts) = (Units { qty: self.lines[line].qty, cost: self.lines[line].cost }, &self.parts[line]);
            let rest =
                parts.iter().fold(whole, |rest, part| Units { qty: rest.qty - part.qty, cost: rest.cost - part.cost });
            let parts = parts.iter().enumerate().map(|(index, part)| (Some(index), *part));
            let all = (rest.qty > 0).then_some((None, rest)).into_iter().chain(parts);
            all.map(move |(part, units)| UnitsOfLine { line, part, units })
        })
    }

    /// Of equally dear ones, those of the earliest line.
    fn dearest(&self, promotion: &Prepared) -> Option<UnitsOfLine> {
        self.eligible_units(promotion).min_by(|a, b| a.units.dearest_first(&b.units))
    }

    /// The units in groups of `buy + get`, dearest first. Groups whose units all cost the same are given as one.
    fn groups(&self, promotion: &Prepared, buy: i64, get: i64) -> Vec<Group> {
        let mut all: Vec<_> = self.eligible_units(promotion).collect();
        all.sort_by(|a, b| a.units.dearest_first(&b.units));
        let (size, total) = (buy + get, all.iter().map(|some| some.units.qty).sum::<i64>());
        let chosen_among_first = |count: i64| count / size * get + (count % size - buy).max(0);
        let (mut groups, mut passed) = (Vec::<Group>::new(), 0);
        for UnitsOfLine { line, part, units } in all {
            let (first, end) = (passed, (passed + units.qty).min(total - total % size));
            let chosen_cost = |until| units.first(chosen_among_first(until) - chosen_among_first(first)).cost;
            while passed < end {
                let until = match passed % size {
                    0 => {
                        groups.push(Group::default());
                        if end - passed < size { end } else { end - end % size }
                    }
                    begun => end.min(passed - begun + size),
                };
                let cost = units.first(until - first).cost - units.first(passed - first).cost;
                let group = groups.last_mut().expect("the first unit begins a group");
                group.members.push(UnitsOfLine { line, part, units: Units { qty: until - passed, cost } });
                group.chosen_cost += chosen_cost(until) - chosen_cost(passed);
                passed = until;
            }
        }
        groups
    }

    pub fn saving(&self, promotion: &Prepared) -> i64 {
        let (cost, units) = match promotion.target {
            Target::DearestUnit => self.dearest(promotion).map_or((0, 1), |some| (some.units.cost, some.units.qty)),
            Target::Lines => (self.eligible(promotion).map(|line| self.lines[line].cost).sum(), 1),
            Target::LastOfEachGroup { buy, get } => {
                (self.groups(promotion, buy, get).iter().map(|group| group.chosen_cost).sum(), 1)
            }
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
            Target::Lines => self.take_off_lines(self.eligible(promotion).collect(), amount),
            Target::DearestUnit => {
                let dearest = self.dearest(promotion).filter(|some| amount <= some.units.cost)?;
                // The amount was rounded, and may be a little more than an even share of the units' cost.
                let units = Units { qty: 1, cost: dearest.units.first(1).cost.max(amount) };
                self.take_off_units(&[UnitsOfLine { units, ..dearest }], &[amount]);
                Some(())
            }
            Target::LastOfEachGroup { buy, get } => self.take_off_groups(self.groups(promotion, buy, get), amount),
        }
    }

    /// A group's part is spread over all its units, so that returning those that earned it does not leave the rest free.
    fn take_off_groups(&mut self, groups: Vec<Group>, amount: i64) -> Option<()> {
        let costs = |units: &[UnitsOfLine]| Vec::from_iter(units.iter().map(|some| some.units.cost));
        let by_group = money::spread(amount, &Vec::from_iter(groups.iter().map(|group| group.chosen_cost)))?;
        let shares = groups.iter().zip(by_group).map(|(group, amount)| money::spread(amount, &costs(&group.members)));
        let shares = shares.collect::<Option<Vec<_>>>();
        let members = Vec::from_iter(groups.into_iter().flat_map(|group| group.members));
        // Where units cost less than a cent each, rounding can leave a group less than its part.
        let shares = shares.map(|shares| shares.concat()).or_else(|| money::spread(amount, &costs(&members)))?;
        self.take_off_units(&members, &shares);
        Some(())
    }

    fn take_off_lines(&mut self, lines: Vec<usize>, amount: i64) -> Option<()> {
        let shares = money::spread(amount, &Vec::from_iter(lines.iter().map(|line| self.lines[*line].cost)))?;
        for (line, share) in lines.into_iter().zip(shares) {
            let cost = self.lines[line].cost;
            self.lines[line].cost -= share;
            for part in &mut self.parts[line] {
                part.cost = money::part_of(part.cost, cost - share, cost);
            }
        }
        Some(())
    }

    /// These units become parts of their own.
    fn take_off_units(&mut self, chosen: &[UnitsOfLine], shares: &[i64]) {
        for (&UnitsOfLine { line, part, units }, share) in chosen.iter().zip(shares) {
            let parts = &mut self.parts[line];
            if let Some(index) = part {
                parts[index] = Units { qty: parts[index].qty - units.qty, cost: parts[index].cost - units.cost };
            }
            parts.push(Units { cost: units.cost - share, ..units });
            self.lines[line].cost -= share;
        }
        chosen.iter().for_each(|some| tidy(&mut self.parts[some.line]));
    }
}

fn tidy(parts: &mut Vec<Units>) {
    parts.retain(|part| part.qty > 0);
    if parts.len() > MAX_PARTS {
        parts.sort_by(Units::dearest_first);
        let together = |a: Units, b: Units| Units { qty: a.qty + b.qty, cost: a.cost + b.cost };
        let cheapest = parts.drain(MAX_PARTS - 1..).reduce(together);
        parts.extend(cheapest);
    }
}
