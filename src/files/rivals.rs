//! Looks among the columns that are not read for one that could as well be the SKU, the count or the price. The file is
//! then refused, for the shop to choose.

use std::{
    collections::HashMap,
    hash::{BuildHasher, RandomState},
    ops::ControlFlow,
};

use super::{
    cells::{could_be_quantity, filled_cell, filled_cells, flag},
    error::{Result, listed, unreadable},
    formats::{Names, PLAIN, Quantities, VAGUE_SKU, words, words::has},
    header::Layout,
    mapping::Mapping,
    source::Source,
};
use crate::contract::ImportOptions;

/// How many columns that could be locations are compared SKU by SKU.
const MAX_LOCATION_COLUMNS: usize = 3;
/// A column of nothing but 0 and 1 under such a name is a yes or a no.
const FLAGS: Names = &["in stock", "en stock", "out of stock", "available", "disponible", "verfugbar"];

/// What a column's name suggests.
#[derive(Clone, Copy, PartialEq)]
enum Hint {
    Sku,
    /// It could be the SKU if the column that was taken for that holds names.
    Barcode,
    Count,
    Price,
    Location,
}

struct Rival {
    column: usize,
    hint: Hint,
    /// Whether its cells bear the hint out. A location's do once a SKU is seen at two.
    differs: bool,
    /// The hash of each SKU's location.
    locations: HashMap<u64, u64>,
}

/// Leaves one column of prices. Returns any column that turns out to be the location, though its name is not a usual one.
pub fn check(source: &Source, mapping: &mut Mapping, options: &ImportOptions) -> Result<Option<usize>> {
    let (mut rivals, layout) = (rivals(mapping, options), &mapping.layout);
    if rivals.is_empty() {
        return Ok(None);
    }
    let (hasher, mut rows, mut with_spaces) = (RandomState::new(), 0, 0);
    source.rows(&mut |line, row| {
        let Some(sku) = filled_cell(row, layout.skus[0]).filter(|_| layout.is_data(line, row)) else {
            return Ok(ControlFlow::Continue(()));
        };
        (rows, with_spaces) = (rows + 1, with_spaces + usize::from(sku.contains(' ')));
        let count = filled_cells(row, &layout.quantities).next().map(|(_, count)| count);
        for rival in rivals.iter_mut().take_while(|rival| rival.column < row.len()).filter(|rival| !rival.differs) {
            let Some(cell) = filled_cell(row, rival.column) else { continue };
            let could_be_flag = || flag(cell).is_some() && has(&layout.names[rival.column], FLAGS);
            rival.differs = match rival.hint {
                Hint::Sku | Hint::Barcode => cell != sku,
                Hint::Count => could_be_quantity(cell) && Some(cell) != count && !could_be_flag(),
                Hint::Price => {
                    cell.contains(|c| ('1'..='9').contains(&c)) && Some(cell) != filled_cell(row, mapping.prices[0])
                }
                Hint::Location => count.is_some_and(|_| {
                    let location = hasher.hash_one(cell);
                    *rival.locations.entry(hasher.hash_one(sku)).or_insert(location) != location
                }),
            };
        }
        Ok(ControlFlow::Continue(()))
    })?;
    let with = |hint| rivals.iter().filter(move |rival| rival.differs && rival.hint == hint).map(|rival| rival.column);
    let Mapping { layout, prices, .. } = mapping;
    prices.truncate(1);
    prices.extend(with(Hint::Price));
    layout.skus.extend(with(Hint::Sku).chain(with(Hint::Barcode).filter(|_| with_spaces * 2 > rows)));
    layout.quantities.extend(with(Hint::Count));
    require_one_sku_and_count(layout)?;
    require_one(layout, prices, "price_column")?;

    // Repeats at other locations are not duplicates, unless the user has said what to do with them.
    let locations = || rivals.iter().filter(|rival| !rival.locations.is_empty());
    let is_asked_for = (options.location.is_some() || options.by_location) && locations().count() == 1;
    Ok(locations()
        .find(|rival| is_asked_for || (rival.differs && options.duplicates.is_none()))
        .map(|rival| rival.column))
}

pub fn require_one_sku_and_count(layout: &Layout) -> Result<()> {
    require_one(layout, &layout.skus, "sku_column")?;
    require_one(layout, if layout.is_wide { &[] } else { &layout.quantities }, "qty_column")
}

fn require_one(layout: &Layout, columns: &[usize], option: &str) -> Result<()> {
    if columns.len() < 2 {
        return Ok(());
    }
    let titles = listed(columns.iter().map(|column| layout.title(*column)));
    Err(unreadable(format!("Several columns could be meant: {titles}. Choose one with `{option}`, by name or number.")))
}

fn rivals(mapping: &Mapping, options: &ImportOptions) -> Vec<Rival> {
    let (roles, mut locations) = (mapping.roles(), 0);
    // A column of barcodes may be the only code that a file has.
    let barcodes = mapping.barcode.filter(|_| options.barcode_column.is_none());
    let is_unread = |at: &usize| (roles[*at].is_none() || Some(*at) == barcodes) && Some(*at) != mapping.price();
    let rival = |column| {
        let hint = hint(mapping, column, options)?;
        locations += usize::from(hint == Hint::Location);
        let is_compared = hint != Hint::Location || locations <= MAX_LOCATION_COLUMNS;
        is_compared.then(|| Rival { column, hint, differs: false, locations: HashMap::new() })
    };
    (0..mapping.layout.header.len()).filter(is_unread).filter_map(rival).collect()
}

/// A platform's other columns are its own business, so there only a whole name is a hint, and only of a location.
fn hint(mapping: &Mapping, column: usize, options: &ImportOptions) -> Option<Hint> {
    let layout = &mapping.layout;
    let (is_plain, name) = (layout.format.is_plain(), layout.names[column].as_str());
    let is_price = layout.preset.is_plain() && has(name, words::PRICE) && !has(name, words::NOT_THE_PRICE);
    if mapping.prices.contains(&column) || (is_price && mapping.price().is_some() && options.price_column.is_none()) {
        return Some(Hint::Price);
    }
    let rival_sku = (is_plain && options.sku_column.is_none()).then(|| rival_sku(layout, name)).flatten();
    if rival_sku.is_some() || layout.is_price_list() || layout.format.ignored.contains(&name) {
        return rival_sku;
    }
    let is_usual_count = matches!(PLAIN.qty, Quantities::Named(lists) if lists.iter().any(|list| list.contains(&name)));
    if is_usual_count || has(name, words::COUNT) {
        let is_count = !has(name, words::NOT_THE_COUNT) && !layout.header[column].ends_with('?');
        return (is_plain && is_count && options.qty_column.is_none()).then_some(Hint::Count);
    }
    let is_location = if is_plain { has(name, words::LOCATION) } else { words::LOCATION.contains(&name) };
    let has_none = !layout.is_wide && mapping.location.is_none() && options.location_column.is_none();
    (is_location && has_none && !has(name, &["price", "cost", "url"])).then_some(Hint::Location)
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
