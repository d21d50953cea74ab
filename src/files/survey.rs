//! A first pass over the whole file, for what no single row can settle: columns, locations and the decimal mark.

use std::{collections::BTreeSet, ops::ControlFlow};

use super::{
    cells::{cell, could_be_quantity, quantities_in},
    destinations::Destination,
    doubts,
    error::{Result, listed, listed_in_full, unreadable},
    header::Layout,
    limits::MAX_ROWS,
    locations::FileLocations,
    numbers,
    source::Source,
};
use crate::{
    common::money,
    contract::{Currency, ImportOptions},
    stock::rules::Locations,
};

const MAX_FILE_LOCATIONS: usize = 100_000;

pub struct Survey {
    /// With one column of SKUs, and only the columns of quantities that are to be read.
    pub layout: Layout,
    pub locations: FileLocations,
    pub rows: usize,
    pub decimal_mark: Option<char>,
    pub price_places: usize,
    pub is_sheet: bool,
    /// The `expected_on_hand` column is to be ignored.
    pub is_forced: bool,
    pub notes: Vec<String>,
}

/// What the rows show.
#[derive(Default)]
struct Seen {
    rows: usize,
    counts: usize,
    /// The columns of SKUs and quantities that are not blank throughout.
    filled: BTreeSet<usize>,
    decimal_marks: BTreeSet<char>,
    locations: BTreeSet<String>,
}

impl Survey {
    pub fn take(
        source: &Source,
        mut layout: Layout,
        options: &ImportOptions,
        currency: &Currency,
        shop: &Locations,
    ) -> Result<(Self, Vec<Destination>)> {
        let price_places = money::places(currency);
        let mut location_column = layout.column(layout.format.location).filter(|_| !layout.is_price_list());
        let mut seen = Seen::in_file(source, &layout, location_column, options, price_places)?;
        choose_columns(&mut layout, &seen)?;
        let doubts = doubts::check(source, &layout, options, currency)?;
        if doubts.location_column.is_some() {
            location_column = doubts.location_column;
            seen = Seen::in_file(source, &layout, location_column, options, price_places)?;
        }

        if layout.is_wide {
            let filled = layout.quantities.iter().filter(|at| seen.filled.contains(at));
            seen.locations = filled.map(|at| layout.location_of(*at)).collect();
        }
        let (locations, destinations) =
            FileLocations::choose(&layout, location_column, Vec::from_iter(seen.locations), options, shop)?;
        if locations.are_kept_apart() && layout.is_wide && seen.counts > MAX_ROWS {
            return Err(unreadable("The file has more than 2,000,000 counts. Split it."));
        }
        if let Some(name) = locations.chosen.as_ref().filter(|_| layout.is_wide) {
            layout.quantities =
                layout.quantities.iter().copied().filter(|at| layout.location_of(*at) == *name).collect();
        }

        let marks = seen.decimal_marks;
        let own_mark = (layout.format.is_own() && marks.is_empty() && price_places == 3).then_some('.');
        // A worksheet's numbers have no mark of their own, so they say nothing of those that it keeps as text.
        let is_sheet = source.sheet().is_some();
        let decimal_mark = marks.first().copied().filter(|_| marks.len() == 1 && !is_sheet).or(own_mark);
        let notes = [columns_note(&layout)].into_iter().chain(locations.note()).chain(doubts.notes).collect();
        let (rows, is_forced) = (seen.rows, options.force);
        Ok((Self { layout, locations, rows, decimal_mark, price_places, is_sheet, is_forced, notes }, destinations))
    }
}

impl Seen {
    fn in_file(
        source: &Source,
        layout: &Layout,
        location_column: Option<usize>,
        options: &ImportOptions,
        price_places: usize,
    ) -> Result<Self> {
        let mut prices = layout.local_price_columns(None);
        prices.extend(layout.price_column());
        prices.sort_unstable();
        // A count that is taken for no count would be dropped in silence, so every other column of a price list is in doubt.
        let is_known = |at: &usize| {
            layout.skus.contains(at)
                || prices.contains(at)
                || layout.name_column() == Some(*at)
                || layout.is_no_quantity(*at)
        };
        let doubtful: Vec<_> = match layout.is_price_list() && options.qty_column.is_none() {
            true => (0..layout.header.len()).filter(|at| !is_known(at)).collect(),
            false => Vec::new(),
        };
        let (mut seen, mut could_be_counts) = (Self::default(), BTreeSet::new());
        source.rows(&mut |line, row| {
            if layout.is_data(line, row) {
                seen.rows += 1;
                seen.filled.extend(quantities_in(row, &layout.skus).map(|(column, _)| column));
                could_be_counts.extend(
                    quantities_in(row, &doubtful).filter(|(_, cell)| could_be_quantity(cell)).map(|(at, _)| at),
                );
                for (column, count) in quantities_in(row, &layout.quantities) {
                    seen.counts += 1;
                    seen.filled.insert(column);
                    seen.decimal_marks.extend(numbers::evidence(count, 0));
                    let location =
                        cell(row, location_column).filter(|name| !name.is_empty() && !seen.locations.contains(*name));
                    seen.locations.extend(location.map(str::to_owned));
                }
                let prices = quantities_in(row, &prices).map(|(_, price)| numbers::bare_price(price));
                seen.decimal_marks.extend(prices.filter_map(|price| numbers::evidence(price, price_places)));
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

/// A column that is blank throughout is a decoy. Of two that are not, it would be a guess to take either.
fn choose_columns(layout: &mut Layout, Seen { rows, filled, .. }: &Seen) -> Result<()> {
    if *rows > 0 && layout.skus.iter().all(|column| !filled.contains(column)) {
        let (title, all) = (layout.title(layout.skus[0]), listed_in_full(&layout.header));
        return Err(unreadable(format!(
            "No row has a SKU: the column {title:?} is blank. Fill it in, or name another with `sku_column`. The file has {all}."
        )));
    }
    let only = |columns: &[usize], option: &str| {
        let used: Vec<_> = columns.iter().copied().filter(|column| filled.contains(column)).collect();
        if used.len() > 1 {
            return Err(doubts::ambiguous(layout, &used, option));
        }
        Ok(Vec::from_iter(used.first().or(columns.first()).copied()))
    };
    let quantities = if layout.is_wide { layout.quantities.clone() } else { only(&layout.quantities, "qty_column")? };
    (layout.skus, layout.quantities) = (only(&layout.skus, "sku_column")?, quantities);
    Ok(())
}

fn columns_note(layout: &Layout) -> String {
    let titles = |columns: &[usize]| listed(columns.iter().map(|column| layout.title(*column)));
    let quantities = match layout.is_price_list() {
        true => "only prices and names are read".to_owned(),
        false => format!("quantities from {}", titles(&layout.quantities)),
    };
    format!("SKUs are from column {}, and {quantities}.", titles(&layout.skus))
}
