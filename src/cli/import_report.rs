//! What `carted import` prints.

use serde::Serialize;
use serde_aux::serde_introspection::serde_introspect;

use crate::{
    common::money,
    contract::{Currency, FieldChange, FileMapping, ImportOptions, ImportReport, Problem, SampleRow},
};

/// Messages name options as the API does.
fn as_flags(message: &str) -> String {
    let as_flag =
        |text: String, name: &str| text.replace(&format!("`{name}`"), &format!("--{}", name.replace('_', "-")));
    serde_introspect::<ImportOptions>().iter().copied().fold(message.to_owned(), as_flag)
}

/// A value as the API writes it.
fn word(value: impl Serialize) -> String {
    serde_json::json!(value).as_str().unwrap_or("not known").to_owned()
}

fn mapping(FileMapping { header_row, encoding, decimal, counts, saved, columns }: &FileMapping) -> Vec<String> {
    let mut facts = vec![header_row.map_or("No header".to_owned(), |line| format!("Header on line {line}"))];
    facts.extend(encoding.iter().map(|encoding| format!("encoding {encoding}")));
    facts.extend(decimal.map(|mark| format!("decimal {}", word(mark))));
    facts.push(format!("counts {}", word(counts)));
    facts.extend(saved.then(|| "from a saved mapping".to_owned()));
    let mut lines = vec![facts.join(", ") + "."];
    lines.extend(
        columns
            .iter()
            .filter(|column| column.role.is_some())
            .map(|column| format!("  {:<9}{:?}", word(column.role), column.name)),
    );
    let unread = Vec::from_iter(
        columns.iter().filter(|column| column.role.is_none()).map(|column| format!("{:?}", column.name)),
    );
    lines.extend((!unread.is_empty()).then(|| format!("  not read {}", unread.join(", "))));
    lines
}

pub fn refusal(problem: &Problem) -> String {
    let lines = [as_flags(&problem.detail)].into_iter().chain(problem.mapping.as_deref().into_iter().flat_map(mapping));
    Vec::from_iter(lines).join("\n")
}

pub fn text(report: &ImportReport, dry_run: bool, currency: &Currency) -> String {
    let ImportReport { format, rows, applied, created, changes, units, skipped, problems, notes, .. } = report;
    let sample = |SampleRow { sku, name, price, qty, barcodes, location }: &SampleRow| {
        let parts = [
            Some(format!("  SKU {:?}", sku.as_str())),
            name.as_ref().map(|name| format!("name {name:?}")),
            price.map(|price| format!("price {} {currency}", money::in_major_units(price, money::places(currency)))),
            barcodes.first().map(|barcode| format!("barcode {:?}", barcode.as_str())),
            qty.map(|qty| format!("{qty} at {location:?}")),
        ];
        Vec::from_iter(parts.into_iter().flatten()).join(", ")
    };
    let change = |change: &FieldChange| {
        let place = if change.location == "main" { String::new() } else { format!(" at {:?}", change.location) };
        format!("SKU {:?}{place}: {} from {} to {}", change.sku.as_str(), change.field, change.from, change.to)
    };
    let mut lines = mapping(&report.mapping);
    lines.extend((!report.sample.is_empty()).then(|| "The first rows:".to_owned()));
    lines.extend(report.sample.iter().map(sample));
    lines.extend(changes.iter().filter(|_| dry_run).map(change));
    lines.extend(problems.iter().map(|row| format!("line {}, SKU {:?}: {}", row.line, row.sku, as_flags(&row.detail))));
    lines.extend(notes.iter().map(|note| as_flags(note)));
    let verb = if dry_run { "Would set" } else { "Set" };
    lines.push(format!(
        "Read {rows} rows as {format}. {verb} {applied} SKUs, with {units} units. {created} of them are new."
    ));
    let (no_sku, no_quantity) = (skipped.no_sku, skipped.no_quantity);
    lines.push(format!(
        "Rows with no SKU: {no_sku}; with no quantity: {no_quantity}; with a problem: {}.",
        problems.len()
    ));
    lines.join("\n")
}
