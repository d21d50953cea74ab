//! Which of a cart's units are not in stock yet.

use std::collections::BTreeMap;

use super::{Cart, Line};
use crate::stock::rules::{Cover, StockKey, totals};

/// Shares out what is backordered under each key among lines, each given with its units. The latest lines wait first,
/// and a kit waits for any of its components.
pub fn by_line(lines: &[(&Line, i64)], backordered: impl IntoIterator<Item = (StockKey, i64)>) -> Vec<i64> {
    let mut left = totals(backordered.into_iter().map(|(key, qty)| (key.in_main(), qty)));
    let mut shares = vec![0; lines.len()];
    if left.is_empty() {
        return shares;
    }
    for ((line, units), share) in lines.iter().zip(&mut shares).rev() {
        let waiting = line.stock_for(1).map(|(key, each)| (left.get(&key).unwrap_or(&0) + each - 1).div_euclid(each));
        *share = waiting.max().unwrap_or(0).min(*units).max(0);
        line.stock_for(*share).for_each(|(key, qty)| _ = left.entry(key).and_modify(|left| *left -= qty));
    }
    shares
}

impl Cart {
    pub fn backordered(&self) -> BTreeMap<StockKey, i64> {
        let waiting = self.holds.iter().filter(|hold| hold.backordered() > 0);
        totals(waiting.map(|hold| (hold.key.clone(), hold.backordered())))
    }

    /// How many units are backordered under each key for which the stock now says otherwise.
    pub fn changes_by(&self, covers: &BTreeMap<StockKey, Cover>) -> BTreeMap<StockKey, i64> {
        let (held, were) = (self.held(), self.backordered());
        let change = |(key, cover): (&StockKey, &Cover)| {
            let were = were.get(key).copied().unwrap_or(0);
            Some((key.clone(), cover.backordered(*held.get(key)?, were))).filter(|(_, are)| *are != were)
        };
        covers.iter().filter_map(change).collect()
    }

    /// The newest holds under a key are the ones that wait.
    pub fn follow_stock(&mut self, covers: &BTreeMap<StockKey, Cover>) {
        let mut changes = if covers.is_empty() { BTreeMap::new() } else { self.changes_by(covers) };
        for hold in self.holds.iter_mut().rev() {
            let Some(left) = changes.get_mut(&hold.key) else { continue };
            let waiting = hold.qty.min(*left);
            (*left, hold.in_stock) = (*left - waiting, (waiting > 0).then_some(hold.qty - waiting));
        }
    }
}
