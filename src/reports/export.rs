//! Orders as a CSV file, with a row for each line.

use futures::{Stream, StreamExt, stream};

use super::Page;
use crate::{
    common::money,
    contract::{OrderQuery, OrderStatus, Problem, Timestamp},
    mongo::{Cursor, Mongo},
    orders::rules::{Order, Part, Refund},
    spreadsheet::written,
    stock::rules::totals,
};

const HEADER: &str = "number,id,created_at,status,customer_id,payment_ref,currency,line,sku,name,qty,unit_price,discount,total,shipped,cancelled,returned,refunded,refunded_amount,order_shipping,order_discount,order_tax,order_total,order_refunded,tax,tax_rate,to_ship,order_paid,order_credited,order_due,tax_included,channel,external_id\r\n";
const ORDERS_PER_READ: usize = 1000;

/// The file, in pieces. The first comes only once the database has answered.
pub fn csv(mongo: Mongo, query: OrderQuery) -> impl Stream<Item = Result<String, Problem>> + Unpin + use<> {
    let next = move |place: Option<Option<Cursor>>| {
        let (mongo, query) = (mongo.clone(), query.clone());
        async move {
            let Some(after) = place else { return Ok(None) };
            let page = Page::find(&mongo, &query, after.as_ref(), ORDERS_PER_READ).await?;
            let orders = page.read(&mongo, &query).await?;
            let header = if after.is_none() { HEADER } else { "" };
            Ok(Some((header.to_owned() + &orders.iter().map(rows).collect::<String>(), page.next.map(Some))))
        }
    };
    stream::try_unfold(Some(None), next).boxed()
}

/// The order's own amounts are only in its first row, so that their columns can be summed.
fn rows(order: &Order) -> String {
    let amount = |minor: Option<i64>| {
        minor.map(|minor| money::in_major_units(minor, money::places(&order.currency))).unwrap_or_default()
    };
    let text = |text: Option<&str>| text.map(written).unwrap_or_default();
    let status = match order.status {
        OrderStatus::Open | OrderStatus::Other => "open",
        OrderStatus::Shipped => "shipped",
        OrderStatus::Cancelled => "cancelled",
    };
    let head = [
        order.number.to_string(),
        written(order.id.as_str()),
        Timestamp::from(order.created_at).to_string(),
        status.to_owned(),
        text(order.customer_id.as_ref().map(|id| id.as_str())),
        text(order.payment_ref.as_ref().map(|id| id.as_str())),
        order.currency.to_string(),
    ];
    let mut sums = order.view().totals;
    let refunded = totals(order.standing_refunds().flat_map(Refund::paid_by_part));
    let mut rows = String::new();
    for (index, line) in order.items.iter().enumerate() {
        let sums = sums.take();
        let (bought, counts) = (&line.bought, line.counts);
        let mut cells = head.to_vec();
        cells.extend([
            line.id(),
            written(bought.sku.as_str()),
            text(bought.name.as_ref().map(|name| name.as_str())),
            bought.qty.to_string(),
        ]);
        cells.extend([bought.unit_price, Some(line.discount), line.total].map(amount));
        cells.extend(
            [counts.shipped, counts.cancelled, counts.returned, counts.refunded].map(|units| units.to_string()),
        );
        cells.push(amount(Some(refunded.get(&Part::Line(index)).copied().unwrap_or(0))));
        cells.extend(
            sums.map_or([None; _], |sums| {
                [sums.shipping, sums.discount, sums.tax, sums.total, sums.refunded].map(Some)
            })
            .map(amount),
        );
        let rate = line.tax.rate.map(|rate| rate.to_string()).unwrap_or_default();
        cells.extend([amount(line.total.map(|_| line.tax.amount)), rate, order.to_ship(line).to_string()]);
        cells.extend(sums.map_or([None; _], |sums| [sums.paid, sums.credited, sums.due].map(Some)).map(amount));
        cells.push(order.tax_included.to_string());
        cells
            .extend([&order.channel, &order.external_id].map(|label| text(label.as_ref().map(|label| label.as_str()))));
        rows += &(cells.join(",") + "\r\n");
    }
    rows
}
