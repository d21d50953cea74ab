//! Ordered lists, for look-ups, staff and the audit. The protocol does not depend on them.

use bson::{Document, doc};
use futures::TryStreamExt;
use mongodb::options::ReadConcern;
use serde::Deserialize;

use super::{
    Mongo, date, decode_shelf,
    find::{Cursor, Find, decode},
    link::COMMAND_TIMEOUT,
    live,
    schema::{self, CART, INVENTORY, MOVEMENTS},
};
use crate::{
    contract::{CartStatus, Label, Sku},
    rules::{
        cart::Cart,
        ids::StockKey,
        shelf::Shelf,
        stock::{Movement, STOCK_FIELDS, Stock},
        time::Time,
    },
    store::{Found, Result, Unreadable},
};

/// Keeps one command within its time, however long the histories have grown.
const MOVEMENTS_PER_SUM: i64 = 1_000;
/// A longer one is taken for a damaged counter.
const LONGEST_HISTORY: i64 = 100_000_000;

#[derive(Default)]
pub struct StockFilter {
    /// Empty for all.
    pub skus: Vec<Sku>,
    pub prefix: String,
    pub low: bool,
    pub archived_too: bool,
}

#[derive(Default)]
pub struct CartFilter {
    pub session_id: Option<Label>,
    pub customer_id: Option<Label>,
    pub status: Option<CartStatus>,
    pub needs_refund: Option<bool>,
}

#[derive(Deserialize)]
pub struct History {
    #[serde(rename = "_id")]
    pub key: StockKey,
    pub units: i64,
    pub movements: i64,
}

impl Mongo {
    /// In the order of the SKUs' bytes.
    pub async fn list_stock(&self, filter: &StockFilter, after: &str, limit: usize) -> Result<Found<Stock>> {
        // No SKU sorts below a space, and none with this prefix sorts above `last`.
        let last = format!("{}{}", filter.prefix, char::MAX.to_string().repeat(128));
        let mut ids = doc! { "$gt": after, "$gte": filter.prefix.as_str().max(" "), "$lte": last };
        if !filter.skus.is_empty() {
            ids.insert("$in", filter.skus.iter().map(Sku::as_str).collect::<Vec<_>>());
        }
        let mut all = doc! { "_id": ids };
        if !filter.archived_too {
            all.insert("listing.archived", false);
        }
        if filter.low {
            let reached = doc! { "$lte": ["$qty", "$listing.low_at"] };
            all.extend(doc! { "listing.low_at": { "$type": "number" }, "$expr": reached });
        }
        let find = Find::new(INVENTORY, all).only(&STOCK_FIELDS);
        self.find(find.sort(doc! { "_id": 1 }).limit(limit), decode).await
    }

    /// Every inventory document whose key sorts after `after`.
    pub async fn scan_shelves(&self, after: &str, limit: usize) -> Result<Found<Shelf>> {
        self.find(Find::after(INVENTORY, after, limit), decode_shelf).await
    }

    /// Every cart whose id sorts after `after`, unborn ones too.
    pub async fn scan_carts(&self, after: &str, limit: usize) -> Result<Found<Cart>> {
        self.find(Find::after(CART, after, limit), decode).await
    }

    /// Carts and inventory documents that no scan reaches, as their ids are not text.
    pub async fn misfits(&self, limit: usize) -> Result<[Vec<Unreadable>; 2]> {
        let find = |collection| Find::new(collection, doc! { "_id": { "$not": { "$gt": "" } } }).limit(limit);
        let carts = self.find(find(CART), decode::<Cart>).await?.unreadable;
        Ok([carts, self.find(find(INVENTORY), decode::<Stock>).await?.unreadable])
    }

