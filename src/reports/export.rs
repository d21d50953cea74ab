//! Orders as a table, with a row for each line.

use futures::{Stream, stream};

use super::ListedOrders;
use crate::{
    common::money,
    contract::{OrderQuery, OrderStatus, Problem, Timestamp},
    mongo::{Cursor, Mongo},
    orders::rules::{Order, Part, Refund},
    spreadsheet::Cell,
    stock::rules::totals,
};

const HEADER: &str = "number,id,created_at,status,customer_id,payment_ref,currency,line,sku,name,qty,unit_price,discount,total,shipped,cancelled,returned,refunded,refunded_amount,order_shipping,order_discount,order_tax,order_total,order_refunded,tax,tax_rate,to_ship,order_paid,order_credited,order_due,tax_included,channel,external_id";
const ORDERS_PER_READ: usize = 1000;

/// The rows, a batch at a time.
pub fn table(mongo: Mongo, query: OrderQuery) -> impl Stream<Item = Result<Vec<Vec<Cell>>, Problem>> + use<> {
    let next = move |cursor: Option<Option<Cursor>>| {
        let (mongo, query) = (mongo.clone(), query.clone());
        async move {
            let Some(after) = cursor else { return Ok(None) };
            let page = ListedOrders::find(&mongo, &query, after.as_ref(), ORDERS_PER_READ).await?;
            let orders = page.read(&mongo, &query).await?;
            let header = after.is_none().then(|| Cell::titles(HEADER));
            Ok(Some((header.into_iter().chain(orders.iter().flat_map(rows)).collect(), page.next.map(Some))))
        }
    };
    stream::try_unfold(Some(None), next)
}

/// The order's own amounts are only in its first row, so that their columns can be summed.
fn rows(order: &Order) -> Vec<Vec<Cell>> {
    let places = money::places(&order.currency);
    let amount =
        |minor: Option<i64>| Cell::or_blank(minor.map(|minor| money::in_major_units(minor, places)), Cell::Number);
    let text = |text: Option<&str>| Cell::or_blank(text, Cell::text);
    let status = match order.status {
        OrderStatus::Open | OrderStatus::Other => "open",
        OrderStatus::Shipped => "shipped",
        OrderStatus::Cancelled => "cancelled",
    };
    let head = [
        Cell::number(order.number),
        Cell::text(&order.id),
        Cell::text(Timestamp::from(order.created_at)),
        Cell::text(status),
        text(order.customer_id.as_ref().map(|id| id.as_str())),
        text(order.payment_ref.as_ref().map(|id| id.as_str())),
        Cell::text(&order.currency),
    ];
    let mut sums = order.view().totals;
    let refunded = totals(order.standing_refunds().flat_map(Refund::paid_by_part));
    let mut rows = Vec::new();
    for (index, line) in order.items.iter().enumerate() {
        let sums = sums.take();
        let (bought, counts) = (&line.bought, line.counts);
        let mut cells = head.to_vec();
        cells.extend([
            Cell::Text(line.id()),
            Cell::text(&bought.sku),
            text(bought.name.as_ref().map(|name| name.as_str())),
            Cell::number(bought.qty),
        ]);
        cells.extend([bought.unit_price, Some(line.discount), line.total].map(amount));
        cells.extend([counts.shipped, counts.cancelled, counts.returned, counts.refunded].map(Cell::number));
        cells.push(amount(Some(refunded.get(&Part::Line(index)).copied().unwrap_or(0))));
        cells.extend(
            sums.map_or([None; _], |sums| {
                [sums.shipping, sums.discount, sums.tax, sums.total, sums.refunded].map(Some)
            })
            .map(amount),
        );
        let rate = Cell::or_blank(line.tax.rate, Cell::number);
        cells.extend([amount(line.total.map(|_| line.tax.amount)), rate, Cell::number(order.to_ship(line))]);
        cells.extend(sums.map_or([None; _], |sums| [sums.paid, sums.credited, sums.due].map(Some)).map(amount));
        cells.push(Cell::Flag(order.tax_included));
        cells
            .extend([&order.channel, &order.external_id].map(|label| text(label.as_ref().map(|label| label.as_str()))));
        rows.push(cells);
    }
    rows
}
