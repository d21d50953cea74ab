//! Reading the text in cells.

use std::ops::ControlFlow;

use csv::StringRecord;

use super::numbers::EXACT;
pub use crate::spreadsheet::{is_total, marked, plain, trimmed};
use crate::{
    contract::{Problem, Sku},
    spreadsheet::ruin,
};

pub fn unmarked(cell: &str) -> &str {
    trimmed(marked(trimmed(cell)).unwrap_or(cell))
}

/// The cell, if the file has that column. A row that stops short has it blank.
pub fn cell(cells: &StringRecord, column: Option<usize>) -> Option<&str> {
    column.map(|column| unmarked(cells.get(column).unwrap_or_default()))
}

/// A cell that holds a quantity, or should.
pub fn filled_cell(row: &StringRecord, column: usize) -> Option<&str> {
    let is_none =
        |cell: &str| cell.is_empty() || ["not stocked", "parent"].iter().any(|no| cell.eq_ignore_ascii_case(no));
    row.get(column).map(unmarked).filter(|cell| !is_none(cell))
}

/// The quantities in these columns, which are in order. It costs no more than the row is long.
pub fn filled_cells<'a>(row: &'a StringRecord, columns: &'a [usize]) -> impl Iterator<Item = (usize, &'a str)> {
    columns
        .iter()
        .take_while(|column| **column < row.len())
        .filter_map(|column| Some((*column, filled_cell(row, *column)?)))
}

/// Whether a cell begins like a count. A barcode or a date has more digits.
pub fn could_be_quantity(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '−']).starts_with(|c: char| c.is_ascii_digit())
        && cell.bytes().filter(u8::is_ascii_digit).count() < 8
}

/// A cell as a message shows it.
pub fn quoted(cell: &str) -> String {
    format!("{:?}", cell.chars().filter(|c| *c != EXACT).take(60).collect::<String>())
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
        "1" | "1 0" | "1 00" | "true" | "yes" | "y" | "ja" | "oui" | "si" | "wahr" | "vrai" | "vero" | "verdadero" => {
            Some(true)
        }
        "0" | "0 0" | "0 00" | "false" | "no" | "n" | "nein" | "non" | "nee" | "falsch" | "faux" | "falso" => {
            Some(false)
        }
        _ => None,
    }
}

/// Is given each row and the line that it begins on.
pub type Visit<'a> = dyn FnMut(u64, &StringRecord) -> Result<ControlFlow<()>, Problem> + 'a;

/// Whether a cell could name a column of quantities, rather than be one of them.
pub fn is_word(cell: &str) -> bool {
    cell.contains(char::is_alphabetic) && !cell.trim().starts_with("#N") && !cell.trim().ends_with('!')
}
