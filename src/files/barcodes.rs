//! A file's barcodes. Platforms' exports are full of ruined and repeated ones, and those never cost a row its count.

use std::collections::BTreeMap;

use super::{
    cells::{plain, trimmed, unmarked},
    numbers::{self, EXACT},
    remarks::{Remark, Remarks},
    row::Row,
};
use crate::{
    contract::Barcode,
    spreadsheet::ruin,
    stock::rules::barcode::{MAX_BARCODES, check_digit, key},
};

/// The usual names of their column, the surer first.
pub const NAMES: &[&str] = &[
    "barcodes",
    "barcode",
    "variant barcode",
    "gtin",
    "gtin upc ean or isbn",
    "ean",
    "ean13",
    "ean 13",
    "upc",
    "upc ean",
];

const SHORTEST_EAN: usize = 8;

/// The barcodes in a cell, with commas between them. `None` if one cannot be read.
pub fn read(cell: &str) -> Option<Box<[Barcode]>> {
    let cell = Some(unmarked(cell).trim_end_matches(EXACT)).filter(|cell| ruin(cell).is_none())?;
    let digits = as_digits(cell);
    let is_none =
        |one: &str| matches!(plain(one).trim_matches(['0', ' ']), "" | "n a" | "na" | "none" | "does not apply");
    let written = digits.as_deref().unwrap_or(cell).split(',').map(trimmed).filter(|one| !is_none(one));
    let all: Box<[_]> = written.map(|one| restored(one).parse().ok()).collect::<Option<_>>()?;
    (all.len() <= MAX_BARCODES).then_some(all)
}

/// The digits of a barcode that a spreadsheet shows as a number, with decimals or with marks between its thousands.
fn as_digits(cell: &str) -> Option<String> {
    let is_number = |cell: &&str| cell.starts_with(|first| ('1'..='9').contains(&first));
    let digits = numbers::read(Some(trimmed(cell)).filter(is_number)?, None, 0).ok()?.to_string();
    (digits.len() >= SHORTEST_EAN).then_some(digits)
}

/// A spreadsheet takes the 0 off the start of a UPC, which its check digit gives away.
fn restored(written: &str) -> String {
    let text = written.strip_suffix(".0").unwrap_or(written).replace(' ', "");
    let is_upc = text.len() == 11 && text.get(..10).and_then(check_digit) == text.chars().last();
    if is_upc { format!("0{text}") } else { text }
}

/// Leaves out the barcodes that the file gives to more than one SKU.
pub fn drop_shared(rows: &mut [Row], remarks: &mut Remarks) {
    let mut owners = BTreeMap::new();
    for (row, barcode) in rows.iter().flat_map(|row| row.barcodes.iter().map(move |barcode| (row, barcode))) {
        let (owner, is_shared) = owners.entry(key(barcode)).or_insert((&row.sku, false));
        *is_shared |= **owner != row.sku;
    }
    let shared =
        Vec::from_iter(owners.into_iter().filter(|(_, (_, is_shared))| *is_shared).map(|(key, _)| key.to_owned()));
    let is_shared = |barcode: &Barcode| shared.binary_search_by(|other| other.as_str().cmp(key(barcode))).is_ok();
    for row in rows.iter_mut().filter(|row| row.barcodes.iter().any(is_shared)) {
        row.barcodes = row.barcodes.iter().filter(|barcode| !is_shared(barcode)).cloned().collect();
        remarks.add(Remark::SharedBarcode, &row.sku);
    }
}
