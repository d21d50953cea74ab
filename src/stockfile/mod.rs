//! Stock as files: reading what shops' platforms and spreadsheets write, and writing a file that reads back the same.
//!
//! A file is read whole before anything is changed. What is in doubt is reported, never guessed.

mod cells;
mod error;
mod export;
mod formats;
mod header;
mod merge;
mod numbers;
mod rows;
mod source;
mod survey;
mod workbook;

use std::path::{Path, PathBuf};

use futures::{StreamExt, TryStreamExt, stream};

pub use self::{error::too_large, export::export};
use self::{
    error::{Result, unreadable},
    header::Layout,
    rows::Row,
    source::Source,
    survey::Survey,
};
use crate::{
    contract::{Currency, ImportOptions, ImportReport},
    protocol::{Conditions, Shop},
    rules::{edit::Edit, idempotency::Idempotency},
};

pub const MAX_FILE_BYTES: u64 = 200 << 20;
const SKUS_PER_BATCH: usize = 1000;
const BATCHES_AT_ONCE: usize = 2;

/// One row for each SKU to set, and the report on the file.
fn read(path: &Path, options: &ImportOptions, currency: &Currency) -> Result<(Vec<Row>, ImportReport)> {
    let mut report = ImportReport::default();
    let (source, layout) = Layout::find(Source::readings(path, options)?, options)?;
    let survey = Survey::take(&source, layout, options, currency)?;
    report.format = survey.layout.format.name.to_owned();
    report.notes.extend(source.note());
    report.notes.extend(survey.notes());
    let rows = rows::read(&source, &survey, &mut report)?;
    Ok((merge::merge(rows, options.duplicates, &mut report), report))
}

/// Sets each SKU as a count would, so holds are left alone and an import that stops halfway can simply be repeated.
/// `progress` is told how many SKUs are done, and of how many.
pub async fn import(
    shop: &Shop,
    path: PathBuf,
    options: ImportOptions,
    idempotency: Option<Idempotency>,
    mut progress: impl FnMut(usize, usize),
) -> Result<ImportReport> {
    let (dry_run, strict, currency) = (options.dry_run, options.strict, shop.policy.currency.clone());
    let reading = tokio::task::spawn_blocking(move || read(&path, &options, &currency)).await;
    let (rows, mut report) = reading.map_err(|_| unreadable("The file is damaged."))??;
    if strict && !report.problems.is_empty() {
        (report.applied, report.units) = (0, 0);
        report.notes.push("Nothing is applied, as there are problems and `strict` is set.".to_owned());
    } else if dry_run {
        report.notes.push("This was a dry run: nothing was changed.".to_owned());
    } else {
        let conditions = &Conditions { idempotency, if_match: None };
        let apply = |rows: &[Row]| {
            let edits: Vec<_> = rows.iter().map(|row| ((&row.sku).into(), Edit::Import(row.fields()))).collect();
            async move { shop.stock_editor.edit_many(&edits, conditions).await.map(|()| edits.len()) }
        };
        let (mut batches, mut done) =
            (stream::iter(rows.chunks(SKUS_PER_BATCH)).map(apply).buffered(BATCHES_AT_ONCE), 0);
        while let Some(count) = batches.try_next().await? {
            done += count;
            progress(done, rows.len());
        }
    }
    Ok(report)
}

#[cfg(test)]
mod tests;
