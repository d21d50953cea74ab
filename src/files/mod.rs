//! Stock as files: reading what shops' platforms and spreadsheets write, and writing a file that reads back the same.
//!
//! A file is read whole before anything is changed. What is in doubt is reported, never guessed.

mod apply;
mod cells;
mod destinations;
mod doubts;
mod error;
mod export;
mod formats;
mod header;
mod limits;
mod locations;
mod merge;
mod not_for_sale;
mod numbers;
mod outcome;
mod own;
mod preview;
mod prices;
mod remarks;
pub mod routes;
mod row;
mod rows;
mod source;
mod survey;
mod tracking;
mod variants;
mod workbook;
mod xls;

use std::path::Path;

pub use self::{
    apply::{check_options, import},
    error::too_large,
    export::export,
    limits::MAX_FILE_BYTES,
};
use self::{destinations::Destination, error::Result, header::Layout, row::Row, source::Source, survey::Survey};
use crate::{
    contract::{Counted, Currency, ImportOptions, ImportReport},
    stock::rules::Locations,
};

/// A file that has been read.
struct Contents {
    /// One for each SKU to set, in their order. With destinations, one for each SKU and location.
    rows: Vec<Row>,
    /// Where the rows go, if the file is loaded by location.
    destinations: Vec<Destination>,
    report: ImportReport,
}

fn read(path: &Path, options: &ImportOptions, currency: &Currency, shop: &Locations) -> Result<Contents> {
    let mut report = ImportReport::default();
    let (source, layout) = Layout::find(Source::readings(path, options)?, options)?;
    let (survey, mut destinations) = Survey::take(&source, layout, options, currency, shop)?;
    report.format = if survey.layout.is_price_list() { "price_list" } else { survey.layout.format.name }.to_owned();
    report.notes.extend(source.note());
    report.notes.extend(survey.notes.iter().cloned());
    let mut rows = rows::read(&source, &survey, &mut destinations, &mut report)?;
    if options.counts.map_or(survey.layout.is_named_physical(), |counts| counts == Counted::Physical) {
        report.notes.push(
            "The quantities were read as counts of the shelf, where sold units wait to be shipped too.".to_owned(),
        );
        rows.iter_mut().for_each(|row| row.is_physical = true);
    }
    let rows = merge::merge(rows, options.duplicates, survey.locations.are_kept_apart(), &mut report);
    Ok(Contents { rows, destinations, report })
}

#[cfg(test)]
mod fuzz;
#[cfg(test)]
mod tests;
