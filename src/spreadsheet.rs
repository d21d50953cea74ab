//! What spreadsheets do to text, and how to write a cell so that it stays the text that it was.

use unicode_normalization::{UnicodeNormalization, char::is_combining_mark};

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

/// Whether an unmarked cell could be the label of a row of totals.
pub fn is_total(cell: &str) -> bool {
    let could_be = cell.len() < 24 && marked(cell).is_none() && !cell.contains(|c: char| c.is_ascii_digit());
    could_be && TOTALS.split(',').any(|word| word == plain(cell))
}

/// Why an unmarked cell is probably not the SKU that it once was.
pub fn ruin(cell: &str) -> Option<&'static str> {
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
