//! What a SKU can be found by. MongoDB's collation does the rest: it ignores case and accents.

use unicode_normalization::char::is_combining_mark;

use super::{Product, StockKey};

/// The SKU and each word of its name. Stock at another location than `main` has none, nor has a counter.
pub fn terms(key: &StockKey, product: &Product) -> Vec<String> {
    let Some(sku) = key.sku().filter(|_| !key.is_elsewhere()) else { return Vec::new() };
    let of_name = product.name.iter().flat_map(|name| words(name.as_str()));
    [sku.as_str()].into_iter().chain(of_name).map(str::to_owned).collect()
}

pub fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|char: char| !char.is_alphanumeric() && !is_combining_mark(char)).filter(|word| !word.is_empty())
}
