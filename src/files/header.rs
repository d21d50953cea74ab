//! Finds the header, and in it the columns.

use std::ops::ControlFlow;

use csv::StringRecord;

use super::{
    cells::plain,
    error::{Result, listed, listed_in_full, unreadable},
    formats::{Format, PLAIN, PLATFORMS, Quantities, words},
    source::Source,
};
use crate::contract::ImportOptions;

/// How many rows of titles may stand above the header.
const ROWS_SEARCHED: usize = 30;
const MAX_HEADER_BYTES: usize = 256 << 10;

pub struct Layout {
    pub format: &'static Format,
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
        let (mut found, mut widest, mut failure) = (Vec::new(), StringRecord::new(), None);
        let wants_no_counts = options.qty_column.as_deref().is_some_and(|column| column.eq_ignore_ascii_case("none"));
        for source in readings {
            let mut rows = Vec::new();
            let read = source.rows(&mut |line, row| {
                rows.push((line, shortened(row)));
                Ok(if rows.len() < ROWS_SEARCHED { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            });
            failure = failure.or(read.err());
            let by_name = || rows.iter().find_map(|(line, row)| Self::recognise(*line, row, options));
            let with_counts =
                (!wants_no_counts).then(|| by_name().or_else(|| Self::by_number(&rows, options))).flatten();
            let may_be_price_list = wants_no_counts || options.qty_column.is_none();
            let price_list = || {
                rows.iter().filter(|_| may_be_price_list).find_map(|(line, row)| Self::price_list(*line, row, options))
            };
            found.extend(with_counts.or_else(price_list).map(|layout| (source, layout)));
            widest = rows.into_iter().map(|(_, row)| row).fold(widest, |a, b| if b.len() > a.len() { b } else { a });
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
        best.ok_or_else(|| failure.unwrap_or_else(|| no_header(&widest, options)))
    }

    fn recognise(line: u64, row: &StringRecord, options: &ImportOptions) -> Option<Self> {
        let names: Vec<_> = row.iter().map(plain).collect();
        let chosen = |option: &Option<String>| option.as_deref().map(|name| columns_called(&names, name));
        let (chosen_sku, chosen_qty) = (chosen(&options.sku_column), chosen(&options.qty_column));
        PLATFORMS.iter().chain([&PLAIN]).find_map(|format| {
            let (own_skus, mut own_quantities) = (surest(&names, format.sku), quantities(&names, format));
            // `In stock?` is a flag.
            own_quantities.retain(|column| !row[*column].trim_end().ends_with('?'));
            let has_own = !(own_skus.is_empty() && own_quantities.is_empty());
            let has_all = |mark: &&str| mark.split(" + ").all(|name| names.iter().any(|own| own == name));
            let is_marked = match format.marks {
                [] => format.is_plain() || !own_quantities.is_empty(),
                marks => marks.iter().any(has_all),
            };
            let is_wide = chosen_qty.is_none() && !matches!(format.qty, Quantities::Named(_));
            let (skus, mut quantities) =
                (chosen_sku.clone().unwrap_or(own_skus), chosen_qty.clone().unwrap_or(own_quantities));
            quantities.retain(|column| !skus.contains(column) && (is_wide || is_word(&row[*column])));
            // Numbers fit any row, so some name has to show that this one is the header.
            let is_named = |option: &Option<String>| option.as_deref().is_some_and(|column| number(column).is_none());
            let is_header = has_own || is_named(&options.sku_column) || is_named(&options.qty_column);
            (is_header && is_marked && !skus.is_empty() && !quantities.is_empty()).then(|| {
                let header = row.iter().map(|cell| cell.trim().to_owned()).collect();
                Self { format, line, header, names: names.clone(), skus, quantities, is_wide }
            })
        })
    }

    fn price_list(line: u64, row: &StringRecord, options: &ImportOptions) -> Option<Self> {
        let names: Vec<_> = row.iter().map(plain).collect();
        let skus = options
            .sku_column
            .as_deref()
            .map_or_else(|| surest(&names, PLAIN.sku), |name| columns_called(&names, name));
        let header = row.iter().map(|cell| cell.trim().to_owned()).collect();
        let layout = Self { format: &PLAIN, line, header, names, skus, quantities: Vec::new(), is_wide: false };
        let has_other =
            [layout.price_column(), layout.name_column()].into_iter().flatten().any(|at| !layout.skus.contains(&at));
        (!layout.skus.is_empty() && has_other).then_some(layout)
    }

    pub fn is_price_list(&self) -> bool {
        self.quantities.is_empty()
    }

    pub fn is_named_physical(&self) -> bool {
        !self.is_wide && self.quantities.first().is_some_and(|column| self.names[*column] == "physical")
    }

    pub fn price_column(&self) -> Option<usize> {
        self.column_of(|format| format.price)
    }

    pub fn name_column(&self) -> Option<usize> {
        self.column_of(|format| format.title)
    }

    /// A price list may have been cut from any format's export.
    fn column_of(&self, names: fn(&Format) -> &'static [&'static str]) -> Option<usize> {
        let others = PLATFORMS.iter().filter(|_| self.is_price_list());
        [self.format].into_iter().chain(others).find_map(|format| self.column(names(format)))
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
        let is_header = is_word(&first[qty]);
        let header: Vec<_> = first.iter().filter(|_| is_header).map(|cell| cell.trim().to_owned()).collect();
        let names = first.iter().map(|cell| if is_header { plain(cell) } else { String::new() }).collect();
        let line = line - u64::from(!is_header);
        Some(Self { format: &PLAIN, line, header, names, skus: vec![sku], quantities: vec![qty], is_wide: false })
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

    /// Whether a row is data: below the header, and not the header again, as in files that were joined.
    pub fn is_data(&self, line: u64, row: &StringRecord) -> bool {
        line > self.line && (self.header.is_empty() || !row.iter().map(str::trim).eq(self.header.iter()))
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

/// Whether a cell could name a column of quantities, rather than be one of them.
fn is_word(cell: &str) -> bool {
    cell.contains(char::is_alphabetic) && !cell.trim().starts_with("#N") && !cell.trim().ends_with('!')
}

fn number(column: &str) -> Option<usize> {
    column.trim().parse::<usize>().ok()?.checked_sub(1)
}

fn columns_called(names: &[String], option: &str) -> Vec<usize> {
    match number(option) {
        Some(column) => (column < names.len()).then_some(column).into_iter().collect(),
        None => surest(names, &[&[&plain(option)]]),
    }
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

fn no_header(widest: &StringRecord, options: &ImportOptions) -> crate::contract::Problem {
    if widest.is_empty() {
        return unreadable("The file is empty.");
    }
    let names: Vec<_> = widest.iter().map(plain).collect();
    let is_flag = |column: &usize| widest[*column].trim_end().ends_with('?');
    let usual_quantities = quantities(&names, &PLAIN).into_iter().filter(|column| !is_flag(column)).collect();
    let lacks = |option: &Option<String>, usual: Vec<usize>| {
        option.as_deref().map_or(usual, |name| columns_called(&names, name)).is_empty()
    };
    let missing =
        match (lacks(&options.sku_column, surest(&names, PLAIN.sku)), lacks(&options.qty_column, usual_quantities)) {
            (true, false) => "SKUs. Set `sku_column` to its name, or its",
            (false, true) => "quantities. Set `qty_column` to its name, or its",
            _ => "SKUs and none of quantities. Set `sku_column` and `qty_column`, each to a name or a",
        };
    unreadable(format!("Found no column of {missing} number from 1. The file has {}.", listed_in_full(widest)))
}
