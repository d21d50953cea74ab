//! Writes all the stock, archived SKUs too, as a CSV file that imports back to the same stock.

use std::sync::Arc;

use futures::{Stream, StreamExt, stream};

use super::{cells::written, error::Result};
use crate::{
    common::{Read, money},
    contract::Currency,
    mongo::Mongo,
    stock::{
        LocationStore,
        queries::lists::StockFilter,
        read_related,
        rules::{Locations, Product, Stock},
    },
};

const HEADER: &str = "sku,name,price,on_hand,tracked,backorder,max_per_cart,low_at,archived,expected_on_hand,safety,components,\
     max_per_customer";
/// These follow once the shop has several locations.
const LOCATION_HEADER: &str = ",location,priority,sells";
const SKUS_PER_READ: usize = 2000;
/// Fewer SKUs are read at once if, kept at every location, they would make more rows than this.
const MAX_ROWS_PER_READ: usize = 20_000;

/// The file, in pieces. The first comes only once the database has answered.
pub fn export(mongo: Mongo, currency: &Currency) -> impl Stream<Item = Result<String>> + Unpin + use<> {
    let places = money::places(currency);
    let next = move |(after, locations): (Option<String>, Option<Arc<Locations>>)| {
        let mongo = mongo.clone();
        async move {
            let Some(after) = after else { return Ok(None) };
            let locations = match locations {
                Some(locations) => locations,
                None => Arc::new(Locations::new(mongo.locations(Read::Latest).await?.whole()?)),
            };
            let several = Some(&*locations).filter(|locations| locations.in_order().len() > 1);
            let limit = SKUS_PER_READ.min(MAX_ROWS_PER_READ / locations.in_order().len());
            let all = StockFilter::default();
            let found = mongo.list_stock(&all, &after, limit).await?.whole()?;
            let skus: Vec<_> = found.iter().filter_map(|stock| stock.key.sku().cloned()).collect();
            let last = found.get(limit - 1).map(|stock| stock.key.to_string());
            let stock = read_related(&mongo, found, Read::Latest).await?;

            let mut text = match after.is_empty() {
                true => format!("{HEADER}{}\r\n", if several.is_some() { LOCATION_HEADER } else { "" }),
                false => String::new(),
            };
            for (sku, product) in skus.iter().filter_map(|sku| Some((sku, stock.product(sku)?))) {
                let rows = if product.is_kit() || several.is_none() { 1 } else { usize::MAX };
                text.extend(stock.kept(sku).take(rows).map(|kept| row(sku.as_str(), product, kept, several, places)));
            }
            Ok(Some((text, (last, Some(locations)))))
        }
    };
    stream::try_unfold((Some(String::new()), None), next).boxed()
}

/// A kit has no counts, and no location.
fn row(sku: &str, product: &Product, stock: &Stock, locations: Option<&Locations>, places: usize) -> String {
    fn optional(value: Option<impl ToString>) -> String {
        value.map(|value| value.to_string()).unwrap_or_default()
    }
    let stock = Some(stock).filter(|_| !product.is_kit());
    let on_hand = optional(stock.map(|stock| stock.counts.on_hand()));
    let mut cells = vec![
        written(sku),
        optional(product.name.as_ref().map(|name| written(name.as_str()))),
        optional(product.price.map(|price| money::in_major_units(price, places))),
        on_hand.clone(),
        product.tracked.to_string(),
        product.backorder.to_string(),
        optional(product.max_per_cart),
        optional(product.low_at),
        product.archived.to_string(),
        on_hand,
        optional(stock.map(|stock| stock.safety)),
        optional(product.is_kit().then(|| written(&serde_json::json!(product.components).to_string()))),
        optional(product.max_per_customer),
    ];
    if let Some(locations) = locations {
        let location = stock.and_then(|stock| stock.key.location());
        let terms = location.and_then(|location| locations.get(location));
        cells.extend([
            optional(location.map(|location| written(location.name()))),
            optional(terms.map(|terms| terms.priority)),
            optional(terms.map(|terms| terms.sells)),
        ]);
    }
    cells.join(",") + "\r\n"
}
