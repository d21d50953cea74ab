//! A first pass over the whole file, for what no single row can settle: columns, locations and the decimal mark.

use std::{collections::BTreeSet, ops::ControlFlow};

use csv::StringRecord;

use super::{
    Result,
    cells::{plain, trimmed, unmarked},
    error::listed,
    formats::Dialect,
    header::Layout,
    numbers,
    source::Source,
    unreadable,
};
use crate::{
    contract::{Currency, ImportOptions},
    rules::money,
};

const MAX_ROWS: usize = 2_000_000;
const MAX_LOCATIONS: usize = 100_000;

pub struct Survey {
    /// With one column of SKUs, and only the columns of quantities that are to be read.
    pub layout: Layout,
    pub rows: usize,
    pub decimal_mark: Option<char>,
    pub price_places: usize,
    pub is_sheet: bool,
    /// The `expected_on_hand` column is to be ignored.
    pub is_forced: bool,
    location_column: Option<usize>,
    /// The locations that have quantities, in order.
    locations: Vec<String>,
    /// Which of them to read, unless all.
    chosen: Option<String>,
}

/// A cell that holds a quantity, or should.
pub fn quantity_in(row: &StringRecord, column: usize) -> Option<&str> {
    let is_none =
        |cell: &str| cell.is_empty() || ["not stocked", "parent"].iter().any(|no| cell.eq_ignore_ascii_case(no));
    row.get(column).map(unmarked).filter(|cell| !is_none(cell))
}

/// The quantities in these columns, which are in order. It costs no more than the row is long.
pub fn quantities_in<'a>(row: &'a StringRecord, columns: &'a [usize]) -> impl Iterator<Item = (usize, &'a str)> {
    columns
        .iter()
        .take_while(|column| **column < row.len())
        .filter_map(|column| Some((*column, quantity_in(row, *column)?)))
}

/// Whether a cell begins like a count. A barcode or a date has more digits.
fn could_be_quantity(cell: &str) -> bool {
    cell.trim_start_matches(['-', '+', '−']).starts_with(|c: char| c.is_ascii_digit())
        && cell.bytes().filter(u8::is_ascii_digit).count() < 8
}

