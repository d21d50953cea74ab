//! A SKU's movements: their list and their sum.

use bson::{Document, doc};
use futures::TryStreamExt;
use mongodb::options::ReadConcern;
use serde::Deserialize;

use crate::{
    common::{Found, store::Result},
    mongo::{
        COMMAND_TIMEOUT, Find, Mongo, decode,
        names::{MOVEMENTS, WITH_EDITS},
    },
    stock::rules::{Movement, Stock, StockKey},
};

/// Keeps one command within its time, however long the histories have grown.
const MOVEMENTS_PER_SUM: i64 = 1_000;

/// A longer one is taken for a damaged counter.
const LONGEST_HISTORY: i64 = 100_000_000;

#[derive(Deserialize)]
pub struct History {
    #[serde(rename = "_id")]
    pub key: StockKey,
    pub units: i64,
    pub movements: i64,
}

pub fn has_edits() -> Document {
    doc! { "edits": { "$exists": true } }
}

impl Mongo {
    /// A SKU's copied movements that changed its count and came before `seq`, newest first.
    pub async fn list_movements(&self, key: &StockKey, seq: i64, limit: usize) -> Result<Found<Movement>> {
        let find = Find::new(MOVEMENTS, doc! { "sku": key.to_string(), "seq": { "$lt": seq }, "delta": { "$ne": 0 } });
        self.find(find.sort(doc! { "seq": -1 }).limit(limit), decode).await
    }

    /// A SKU's copied movements that changed its product and came before `seq`, newest first.
    pub async fn list_edits(&self, key: &StockKey, seq: i64, limit: usize) -> Result<Found<Movement>> {
        let mut find = Find::new(MOVEMENTS, doc! { "sku": key.to_string(), "seq": { "$lt": seq } }).using(WITH_EDITS);
        find.filter.extend(has_edits());
        self.find(find.sort(doc! { "seq": -1 }).limit(limit), decode).await
    }

    /// Some of the copied movements that are later than their SKU's latest.
    pub async fn movements_after(&self, stock: &[&Stock]) -> Result<Vec<Movement>> {
        if stock.is_empty() {
            return Ok(Vec::new());
        }
        let later = |stock: &&Stock| doc! { "sku": stock.key.to_string(), "seq": { "$gt": stock.movement.seq } };
        let find = Find::new(MOVEMENTS, doc! { "$or": stock.iter().map(later).collect::<Vec<_>>() });
        Ok(self.find(find.limit(MOVEMENTS_PER_SUM as usize), decode).await?.docs)
    }

    /// What the copied history of each SKU adds up to, before its latest movements.
    pub async fn histories(&self, stock: &[&Stock]) -> Result<Vec<History>> {
        let (mut sums, mut ranges, mut left) = (Vec::new(), Vec::new(), MOVEMENTS_PER_SUM);
        for stock in stock {
            let (key, end, mut from) = (&stock.key, stock.first_uncopied_seq(), 1);
            while from < end.min(LONGEST_HISTORY) {
                let to = end.min(from + left);
                ranges.push(doc! { "sku": key.to_string(), "seq": { "$gte": from, "$lt": to } });
                (left, from) = (left - (to - from), to);
                if left == 0 {
                    sums.extend(self.sum_movements(std::mem::take(&mut ranges)).await?);
                    left = MOVEMENTS_PER_SUM;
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
}
