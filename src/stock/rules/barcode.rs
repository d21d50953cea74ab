//! Barcodes. Each belongs to one SKU.

use crate::{
    common::{Refusal, limits},
    contract::Barcode,
};

pub const MAX_BARCODES: usize = 10;

fn are_digits(text: &str, count: usize) -> bool {
    text.len() == count && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// What it is compared by. An EAN that begins with 0 is the UPC of its other digits.
pub fn key(barcode: &Barcode) -> &str {
    barcode.as_str().strip_prefix('0').filter(|upc| are_digits(upc, 12)).unwrap_or(barcode.as_str())
}

/// Each way in which one of these can be written.
pub fn spellings<'a>(barcodes: impl IntoIterator<Item = &'a Barcode>) -> Vec<String> {
    let both = |key: &str| [Some(key.to_owned()), are_digits(key, 12).then(|| format!("0{key}"))];
    barcodes.into_iter().map(key).flat_map(both).flatten().collect()
}

pub fn is_among(barcode: &Barcode, all: &[Barcode]) -> bool {
    all.iter().any(|other| key(other) == key(barcode))
}

/// The first of each that is repeated.
pub fn distinct(barcodes: Option<Vec<Barcode>>) -> Vec<Barcode> {
    let mut kept = Vec::new();
    for barcode in barcodes.into_iter().flatten() {
        if !is_among(&barcode, &kept) {
            kept.push(barcode);
        }
    }
    kept
}

pub fn check_count(barcodes: &[Barcode]) -> Result<(), Refusal> {
    limits::within(barcodes.len() <= MAX_BARCODES, "A SKU may have at most 10 `barcodes`.")
}
