//! Brings the rows of each SKU together: repeats at one location, and then the locations.

use super::{
    remarks::{Remark, Remarks},
    row::{Flaw, Row, add_problem},
};
use crate::{
    contract::{Count, Duplicates, ImportReport, RowCode, Whole},
    stock::rules::barcode,
};

fn sum<'a>(rows: impl IntoIterator<Item = &'a Row>) -> i64 {
    rows.into_iter().fold(0, |sum, row| sum.saturating_add(row.units()))
}

/// Leaves one row for each SKU that has no problem, or with `by_location` one for each of its locations. Of those,
/// only the first says anything of the product.
pub fn merge(
    mut rows: Vec<Row>,
    duplicates: Option<Duplicates>,
    by_location: bool,
    report: &mut ImportReport,
) -> Vec<Row> {
    drop_totals(&mut rows, report);
    rows.sort_unstable_by(|a, b| (&a.sku, a.location, a.line).cmp(&(&b.sku, b.location, b.line)));
    let become_one = |a: &Row, b: &Row| a.sku == b.sku && (!by_location || a.location == b.location);
    let mut remarks = Remarks::default();
    for group in rows.chunk_by_mut(|a, b| a.sku == b.sku).filter(|group| group.len() > 1) {
        let mut has_problem = group.iter().any(|row| row.has_problem);
        if !has_problem {
            let barcodes = barcode::distinct(Some(group.iter().flat_map(|row| &row.barcodes).cloned().collect()));
            let combined = group.chunk_by_mut(become_one).try_for_each(|rows| combine(rows, duplicates));
            if let Err((line, flaw)) = combined.and_then(|()| if by_location { one_product(group) } else { Ok(()) }) {
                add_problem(report, line.into(), group[0].sku.as_str(), flaw);
                has_problem = true;
            }
            group[0].barcodes = barcodes.into();
        }
        let is_off_sale = group.iter().all(|row| row.terms.archives_if_new);
        group.iter_mut().for_each(|row| (row.has_problem, row.terms.archives_if_new) = (has_problem, is_off_sale));
        let is_repeat = |pair: &[Row]| pair[0].location == pair[1].location && pair[1].units() != 0;
        if duplicates.is_none() && !has_problem && group.windows(2).any(is_repeat) {
            remarks.add(Remark::Repeated, &group[0].sku);
        }
    }
    report.notes.extend(remarks.notes());
    rows.dedup_by(|later, first| become_one(first, later));
    rows.retain(|row| !row.has_problem);
    (report.applied, report.units) = (rows.chunk_by(|a, b| a.sku == b.sku).count() as u64, sum(&rows));
    report.problems.sort_by_key(|problem| problem.line);
    rows
}

/// Leaves the product's fields to the first of a SKU's rows. An export repeats them at each location, so one that was
/// edited in only some rows is in doubt.
fn one_product(group: &mut [Row]) -> Result<(), (u32, Flaw)> {
    let (first, others) = group.split_first_mut().expect("a group has rows");
    for other in others.iter_mut().filter(|other| other.location != first.location) {
        if first.location == 0 {
            let detail = "The row names no location, though the SKU's other rows do.";
            return Err((first.line, (RowCode::LocationRequired, detail.to_owned())));
        }
        if first.own.is_some() && other.product() != first.product() {
            let detail = format!(
                "Line {} gives it another name, price or setting. They are the same at all its locations.",
                first.line
            );
            return Err((other.line, (RowCode::ConflictingDuplicate, detail)));
        }
        (first.name, first.price) = (first.name.take().or(other.name.take()), first.price.or(other.price));
        other.forget_product();
    }
    Ok(())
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
        return Err((line, (RowCode::InvalidRow, "Only some of its rows have an expected count.".to_owned())));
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
    // One location's safety stock is not that of their sum.
    let is_sum = group.iter().any(|row| row.location != group[0].location);
    if let Some(own) = group[0].own.as_mut().filter(|_| is_sum) {
        own.safety = None;
    }
    Ok(())
}

fn conflict(first: &Row, other: &Row) -> String {
    let (line, was, is) = (first.line, first.units(), other.units());
    if first.qty != other.qty {
        format!("Line {line} says {was} and this one {is}. Set `duplicates` to `sum` or `last`.")
    } else {
        let field = if first.is_price_only { "price" } else { "expected count" };
        format!("Line {line} has another {field} for it. Set `duplicates` to `last`, or remove one of the two.")
    }
}

/// A row called TOTAL is one if it is the sum of the others. If it is not, it is in doubt.
fn drop_totals(rows: &mut Vec<Row>, report: &mut ImportReport) {
    let others = sum(rows.iter().filter(|row| !row.may_be_total));
    for row in rows.extract_if(.., |row| row.may_be_total && !row.has_problem) {
        if row.units() == others {
            report.notes.push(format!("Line {} is the total of the others, and was left out.", row.line));
        } else {
            let detail = "This looks like a row of totals. If it is a SKU, put an apostrophe before it.";
            add_problem(report, row.line.into(), row.sku.as_str(), (RowCode::InvalidSku, detail.to_owned()));
        }
    }
}
