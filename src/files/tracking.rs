//! Reads whether a row's SKU is tracked, by its format's rules.

use csv::StringRecord;

use super::{
    cells::{cell, flag, plain, quoted},
    formats::{IS_TRACKED, Means, Rows, Tracking},
    header::Layout,
    row::Flaw,
};
use crate::contract::RowCode;

/// The rules whose columns the file has, each with that column and the one that overrides it.
pub struct TrackingColumns(Vec<(&'static Tracking, usize, Option<usize>)>);

impl TrackingColumns {
    pub fn of(layout: &Layout) -> Self {
        let rules = layout.format.tracking.iter().filter(|_| !layout.is_price_list());
        Self(rules.filter_map(|rule| Some((rule, layout.column(rule.column)?, layout.column(rule.unless)))).collect())
    }

    /// Reads only this column: by the format's rule for it, or else as a yes or a no.
    pub fn choose(&mut self, column: Option<usize>) {
        self.0.retain(|(_, own, _)| Some(*own) == column);
        self.0.extend(column.filter(|_| self.0.is_empty()).map(|column| (&IS_TRACKED, column, None)));
    }

    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.0.iter().flat_map(|(_, column, unless)| [Some(*column), *unless]).flatten()
    }

    /// What the columns say together. `row` tells which rules apply, besides those for all rows. `is_capped` says that
    /// the row limits its backorders.
    pub fn read(&self, layout: &Layout, cells: &StringRecord, row: Rows, is_capped: bool) -> Result<Means, Flaw> {
        let applies =
            |rule: &Tracking| [Rows::All, row].contains(&rule.rows) && !(is_capped && rule.yields_to_threshold);
        let mut together = if is_capped { Means::Tracked } else { Means::Nothing };
        for (rule, column, unless) in self.0.iter().filter(|(rule, ..)| applies(rule)) {
            let is_deferred = cell(cells, *unless).and_then(flag) == Some(true);
            let written = cell(cells, Some(*column)).filter(|_| !is_deferred).unwrap_or_default();
            match meaning(rule, written) {
                Means::Invalid => {
                    let title = layout.title(*column);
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
