//! `GET /v1/stock`

use unicode_normalization::UnicodeNormalization;

use super::LEVEL_BYTES;
use crate::{
    contract::{Empty, List, Stock, StockQuery},
    http::{App, Call, Pager, Reply, Result, auth::Access::Staff, require},
    stock::queries::lists::StockFilter,
};

/// An answer ends with the SKU that takes it to this many inventory documents.
const DOCUMENTS_PER_ANSWER: usize = 20_000;
/// How many SKUs a search for the low ones reads at once, after its first read has found too few.
const SKUS_PER_SCAN: usize = 1000;

pub async fn list(call: Call, mut query: StockQuery, _: Empty) -> Result<Reply<List<Stock>>> {
    if query.archived == Some(true) {
        require(call.caller.access, Staff)?;
    }
    if let Some(barcode) = &query.barcode {
        let mut skus = call.app.mongo.skus_with_barcode(barcode).await?;
        skus.retain(|sku| query.sku.is_empty() || query.sku.contains(sku));
        if skus.is_empty() {
            return Ok(Reply::ok(List { items: Vec::new(), next: None }));
        }
        query.sku = skus;
    }
    let (app, pager, only_low) = (call.app.clone(), Pager::new(query.limit), query.low == Some(true));
    let most_skus = if query.sku.is_empty() { pager.size() } else { pager.size().min(query.sku.len()) };
    let most_documents = DOCUMENTS_PER_ANSWER.min(most_skus * app.shop.locations.current().in_order().len());
    let prefix = query.prefix.unwrap_or_default().nfc().collect();
    let filter = StockFilter { skus: query.sku, prefix, archived: Some(query.archived.unwrap_or(false)) };
    let read =
        async move { page(&app, &filter, only_low, query.after.unwrap_or_default(), pager).await.map(Reply::ok) };
    call.app.heavy.run(most_documents * LEVEL_BYTES, read).await
}

/// Whether a kit, or a SKU at several locations, is low shows only once all its documents have been read.
async fn page(app: &App, filter: &StockFilter, only_low: bool, mut after: String, pager: Pager) -> Result<List<Stock>> {
    let (reader, locations) = (&app.shop.stock_reader, app.shop.locations.current());
    let (mut items, mut documents, mut reads) = (Vec::<Stock>::new(), 0, 0);
    loop {
        let limit = if reads > 0 { SKUS_PER_SCAN } else { pager.to_fetch() };
        let found = match only_low {
            true => app.mongo.list_maybe_low(filter, &locations, (&after, reads > 1), limit).await?.whole()?,
            false => app.mongo.list_stock(filter, &after, limit).await?.whole()?,
        };
        let last = found.get(limit - 1).map(|stock| stock.key.to_string());
        for part in reader.in_parts(found, |stock| stock) {
            for stock in reader.views(part, only_low).await? {
                if items.len() == pager.size() || documents >= DOCUMENTS_PER_ANSWER {
                    return Ok(List { next: items.last().map(|last| last.sku.to_string()), items });
                }
                documents +=
                    stock.locations.len() + stock.components.iter().flatten().count() * locations.in_order().len();
                items.push(stock);
            }
        }
        let Some(last) = last else { return Ok(List { items, next: None }) };
        (after, reads) = (last, reads + 1);
    }
}
