//! Reading the text in cells.

use std::ops::ControlFlow;

use csv::StringRecord;

use super::numbers::EXACT;
pub use crate::spreadsheet::{is_total, marked, plain, trimmed, written};
use crate::{
    contract::{Problem, Sku},
    spreadsheet::ruin,
};

pub fn unmarked(cell: &str) -> &str {
    trimmed(marked(trimmed(cell)).unwrap_or(cell))
}

/// A cell as a message shows it.
pub fn quoted(cell: &str) -> String {
    format!("{:?}", cell.chars().take(60).collect::<String>())
}

pub fn sku(cell: &str) -> Result<Sku, String> {
    let text = match marked(cell) {
        Some(text) => text.trim(),
        None => ruin(cell).map_or(Ok(cell.trim_end_matches(EXACT)), Err)?,
    };
    text.parse().map_err(|rule| format!("it {rule}"))
}

/// A yes or a no. A spreadsheet may have written 1 as `1.0`.
pub fn flag(cell: &str) -> Option<bool> {
    match plain(cell).as_str() {
        "1" | "1 0" | "1 00" | "true" | "yes" | "y" | "ja" | "oui" | "si" | "wahr" | "vrai" => Some(true),
        "0" | "0 0" | "0 00" | "false" | "no" | "n" | "nein" | "non" | "nee" | "falsch" | "faux" => Some(false),
        _ => None,
    }
}

/// Is given each row and the line that it begins on.
pub type Visit<'a> = dyn FnMut(u64, &StringRecord) -> Result<ControlFlow<()>, Problem> + 'a;