impl Survey {
    pub fn take(source: &Source, layout: Layout, options: &ImportOptions, currency: &Currency) -> Result<Self> {
        let (price, location_column) =
            (layout.price_column(), layout.column(layout.format.location).filter(|_| !layout.is_price_list()));
        // A count that is taken for no count would be dropped in silence, so every other column of a price list is in doubt.
        let is_known = |at: &usize| {
            layout.skus.contains(at) || [price, layout.name_column()].contains(&Some(*at)) || layout.is_no_quantity(*at)
        };
        let doubtful: Vec<_> = match layout.is_price_list() && options.qty_column.is_none() {
            true => (0..layout.header.len()).filter(|at| !is_known(at)).collect(),
            false => Vec::new(),
        };
        let price_places = money::places(currency);
        let (mut filled, mut marks, mut locations, mut rows) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new(), 0);
        source.rows(&mut |line, row| {
            if layout.is_data(line, row) {
                rows += 1;
                filled.extend(quantities_in(row, &layout.skus).map(|(column, _)| column));
                if let Some((column, _)) = quantities_in(row, &doubtful).find(|(_, cell)| could_be_quantity(cell)) {
                    return Err(unreadable(format!(
                        "Found no column of quantities, but {} could be one. Set `qty_column` to it, or to `none` to take only prices and names.",
                        listed([layout.title(column)])
                    )));
                }
                for (column, cell) in quantities_in(row, &layout.quantities) {
                    filled.insert(column);
                    marks.extend(numbers::evidence(cell, 0));
                    let location = location_column.and_then(|column| row.get(column)).map(trimmed);
                    locations.extend(
                        location.filter(|name| !name.is_empty() && !locations.contains(*name)).map(str::to_owned),
                    );
                }
                let price = price.and_then(|column| row.get(column)).map(numbers::bare_price);
                marks.extend(price.and_then(|price| numbers::evidence(price, price_places)));
            }
            match rows > MAX_ROWS || locations.len() > MAX_LOCATIONS {
                true => Err(unreadable("The file has more than 2,000,000 rows or 100,000 locations. Split it.")),
                false => Ok(ControlFlow::Continue(())),
            }
        })?;
        let own_mark =
            (layout.format.dialect == Dialect::Carted && marks.is_empty() && price_places == 3).then_some('.');
        // A worksheet's numbers have no mark of their own, so they say nothing of those that it keeps as text.
        let is_sheet = source.sheet().is_some();
        let decimal_mark = marks.first().copied().filter(|_| marks.len() == 1 && !is_sheet).or(own_mark);
        let locations = locations.into_iter().collect();
        let mut survey = Self {
            layout,
            rows,
            decimal_mark,
            price_places,
            is_sheet,
            is_forced: options.force,
            location_column,
            locations,
            chosen: None,
        };
        survey.choose_columns(&filled)?;
        survey.choose_location(options.location.as_deref())?;
        Ok(survey)
    }

    /// A column that is blank throughout is a decoy. Of two that are not, it would be a guess to take either.
    fn choose_columns(&mut self, filled: &BTreeSet<usize>) -> Result<()> {
        let layout = &mut self.layout;
        if self.rows > 0 && layout.skus.iter().all(|column| !filled.contains(column)) {
            let title = layout.title(layout.skus[0]);
            return Err(unreadable(format!(
                "No row has a SKU: the column {title:?} is blank. Fill it in, or name another with `sku_column`."
            )));
        }
        if layout.is_wide {
            self.locations =
                layout.quantities.iter().filter(|at| filled.contains(at)).map(|at| layout.location_of(*at)).collect();
        }
        let only = |columns: &[usize], option: &str| {
            let used: Vec<_> = columns.iter().copied().filter(|column| filled.contains(column)).collect();
            if used.len() > 1 {
                let titles = listed(used.iter().map(|column| layout.title(*column)));
                return Err(unreadable(format!(
                    "Several columns could be meant: {titles}. Choose one with `{option}`."
                )));
            }
            Ok(Vec::from_iter(used.first().or(columns.first()).copied()))
        };
        let quantities =
            if layout.is_wide { layout.quantities.clone() } else { only(&layout.quantities, "qty_column")? };
        (layout.skus, layout.quantities) = (only(&layout.skus, "sku_column")?, quantities);
        Ok(())
    }

    fn choose_location(&mut self, wanted: Option<&str>) -> Result<()> {
        let (names, layout) = (&self.locations, &mut self.layout);
        let exact = names.iter().find(|name| Some(name.as_str()) == wanted);
        let found = exact.or_else(|| names.iter().find(|name| Some(plain(name)) == wanted.map(plain)));
        let choices = format!("Set `location` to one of {}, or to `all` to add them up.", listed(names));
        match (wanted, found) {
            (None, _) if names.len() > 1 => {
                return Err(unreadable(format!("The file has several locations. {choices}")));
            }
            (None, _) => {}
            (Some(all), _) if all.eq_ignore_ascii_case("all") => {}
            (_, None) if names.is_empty() => {
                return Err(unreadable("The file has no locations. Leave `location` out."));
            }
            (_, None) => return Err(unreadable(format!("The file has no stock at that location. {choices}"))),
            (_, Some(name)) => self.chosen = Some(name.clone()),
        }
        if let Some(name) = self.chosen.as_ref().filter(|_| layout.is_wide) {
            layout.quantities =
                layout.quantities.iter().copied().filter(|at| layout.location_of(*at) == *name).collect();
        }
        Ok(())
    }

    /// A number for the row's location, or `None` if that is not to be read.
    pub fn location_of(&self, row: &StringRecord) -> Option<u32> {
        let Some(name) = self.location_column.map(|column| trimmed(row.get(column).unwrap_or_default())) else {
            return Some(0);
        };
        let number =
            self.locations.binary_search_by(|known| known.as_str().cmp(name)).map_or(0, |index| index as u32 + 1);
        // Beside a single location, a blank one is not a second to add up.
        let number = if self.locations.len() > 1 { number } else { 0 };
        self.chosen.as_deref().is_none_or(|chosen| chosen == name).then_some(number)
    }

    pub fn notes(&self) -> Vec<String> {
        let Self { layout, .. } = self;
        let titles = |columns: &[usize]| listed(columns.iter().map(|column| layout.title(*column)));
        let quantities = match layout.is_price_list() {
            true => "only prices and names are read".to_owned(),
            false => format!("quantities from {}", titles(&layout.quantities)),
        };
        let columns = format!("SKUs are from column {}, and {quantities}.", titles(&layout.skus));
        let location = match &self.chosen {
            Some(name) => Some(format!("Only the location {name:?} was read.")),
            None => (self.locations.len() > 1).then(|| format!("Added up the locations {}.", listed(&self.locations))),
        };
        [columns].into_iter().chain(location).collect()
    }
}
