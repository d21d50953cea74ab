//! Writes all the stock, archived SKUs too, as a table that imports back to the same stock.

use std::sync::Arc;

use futures::{StreamExt, stream};

use super::download::Table;
use crate::{
    common::{Read, money},
    contract::{Barcode, Currency},
    mongo::Mongo,
    spreadsheet::Cell,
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
const LOCATION_HEADER: &str = "location,priority,sells";
/// These come last, once any SKU has one of them.
const CLASS_HEADER: &str = "type,tax_class,metadata";
const SKUS_PER_READ: usize = 2000;
/// Fewer SKUs are read at once if, kept at every location, they would make more rows than this.
const MAX_ROWS_PER_READ: usize = 20_000;

/// What decides the columns: the locations, and whether any SKU has barcodes, and classes.
type Shape = (Arc<Locations>, bool, bool);

pub fn export(mongo: Mongo, currency: &Currency) -> Table {
    let places = money::places(currency);
    let next = move |(after, shape): (Option<String>, Option<Shape>)| {
        let mongo = mongo.clone();
        async move {
            let Some(after) = after else { return Ok(None) };
            let (locations, has_barcodes, has_classes) = match shape {
                Some(shape) => shape,
                None => (
                    Arc::new(Locations::new(mongo.locations(Read::Latest).await?.whole()?)),
                    mongo.has_barcodes().await?,
                    mongo.has_classes().await?,
                ),
            };
            let several = Some(&*locations).filter(|locations| locations.in_order().len() > 1);
            let limit = SKUS_PER_READ.min(MAX_ROWS_PER_READ / locations.in_order().len());
            let all = StockFilter::default();
            let found = mongo.list_stock(&all, &after, limit).await?.whole()?;
            let skus: Vec<_> = found.iter().filter_map(|stock| stock.key.sku().cloned()).collect();
            let last = found.get(limit - 1).map(|stock| stock.key.to_string());
            let stock = read_related(&mongo, found, Read::Latest).await?;

            let header = [
                Some(HEADER),
                several.and(Some(LOCATION_HEADER)),
                has_barcodes.then_some("barcodes"),
                has_classes.then_some(CLASS_HEADER),
            ];
            let header = Vec::from_iter(header.into_iter().flatten().map(Cell::titles));
            let mut table = Vec::from_iter(after.is_empty().then(|| header.concat()));
            for (sku, product) in skus.iter().filter_map(|sku| Some((sku, stock.product(sku)?))) {
                let rows = if product.is_kit() || several.is_none() { 1 } else { usize::MAX };
                for kept in stock.kept(sku).take(rows) {
                    let mut cells = row(sku.as_str(), product, kept, several, places);
                    let barcodes = || Vec::from_iter(product.barcodes.iter().map(Barcode::as_str)).join(", ");
                    cells.extend(has_barcodes.then(|| Cell::ForImport(barcodes())));
                    cells.extend(has_classes.then(|| classes(product)).into_iter().flatten());
                    table.push(cells);
                }
            }
            Ok(Some((table, (last, Some((locations, has_barcodes, has_classes))))))
        }
    };
    stream::try_unfold((Some(String::new()), None), next).boxed()
}

fn classes(Product { kind, tax_class, metadata, .. }: &Product) -> [Cell; 3] {
    [
        Cell::text(serde_json::json!(kind).as_str().unwrap_or_default()),
        Cell::ForImport(tax_class.as_str().to_owned()),
        Cell::or_blank(metadata.as_ref().map(|json| json.as_str()), Cell::text),
    ]
}

/// A kit has no counts, and no location.
fn row(sku: &str, product: &Product, stock: &Stock, locations: Option<&Locations>, places: usize) -> Vec<Cell> {
    let (text, number) =
        (|text: &str| Cell::ForImport(text.to_owned()), |number: Option<i64>| Cell::or_blank(number, Cell::number));
    let stock = Some(stock).filter(|_| !product.is_kit());
    let on_hand = stock.map(|stock| stock.counts.on_hand());
    let mut cells = vec![
        text(sku),
        Cell::or_blank(product.name.as_ref().map(|name| name.as_str()), text),
        Cell::or_blank(product.price.map(|price| money::in_major_units(price, places)), Cell::Number),
        number(on_hand),
        Cell::Flag(product.tracked),
        Cell::number(product.backorder),
        number(product.max_per_cart),
        number(product.low_at),
        Cell::Flag(product.archived),
        number(on_hand),
        number(stock.map(|stock| stock.safety)),
        Cell::or_blank(product.is_kit().then(|| serde_json::json!(product.components)), Cell::text),
        number(product.max_per_customer),
    ];
    if let Some(locations) = locations {
        let location = stock.and_then(|stock| stock.key.location());
        let terms = location.and_then(|location| locations.get(location));
        cells.extend([
            Cell::or_blank(location.map(|location| location.name()), text),
            number(terms.map(|terms| terms.priority)),
            Cell::or_blank(terms.map(|terms| terms.sells), Cell::Flag),
        ]);
    }
    cells
}
