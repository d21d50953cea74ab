//! Mappings that a shop has saved: the options that say how to read a file, kept under the file's header.

use std::{collections::BTreeSet, fs::File, ops::ControlFlow};

use bson::doc;
use encoding_rs::UTF_8;
use serde::{Deserialize, Serialize};

use super::{
    cells::plain,
    error::{Result, unreadable},
    header::{Layout, ROWS_SEARCHED},
    source::Source,
};
use crate::{
    common::{Digest, store},
    contract::{Code, ImportOptions, Problem},
    mongo::{Find, Mongo, decode, encode, names::META},
};

const MAX_SAVED: usize = 1000;

#[derive(Clone, Serialize, Deserialize)]
pub struct SavedMapping {
    #[serde(rename = "_id")]
    id: String,
    options: ImportOptions,
}

/// Blank cells at the header's end make no difference, nor do its case and punctuation.
fn id_of(names: impl Iterator<Item = String>) -> String {
    let names = Vec::from_iter(names).join("\n");
    format!("mapping/{}", Digest::of([names.trim_end()]).as_str())
}

/// Takes each option that says how to read a file from `given` if it is there, and else from `saved`.
fn together(given: &ImportOptions, saved: &ImportOptions, rest: ImportOptions) -> ImportOptions {
    let text = |of: fn(&ImportOptions) -> &Option<String>| of(given).clone().or_else(|| of(saved).clone());
    ImportOptions {
        sku_column: text(|options| &options.sku_column),
        qty_column: text(|options| &options.qty_column),
        price_column: text(|options| &options.price_column),
        name_column: text(|options| &options.name_column),
        location_column: text(|options| &options.location_column),
        tracked_column: text(|options| &options.tracked_column),
        barcode_column: text(|options| &options.barcode_column),
        encoding: text(|options| &options.encoding),
        sheet: text(|options| &options.sheet),
        header_row: given.header_row.or(saved.header_row),
        decimal: given.decimal.or(saved.decimal),
        counts: given.counts.or(saved.counts),
        duplicates: given.duplicates.or(saved.duplicates),
        ..rest
    }
}

impl SavedMapping {
    pub fn new(layout: &Layout, options: &ImportOptions) -> Result<Self> {
        if layout.header.is_empty() {
            return Err(unreadable(
                "A mapping is saved under its file's header, and this has none. Leave `save_mapping` out.",
            ));
        }
        Ok(Self {
            id: id_of(layout.names.iter().cloned()),
            options: together(options, options, ImportOptions::default()),
        })
    }

    pub async fn all(mongo: &Mongo) -> store::Result<Vec<Self>> {
        let saved = Find::new(META, doc! { "_id": { "$gt": "mapping/", "$lt": "mapping0" } });
        Ok(mongo.find_latest(saved, decode).await?.docs)
    }

    pub async fn save(&self, mongo: &Mongo, others: &[Self]) -> Result<()> {
        if others.len() >= MAX_SAVED && others.iter().all(|other| other.id != self.id) {
            return Err(Problem::new(Code::LimitExceeded, "A shop may save at most 1,000 mappings."));
        }
        Ok(mongo.upsert(META, &self.id, encode(self)?).await?)
    }
}

/// The given options with those that are saved for the file's header, if any are.
pub fn complete(
    file: &File,
    readings: &[Source],
    given: &ImportOptions,
    all: &[SavedMapping],
) -> Result<Option<ImportOptions>> {
    // A code page is saved for files that need one. A later file in Unicode needs none.
    let has_code_page =
        readings.iter().any(|source| source.encoding().is_some_and(|own| own.output_encoding() != UTF_8));
    let encodings =
        all.iter().filter(|_| has_code_page && given.encoding.is_none()).map(|saved| &saved.options.encoding);
    let mut found = find(readings, given, all);
    for encoding in BTreeSet::from_iter(encodings.flatten()) {
        if found.is_none() {
            let options = ImportOptions { encoding: Some(encoding.clone()), ..given.clone() };
            found = find(&Source::readings(file, &options)?, given, all);
        }
    }
    Ok(found.map(|(line, mut saved)| {
        let has_sheet = |name: &String| {
            readings.iter().filter_map(Source::sheet).any(|own| own.to_lowercase() == name.to_lowercase())
        };
        (saved.sheet, saved.encoding) = (saved.sheet.filter(has_sheet), saved.encoding.filter(|_| has_code_page));
        // The titles above a header may be more or fewer than they were.
        saved.header_row = saved.header_row.and(u32::try_from(line).ok());
        together(given, &saved, given.clone())
    }))
}

fn find(readings: &[Source], given: &ImportOptions, all: &[SavedMapping]) -> Option<(u64, ImportOptions)> {
    let stated = all.iter().filter_map(|saved| saved.options.header_row).chain(given.header_row).max();
    readings.iter().filter(|_| !all.is_empty()).find_map(|source| {
        let (mut found, mut left) = (None, ROWS_SEARCHED + stated.unwrap_or(0) as usize);
        // A fault in the file is reported when it is read.
        let _ = source.rows(&mut |line, row| {
            let id = id_of(row.iter().map(plain));
            let saved =
                all.iter().find(|saved| saved.id == id && given.header_row.is_none_or(|own| u64::from(own) == line));
            (found, left) = (saved.map(|saved| (line, saved.options.clone())), left - 1);
            Ok(if found.is_some() || left == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
        });
        found
    })
}
