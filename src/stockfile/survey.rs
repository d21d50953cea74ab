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

impl Survey {
    pub fn take(source: &Source, layout: Layout, options: &ImportOptions, currency: &Currency) -> Result<Self> {
        let (price, location_column) = (layout.column(layout.format.price), layout.column(layout.format.location));
        let price_places = money::places(currency);
        let (mut filled, mut marks, mut locations, mut rows) = (BTreeSet::new(), BTreeSet::new(), BTreeSet::new(), 0);
        source.rows(&mut |line, row| {
            if layout.is_data(line, row) {
                rows += 1;
                filled.extend(layout.skus.iter().filter(|column| quantity_in(row, **column).is_some()));
                for (column, cell) in layout.quantities.iter().filter_map(|at| Some((*at, quantity_in(row, *at)?))) {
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
        let mut survey =
            Self { layout, rows, decimal_mark, price_places, is_sheet, location_column, locations, chosen: None };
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
            Ok(vec![*used.first().unwrap_or(&columns[0])])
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
        let columns = format!(
            "SKUs are from column {}, and quantities from {}.",
            titles(&layout.skus),
            titles(&layout.quantities)
        );
        let location = match &self.chosen {
            Some(name) => Some(format!("Only the location {name:?} was read.")),
            None => (self.locations.len() > 1).then(|| format!("Added up the locations {}.", listed(&self.locations))),
        };
        [columns].into_iter().chain(location).collect()
    }
}
