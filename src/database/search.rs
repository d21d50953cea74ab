//! The searches of a shop's staff, each by an index.

use bson::{Document, doc};

use crate::{
    carts::queries::lists::CartFilter,
    common::{Time, store::Result},
    contract::{CartId, Label, OrderQuery},
    mongo::{
        DocumentSize, Find, Ignores, Mongo, decode, decode_id, names,
        names::{CART, INVENTORY, ORDERS},
    },
    stock::{
        queries::{lists::with_barcode, stock_fields},
        rules::{Stock, barcode, search},
    },
};

/// A text on an order that staff can find it by, in any case.
pub struct SearchedField {
    pub field: &'static str,
    pub index: &'static str,
    start_will_do: bool,
}

pub const SEARCHED_IN_ORDERS: [SearchedField; 5] = [
    SearchedField { field: "shipments.tracking", index: "search_tracking", start_will_do: false },
    SearchedField { field: "external_id", index: "search_external_id", start_will_do: false },
    SearchedField { field: "ship_to.name", index: "search_name", start_will_do: true },
    SearchedField { field: "ship_to.email", index: "search_email", start_will_do: true },
    SearchedField { field: "customer_id", index: "search_customer", start_will_do: true },
];

/// The texts that begin with this one. The collation sorts U+FFFF after everything else.
fn beginning_with(start: &str) -> Document {
    doc! { "$gte": start, "$lt": format!("{start}\u{ffff}") }
}

impl Mongo {
    /// First the SKU that is this text or has it as a barcode, then those with a SKU or a word that begins with it, then those in which each
    /// of its words begins one.
    pub async fn search_stock(&self, text: &Label, limit: usize) -> Result<Vec<Stock>> {
        let having = |starts: &[&str]| {
            let has = |start: &&str| doc! { "search_terms": { "$elemMatch": beginning_with(start) } };
            let all: Vec<_> = starts.iter().map(has).chain([has_terms()]).collect();
            Find::new(INVENTORY, doc! { "$and": all }).ignoring(Ignores::CaseAndAccents).using(names::BY_TERM)
        };
        let mut finds = vec![Find::by_id(INVENTORY, &[text]).ignoring(Ignores::Case)];
        let scanned = |code| with_barcode(&barcode::spellings([&code]));
        finds.extend(text.as_str().parse().ok().map(scanned).into_iter().chain([having(&[text.as_str()])]));
        let words: Vec<_> = search::words(text.as_str()).collect();
        finds.extend((!words.is_empty() && words != [text.as_str()]).then(|| having(&words)));
        let mut all = Vec::<Stock>::new();
        for find in finds {
            let mut found: Vec<Stock> = self.find(find.only(stock_fields()).limit(limit), decode).await?.docs;
            found.retain(|stock| stock.key.sku().is_some() && all.iter().all(|known| known.key != stock.key));
            found.sort_by(|a, b| a.key.cmp(&b.key));
            all.extend(found);
        }
        all.truncate(limit);
        Ok(all)
    }

    /// The ids of the carts and orders that this text names, the likeliest first. An order has the id of its cart, so
    /// whatever finds one finds the other. An id may come twice.
    pub async fn search_purchases(&self, text: &Label, now: Time, limit: usize) -> Result<Vec<CartId>> {
        let named = || Some(text.clone());
        let number = text.as_str().trim_start_matches('#').parse().ok();
        let of_orders = [
            number.map(|number| OrderQuery { number: Some(number), ..Default::default() }),
            Some(OrderQuery { payment_ref: named(), ..Default::default() }),
            Some(OrderQuery { customer_id: named(), ..Default::default() }),
        ];
        let of_carts = [
            CartFilter { customer_id: named(), ..Default::default() },
            CartFilter { session_id: named(), ..Default::default() },
        ];
        let (mut ids, id) = (Vec::new(), |found: DocumentSize| found.id);
        for query in of_orders.iter().flatten() {
            ids.extend(self.list_orders(query, None, limit).await?.docs.into_iter().map(id));
        }
        for filter in &of_carts {
            ids.extend(self.list_carts(filter, now, None, limit).await?.docs.into_iter().map(id));
        }
        // A payment that made no order is on a cart that needs a refund.
        let unmatched = doc! { "needs_refund": true, "payments.ref": text.as_str() };
        let mut finds = vec![Find::new(CART, unmatched).using(names::TO_REFUND)];
        for SearchedField { field, index, start_will_do } in SEARCHED_IN_ORDERS {
            let mut matching = if start_will_do {
                beginning_with(text.as_str())
            } else {
                doc! { "$eq": text.as_str() }
            };
            matching.insert("$type", "string");
            finds.push(Find::new(ORDERS, doc! { field: matching }).ignoring(Ignores::CaseAndAccents).using(index));
        }
        for collection in [CART, ORDERS] {
            finds.push(Find::new(collection, with_id_from(text.as_str())).using("_id_").sort(doc! { "_id": 1 }));
        }
        let found = finds.into_iter().map(|find| self.find(find.only(&["_id"]).limit(limit), decode_id::<CartId>));
        ids.extend(futures::future::try_join_all(found).await?.into_iter().flat_map(|found| found.docs));
        Ok(ids)
    }
}

/// The ids that carted makes are in lower case. Those that a migration brought may not be.
fn with_id_from(start: &str) -> Document {
    let range = |start: &str| doc! { "_id": { "$gte": start, "$lt": format!("{start}{}", char::MAX) } };
    doc! { "$or": [range(start), range(&start.to_lowercase())], "status": { "$ne": "unborn" } }
}

pub fn has_terms() -> Document {
    doc! { "search_terms": { "$exists": true } }
}
