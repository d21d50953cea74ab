//! Brings the rows of each SKU together: repeats at one location, and then the locations.

use super::{
    remarks::{Remark, Remarks},
    row::{Flaw, Row, add_problem},
};
use crate::contract::{Count, Duplicates, ImportReport, RowCode, Whole};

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
    let mut remarks = Remarks::default();
    for group in rows.chunk_by_mut(|a, b| a.sku == b.sku).filter(|group| group.len() > 1) {
        let is_spoiled = group.iter().any(|row| row.is_spoiled);
        group.iter_mut().for_each(|row| row.is_spoiled = is_spoiled);
        if let Some((line, flaw)) = (!is_spoiled).then(|| combine(group, duplicates).err()).flatten() {
            add_problem(report, line.into(), group[0].sku.as_str(), flaw);
            group[0].is_spoiled = true;
        }
        let is_repeat = |pair: &[Row]| pair[0].location == pair[1].location && units(&pair[1]) != 0;
        if duplicates.is_none() && !group[0].is_spoiled && group.windows(2).any(is_repeat) {
            remarks.add(Remark::Repeated, &group[0].sku);
        }
    }
    report.notes.extend(remarks.notes());
    rows.dedup_by(|later, first| later.sku == first.sku);
    rows.retain(|row| !row.is_spoiled);
    (report.applied, report.units) = (rows.len() as u64, sum(&rows));
    report.problems.sort_by_key(|problem| problem.line);
    rows
}

/// Makes the first of a SKU's rows stand for them all.
fn combine(group: &mut [Row], duplicates: Option<Duplicates>) -> Result<(), (u32, Flaw)> {
    let mut counted = Vec::new();
    for repeats in group.chunk_by(|a, b| a.location == b.location) {
        let first = &repeats[0];
        let differs = |row: &&Row| (row.qty, row.expected) != (first.qty, first.expected) || row.has_other_price(first);
        match (duplicates, repeats.iter().find(differs)) {
            (Some(Duplicates::Sum), _) if !first.is_price_only => counted.extend(repeats),
            (Some(Duplicates::Last), _) | (_, None) => counted.extend(repeats.last()),
            (_, Some(other)) => return Err((other.line, (RowCode::ConflictingDuplicate, conflict(first, other)))),
        }
    }
    let line = group[0].line;
    if counted.iter().any(|row| row.expected.is_some())
        && counted.iter().any(|row| row.qty.is_some() && row.expected.is_none())
    {
        return Err((line, (RowCode::InvalidRow, "Only some of its rows have an `expected_on_hand`.".to_owned())));
    }
    let total = |of: fn(&Row) -> Option<Count>| {
        let sum = counted.iter().filter_map(|row| of(row)).map(Whole::get).reduce(i64::saturating_add);
        sum.map(Count::try_from)
            .transpose()
            .map_err(|rule| (line, (RowCode::InvalidQuantity, format!("The sum of its rows {rule}."))))
    };
    let (qty, expected) = (total(|row| row.qty)?, total(|row| row.expected)?);
    if duplicates == Some(Duplicates::Last) {
        group.reverse();
    }
    (group[0].qty, group[0].expected) = (qty, expected);
    Ok(())
}

fn conflict(first: &Row, other: &Row) -> String {
    let (line, was, is) = (first.line, units(first), units(other));
    if first.qty != other.qty {
        format!("Line {line} says {was} and this one {is}. Set `duplicates` to `sum` or `last`.")
    } else {
        let field = if first.is_price_only { "price" } else { "`expected_on_hand`" };
        format!("Line {line} has another {field} for it. Set `duplicates` to `last`, or remove one of the two.")
    }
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
