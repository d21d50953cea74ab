//! Stock as files: reading what shops' platforms and spreadsheets write, and writing a file that reads back the same.
//!
//! A file is read whole before anything is changed. What is in doubt is reported, never guessed.

mod apply;
mod cells;
mod doubts;
mod error;
mod export;
mod formats;
mod header;
mod limits;
mod merge;
mod not_for_sale;
mod numbers;
mod own;
mod places;
mod prices;
mod remarks;
mod row;
mod rows;
mod source;
mod survey;
mod tracking;
mod variants;
mod workbook;
mod xls;

use std::path::Path;

pub use self::{apply::import, error::too_large, export::export, limits::MAX_FILE_BYTES};
use self::{
    error::{Result, unreadable},
    header::Layout,
    row::Row,
    source::Source,
    survey::Survey,
};
use crate::contract::{Counted, Currency, ImportOptions, ImportReport};

/// One row for each SKU to set, and the report on the file.
fn read(path: &Path, options: &ImportOptions, currency: &Currency) -> Result<(Vec<Row>, ImportReport)> {
    let mut report = ImportReport::default();
    let (source, layout) = Layout::find(Source::readings(path, options)?, options)?;
    let survey = Survey::take(&source, layout, options, currency)?;
    report.format = if survey.layout.is_price_list() { "price_list" } else { survey.layout.format.name }.to_owned();
    report.notes.extend(source.note());
    report.notes.extend(survey.notes.iter().cloned());
    let mut rows = rows::read(&source, &survey, &mut report)?;
    if options.counts.map_or(survey.layout.is_named_physical(), |counts| counts == Counted::Physical) {
        report.notes.push(
            "The quantities were read as counts of the shelf, where sold units wait to be shipped too.".to_owned(),
        );
        rows.iter_mut().for_each(|row| row.is_physical = true);
    }
    Ok((merge::merge(rows, options.duplicates, &mut report), report))
}

#[cfg(test)]
mod fuzz;
#[cfg(test)]
mod tests;
