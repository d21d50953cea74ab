//! Reads a row's price.

use csv::StringRecord;

use super::{
    cells::{cell, quantities_in},
    numbers,
    survey::Survey,
};

pub enum NoPrice {
    Unreadable,
    /// The locations have prices of their own, and a SKU has only one.
    Several,
}

pub struct PriceColumns<'a> {
    survey: &'a Survey,
    general: Option<usize>,
    local: Vec<usize>,
    surcharge: Option<usize>,
}

impl<'a> PriceColumns<'a> {
    pub fn of(survey: &'a Survey) -> Self {
        let layout = &survey.layout;
        Self {
            survey,
            general: layout.price_column(),
            local: layout.local_price_columns(survey.locations.chosen.as_deref()),
            surcharge: layout.column(layout.format.variants.surcharge),
        }
    }

    /// In minor units. `inherited` is the price of the product that the row is a variant of.
    pub fn read(&self, cells: &StringRecord, inherited: Option<i64>) -> Result<Option<i64>, NoPrice> {
        let filled = |column| cell(cells, column).filter(|cell| !cell.is_empty());
        let mut local = quantities_in(cells, &self.local).map(|(_, price)| price);
        let written = match local.next() {
            Some(first) if local.all(|other| other == first) => Some(first),
            Some(_) => Some(filled(self.general).ok_or(NoPrice::Several)?),
            None => filled(self.general),
        };
        match (written, inherited, filled(self.surcharge)) {
            (Some(price), ..) => self.amount(price).map(Some),
            (None, Some(price), Some(surcharge)) => Ok(Some(price.saturating_add(self.amount(surcharge)?))),
            (None, price, _) => Ok(price),
        }
    }

    fn amount(&self, written: &str) -> Result<i64, NoPrice> {
        numbers::read(numbers::bare_price(written), self.survey.decimal_mark, self.survey.price_places)
            .map_err(|_| NoPrice::Unreadable)
    }
}
