//! Sales by day or by SKU. The journal is read a batch at a time, and only one page of sums is kept.

use std::collections::BTreeMap;

use jiff::{civil::Date, tz::TimeZone};

use super::bad_cursor;
use crate::{
    common::{Time, money},
    contract::{Code, Currency, List, Problem, Sales, SalesKey, SalesQuery, Timestamp},
    mongo::Mongo,
    orders::{
        queries::journal::Rows,
        rules::{EntryKind, Row},
    },
    spreadsheet::Cell,
};

const ROWS_PER_READ: usize = 4000;

type Key = (String, Currency);

pub async fn page(mongo: &Mongo, query: &SalesQuery, limit: usize) -> Result<List<Sales>, Problem> {
    let zone = query.tz.as_deref().map_or(Ok(TimeZone::UTC), TimeZone::get).ok().filter(|zone| !zone.is_unknown());
    let unknown =
        || Problem::new(Code::InvalidRequest, "`tz`: must be the IANA name of a time zone, such as Europe/Copenhagen.");
    let zone = zone.ok_or_else(unknown)?;
    let after = query.after.as_deref().map(|after| parse_cursor(after).ok_or_else(bad_cursor)).transpose()?;

    let (mut rows, last_key) =
        (Rows { from: query.from, to: query.to, ..Rows::default() }, after.as_ref().map(|(key, _)| key));
    match (query.by, last_key) {
        (SalesKey::Day, Some(day)) => rows.from = rows.from.max(Some(start_of(day, &zone).ok_or_else(bad_cursor)?)),
        (SalesKey::Day, None) => {}
        (SalesKey::Sku, sku) => rows.from_sku = Some(sku.cloned().unwrap_or_default()),
    }
    let mut page = Sums { sums: BTreeMap::new(), after, limit };
    loop {
        let found = mongo.journal_rows(&rows, ROWS_PER_READ).await?.whole()?;
        let Some(last) = found.last() else { return Ok(page.finish()) };
        rows.after = Some((last.at, last.id.clone()));
        for row in &found {
            match query.by {
                SalesKey::Day => page.add(day_of(row, &zone), row, row.opens_order, false),
                SalesKey::Sku => page.add_by_sku(row),
            }
        }
        if query.by == SalesKey::Day && page.ends_before(&day_of(last, &zone)) {
            return Ok(page.finish());
        }
    }
}

/// The whole report, with amounts in major units.
pub async fn table(mongo: &Mongo, query: &SalesQuery) -> Result<Vec<Vec<Cell>>, Problem> {
    let mut header = Cell::titles("currency,orders,units,total,refunded,tax,credited,credited_tax,cancelled,returned");
    header.insert(0, Cell::Title(if query.by == SalesKey::Day { "day" } else { "sku" }));
    let row = |sales: Sales| {
        let amount = |minor| Cell::Number(money::in_major_units(minor, money::places(&sales.currency)));
        let mut cells = vec![Cell::text(&sales.key), Cell::text(&sales.currency)];
        cells.extend([sales.orders, sales.units].map(Cell::number));
        cells.extend([sales.total, sales.refunded, sales.tax, sales.credited, sales.credited_tax].map(amount));
        cells.extend([sales.cancelled, sales.returned].map(Cell::number));
        cells
    };
    Ok([header].into_iter().chain(page(mongo, query, usize::MAX).await?.items.into_iter().map(row)).collect())
}

fn parse_cursor(text: &str) -> Option<Key> {
    let (currency, key) = text.split_once('.')?;
    Some((key.to_owned(), currency.parse().ok()?))
}

fn day_of(row: &Row, zone: &TimeZone) -> String {
    zone.to_datetime(jiff::Timestamp::from_millisecond(row.at.0).unwrap_or_default()).date().to_string()
}

fn start_of(day: &str, zone: &TimeZone) -> Option<Timestamp> {
    let start = zone.to_timestamp(day.parse::<Date>().ok()?.into()).ok()?;
    Some(Time(start.as_millisecond().max(0)).into())
}

/// The sums of the first keys after `after`: one more than `limit`, to learn whether more follow.
struct Sums {
    sums: BTreeMap<Key, Sales>,
    after: Option<Key>,
    limit: usize,
}

fn raise(sum: &mut i64, by: i64) {
    *sum = sum.saturating_add(by);
}

impl Sums {
    fn add_by_sku(&mut self, row: &Row) {
        if let Some(sku) = &row.sku {
            self.add(sku.to_string(), row, row.opens_sku, true);
        }
        for (sku, net) in &row.by_sku {
            self.change(sku.to_string(), &row.currency, |sales| raise(&mut sales.refunded, *net));
        }
    }

    fn add(&mut self, key: String, row: &Row, is_new_order: bool, without_tax: bool) {
        let sum = row.sum.unwrap_or_default();
        let amount = if without_tax { sum.net() } else { sum.amount };
        if row.kind == EntryKind::Payment {
            return;
        }
        self.change(key, &row.currency, |sales| match row.kind {
            EntryKind::Sale => {
                raise(&mut sales.orders, is_new_order.into());
                raise(&mut sales.units, row.qty);
                raise(&mut sales.total, amount);
                raise(&mut sales.tax, sum.tax);
            }
            EntryKind::Credit => {
                raise(&mut sales.credited, amount);
                raise(&mut sales.credited_tax, sum.tax);
            }
            EntryKind::Refund => raise(&mut sales.refunded, amount),
            EntryKind::Cancellation => raise(&mut sales.cancelled, row.qty),
            EntryKind::Return => raise(&mut sales.returned, row.qty),
            EntryKind::Payment => {}
        });
    }

    /// A key that is dropped for being too late stays too late, so every sum that is left is whole.
    fn change(&mut self, key: String, currency: &Currency, change: impl FnOnce(&mut Sales)) {
        let key = (key, currency.clone());
        if self.after.as_ref().is_some_and(|after| key <= *after) {
            return;
        }
        let empty = |(key, currency): &Key| {
            let [orders, units, total, tax, credited, credited_tax, refunded, cancelled, returned] = [0; _];
            Sales {
                key: key.clone(),
                currency: currency.clone(),
                orders,
                units,
                total,
                tax,
                credited,
                credited_tax,
                refunded,
                cancelled,
                returned,
            }
        };
        change(self.sums.entry(key).or_insert_with_key(empty));
        if self.sums.len() > self.limit.saturating_add(1) {
            self.sums.pop_last();
        }
    }

    /// Whether the page is full, and all its days are earlier than this one.
    fn ends_before(&self, day: &str) -> bool {
        self.sums.len() > self.limit
            && self.sums.keys().nth(self.limit - 1).is_some_and(|(last, _)| last.as_str() < day)
    }

    fn finish(self) -> List<Sales> {
        let has_more = self.sums.len() > self.limit;
        let items: Vec<_> = self.sums.into_values().take(self.limit).collect();
        let next = items.last().filter(|_| has_more).map(|last| format!("{}.{}", last.currency, last.key));
        List { items, next }
    }
}
