//! How the stock's fields are named and laid out in its document.

use serde::{Deserialize, Serialize};

use super::{Counts, Expected, Location, Movement, Owed, Product, Stock, StockKey, WaitlistSummary, Wanted, search};
use crate::{common::Time, contract::Sku};

/// [`Stock`], with its fields as they are stored.
#[derive(Serialize, Deserialize)]
pub(super) struct StoredStock {
    #[serde(rename = "_id")]
    key: StockKey,
    #[serde(rename = "qty")]
    available: i64,
    held: i64,
    sold: i64,
    #[serde(default)]
    committed: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    backordered: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    incoming: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    moved_out: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    safety: i64,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    elsewhere: Vec<Location>,
    #[serde(rename = "line", default, skip_serializing_if = "crate::common::is_default")]
    waitlist: WaitlistSummary,
    /// It is written with the rest of the line's tickets.
    #[serde(rename = "line_places", default, skip_serializing)]
    wanted: Wanted,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    kit_lines: Vec<Sku>,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    owed: Owed,
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    expected: Expected,
    rev: i64,
    #[serde(rename = "listing")]
    product: Product,
    /// Stored for the index, and never read.
    #[serde(skip_deserializing, skip_serializing_if = "Vec::is_empty")]
    search_terms: Vec<String>,
    movement: Movement,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    earlier: Vec<Movement>,
    page: i64,
    entries: i64,
    sealing: bool,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    purge_at: Option<Time>,
}

/// Converts both ways, given the fields that are in [`Counts`] and those that are not.
macro_rules! stored_as {
    ($($count:ident)*; $($field:ident)*) => {
        impl From<StoredStock> for Stock {
            fn from(stored: StoredStock) -> Self {
                Self { counts: Counts { $($count: stored.$count),* }, $($field: stored.$field),* }
            }
        }

        impl From<Stock> for StoredStock {
            fn from(stock: Stock) -> Self {
                let search_terms = search::terms(&stock.key, &stock.product);
                Self { search_terms, $($count: stock.counts.$count,)* $($field: stock.$field),* }
            }
        }
    };
}

stored_as! {
    available held sold committed backordered incoming moved_out;
    key safety product elsewhere waitlist wanted kit_lines owed expected rev movement earlier page entries sealing purge_at
}
