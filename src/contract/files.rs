//! Importing a stock file.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{DecimalMark, FileMapping, LocationName, SampleRow, Sku};

/// How to read a stock file. Most files need none of these.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ImportOptions {
    /// Report what would be done, and change nothing.
    pub dry_run: bool,
    /// Apply nothing if any row is a problem.
    pub strict: bool,
    /// Set the counts whatever the file's `expected_on_hand` or `expected_physical` column says.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub force: bool,
    /// What the quantities count, if neither the file's format nor their column's name says.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub counts: Option<Counted>,
    /// Which of the file's locations to take, or `all` to add them up.
    pub location: Option<String>,
    /// The shop's location to load the counts into. It must exist.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub into: Option<LocationName>,
    /// Load each of the file's locations into the shop's of that name, ignoring case, and make those that are missing.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub by_location: bool,
    /// What to do with a SKU that is repeated.
    pub duplicates: Option<Duplicates>,
    /// The column of SKUs: its name, or its number from 1.
    pub sku_column: Option<String>,
    /// The column of quantities: its name, or its number from 1. `none` reads only prices and names.
    pub qty_column: Option<String>,
    /// The column of prices: its name, its number from 1, or `none`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub price_column: Option<String>,
    /// The column of names: its name, its number from 1, or `none`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name_column: Option<String>,
    /// The column of locations: its name, its number from 1, or `none`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub location_column: Option<String>,
    /// The column that says whether a SKU is tracked: its name, its number from 1, or `none`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tracked_column: Option<String>,
    /// The column of barcodes: its name, its number from 1, or `none`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub barcode_column: Option<String>,
    /// The line of the header, from 1. It is 0 for a file that has none.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub header_row: Option<u32>,
    /// What comes before a number's decimals.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<DecimalMark>,
    /// The encoding of a text file or an old `.xls`, such as `windows-1250`. It is otherwise detected.
    pub encoding: Option<String>,
    /// The worksheet of a workbook.
    pub sheet: Option<String>,
    /// Keep the options that say how to read the file, for later files with the same header.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub save_mapping: bool,
}

/// What a file's quantities count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Counted {
    /// The unsold units.
    OnHand,
    /// The shelf, where sold units wait to be shipped too.
    Physical,
}

/// What to do with a SKU that is repeated.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Duplicates {
    /// Add the rows up, as when each is a lot.
    Sum,
    /// Take the last row.
    Last,
}

/// What an import did, or would do.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct ImportReport {
    /// The format that was recognised, such as `shopify_products`.
    pub format: String,
    /// How the file was read.
    pub mapping: FileMapping,
    /// The first five rows, as they would be stored.
    pub sample: Vec<SampleRow>,
    /// Rows below the header that are not blank.
    pub rows: u64,
    /// SKUs that were set.
    pub applied: u64,
    /// How many of those are new.
    pub created: u64,
    /// The first 1,000 changes to SKUs that exist.
    pub changes: Vec<FieldChange>,
    /// The sum of their counts.
    pub units: i64,
    /// Rows that had nothing to import.
    pub skipped: Skipped,
    /// Rows that could not be read without guessing, up to 10,000. Their SKUs are left as they were,
    /// but for `invalid_price` and `invalid_barcode`, which cost a row only that.
    pub problems: Vec<RowProblem>,
    /// Anything else worth knowing.
    pub notes: Vec<String>,
}

/// One field of one SKU that an import changes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct FieldChange {
    /// The product's code.
    pub sku: Sku,
    /// Where the stock is kept.
    pub location: String,
    /// The field's name, as in `PUT /v1/stock/{sku}`.
    pub field: String,
    /// Its value before.
    pub from: serde_json::Value,
    /// Its value after.
    pub to: serde_json::Value,
}

/// Rows that had nothing to import.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Skipped {
    /// Rows with no SKU.
    pub no_sku: u64,
    /// Rows with a SKU and no quantity.
    pub no_quantity: u64,
}

/// A row that could not be read without guessing.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct RowProblem {
    /// The line on which the row begins, from 1.
    pub line: u64,
    /// Its SKU, as written.
    pub sku: String,
    /// What is wrong with it.
    pub code: RowCode,
    /// The same, for people, with what would settle it.
    pub detail: String,
}

/// What is wrong with a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RowCode {
    /// The SKU breaks the rules for one, or a spreadsheet has ruined it.
    InvalidSku,
    /// The quantity is not a whole number.
    InvalidQuantity,
    /// The quantity is like `1.000`, and the file does not show which it means.
    AmbiguousQuantity,
    /// Units of the SKU wait to be shipped, and nothing says whether the quantity includes them.
    AmbiguousCount,
    /// The price has words in it, or another currency. The rest of the row is applied.
    InvalidPrice,
    /// Another SKU has the barcode, or this one has ten already. The rest of the row is applied.
    InvalidBarcode,
    /// The SKU is repeated with another quantity.
    ConflictingDuplicate,
    /// The row has more cells than the header, a setting that cannot be read, or a count or components that a kit may not have.
    InvalidRow,
    /// The row changes the count, but the count is not the one that the row expects any more.
    CountChanged,
    /// There is no such SKU, and the row has no count, or expects one.
    UnknownSku,
    /// The count names no location, and there are several that it could be for.
    LocationRequired,
    /// One that a later release added.
    #[serde(other)]
    #[schemars(skip)]
    Other,
}
