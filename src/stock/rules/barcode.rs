//! Barcodes. Each belongs to one SKU.

use std::collections::BTreeSet;

use crate::{
    common::{Refusal, limits},
    contract::Barcode,
};

pub const MAX_BARCODES: usize = 10;

fn are_digits(text: &str, count: usize) -> bool {
    text.len() == count && text.bytes().all(|byte| byte.is_ascii_digit())
}

/// The digit that follows these in a UPC or an EAN. `None` unless they are all digits.
pub fn check_digit(digits: &str) -> Option<char> {
    let weighted =
        digits.chars().rev().zip([3, 1].iter().cycle()).map(|(digit, weight)| Some(digit.to_digit(10)? * weight));
    char::from_digit((10 - weighted.sum::<Option<u32>>()? % 10) % 10, 10)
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
    let mut seen = BTreeSet::new();
    barcodes.into_iter().flatten().filter(|barcode| seen.insert(key(barcode).to_owned())).collect()
}

pub fn check_count(barcodes: &[Barcode]) -> Result<(), Refusal> {
    limits::within(barcodes.len() <= MAX_BARCODES, "A SKU may have at most 10 `barcodes`.")
}
