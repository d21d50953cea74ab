//! Reads a file whole: finds its mapping, and then its rows by that.

use std::fs::File;

use super::{
    destinations::Destination, error::Result, header::Layout, mapping::Mapping, merge, row::Row, rows, saved,
    saved::SavedMapping, source::Source, survey::Survey,
};
use crate::{
    contract::{Counted, Currency, ImportOptions, ImportReport, Problem, SampleRow, Whole},
    stock::rules::{Location, Locations},
};

const SAMPLE_ROWS: usize = 5;

/// A file that has been read.
pub struct Contents {
    /// One for each SKU to set, in their order. With destinations, one for each SKU and location.
    pub rows: Vec<Row>,
    /// Where the rows go, if the file is loaded by location.
    pub destinations: Vec<Destination>,
    pub report: ImportReport,
    /// Set if its mapping is to be saved.
    pub to_save: Option<SavedMapping>,
}

pub fn read(
    file: &File,
    given: &ImportOptions,
    saved: &[SavedMapping],
    currency: &Currency,
    shop: &Locations,
) -> Result<Contents> {
    let mut readings = Source::readings(file, given)?;
    let completed = saved::complete(file, &readings, given, saved)?;
    let options = completed.as_ref().unwrap_or(given);
    if (&options.encoding, &options.sheet) != (&given.encoding, &given.sheet) {
        readings.clear();
        readings = Source::readings(file, options)?;
    }
    let (mut source, layout) = Layout::find(readings, options)?;
    source.detect_quoting(layout.line, layout.names.len());
    let mut mapping = Mapping::suggested(layout, options);
    let contents = contents(&source, &mut mapping, options, currency, shop);
    let mapping = mapping.view(&source, completed.is_some());
    match contents {
        Ok(contents) => Ok(Contents { report: ImportReport { mapping, ..contents.report }, ..contents }),
        Err(problem) => Err(Problem { mapping: Some(mapping.into()), ..problem }),
    }
}

fn contents(
    source: &Source,
    mapping: &mut Mapping,
    options: &ImportOptions,
    currency: &Currency,
    shop: &Locations,
) -> Result<Contents> {
    mapping.correct(options)?;
    let to_save = options.save_mapping.then(|| SavedMapping::new(&mapping.layout, options)).transpose()?;
    let mut survey = Survey::take(source, mapping, options, currency, shop)?;
    let format = if mapping.layout.is_price_list() { "price_list" } else { mapping.layout.format.name }.to_owned();
    let notes = source.notes(options).chain(notes(mapping, options)).chain(survey.locations.note()).collect();
    let mut report = ImportReport { format, notes, ..ImportReport::default() };
    let rows = rows::read(source, mapping, &mut survey, currency, &mut report)?;
    let rows = merge::merge(rows, options.duplicates, survey.locations.are_kept_apart(), &mut report);
    report.sample = sample(&rows, &survey.destinations, &Location::or_main(options.into.as_ref()));
    Ok(Contents { rows, destinations: survey.destinations, report, to_save })
}

fn notes(mapping: &Mapping, options: &ImportOptions) -> impl Iterator<Item = String> {
    let layout = &mapping.layout;
    let has_unread = !layout.preset.price.is_empty() && mapping.roles().contains(&None);
    let lacks_price = mapping.price().is_none() && mapping.local_prices.is_empty() && options.price_column.is_none();
    let lacks_name = mapping.name.is_none() && options.name_column.is_none();
    let notes = [
        (has_unread && lacks_price, "No prices were read. If a column has them, set `price_column`."),
        (has_unread && lacks_name, "No names were read. If a column has them, set `name_column`."),
        (
            mapping.counts == Some(Counted::Physical),
            "The quantities were read as counts of the shelf, where sold units wait to be shipped too.",
        ),
    ];
    notes.into_iter().filter(|(applies, _)| *applies).map(|(_, note)| note.to_owned())
}

/// `rows` are in the order of their SKUs, and a SKU's first has its name and price.
fn sample(rows: &[Row], destinations: &[Destination], into: &Location) -> Vec<SampleRow> {
    let mut first = Vec::<(&Row, &Row)>::new();
    for of_sku in rows.chunk_by(|a, b| a.sku == b.sku) {
        for row in of_sku {
            first.insert(first.partition_point(|(earlier, _)| earlier.line <= row.line), (row, &of_sku[0]));
            first.truncate(SAMPLE_ROWS);
        }
    }
    let show = |(row, product): (&Row, &Row)| {
        let destination = destinations.get((row.location as usize).wrapping_sub(1));
        SampleRow {
            sku: row.sku.clone(),
            name: product.name.as_ref().map(|name| name.as_str().to_owned()),
            price: product.price.map(Whole::get),
            barcodes: product.barcodes.to_vec(),
            qty: row.qty.map(Whole::get),
            location: destination.map_or(into, |destination| &destination.location).name().to_owned(),
        }
    };
    first.into_iter().map(show).collect()
}
