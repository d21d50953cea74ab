//! Looks at the columns that are not read, for any that could change what the file means.
//!
//! One that could as well be the SKU or the count has the file refused. The others are named in a note.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    ops::ControlFlow,
};

use csv::StringRecord;

use super::{
    cells::{could_be_quantity, flag, quantities_in, quantity_in, quoted},
    error::{Result, listed, unreadable},
    formats::{Names, PLAIN, Quantities, VAGUE_SKU, words, words::has},
    header::Layout,
    limits::MAX_ROWS,
    source::Source,
};
use crate::contract::{Currency, ImportOptions};

/// How many columns that could be locations are compared SKU by SKU.
const MAX_LOCATION_COLUMNS: usize = 3;

/// What a column's name suggests.
#[derive(Clone, Copy, PartialEq)]
enum Hint {
    Sku,
    /// It could be the SKU if the column that was taken for that holds names.
    Barcode,
    Count,
    OtherCount,
    Location,
    Tracking,
    Parent,
    Currency,
}

struct Suspect {
    column: usize,
    hint: Hint,
    /// Whether its cells bear the hint out.
    matters: bool,
    /// For a location: the first one, and the hash of each SKU's, until a SKU is seen at two.
    first: Option<String>,
    locations: HashMap<u64, u64>,
    splits_a_sku: bool,
}

#[derive(Default)]
pub struct Doubts {
    /// A column that turned out to be the location, though its name is not a usual one.
    pub location_column: Option<usize>,
    pub notes: Vec<String>,
}

