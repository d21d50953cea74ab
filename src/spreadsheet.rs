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

/// The text with an apostrophe before it, if an import would not otherwise read it as it is.
pub fn for_import(text: &str) -> String {
    let is_misread = marked(text).is_some() || trimmed(text) != text || is_total(text) || ruin(text).is_some();
    format!("{}{text}", if is_misread { "'" } else { "" })
}

/// Writes text for CSV so that no spreadsheet runs it as a formula, and an import reads it back as it is.
pub fn written(text: &str) -> String {
    let is_formula = text.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']);
    let text = if is_formula { format!("'{text}") } else { for_import(text) };
    // Semicolons and tabs are quoted too: where they are the separator, what follows them would begin a cell.
    if text.contains([',', ';', '\t', '"', '\n', '\r']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// A cell of an export.
#[derive(Clone)]
pub enum Cell {
    Blank,
    Title(&'static str),
    Text(String),
    /// Text that an import is to read back.
    ForImport(String),
    /// Its digits, with a point before any decimals.
    Number(String),
    Flag(bool),
}

impl Cell {
    pub fn titles(header: &'static str) -> Vec<Self> {
        header.split(',').map(Self::Title).collect()
    }

    pub fn text(text: impl ToString) -> Self {
        Self::Text(text.to_string())
    }

    pub fn number(number: impl ToString) -> Self {
        Self::Number(number.to_string())
    }

    pub fn or_blank<T>(value: Option<T>, cell: impl FnOnce(T) -> Self) -> Self {
        value.map_or(Self::Blank, cell)
    }

    pub fn as_csv(&self) -> String {
        match self {
            Self::Blank => String::new(),
            Self::Title(title) => (*title).to_owned(),
            Self::Text(text) | Self::ForImport(text) => written(text),
            Self::Number(digits) => digits.clone(),
            Self::Flag(flag) => flag.to_string(),
        }
    }
}
