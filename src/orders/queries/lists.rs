//! Lists of orders, each read by an index.

use std::time::SystemTime;

use bson::{Document, doc};
use serde::Deserialize;

use crate::{
    common::{Found, Time, store::Result},
    contract::{CartId, Currency, OrderQuery, OrderStatus, Sku, Timestamp, Totals},
    mongo::{Cursor, DocumentSize, Find, Mongo, date, decode, names, names::ORDERS},
    orders::rules::{LineCounts, Order},
    stock::rules::Location,
};

/// As much of an order as a report needs.
#[derive(Deserialize)]
pub struct SoldOrder {
    #[serde(rename = "_id")]
    pub id: CartId,
    pub created_at: Time,
    pub currency: Currency,
    pub totals: Option<Totals>,
    pub refunded: i64,
    pub items: Vec<SoldLine>,
}

#[derive(Deserialize)]
pub struct SoldLine {
    pub bought: SoldUnits,
    pub total: Option<i64>,
    #[serde(default)]
    pub counts: LineCounts,
}

#[derive(Deserialize)]
pub struct SoldUnits {
    pub sku: Sku,
    pub qty: i64,
}

const SOLD_FIELDS: [&str; 8] = [
    "created_at",
    "currency",
    "totals",
    "refunded",
    "items.bought.sku",
    "items.bought.qty",
    "items.total",
    "items.counts",
];

impl Mongo {
    /// Newest first. An order can run to megabytes, so this reads only their sizes.
    pub async fn list_orders(
        &self,
        query: &OrderQuery,
        after: Option<&Cursor>,
        limit: usize,
    ) -> Result<Found<DocumentSize>> {
        self.find(matching(query, after, limit).only_size(), decode).await
    }

    /// Newest first.
    pub async fn sold_orders(
        &self,
        query: &OrderQuery,
        after: Option<&Cursor>,
        limit: usize,
    ) -> Result<Found<SoldOrder>> {
        self.find(matching(query, after, limit).only(&SOLD_FIELDS).one_reply(), decode).await
    }

    pub async fn order_sizes(&self, ids: &[&str]) -> Result<Found<DocumentSize>> {
        self.find(Find::by_id(ORDERS, ids).only_size(), decode).await
    }

    /// Every order whose id sorts after `after`.
    pub async fn scan_orders(&self, after: &str, limit: usize) -> Result<Found<Order>> {
        self.find(Find::after(ORDERS, after, limit).one_reply(), decode).await
    }

    /// The orders that have a say in a SKU's `committed`: those that are open or owe moves. Newest first.
    pub async fn unfinished_orders(&self, sku: &Sku, after: Option<&Cursor>, limit: usize) -> Result<Found<Order>> {
        let has_sku = doc! { "$or": [{ "items.bought.sku": sku.as_str() }, { "items.bought.components.sku": { "$eq": sku.as_str(), "$exists": true } }] };
        let is_unfinished = doc! { "$or": [{ "status": "open" }, { "settle_at": { "$ne": null } }] };
        self.find(Find::newest(ORDERS, vec![has_sku, is_unfinished], after, limit).one_reply(), decode).await
    }
}

fn matching(query: &OrderQuery, after: Option<&Cursor>, limit: usize) -> Find {
    let statuses = match query.status {
        None | Some(OrderStatus::Other) => &["open", "shipped", "cancelled"][..],
        Some(OrderStatus::Open) => &["open"],
        Some(OrderStatus::Shipped) => &["shipped"],
        Some(OrderStatus::Cancelled) => &["cancelled"],
    };
    let (mut all, mut index) = (vec![doc! { "status": { "$in": statuses } }], names::BY_STATUS);
    all.extend(query.from.map(|from| doc! { "created_at": { "$gte": rounded_up(from) } }));
    all.extend(query.to.map(|to| doc! { "created_at": { "$lt": rounded_up(to) } }));
    match query.location.clone().map(Location::from) {
        None => {}
        Some(Location::Main) => {
            all.push(doc! { "status": "open", "ships_from": { "$in": [Location::Main.name(), null] } })
        }
        Some(location) => {
            all.push(doc! { "ships_from": { "$eq": location.name(), "$exists": true } });
            index = names::BY_LOCATION;
        }
    }
    all.extend(query.awaits_provider.map(|awaits| doc! { "awaits_provider": awaits }));
    all.extend(query.uncaptured.map(|is| doc! { "is_uncaptured": is.then_some(true) }));
    // From the least to the most selective: the last that is given picks the index.
    let indexed: [(Option<Document>, _); 6] = [
        (query.sku.as_ref().map(|sku| doc! { "items.bought.sku": sku.as_str() }), names::BY_SKU),
        (query.awaits_provider.filter(|awaits| *awaits).map(|_| doc! {}), names::AWAITING_PROVIDER),
        (query.uncaptured.filter(|is| *is).map(|_| doc! {}), names::UNCAPTURED),
        (query.customer_id.as_ref().map(|id| doc! { "customer_id": id.as_str() }), names::BY_CUSTOMER),
        (query.payment_ref.as_ref().map(|id| doc! { "payment_ref": id.as_str() }), names::BY_PAYMENT),
        (query.number.map(|number| doc! { "number": number }), names::BY_NUMBER),
    ];
    for (condition, by_it) in indexed {
        if let Some(condition) = condition {
            all.push(condition);
            index = by_it;
        }
    }
    Find::newest(ORDERS, all, after, limit).using(index)
}

/// Times are stored in whole milliseconds, so a bound between two of them acts as the later.
fn rounded_up(Timestamp(time): Timestamp) -> bson::DateTime {
    let almost_a_millisecond = std::time::Duration::from_nanos(999_999);
    date(Time::from(SystemTime::checked_add(&time, almost_a_millisecond).unwrap_or(time)))
}
