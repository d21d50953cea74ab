//! Queries for probes, metrics and the console's overview.

use bson::{Document, doc};
use futures::TryStreamExt;

use crate::{
    common::{Found, Time, store::Result},
    database::sweeps,
    mongo::{
        Find, Mongo, decode, names,
        names::{CART, INVENTORY, ORDERS, TRANSFERS},
    },
    shop::store::Sweep,
    stock::{
        queries::{
            lists::{elsewhere_ids, is_overdrawn},
            stock_fields,
        },
        rules::Stock,
    },
};

#[derive(Clone, Copy)]
pub enum Ranking {
    MostHeld,
    /// Furthest below what backorders allow.
    Shortest,
}

impl Mongo {
    /// Whether the database answers. A mongos answers `ping` with every shard down, so this reads a document.
    pub async fn ping(&self) -> Result<()> {
        self.fetch(Find::by_id(names::META, &["format"])).await.map(drop)
    }

    /// It ranks the stock at each location. An index on `held` would tax every hold, so the most held are sought among
    /// the documents that the reconciler is to check.
    pub async fn rank_stock(&self, ranking: Ranking, limit: usize) -> Result<Found<Stock>> {
        let (filter, index, order) = match ranking {
            Ranking::MostHeld => {
                let of_skus = [doc! { "_id": { "$gte": " " } }, doc! { "_id": elsewhere_ids() }];
                let filter = doc! { "check_at": { "$exists": true }, "held": { "$gt": 0 }, "$or": of_skus.to_vec() };
                (filter, names::TO_CHECK, doc! { "held": -1, "_id": 1 })
            }
            Ranking::Shortest => {
                let is_short = doc! { "$expr": { "$lt": [{ "$add": ["$qty", "$listing.backorder"] }, 0] } };
                (doc! { "$and": [is_overdrawn(), is_short] }, names::OVERDRAWN, doc! { "qty": 1, "_id": 1 })
            }
        };
        self.find(Find::new(INVENTORY, filter).using(index).only(stock_fields()).sort(order).limit(limit), decode).await
    }

    /// When the oldest work of a sweep fell due, if any has by this time.
    pub async fn due_since(&self, sweep: Sweep, by: Time) -> Result<Option<Time>> {
        let field = sweeps::due_field(sweep);
        let found = self.find(sweeps::due(sweep, by).only(&[field]).limit(1), decode::<Document>).await?;
        Ok(found.docs.first().and_then(|oldest| oldest.get_datetime(field).ok()).map(|date| (*date).into()))
    }

    pub async fn count_open_transfers(&self) -> Result<i64> {
        self.count(TRANSFERS, doc! { "status": "open" }).await
    }

    pub async fn count_to_refund(&self) -> Result<i64> {
        self.count(CART, doc! { "needs_refund": true }).await
    }

    pub async fn count_uncaptured(&self) -> Result<i64> {
        self.count(ORDERS, doc! { "is_uncaptured": true }).await
    }

    /// The orders that wait for their provider, and those of them that have a pending refund.
    pub async fn count_awaiting_provider(&self) -> Result<(i64, i64)> {
        let with_refund = doc! { "awaits_provider": true, "refunds.state": "pending" };
        futures::try_join!(self.count(ORDERS, doc! { "awaits_provider": true }), self.count(ORDERS, with_refund))
    }

    pub async fn count(&self, collection: &str, filter: Document) -> Result<i64> {
        let collection = self.db.collection::<Document>(collection);
        self.in_time(async move {
            let count =
                collection.aggregate([doc! { "$match": filter }, doc! { "$count": "found" }]).await?.try_next().await?;
            Ok(count.and_then(|count| count.get_i32("found").ok()).unwrap_or(0).into())
        })
        .await
    }
}