    /// What the copied history of each SKU adds up to, before its latest movement.
    pub async fn histories(&self, stock: &[&Stock]) -> Result<Vec<History>> {
        let (mut sums, mut ranges, mut room) = (Vec::new(), Vec::new(), MOVEMENTS_PER_SUM);
        for Stock { key, movement, .. } in stock {
            let mut from = 1;
            while from < movement.seq.min(LONGEST_HISTORY) {
                let to = movement.seq.min(from + room);
                ranges.push(doc! { "sku": key.as_str(), "seq": { "$gte": from, "$lt": to } });
                (room, from) = (room - (to - from), to);
                if room == 0 {
                    sums.extend(self.sum_movements(std::mem::take(&mut ranges)).await?);
                    room = MOVEMENTS_PER_SUM;
                }
            }
        }
        sums.extend(self.sum_movements(ranges).await?);
        sums.sort_by(|a, b| a.key.cmp(&b.key));
        sums.dedup_by(|more, sum| {
            let is_same = more.key == sum.key;
            if is_same {
                (sum.units, sum.movements) = (sum.units.saturating_add(more.units), sum.movements + more.movements);
            }
            is_same
        });
        Ok(sums)
    }

    async fn sum_movements(&self, ranges: Vec<Document>) -> Result<Vec<History>> {
        if ranges.is_empty() {
            return Ok(Vec::new());
        }
        let sum = doc! { "_id": "$sku", "units": { "$sum": "$delta" }, "movements": { "$sum": 1 } };
        let movements = self.db.collection::<Document>(MOVEMENTS);
        self.in_time(async move {
            let sums = movements.aggregate([doc! { "$match": { "$or": ranges } }, doc! { "$group": sum }]);
            let sums: Vec<_> =
                sums.read_concern(ReadConcern::majority()).max_time(COMMAND_TIMEOUT).await?.try_collect().await?;
            // A sum that is not a whole number is left out, and so shows as a history that is missing.
            Ok(sums.into_iter().filter_map(|sum| bson::deserialize_from_document(sum).ok()).collect())
        })
        .await
    }

    pub async fn list_carts(
        &self,
        filter: &CartFilter,
        now: Time,
        after: Option<&Cursor>,
        limit: usize,
    ) -> Result<Found<Cart>> {
        let mut all = vec![with_status(filter.status, now)];
        let mut index = schema::BY_STATUS;
        if let Some(needs_refund) = filter.needs_refund {
            all.push(doc! { "needs_refund": needs_refund });
            index = if needs_refund { schema::TO_REFUND } else { index };
        }
        let owners = [
            ("customer_id", &filter.customer_id, schema::BY_CUSTOMER),
            ("session_id", &filter.session_id, schema::BY_SESSION),
        ];
        for (field, label, by_field) in owners {
            if let Some(label) = label {
                all.push(doc! { field: label.as_str() });
                index = by_field;
            }
        }
        self.find(Find::newest(CART, all, after, limit).using(index), decode).await
    }

    /// A SKU's copied movements that changed its count and came before `seq`, newest first.
    pub async fn list_movements(&self, key: &StockKey, seq: i64, limit: usize) -> Result<Found<Movement>> {
        let find = Find::new(MOVEMENTS, doc! { "sku": key.as_str(), "seq": { "$lt": seq }, "delta": { "$ne": 0 } });
        self.find(find.sort(doc! { "seq": -1 }).limit(limit), decode).await
    }
}

/// Matches carts by the status that callers see, in which an overdue cart is expiring.
fn with_status(status: Option<CartStatus>, now: Time) -> Document {
    let in_time = doc! { "$gt": date(now) };
    match status {
        None => doc! { "status": { "$in": ["active", "pending", "complete", "expiring", "expired"] } },
        Some(CartStatus::Active) => doc! { "status": "active", "expires_at": in_time },
        Some(CartStatus::Pending) => doc! { "status": "pending", "expires_at": in_time },
        Some(CartStatus::Complete) => doc! { "status": "complete" },
        Some(CartStatus::Expiring) => doc! {
            "status": { "$in": ["active", "pending", "expiring"] },
            "$nor": [{ "status": live(), "expires_at": in_time }],
        },
        Some(CartStatus::Expired) => doc! { "status": "expired" },
    }
}