/// The layout must have its final columns of SKUs and quantities.
pub fn check(source: &Source, layout: &Layout, options: &ImportOptions, currency: &Currency) -> Result<Doubts> {
    let mut suspects = suspects(layout, options);
    if suspects.is_empty() {
        return Ok(Doubts::default());
    }
    let (hasher, mut rows, mut with_spaces) = (RandomState::new(), 0, 0);
    source.rows(&mut |line, row| {
        if let Some(sku) = quantity_in(row, layout.skus[0]).filter(|_| layout.is_data(line, row)) {
            (rows, with_spaces) = (rows + 1, with_spaces + usize::from(sku.contains(' ')));
            let count = quantities_in(row, &layout.quantities).next().map(|(_, count)| count);
            for suspect in suspects.iter_mut().take_while(|suspect| suspect.column < row.len()) {
                suspect.read(row, (sku, count), layout, currency, &hasher);
            }
        }
        Ok(if rows > MAX_ROWS { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    })?;
    let with = |hint| suspects.iter().filter(move |s| s.matters && s.hint == hint).map(|suspect| suspect.column);
    let titles = |columns: &[usize]| listed(columns.iter().map(|column| layout.title(*column)));

    let rival_skus = with(Hint::Sku).chain(with(Hint::Barcode).filter(|_| with_spaces * 2 > rows));
    for (taken, rivals, option) in [
        (&layout.skus, Vec::from_iter(rival_skus), "sku_column"),
        (&layout.quantities, Vec::from_iter(with(Hint::Count)), "qty_column"),
    ] {
        if !rivals.is_empty() {
            return Err(ambiguous(layout, &[&taken[..], &rivals].concat(), option));
        }
    }

    // Repeats at other locations are not duplicates, unless the user has said what to do with them.
    let locations = || suspects.iter().filter(|suspect| suspect.hint == Hint::Location && suspect.first.is_some());
    let is_asked_for = (options.location.is_some() || options.by_location) && locations().count() == 1;
    let location_column = locations()
        .find(|suspect| is_asked_for || (suspect.splits_a_sku && options.duplicates.is_none()))
        .map(|suspect| suspect.column);

    let notes = [
        (Hint::OtherCount, "may count units too. To read one of them instead, set `qty_column`"),
        (Hint::Location, "may name locations. To read one as such, call it \"location\""),
        (
            Hint::Tracking,
            "may say which goods are sold without limit. To have that read, give a column \"tracked\" of true or false",
        ),
        (Hint::Parent, "may tie variants to a product. Each row was read as a product of its own, with its own count"),
        (Hint::Currency, "name another currency than the shop's. The prices were taken as they are, not converted"),
    ];
    let notes = notes.into_iter().filter_map(|(hint, what)| {
        let columns = Vec::from_iter(with(hint).filter(|column| Some(*column) != location_column));
        (!columns.is_empty()).then(|| format!("Columns that were not read {what}: {}.", titles(&columns)))
    });
    let taken = location_column.map(|at| format!("Locations are from column {}.", quoted(&layout.title(at))));
    Ok(Doubts { location_column, notes: notes.chain(taken).collect() })
}

pub fn ambiguous(layout: &Layout, columns: &[usize], option: &str) -> crate::contract::Problem {
    let titles = listed(columns.iter().map(|column| layout.title(*column)));
    unreadable(format!("Several columns could be meant: {titles}. Choose one with `{option}`."))
}

fn suspects(layout: &Layout, options: &ImportOptions) -> Vec<Suspect> {
    let format = layout.format;
    let understood: Vec<_> = [format.location, format.variants.kind, format.variants.key]
        .into_iter()
        .chain(format.tracking.iter().flat_map(|rule| [rule.column, rule.unless]))
        .map(|names| layout.column(names))
        .chain([layout.price_column(), layout.name_column()])
        .flatten()
        .collect();
    let is_read =
        |at: &usize| layout.skus.contains(at) || layout.quantities.binary_search(at).is_ok() || understood.contains(at);
    let has_locations = layout.is_wide || layout.column(format.location).is_some();
    let mut locations = 0;
    let suspect = |column| {
        let hint = hint(layout, column, options)?;
        locations += usize::from(hint == Hint::Location);
        let (first, matters, splits_a_sku) = (None, false, false);
        (hint != Hint::Location || (!has_locations && locations <= MAX_LOCATION_COLUMNS)).then(|| Suspect {
            column,
            hint,
            matters,
            first,
            locations: HashMap::new(),
            splits_a_sku,
        })
    };
    (0..layout.header.len()).filter(|at| !is_read(at)).filter_map(suspect).collect()
}

fn hint(layout: &Layout, column: usize, options: &ImportOptions) -> Option<Hint> {
    let (format, name) = (layout.format, layout.names[column].as_str());
    if format.ignored.contains(&name) {
        return None;
    }
    if ["currency", "currency code"].contains(&name) {
        return layout.price_column().map(|_| Hint::Currency);
    }
    let rival_sku = (format.is_plain() && options.sku_column.is_none()).then(|| rival_sku(layout, name)).flatten();
    if rival_sku.is_some() || layout.is_price_list() {
        return rival_sku;
    }
    // A platform's other columns are its own business, so there only a whole name is a hint.
    let suggests = |words: Names| if format.is_plain() { has(name, words) } else { words.contains(&name) };
    let is_usual_count = matches!(PLAIN.qty, Quantities::Named(lists) if lists.iter().any(|list| list.contains(&name)));
    if suggests(words::TRACKING) {
        Some(Hint::Tracking)
    } else if suggests(words::PARENT) {
        Some(Hint::Parent)
    } else if suggests(words::OTHER_COUNT) || is_usual_count || suggests(words::COUNT) {
        let is_count = !has(name, words::NOT_THE_COUNT) && !layout.header[column].ends_with('?');
        let is_rival = format.is_plain() && !has(name, words::OTHER_COUNT);
        (is_count && options.qty_column.is_none()).then_some(if is_rival { Hint::Count } else { Hint::OtherCount })
    } else {
        (suggests(words::LOCATION) && !has(name, &["price", "cost", "url"])).then_some(Hint::Location)
    }
}

/// The less sure the name of the column that was taken for the SKU, the more others could be meant.
fn rival_sku(layout: &Layout, name: &str) -> Option<Hint> {
    let taken = layout.names[layout.skus[0]].as_str();
    if PLAIN.sku[0].contains(&taken) || has(name, words::NOT_A_PRODUCT) {
        None
    } else if !VAGUE_SKU.contains(&taken) {
        (has(name, &["sku"]) && !has(name, words::NOT_OURS)).then_some(Hint::Sku)
    } else if has(name, words::CODE) && !has(name, words::NOT_OURS) {
        Some(Hint::Sku)
    } else {
        (has(name, words::CODE) || has(name, words::BARCODE)).then_some(Hint::Barcode)
    }
}

impl Suspect {
    fn read(
        &mut self,
        row: &StringRecord,
        (sku, count): (&str, Option<&str>),
        layout: &Layout,
        currency: &Currency,
        hasher: &RandomState,
    ) {
        let Some(cell) = quantity_in(row, self.column) else { return };
        self.matters |= match self.hint {
            Hint::Sku | Hint::Barcode => cell != sku,
            // A column of nothing but 0 and 1 under a name such as `In stock` is a yes or a no.
            Hint::Count | Hint::OtherCount => {
                let could_be_flag = || flag(cell).is_some() && has(&layout.names[self.column], FLAGS);
                !self.matters && could_be_quantity(cell) && Some(cell) != count && !could_be_flag()
            }
            Hint::Location if count.is_none() => false,
            Hint::Location => {
                if !self.splits_a_sku {
                    let location = hasher.hash_one(cell);
                    self.splits_a_sku = *self.locations.entry(hasher.hash_one(sku)).or_insert(location) != location;
                }
                self.first.get_or_insert_with(|| cell.to_owned()) != cell
            }
            Hint::Tracking | Hint::Parent => true,
            Hint::Currency => cell.len() == 3 && !cell.eq_ignore_ascii_case(currency.as_str()),
        };
    }
}

const FLAGS: Names = &["in stock", "en stock", "out of stock", "available", "disponible", "verfugbar"];
