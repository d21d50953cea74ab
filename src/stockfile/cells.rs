//! Text in cells, and what spreadsheets do to it.

use std::ops::ControlFlow;

use csv::StringRecord;
use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

use super::numbers::EXACT;
use crate::contract::{Problem, Sku};

const TOTALS: &str = "total,totals,grand total,subtotal,sum,summe,gesamt,gesamtsumme,gesamtergebnis,total general,\
    totales,total geral,totale,totale complessivo,totaal,eindtotaal,totalt,i alt,summa,razem,suma,итого";

/// A header or keyword in the form in which it is compared: lower case, no accents, words between single spaces.
pub fn plain(text: &str) -> String {
    let letters = text.nfkd().filter(|c| !is_combining_mark(*c)).flat_map(char::to_lowercase).collect::<String>();
    letters.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

pub fn trimmed(cell: &str) -> &str {
    cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'))
}

/// The text inside a spreadsheet's marks for "this is text": `'0042` or `="0042"`.
pub fn marked(cell: &str) -> Option<&str> {
    cell.strip_prefix('\'').or_else(|| cell.strip_prefix("=\"")?.strip_suffix('"'))
}

pub fn unmarked(cell: &str) -> &str {
    trimmed(marked(trimmed(cell)).unwrap_or(cell))
}

/// A cell as a message shows it.
pub fn quoted(cell: &str) -> String {
    format!("{:?}", cell.chars().take(60).collect::<String>())
}

/// Whether an unmarked cell could be the label of a row of totals.
pub fn is_total(cell: &str) -> bool {
    let could_be = cell.len() < 24 && marked(cell).is_none() && !cell.contains(|c: char| c.is_ascii_digit());
    could_be && TOTALS.split(',').any(|word| word == plain(cell))
}

/// Why an unmarked cell is probably not the SKU that it once was.
fn ruin(cell: &str) -> Option<&'static str> {
    let digits =
        |text: &str, extra: &str| !text.is_empty() && text.chars().all(|c| c.is_ascii_digit() || extra.contains(c));
    let scientific = cell.split_once("E+").or_else(|| cell.split_once("e+"));
    if scientific.is_some_and(|(mantissa, exponent)| digits(mantissa, ".,") && digits(exponent, "")) {
        Some("a spreadsheet has turned it into a number; export the column as text")
    } else if cell.starts_with('#') && (cell.ends_with(['!', '?']) || cell == "#N/A") {
        Some("it is a spreadsheet's error or date")
    } else {
        cell.contains('\u{fffd}').then_some("it has bytes that are not in the file's encoding; set `encoding`")
    }
}

pub fn sku(cell: &str) -> Result<Sku, String> {
    let text = match marked(cell) {
        Some(text) => text.trim(),
        None => ruin(cell).map_or(Ok(cell.trim_end_matches(EXACT)), Err)?,
    };
    text.parse().map_err(|rule| format!("it {rule}"))
}

/// Writes text so that no spreadsheet runs it as a formula, and an import reads it back as it is.
pub fn written(text: &str) -> String {
    let is_risky = text.starts_with(['=', '+', '-', '@', '\'', '＝', '＋', '－', '＠'])
        || trimmed(text) != text
        || is_total(text)
        || ruin(text).is_some();
    let mark = if is_risky { "'" } else { "" };
    // Semicolons and tabs are quoted too: where they are the separator, what follows them would begin a cell.
    match text.contains([',', ';', '\t', '"', '\n', '\r']) {
        true => format!("\"{mark}{}\"", text.replace('"', "\"\"")),
        false => format!("{mark}{text}"),
    }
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
