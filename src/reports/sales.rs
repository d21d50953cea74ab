//! Sales by day or by SKU. The orders are read a batch at a time, and only one page of sums is kept.

use std::collections::{BTreeMap, BTreeSet};

use jiff::tz::TimeZone;

use crate::{
    common::money,
    contract::{Code, Currency, List, OrderQuery, Problem, Sales, SalesKey, SalesQuery},
    mongo::{Cursor, Mongo},
    orders::queries::lists::SoldOrder,
    spreadsheet::written,
};

const ORDERS_PER_READ: usize = 2000;

type Key = (String, Currency);

pub async fn sales(mongo: &Mongo, query: &SalesQuery, limit: usize) -> Result<List<Sales>, Problem> {
    let invalid = |detail| Problem::new(Code::InvalidRequest, detail);
    let zone = query.tz.as_deref().map_or(Ok(TimeZone::UTC), TimeZone::get).ok().filter(|zone| !zone.is_unknown());
    let zone = zone.ok_or_else(|| invalid("`tz`: must be the IANA name of a time zone, such as Europe/Copenhagen."))?;
    let after = query
        .after
        .as_deref()
        .map(|after| parse_cursor(after).ok_or_else(|| invalid("`after`: must be the `next` of an earlier page.")));
    let mut page = Sums { sums: BTreeMap::new(), after: after.transpose()?, limit };

    let (orders, mut cursor) = (OrderQuery { from: query.from, to: query.to, ..OrderQuery::default() }, None);
    loop {
        let found = mongo.sold_orders(&orders, cursor.as_ref(), ORDERS_PER_READ).await?.whole()?;
        let Some(last) = found.last() else { return Ok(page.finish()) };
        cursor = Some(Cursor::at(last.created_at, &last.id));
        for order in &found {
            match query.by {
                SalesKey::Day => page.add_by_day(order, &zone),
                SalesKey::Sku => page.add_by_sku(order),
            }
        }
    }
}

/// The whole report, with amounts in major units.
pub async fn sales_csv(mongo: &Mongo, query: &SalesQuery) -> Result<String, Problem> {
    let key = if query.by == SalesKey::Day { "day" } else { "sku" };
    let row = |Sales { key, currency, orders, units, total, refunded }: &Sales| {
        let [total, refunded] = [total, refunded].map(|minor| money::in_major_units(*minor, money::places(currency)));
        format!("{},{currency},{orders},{units},{total},{refunded}\r\n", written(key))
    };
    let rows: String = sales(mongo, query, usize::MAX).await?.items.iter().map(row).collect();
    Ok(format!("{key},currency,orders,units,total,refunded\r\n{rows}"))
}

fn parse_cursor(text: &str) -> Option<Key> {
    let (currency, key) = text.split_once('.')?;
    Some((key.to_owned(), currency.parse().ok()?))
}

/// The sums of the first keys after `after`: one more than `limit`, to learn whether more follow.
struct Sums {
    sums: BTreeMap<Key, Sales>,
    after: Option<Key>,
    limit: usize,
}

impl Sums {
    fn add_by_day(&mut self, order: &SoldOrder, zone: &TimeZone) {
        let made = jiff::Timestamp::from_millisecond(order.created_at.0).unwrap_or_default();
        let units = order.items.iter().map(|line| line.bought.qty).sum();
        let total = order.totals.map_or(0, |totals| totals.total);
        self.add(zone.to_datetime(made).date().to_string(), order, [1, units, total, order.refunded]);
    }

    fn add_by_sku(&mut self, order: &SoldOrder) {
        let mut seen = BTreeSet::new();
        for line in &order.items {
            let (orders, total) = (seen.insert(&line.bought.sku).into(), order.totals.and(line.total).unwrap_or(0));
            self.add(line.bought.sku.to_string(), order, [orders, line.bought.qty, total, line.counts.refunded_amount]);
        }
    }

    /// A key that is dropped for being too late stays too late, so every sum that is left is whole.
    fn add(&mut self, key: String, order: &SoldOrder, more: [i64; 4]) {
        let key = (key, order.currency.clone());
        if self.after.as_ref().is_some_and(|after| key <= *after) {
            return;
        }
        let empty = |(key, currency): &Key| Sales {
            key: key.clone(),
            currency: currency.clone(),
            orders: 0,
            units: 0,
            total: 0,
            refunded: 0,
        };
        let Sales { orders, units, total, refunded, .. } = self.sums.entry(key).or_insert_with_key(empty);
        [orders, units, total, refunded].into_iter().zip(more).for_each(|(sum, more)| *sum = sum.saturating_add(more));
        if self.sums.len() > self.limit.saturating_add(1) {
            self.sums.pop_last();
        }
    }

    fn finish(self) -> List<Sales> {
        let has_more = self.sums.len() > self.limit;
        let items: Vec<_> = self.sums.into_values().take(self.limit).collect();
        let next = items.last().filter(|_| has_more).map(|last| format!("{}.{}", last.currency, last.key));
        List { items, next }
    }
}
