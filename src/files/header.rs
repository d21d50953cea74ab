//! Finds the header, and in it the columns.

use std::{cmp::Reverse, collections::BTreeSet, ops::ControlFlow};

use csv::StringRecord;

use super::{
    cells::{is_word, plain},
    error::{Result, listed, listed_in_full, unreadable},
    formats::{Format, PLAIN, PLATFORMS, Quantities, words},
    mapping::{Mapping, price_columns},
    source::Source,
};
use crate::contract::{ImportOptions, Problem};

/// How many rows of titles may stand above the header.
pub const ROWS_SEARCHED: usize = 30;
const MAX_HEADER_BYTES: usize = 256 << 10;

pub struct Layout {
    pub format: &'static Format,
    /// The format that names the prices and the titles. A price list may have been cut from any platform's export.
    pub preset: &'static Format,
    /// The line on which the header begins. Without a header, the one before the first row.
    pub line: u64,
    /// The header as written. Empty without one.
    pub header: Vec<String>,
    /// The header as it is compared.
    pub names: Vec<String>,
    /// The columns that could hold the SKU. The survey picks one.
    pub skus: Vec<usize>,
    /// The same for the quantity, or else one for each location. A price list has none.
    pub quantities: Vec<usize>,
    pub is_wide: bool,
}

