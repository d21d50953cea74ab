//! Completes the report on a file with what became of each row.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    error::Result,
    row::{Row, add_problem},
};
use crate::{
    common::{Error, Refusal},
    contract::{FieldChange, ImportReport, Problem, RowCode, Sku, Whole},
    stock::{
        EditResult, EditedSku,
        rules::{Stock, StockKey, barcode},
    },
};

const MAX_CHANGES: usize = 1000;

pub struct Outcome<'a> {
    report: ImportReport,
    pub created: BTreeSet<&'a Sku>,
    /// How many rows of each SKU were refused.
    refused: BTreeMap<&'a Sku, usize>,
}

impl<'a> Outcome<'a> {
    pub fn new(report: ImportReport) -> Self {
        Self { report, created: BTreeSet::new(), refused: BTreeMap::new() }
    }

    /// An error that is not the row's own ends the import.
    pub fn add(&mut self, row: &'a Row, result: std::result::Result<EditedSku, Error>) -> Result<()> {
        let kept = result.as_ref().ok().map(|edited| &edited.main.stock.product.barcodes);
        if let Some(left_out) = kept.and_then(|kept| row.barcodes.iter().find(|own| !barcode::is_among(own, kept))) {
            let detail = format!("The barcode {left_out} was left out: another SKU has it, or this one has ten.");
            add_problem(&mut self.report, row.line.into(), row.sku.as_str(), (RowCode::InvalidBarcode, detail));
        }
        match result {
            Ok(edited) if edited.main.created => _ = self.created.insert(&row.sku),
            Ok(_) if self.created.contains(&row.sku) => {}
            Ok(edited) => [edited.main].iter().chain(&edited.elsewhere).for_each(|result| self.note_changes(result)),
            Err(error) => self.note_problem(row, error)?,
        }
        Ok(())
    }

    /// `rows` are all that were added, in the order of their SKUs.
    pub fn into_report(self, rows: &[Row]) -> ImportReport {
        let Self { mut report, created, refused } = self;
        let is_applied = |rows: &&[Row]| refused.get(&rows[0].sku) != Some(&rows.len());
        report.applied = rows.chunk_by(|a, b| a.sku == b.sku).filter(is_applied).count() as u64;
        report.created = created.len() as u64;
        report.problems.sort_by_key(|problem| problem.line);
        report.changes.sort_by(|a, b| a.sku.cmp(&b.sku));
        report
    }

    fn note_changes(&mut self, EditResult { before, stock, .. }: &EditResult) {
        let changes = &mut self.report.changes;
        let (Some(before), StockKey::Sku { sku, location }) =
            (before.as_ref().filter(|_| changes.len() < MAX_CHANGES), &stock.key)
        else {
            return;
        };
        let fields = |stock: &Stock| {
            let counts = [("on_hand", stock.counts.on_hand().into()), ("safety", stock.safety.into())];
            counts.into_iter().chain(stock.product.fields())
        };
        for ((field, from), (_, to)) in fields(before).zip(fields(stock)).filter(|(from, to)| from != to) {
            let (sku, location, field) = (sku.clone(), location.name().to_owned(), field.to_owned());
            changes.push(FieldChange { sku, location, field, from, to });
        }
        changes.truncate(MAX_CHANGES);
    }

    fn note_problem(&mut self, row: &'a Row, error: Error) -> Result<()> {
        let flaw = match error {
            Error::Refused(Refusal::CountChanged { on_hand: now } | Refusal::ShelfChanged { physical: now }) => {
                let expected = row.expected.map_or(0, Whole::get);
                let place = if row.expects_physical { "on the shelf" } else { "on hand" };
                let detail = format!(
                    "The file expects {expected} {place}, but there are {now} now. Export again, or set `force`."
                );
                (RowCode::CountChanged, detail)
            }
            Error::Refused(refusal @ Refusal::AmbiguousCount { .. }) => {
                (RowCode::AmbiguousCount, Problem::from(refusal).detail)
            }
            Error::Refused(Refusal::NoSuchSku(_)) if !row.is_price_only => {
                let detail = "There is no such SKU, though the row expects a count. A spreadsheet may have changed it. If it is new, leave the expected count blank.";
                (RowCode::UnknownSku, detail.to_owned())
            }
            Error::Refused(Refusal::NoSuchSku(_)) => {
                (RowCode::UnknownSku, "There is no such SKU, and a file without counts makes none.".to_owned())
            }
            Error::Refused(Refusal::LocationRequired(_)) => {
                let detail = "It is kept at several locations. Set `into` to the one that the file counts.";
                (RowCode::LocationRequired, detail.to_owned())
            }
            Error::Refused(Refusal::Invalid(detail) | Refusal::Limit(detail)) => (RowCode::InvalidRow, detail),
            other => return Err(other.into()),
        };
        add_problem(&mut self.report, row.line.into(), row.sku.as_str(), flaw);
        self.report.units = self.report.units.saturating_sub(row.units());
        *self.refused.entry(&row.sku).or_default() += 1;
        Ok(())
    }
}
