//! Reads a row's price.

use csv::StringRecord;

use super::{
    cells::{cell, filled_cells, quoted},
    currencies,
    currencies::CurrencyNames,
    mapping::Mapping,
    numbers,
    numbers::Unclear,
};
use crate::{common::money, contract::Currency};

#[derive(Clone)]
pub enum NoPrice {
    /// With the reason, for people.
    Invalid(String),
    /// The locations have prices of their own, and a SKU has only one.
    Several,
}

/// In minor units.
pub type Price = Result<Option<i64>, NoPrice>;

pub struct Prices<'a> {
    mapping: &'a Mapping,
    currency: &'a Currency,
    names: CurrencyNames,
    places: usize,
    /// The currency that the column's name gives.
    in_title: Option<&'a str>,
}

impl<'a> Prices<'a> {
    pub fn new(mapping: &'a Mapping, currency: &'a Currency) -> Self {
        let in_title = mapping.price().and_then(|at| currencies::in_title(mapping.layout.header.get(at)?));
        Self { mapping, currency, names: CurrencyNames::of(currency), places: money::places(currency), in_title }
    }

    /// `inherited` is the price of the product that the row is a variant of.
    pub fn read(&self, cells: &StringRecord, inherited: &Price) -> Price {
        let (mapping, filled) = (self.mapping, |column| cell(cells, column).filter(|cell| !cell.is_empty()));
        let mut local = filled_cells(cells, &mapping.local_prices).map(|(_, price)| price);
        let written = match local.next() {
            Some(first) if local.all(|other| other == first) => Some(first),
            Some(_) => Some(filled(mapping.price()).ok_or(NoPrice::Several)?),
            None => filled(mapping.price()),
        };
        let Some(written) = written else {
            return match (inherited.clone()?, filled(mapping.surcharge)) {
                (Some(price), Some(surcharge)) => Ok(Some(price.saturating_add(self.amount(surcharge)?))),
                (price, _) => Ok(price),
            };
        };
        if let Some(other) = filled(mapping.currency).or(self.in_title).filter(|name| !self.names.is_named_by(name)) {
            return Err(NoPrice::Invalid(format!(
                "The price is in {}, and the shop's are in {}. To leave prices out, set `price_column` to `none`.",
                quoted(other),
                self.currency
            )));
        }
        self.amount(written).map(Some)
    }

    fn amount(&self, written: &str) -> Result<i64, NoPrice> {
        let [before, number, after] = numbers::within(written);
        let is_bare = before.is_empty() && after.is_empty();
        // Books write a negative amount as `5-`, while `5,-` is a whole one.
        let dashes = ['-', '−', '–', '—'];
        let has_sign = before.contains(dashes) || (after.contains(dashes) && !after.starts_with(['.', ',', ':']));
        let read = match !has_sign && (is_bare || self.names.is_named_by(&format!("{before}{after}"))) {
            true => numbers::read(number, self.mapping.decimal, self.places),
            false => Err(Unclear::NotANumber),
        };
        read.map_err(|why| {
            let (price, currency) = (quoted(written), self.currency);
            NoPrice::Invalid(match why {
                Unclear::NotANumber => format!("{price} is not a price in {currency}."),
                Unclear::Fraction => format!("The price {price} has more decimals than {currency} has."),
                Unclear::Ambiguous => format!("The price {price} could mean thousands or decimals. Set `decimal`."),
            })
        })
    }
}
