//! Brings the rows of each SKU together: repeats at one location, and then the locations.

use super::rows::{Flaw, Row, add_problem};
use crate::contract::{Duplicates, ImportReport, RowCode, Whole};

fn units(row: &Row) -> i64 {
    row.qty.map_or(0, Whole::get)
}

fn sum<'a>(rows: impl IntoIterator<Item = &'a Row>) -> i64 {
    rows.into_iter().fold(0, |sum, row| sum.saturating_add(units(row)))
}

/// Leaves one row for each SKU that has no problem.
pub fn merge(mut rows: Vec<Row>, duplicates: Option<Duplicates>, report: &mut ImportReport) -> Vec<Row> {
    drop_totals(&mut rows, report);
    rows.sort_unstable_by(|a, b| (&a.sku, a.location, a.line).cmp(&(&b.sku, b.location, b.line)));
    for group in rows.chunk_by_mut(|a, b| a.sku == b.sku).filter(|group| group.len() > 1) {
        let is_spoiled = group.iter().any(|row| row.is_spoiled);
        group.iter_mut().for_each(|row| row.is_spoiled = is_spoiled);
        if let Some((line, flaw)) = (!is_spoiled).then(|| combine(group, duplicates).err()).flatten() {
            add_problem(report, line.into(), group[0].sku.as_str(), flaw);
            group[0].is_spoiled = true;
        }
    }
    rows.dedup_by(|later, first| later.sku == first.sku);
    rows.retain(|row| !row.is_spoiled);
    (report.applied, report.units) = (rows.len() as u64, sum(&rows));
    report.problems.sort_by_key(|problem| problem.line);
    rows
}

/// Makes the first of a SKU's rows stand for them all.
fn combine(group: &mut [Row], duplicates: Option<Duplicates>) -> Result<(), (u32, Flaw)> {
    let mut total = 0_i64;
    for repeats in group.chunk_by(|a, b| a.location == b.location) {
        let (first, last) = (&repeats[0], &repeats[repeats.len() - 1]);
        total = total.saturating_add(match (duplicates, repeats.iter().find(|row| row.qty != first.qty)) {
            (Some(Duplicates::Sum), _) => sum(repeats),
            (Some(Duplicates::Last), _) | (None, None) => units(last),
            (None, Some(other)) => {
                let (line, was, is) = (first.line, units(first), units(other));
                let detail = format!("Line {line} says {was} and this one {is}. Set `duplicates` to `sum` or `last`.");
                return Err((other.line, (RowCode::ConflictingDuplicate, detail)));
            }
        });
    }
    let too_many = |rule| (group[0].line, (RowCode::InvalidQuantity, format!("The sum of its rows {rule}.")));
    let qty = group.iter().any(|row| row.qty.is_some()).then(|| total.try_into().map_err(too_many)).transpose()?;
    if duplicates == Some(Duplicates::Last) {
        group.reverse();
    }
    group[0].qty = qty;
    Ok(())
}

/// A row called TOTAL is one if it is the sum of the others. If it is not, it is in doubt.
fn drop_totals(rows: &mut Vec<Row>, report: &mut ImportReport) {
    let others = sum(rows.iter().filter(|row| !row.may_be_total));
    for row in rows.extract_if(.., |row| row.may_be_total && !row.is_spoiled) {
        if units(&row) == others {
            report.notes.push(format!("Line {} is the total of the others, and was left out.", row.line));
        } else {
            let detail = "This looks like a row of totals. If it is a SKU, put an apostrophe before it.";
            add_problem(report, row.line.into(), row.sku.as_str(), (RowCode::InvalidSku, detail.to_owned()));
        }
    }
}
