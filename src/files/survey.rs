//! Completes the mapping with what only the whole file shows: which columns are blank, its locations and its decimal mark.

use std::{collections::BTreeSet, ops::ControlFlow};

use csv::StringRecord;

use super::{
    cells::{cell, could_be_quantity, filled_cells, is_word, quoted},
    destinations::Destination,
    error::{Result, listed_in_full, unreadable},
    header::Layout,
    limits::MAX_ROWS,
    locations::FileLocations,
    mapping::Mapping,
    numbers, rivals,
    source::Source,
};
use crate::{
    common::money,
    contract::{Currency, DecimalMark, ImportOptions},
    stock::rules::Locations,
};

const MAX_FILE_LOCATIONS: usize = 100_000;

pub struct Survey {
    pub locations: FileLocations,
    /// Where the rows go, if the file is loaded by location.
    pub destinations: Vec<Destination>,
    pub rows: usize,
}

/// What the rows show.
#[derive(Default)]
struct Seen {
    rows: usize,
    counts: usize,
    /// The columns of SKUs, quantities and prices that are not blank throughout.
    filled: BTreeSet<usize>,
    decimal_marks: BTreeSet<DecimalMark>,
    locations: BTreeSet<String>,
}

impl Survey {
    /// Leaves the mapping with one column of SKUs, and only those of quantities and prices that are to be read.
    pub fn take(
        source: &Source,
        mapping: &mut Mapping,
        options: &ImportOptions,
        currency: &Currency,
        shop: &Locations,
    ) -> Result<Self> {
        let places = money::places(currency);
        let mut seen = Seen::in_file(source, mapping, options, places)?;
        let own_mark = (mapping.layout.format.is_own() && places == 3).then_some(DecimalMark::Point);
        let only_mark = seen.decimal_marks.first().copied().or(own_mark).filter(|_| seen.decimal_marks.len() < 2);
        mapping.decimal = mapping.decimal.or(only_mark);
        drop_blank_columns(mapping, &seen)?;
        if let Some(location) = rivals::check(source, mapping, options)? {
            mapping.location = Some(location);
            seen = Seen::in_file(source, mapping, options, places)?;
        }
        mapping.decide_counts(options);

        let layout = &mut mapping.layout;
        if layout.is_wide {
            let filled = layout.quantities.iter().filter(|at| seen.filled.contains(at));
            seen.locations = filled.map(|at| layout.location_of(*at)).collect();
        }
        let (locations, destinations) =
            FileLocations::choose(layout, mapping.location, Vec::from_iter(seen.locations), options, shop)?;
        if locations.are_kept_apart() && layout.is_wide && seen.counts > MAX_ROWS {
            return Err(unreadable("The file has more than 2,000,000 counts. Split it."));
        }
        if let Some(name) = locations.chosen.as_ref().filter(|_| layout.is_wide) {
            layout.quantities =
                layout.quantities.iter().copied().filter(|at| layout.location_of(*at) == *name).collect();
            let own_prices = layout.local_price_columns(Some(name));
            mapping.local_prices.retain(|at| own_prices.contains(at));
        }
        Ok(Self { locations, destinations, rows: seen.rows })
    }
}

