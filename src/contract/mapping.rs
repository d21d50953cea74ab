//! How a stock file was read.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Barcode, Counted, Sku};

/// How a stock file was read. The import's options correct it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct FileMapping {
    /// The line of the header, from 1, if the file has one.
    pub header_row: Option<u64>,
    /// The encoding of its text. Most workbooks have none.
    pub encoding: Option<String>,
    /// What comes before a number's decimals, if an option or the file shows it.
    pub decimal: Option<DecimalMark>,
    /// What the quantities count, if anything says.
    pub counts: Option<Counted>,
    /// Whether options were taken from a saved mapping.
    pub saved: bool,
    /// Every column, in the file's order.
    pub columns: Vec<FileColumn>,
}

/// A column of a stock file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct FileColumn {
    /// Its name in the header, or else its number from 1.
    pub name: String,
    /// What it is read as. It is null if it is not read.
    pub role: Option<ColumnRole>,
}

/// What a column is read as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ColumnRole {
    /// The product's code.
    Sku,
    /// The count.
    Qty,
    /// The price.
    Price,
    /// The product's name.
    Name,
    /// Where the count was taken.
    Location,
    /// Whether the SKU is tracked, or sold without limit.
    Tracked,
    /// What a scanner reads off the product.
    Barcode,
    /// The count when the file was made.
    Expected,
    /// Whether the SKU is for sale.
    ForSale,
    /// Which product a row belongs to.
    Variant,
    /// Another of the SKU's or the location's fields, such as `safety`.
    Setting,
    /// One that a later release added.
    #[serde(other)]
    #[schemars(skip)]
    Other,
}

/// What comes before a number's decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DecimalMark {
    /// As in `1,234.50`.
    Point,
    /// As in `1.234,50`.
    Comma,
}

/// A row of a stock file, as it would be stored.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct SampleRow {
    /// The product's code.
    pub sku: Sku,
    /// Its name, if the row gives one.
    pub name: Option<String>,
    /// Its price in minor units, if the row gives one.
    pub price: Option<i64>,
    /// Its count, if the row gives one.
    pub qty: Option<i64>,
    /// Its barcodes, if the row gives any.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub barcodes: Vec<Barcode>,
    /// The shop's location that the row is for.
    pub location: String,
}
