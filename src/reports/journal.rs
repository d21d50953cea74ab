//! The journal, by the page and as a table.

use futures::{Stream, stream};

use super::bad_cursor;
use crate::{
    common::{Time, money},
    contract::{JournalKind, JournalQuery, JournalRow, List, Problem},
    mongo::Mongo,
    orders::{queries::journal::Rows, rules::Row},
    spreadsheet::Cell,
};

const HEADER: &str = "at,kind,order_id,number,sku,qty,amount,tax,tax_rate,currency";
const ROWS_PER_READ: usize = 2000;

pub async fn page(mongo: &Mongo, query: &JournalQuery, limit: usize) -> Result<List<JournalRow>, Problem> {
    let parse =
        |cursor: &str| cursor.split_once('.').and_then(|(at, id)| Some((Time(at.parse().ok()?), id.to_owned())));
    let after = query.after.as_deref().map(|cursor| parse(cursor).ok_or_else(bad_cursor)).transpose()?;
    let (mut wanted, mut rows) =
        (Rows { from: query.from, to: query.to, after, only_shown: true, from_sku: None }, Vec::new());
    // One reply may have room for fewer rows than were asked for.
    while rows.len() <= limit {
        let found = mongo.journal_rows(&wanted, limit + 1 - rows.len()).await?.whole()?;
        let Some(last) = found.last() else { break };
        wanted.after = Some((last.at, last.id.clone()));
        rows.extend(found);
    }
    let next = (rows.len() > limit).then(|| format!("{}.{}", rows[limit - 1].at.0, rows[limit - 1].id));
    Ok(List { items: rows.iter().take(limit).filter_map(Row::view).collect(), next })
}

/// The rows, a batch at a time.
pub fn table(mongo: Mongo, query: JournalQuery) -> impl Stream<Item = Result<Vec<Vec<Cell>>, Problem>> + use<> {
    let next = move |query: Option<JournalQuery>| {
        let mongo = mongo.clone();
        async move {
            let Some(query) = query else { return Ok(None) };
            let List { items, next } = page(&mongo, &query, ROWS_PER_READ).await?;
            let header = query.after.is_none().then(|| Cell::titles(HEADER));
            let rows = header.into_iter().chain(items.iter().map(line)).collect();
            Ok(Some((rows, next.map(|after| JournalQuery { after: Some(after), ..query }))))
        }
    };
    stream::try_unfold(Some(query), next)
}

fn line(
    JournalRow { at, kind, order_id, number, sku, qty, amount, tax, tax_rate, currency }: &JournalRow,
) -> Vec<Cell> {
    let kind = match kind {
        JournalKind::Sale => "sale",
        JournalKind::Credit => "credit",
        JournalKind::Payment => "payment",
        JournalKind::Refund | JournalKind::Other => "refund",
    };
    let money = |minor: &Option<i64>| minor.map(|minor| money::in_major_units(minor, money::places(currency)));
    vec![
        Cell::text(at),
        Cell::text(kind),
        Cell::text(order_id),
        Cell::number(number),
        Cell::or_blank(sku.as_ref(), Cell::text),
        Cell::or_blank(*qty, Cell::number),
        Cell::or_blank(money(amount), Cell::Number),
        Cell::or_blank(money(tax), Cell::Number),
        Cell::or_blank(*tax_rate, Cell::number),
        Cell::text(currency),
    ]
}