impl Layout {
    /// The reading of the file under which a header appears.
    pub fn find(readings: Vec<Source>, options: &ImportOptions) -> Result<(Source, Self)> {
        let (mut found, mut failure, mut widest) = (Vec::new(), None, None::<(_, Source, Self)>);
        let mut is_binary = false;
        let wants_no_counts = options.qty_column.as_deref().is_some_and(|column| column.eq_ignore_ascii_case("none"));
        let header_row = options.header_row.filter(|line| *line > 0).map(u64::from);
        for source in readings {
            let mut rows = Vec::new();
            let read = source.rows(&mut |line, row| {
                rows.extend(header_row.is_none_or(|wanted| wanted == line).then(|| (line, shortened(row))));
                let goes_on = header_row.map_or(rows.len() < ROWS_SEARCHED, |wanted| line < wanted);
                Ok(if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            });
            failure = failure.or(read.err());
            let headers = || rows.iter().filter(|_| options.header_row != Some(0));
            let by_name = || headers().find_map(|(line, row)| Self::recognise(*line, row, options));
            let with_counts =
                (!wants_no_counts).then(|| by_name().or_else(|| Self::by_number(&rows, options))).flatten();
            let may_be_price_list = wants_no_counts || options.qty_column.is_none();
            let price_list = || {
                headers().filter(|_| may_be_price_list).find_map(|(line, row)| Self::price_list(*line, row, options))
            };
            for (line, row) in &rows {
                is_binary |= row.as_slice().contains('\0');
                // A title that is merged across the sheet has one text in all its cells.
                let titles = BTreeSet::from_iter(row.iter().filter(|cell| is_word(cell))).len();
                let width = (titles, row.len(), Reverse(*line));
                if widest.as_ref().is_none_or(|(most, ..)| width > *most) {
                    widest = Some((width, source.clone(), Self::unmapped(*line, row)));
                }
            }
            found.extend(with_counts.or_else(price_list).map(|layout| (source, layout)));
        }
        if found.iter().any(|(_, layout)| !layout.is_price_list()) {
            found.retain(|(_, layout)| !layout.is_price_list());
        }
        let sheets: Vec<_> = found.iter().filter_map(|(source, _)| source.sheet()).collect();
        if sheets.len() > 1 {
            return Err(unreadable(format!(
                "Several worksheets have stock: {}. Choose one with `sheet`.",
                listed(sheets)
            )));
        }
        // On a tie the comma loses, as it may be a decimal mark.
        let best = found.into_iter().max_by_key(|(_, layout)| layout.names.len());
        best.ok_or_else(|| match (widest, failure) {
            _ if is_binary => unreadable(
                "The file is neither text nor a workbook. If it is UTF-16 with no byte-order mark, set `encoding`.",
            ),
            (_, Some(failure)) => failure,
            (Some((_, source, layout)), None) => no_header(&source, layout, options),
            (None, None) if header_row.is_some() => unreadable("No row begins on the line that `header_row` names."),
            (None, None) => unreadable("The file is empty."),
        })
    }

    fn unmapped(line: u64, row: &StringRecord) -> Self {
        let (header, names) =
            (row.iter().map(|cell| cell.trim().to_owned()).collect(), row.iter().map(plain).collect());
        let (format, skus, quantities) = (&PLAIN, Vec::new(), Vec::new());
        Self { format, preset: format, line, header, names, skus, quantities, is_wide: false }
    }

    /// The names, but for those of the columns that options give other roles.
    fn free_names(&self, options: &ImportOptions) -> Vec<String> {
        let mut names = self.names.clone();
        let others = [
            &options.price_column,
            &options.name_column,
            &options.location_column,
            &options.tracked_column,
            &options.barcode_column,
        ];
        for at in others.into_iter().flatten().flat_map(|option| self.called(option)) {
            if !PLAIN.sku[0].contains(&&*names[at]) {
                names[at].clear();
            }
        }
        names
    }

    fn is_marked_as(&self, format: &Format) -> bool {
        format.marks.iter().any(|mark| mark.split(" + ").all(|name| self.names.iter().any(|own| own == name)))
    }

    fn recognise(line: u64, row: &StringRecord, options: &ImportOptions) -> Option<Self> {
        let layout = Self::unmapped(line, row);
        let (names, chosen) =
            (layout.free_names(options), |option: &Option<String>| Some(layout.called(option.as_ref()?)));
        let (chosen_sku, chosen_qty) = (chosen(&options.sku_column), chosen(&options.qty_column));
        let (format, skus, quantities, is_wide) = PLATFORMS.iter().chain([&PLAIN]).find_map(|format| {
            let (own_skus, own_quantities) = (surest(&names, format.sku), layout.quantities_of(format, &names));
            let has_own = !(own_skus.is_empty() && own_quantities.is_empty());
            let is_marked = match format.marks {
                [] => format.is_plain() || !own_quantities.is_empty(),
                _ => layout.is_marked_as(format),
            };
            let is_wide = chosen_qty.is_none() && !matches!(format.qty, Quantities::Named(_));
            let (skus, mut quantities) =
                (chosen_sku.clone().unwrap_or(own_skus), chosen_qty.clone().unwrap_or(own_quantities));
            let is_stated = options.header_row.is_some();
            // The second column under a merged name has none of its own in CSV.
            let is_title = |cell: &str| is_word(cell) || (cell.is_empty() && has_own);
            quantities.retain(|column| !skus.contains(column) && (is_wide || is_stated || is_title(&row[*column])));
            // Numbers fit any row, so some name has to show that this one is the header.
            let is_named = |option: &Option<String>| option.as_deref().is_some_and(|column| number(column).is_none());
            let is_header = is_stated || has_own || is_named(&options.sku_column) || is_named(&options.qty_column);
            let fits = is_header && is_marked && !skus.is_empty() && !quantities.is_empty();
            fits.then_some((format, skus, quantities, is_wide))
        })?;
        Some(Self { format, preset: format, skus, quantities, is_wide, ..layout })
    }

    fn price_list(line: u64, row: &StringRecord, options: &ImportOptions) -> Option<Self> {
        let mut layout = Self::unmapped(line, row);
        let usual = || surest(&layout.free_names(options), PLAIN.sku);
        layout.skus = options.sku_column.as_deref().map_or_else(usual, |name| layout.called(name));
        let has_price = |format: &&Format| layout.column(format.price).is_some();
        let marked = PLATFORMS.iter().filter(has_price).find(|format| layout.is_marked_as(format));
        let has_usual = !price_columns(&layout.header, &layout.names, PLAIN.price).is_empty();
        layout.preset = marked.or_else(|| PLATFORMS.iter().filter(|_| !has_usual).find(has_price)).unwrap_or(&PLAIN);
        let chosen = [&options.price_column, &options.name_column, &options.barcode_column]
            .into_iter()
            .flatten()
            .flat_map(|own| layout.called(own));
        let suggested = [layout.preset.price, PLAIN.title].into_iter().filter_map(|names| layout.column(names));
        let has_other = chosen.chain(suggested).any(|at| !layout.skus.contains(&at)) || has_usual;
        (!layout.skus.is_empty() && has_other).then_some(layout)
    }

    pub fn is_price_list(&self) -> bool {
        self.quantities.is_empty()
    }

    /// Whether the format would have chosen this column of quantities.
    pub fn has_own_quantity(&self, column: usize) -> bool {
        self.is_wide || self.quantities_of(self.format, &self.names).contains(&column)
    }

    fn quantities_of(&self, format: &Format, names: &[String]) -> Vec<usize> {
        // `In stock?` is a flag.
        let is_flag = |column: &usize| self.header.get(*column).is_some_and(|title| title.ends_with('?'));
        quantities(names, format).into_iter().filter(|column| !is_flag(column)).collect()
    }

    /// The columns that an option names. A name as it is written comes before one that is only like it.
    pub fn called(&self, option: &str) -> Vec<usize> {
        let exact = Vec::from_iter((0..self.header.len()).filter(|at| self.header[*at] == option.trim()));
        match number(option) {
            Some(column) if column < self.names.len() => vec![column],
            _ if !exact.is_empty() || plain(option).is_empty() => exact,
            _ => surest(&self.names, &[&[&plain(option)]]),
        }
    }

    /// Whether a column's name shows that its numbers are not quantities.
    pub fn is_no_quantity(&self, column: usize) -> bool {
        self.names.get(column).is_some_and(|name| {
            words::has(name, words::NO_QUANTITIES) && !words::has(name, &["qty", "quantity", "stock", "inventory"])
        })
    }

    /// With both columns given by number, the first row that has them is a header only if its quantity is a word.
    fn by_number(rows: &[(u64, StringRecord)], options: &ImportOptions) -> Option<Self> {
        let (sku, qty) = (number(options.sku_column.as_deref()?)?, number(options.qty_column.as_deref()?)?);
        let (line, first) = rows.iter().find(|(_, row)| row.len() > sku.max(qty) && !row[sku].trim().is_empty())?;
        let layout = Self { skus: vec![sku], quantities: vec![qty], ..Self::unmapped(*line, first) };
        Some(match options.header_row.map_or(is_word(&first[qty]), |line| line > 0) {
            true => layout,
            false => Self { line: line - 1, header: Vec::new(), names: vec![String::new(); first.len()], ..layout },
        })
    }

    /// The column with the first of these names that the header has.
    pub fn column(&self, names: &[&str]) -> Option<usize> {
        names.iter().find_map(|name| self.names.iter().position(|own| own == name))
    }

    pub fn title(&self, column: usize) -> String {
        self.header.get(column).filter(|name| !name.is_empty()).cloned().unwrap_or_else(|| format!("{}", column + 1))
    }

    /// The location that a column of a wide file stands for.
    pub fn location_of(&self, column: usize) -> String {
        let prefix = if let Quantities::Prefixed(prefix) = self.format.qty { prefix } else { "" };
        after_prefix(self.header.get(column).map_or("", String::as_str), prefix)
    }

    /// The columns with one location's prices. Only those of `location`, if that is given.
    pub fn local_price_columns(&self, location: Option<&str>) -> Vec<usize> {
        let Some(prefix) = self.format.price_prefix else { return Vec::new() };
        let is_wanted = |name: String| !name.is_empty() && location.is_none_or(|location| location == name);
        (0..self.header.len())
            .filter(|at| has_prefix(&self.names[*at], prefix) && is_wanted(after_prefix(&self.header[*at], prefix)))
            .collect()
    }

    /// Whether a row is data: below the header, and not the header again, as in files that were joined. Nor is a
    /// heading that is merged across the columns, or the second row of a header.
    pub fn is_data(&self, line: u64, row: &StringRecord) -> bool {
        if line <= self.line || self.header.is_empty() {
            return line > self.line;
        }
        let (sku, count) = (self.skus[0], self.quantities.first().and_then(|at| row.get(*at)).unwrap_or_default());
        let repeats = |cell: &str| cell == count || (line == self.line + 1 && cell.trim() == self.header[sku]);
        !(row.iter().map(str::trim).eq(self.header.iter()) || (is_word(count) && row.get(sku).is_some_and(repeats)))
    }
}

fn has_prefix(name: &str, prefix: &str) -> bool {
    name.strip_prefix(prefix).is_some_and(|rest| rest.is_empty() || rest.starts_with(' '))
}

/// The location in a title such as `Current Quantity Dock`, `inventory_Dock` or `In stock [Dock]`.
fn after_prefix(title: &str, prefix: &str) -> String {
    let rest = prefix.split_whitespace().fold(title, |rest, _| {
        rest.trim_start_matches(|c: char| !c.is_alphanumeric()).trim_start_matches(char::is_alphanumeric)
    });
    let rest = rest.trim_start_matches(|c: char| c.is_whitespace() || c == '_');
    let rest = rest.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(rest);
    rest.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// The row, with its cells cut short if it is too long for a header. So the search for one takes little memory.
fn shortened(row: &StringRecord) -> StringRecord {
    if row.as_slice().len() <= MAX_HEADER_BYTES {
        return row.clone();
    }
    let most = (MAX_HEADER_BYTES / 4 / row.len()).max(1);
    row.iter().map(|cell| cell.chars().take(most).collect::<String>()).collect()
}

fn number(column: &str) -> Option<usize> {
    column.trim().parse::<usize>().ok()?.checked_sub(1)
}

/// The columns that match the first list that any does.
fn surest(names: &[String], lists: &[&[&str]]) -> Vec<usize> {
    let matching = |list: &&[&str]| (0..names.len()).filter(|column| list.contains(&&*names[*column])).collect();
    lists.iter().map(matching).find(|columns: &Vec<_>| !columns.is_empty()).unwrap_or_default()
}

fn quantities(names: &[String], format: &Format) -> Vec<usize> {
    let columns = 0..names.len();
    match format.qty {
        Quantities::Named(lists) => surest(names, lists),
        Quantities::Prefixed(prefix) => {
            // `Inventory quantity` and `Inventory value` are not the stock at locations of those names.
            let is_place = |rest: &str| {
                !["qty", "quantity", "count", "level", "value", "policy", "tracker", "tracking"].contains(&rest.trim())
            };
            columns.filter(|at| has_prefix(&names[*at], prefix) && is_place(&names[*at][prefix.len()..])).collect()
        }
        Quantities::After(_) if names.iter().any(|name| name == "location") => Vec::new(),
        Quantities::After(last) => columns
            .skip_while(|column| names[*column] != last)
            .skip(1)
            .filter(|column| !names[*column].is_empty())
            .collect(),
    }
}

/// The row with the most words is shown as the header, for its columns to be given their roles.
fn no_header(source: &Source, mut layout: Layout, options: &ImportOptions) -> Problem {
    if layout.header.iter().any(|cell| {
        ["<html", "<!doctype", "<?xml", "<table", "<tr"].iter().any(|tag| cell.to_lowercase().contains(tag))
    }) {
        return unreadable(
            "The file is a web page or XML, whatever it is called. Open it, and save it as .xlsx or CSV.",
        );
    }
    let chosen = |option: &Option<String>, usual| option.as_deref().map_or(usual, |name| layout.called(name));
    let skus = chosen(&options.sku_column, surest(&layout.names, PLAIN.sku));
    let quantities = chosen(&options.qty_column, layout.quantities_of(&PLAIN, &layout.names));
    let missing = match (skus.is_empty(), quantities.is_empty()) {
        (true, false) => "SKUs. Set `sku_column` to its name, or its",
        (false, true) => "quantities. Set `qty_column` to its name, or its",
        _ => "SKUs and none of quantities. Set `sku_column` and `qty_column`, each to a name or a",
    };
    let detail =
        format!("Found no column of {missing} number from 1. The file has {}.", listed_in_full(&layout.header));
    (layout.skus, layout.quantities) = (skus, quantities);
    let mut mapping = Mapping::suggested(layout, options);
    // The missing column is the first thing to mend.
    let _ = mapping.correct(options);
    Problem { mapping: Some(mapping.view(source, false).into()), ..unreadable(detail) }
}