impl Seen {
    fn in_file(source: &Source, mapping: &Mapping, options: &ImportOptions, price_places: usize) -> Result<Self> {
        let (layout, roles) = (&mapping.layout, mapping.roles());
        let mut prices = [&mapping.prices[..], &mapping.local_prices].concat();
        prices.sort_unstable();
        // A count that is taken for no count would be dropped in silence, so every other column of a price list is in doubt.
        let is_known = |at: &usize| {
            roles[*at].is_some() || layout.skus.contains(at) || prices.contains(at) || layout.is_no_quantity(*at)
        };
        let may_have_counts = layout.is_price_list() && options.qty_column.is_none();
        let doubtful = Vec::from_iter((0..layout.header.len()).filter(|at| may_have_counts && !is_known(at)));
        let (mut seen, mut could_be_counts) = (Self::default(), BTreeSet::new());
        source.rows(&mut |line, row| {
            if line == layout.line + 1 && options.header_row.is_none() && options.qty_column.is_none() {
                require_one_row_of_header(layout, row)?;
            }
            if layout.is_data(line, row) {
                source.require_one_row(line, row, layout.names.len())?;
                seen.rows += 1;
                seen.filled.extend(filled_cells(row, &layout.skus).map(|(column, _)| column));
                could_be_counts
                    .extend(filled_cells(row, &doubtful).filter(|(_, cell)| could_be_quantity(cell)).map(|(at, _)| at));
                for (column, count) in filled_cells(row, &layout.quantities) {
                    seen.counts += 1;
                    seen.filled.insert(column);
                    seen.decimal_marks.extend(numbers::evidence(count, 0));
                    let location =
                        cell(row, mapping.location).filter(|name| !name.is_empty() && !seen.locations.contains(*name));
                    seen.locations.extend(location.map(str::to_owned));
                }
                for (column, price) in filled_cells(row, &prices) {
                    seen.filled.insert(column);
                    seen.decimal_marks.extend(numbers::evidence(numbers::within(price)[1], price_places));
                }
            }
            match seen.rows > MAX_ROWS || seen.locations.len() > MAX_FILE_LOCATIONS {
                true => Err(unreadable("The file has more than 2,000,000 rows or 100,000 locations. Split it.")),
                false => Ok(ControlFlow::Continue(())),
            }
        })?;
        if !could_be_counts.is_empty() {
            return Err(unreadable(format!(
                "Found no column of quantities, but {} could be one. Set `qty_column` to it, or to `none` to take only prices and names.",
                listed_in_full(could_be_counts.iter().map(|column| layout.title(*column)))
            )));
        }
        Ok(seen)
    }
}

/// A name such as `Stock` may stand over several columns, which the row below tells apart. As CSV, only the first has it.
fn require_one_row_of_header(layout: &Layout, below: &StringRecord) -> Result<()> {
    let (Some(&first), sku) = (layout.quantities.first(), layout.skus[0]) else { return Ok(()) };
    let is_title =
        |at: usize| below.get(at).is_some_and(|cell| is_word(cell) && !cell.starts_with(|c: char| c.is_ascii_digit()));
    let spans = layout.names.get(first + 1).is_none_or(|next| next.is_empty() || *next == layout.names[first]);
    let has_no_sku =
        below.get(sku).is_none_or(|cell| cell.is_empty() || Some(cell) == layout.header.get(sku).map(String::as_str));
    if spans && has_no_sku && is_title(first) && is_title(first + 1) {
        let (title, one, other) = (quoted(&layout.title(first)), quoted(&below[first]), quoted(&below[first + 1]));
        return Err(unreadable(format!(
            "The header has two rows, and {title} stands over {one} and {other}. Set `qty_column` to the number of the column to read."
        )));
    }
    Ok(())
}

/// A column that is blank throughout is a decoy. Of two that are not, it would be a guess to take either.
fn drop_blank_columns(Mapping { layout, prices, .. }: &mut Mapping, Seen { rows, filled, .. }: &Seen) -> Result<()> {
    if *rows > 0 && layout.skus.iter().all(|column| !filled.contains(column)) {
        let (title, all) = (layout.title(layout.skus[0]), listed_in_full(&layout.header));
        return Err(unreadable(format!(
            "No row has a SKU: the column {title:?} is blank. Fill it in, or name another with `sku_column`. The file has {all}."
        )));
    }
    let keep_filled = |columns: &mut Vec<usize>| match columns.iter().any(|column| filled.contains(column)) {
        true => columns.retain(|column| filled.contains(column)),
        false => columns.truncate(1),
    };
    keep_filled(&mut layout.skus);
    keep_filled(prices);
    if !layout.is_wide {
        keep_filled(&mut layout.quantities);
    }
    rivals::require_one_sku_and_count(layout)
}
