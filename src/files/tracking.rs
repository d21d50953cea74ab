//! Reads whether a row's SKU is tracked, by its format's rules.

use csv::StringRecord;

use super::{
    cells::{cell, flag, plain, quoted},
    formats::{Means, Rows, Tracking},
    header::Layout,
    row::Flaw,
};
use crate::contract::RowCode;

/// The rules whose columns the file has, each with that column and the one that overrides it.
pub struct TrackingColumns<'a> {
    layout: &'a Layout,
    rules: Vec<(&'static Tracking, usize, Option<usize>)>,
}

impl<'a> TrackingColumns<'a> {
    pub fn of(layout: &'a Layout) -> Self {
        let rules = layout.format.tracking.iter().filter(|_| !layout.is_price_list());
        let rules = rules.filter_map(|rule| Some((rule, layout.column(rule.column)?, layout.column(rule.unless))));
        Self { layout, rules: rules.collect() }
    }

    /// What the columns say together. `row` tells which rules apply, besides those for all rows.
    pub fn read(&self, cells: &StringRecord, row: Rows) -> Result<Means, Flaw> {
        let mut together = Means::Nothing;
        for (rule, column, unless) in self.rules.iter().filter(|(rule, ..)| [Rows::All, row].contains(&rule.rows)) {
            let is_deferred = cell(cells, *unless).and_then(flag) == Some(true);
            let written = cell(cells, Some(*column)).filter(|_| !is_deferred).unwrap_or_default();
            match meaning(rule, written) {
                Means::Invalid => {
                    let title = self.layout.title(*column);
                    return Err((
                        RowCode::InvalidRow,
                        format!("`{title}` must be true or false, not {}.", quoted(written)),
                    ));
                }
                Means::Nothing => {}
                _ if together == Means::Untracked => {}
                means => together = means,
            }
        }
        Ok(together)
    }
}

fn meaning(rule: &Tracking, written: &str) -> Means {
    if written.is_empty() {
        return rule.blank;
    }
    let word = plain(written);
    if rule.tracked.contains(&&*word) {
        Means::Tracked
    } else if rule.untracked.contains(&&*word) {
        Means::Untracked
    } else {
        flag(written).map_or(rule.other, |yes| if yes { rule.yes } else { rule.no })
    }
}
