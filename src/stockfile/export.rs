//! Writes all the stock, archived SKUs too, as a CSV file that imports back to the same stock.

use futures::{Stream, StreamExt, stream};

use super::{Result, cells::written};
use crate::{
    contract::Currency,
    rules::{money, stock::Stock},
    store::mongo::{Mongo, StockFilter},
};

const HEADER: &str = "sku,name,price,on_hand,tracked,backorder,max_per_cart,low_at,archived,expected_on_hand\r\n";
const SKUS_PER_READ: usize = 2000;

/// The file, in pieces. The first comes only once the database has answered.
pub fn export(mongo: Mongo, currency: &Currency) -> impl Stream<Item = Result<String>> + Unpin + use<> {
    let places = money::places(currency);
    let next = move |after: Option<String>| {
        let mongo = mongo.clone();
        async move {
            let Some(after) = after else { return Ok(None) };
            let all = StockFilter { archived_too: true, ..StockFilter::default() };
            let found = mongo.list_stock(&all, &after, SKUS_PER_READ).await?.whole()?;
            let header = if after.is_empty() { HEADER } else { "" };
            let text = found.iter().fold(header.to_owned(), |text, stock| text + &row(stock, places));
            let last = found.get(SKUS_PER_READ - 1).map(|stock| stock.key.to_string());
            Ok(Some((text, last)))
        }
    };
    stream::try_unfold(Some(String::new()), next).boxed()
}

fn row(stock: &Stock, places: usize) -> String {
    let product = &stock.product;
    let optional = |number: Option<i64>| number.map(|number| number.to_string()).unwrap_or_default();
    let cells = [
        written(&stock.key.id()),
        product.name.as_ref().map(|name| written(name.as_str())).unwrap_or_default(),
        product.price.map(|price| money::in_major_units(price, places)).unwrap_or_default(),
        stock.counts.on_hand().to_string(),
        product.tracked.to_string(),
        product.backorder.to_string(),
        optional(product.max_per_cart),
        optional(product.low_at),
        product.archived.to_string(),
        stock.counts.on_hand().to_string(),
    ];
    cells.join(",") + "\r\n"
}
