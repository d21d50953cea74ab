//! What each sweep looks for, and the index that finds it.

use async_trait::async_trait;
use bson::{Document, doc};

use super::schema::Index;
use crate::{
    carts::{queries::live, store::WAIT_FOR_PROVIDER},
    common::{Found, Time, store::Result},
    mongo::{
        Find, Mongo, date, decode_id,
        names::{CART, INVENTORY, MOVEMENTS, ORDERS, PAGES, TO_CHECK, TRANSFERS, WAITLIST},
    },
    shop::store::{Sweep, SweepStore},
};

/// The documents that wait for one sweep, in the order of one date.
pub(super) struct Queue {
    collection: &'static str,
    name: &'static str,
    field: &'static str,
    only: Document,
}

impl Queue {
    pub(super) fn of(sweep: Sweep) -> Self {
        let unsettled = doc! { "settle_at": { "$gte": date(Time(0)) } };
        let (collection, name, field, only) = match sweep {
            Sweep::Expire => (CART, "to_expire", "expires_at", doc! { "status": live() }),
            Sweep::Settle => (CART, "to_settle", "settle_at", unsettled),
            Sweep::SettleOrders => (ORDERS, "to_settle", "settle_at", unsettled),
            Sweep::SettleTransfers => (TRANSFERS, "to_settle", "settle_at", unsettled),
            Sweep::PurgeOrders => (
                ORDERS,
                "to_purge",
                "last_modified",
                doc! { "status": { "$in": ["shipped", "cancelled"] }, "awaits_provider": false },
            ),
            Sweep::CheckInventory => (INVENTORY, TO_CHECK, "check_at", doc! { "check_at": { "$exists": true } }),
            Sweep::CheckPages => (PAGES, TO_CHECK, "check_at", doc! { "check_at": { "$exists": true } }),
            Sweep::PurgeUnchanged => (MOVEMENTS, "to_purge", "at", doc! { "seq": 0 }),
            Sweep::PurgeCounters => (INVENTORY, "to_purge", "purge_at", doc! { "purge_at": { "$exists": true } }),
            Sweep::SettlePlaces => (WAITLIST, "to_settle", "settle_at", unsettled),
            Sweep::ExpirePlaces => (WAITLIST, "to_expire", "expires_at", doc! { "status": "waiting" }),
            Sweep::PurgePlaces => {
                (WAITLIST, "to_purge", "last_modified", doc! { "status": { "$in": ["served", "left"] } })
            }
            Sweep::Purge => {
                let ended = doc! { "status": { "$in": ["unborn", "complete", "expired"] }, "needs_refund": false };
                (CART, "to_purge", "last_modified", ended)
            }
        };
        Self { collection, name, field, only }
    }

    pub(super) fn index(self) -> Index {
        Index { name: self.name, key: doc! { self.field: 1 }, only: Some(self.only), unique: false, ignores: None }
    }
}

/// The date by which a sweep's documents fall due.
pub fn due_field(sweep: Sweep) -> &'static str {
    Queue::of(sweep).field
}

pub fn due(sweep: Sweep, by: Time) -> Find {
    let Queue { collection, name, field, only } = Queue::of(sweep);
    let mut filter = doc! { "$and": [only, { field: { "$lte": date(by) } }] };
    match sweep {
        Sweep::Purge => filter.extend(doc! { "settle_at": null, "open_sessions": null }),
        Sweep::PurgeOrders => filter
            .extend(doc! { "settle_at": null, "due": null, "needs_attention": null, "entries": { "$exists": true } }),
        Sweep::PurgePlaces => filter.extend(doc! { "settle_at": null }),
        Sweep::Expire => {
            let has_waited = doc! { "expires_at": { "$lte": date(by - WAIT_FOR_PROVIDER) } };
            filter.insert("$or", vec![doc! { "open_sessions": { "$ne": "current" } }, has_waited]);
        }
        _ => {}
    }
    Find::new(collection, filter).using(name).sort(doc! { field: 1 })
}

#[async_trait]
impl SweepStore for Mongo {
    async fn due(&self, sweep: Sweep, by: Time, skip: usize, limit: usize) -> Result<Found<String>> {
        let find = due(sweep, by).only(&["_id"]).skip(skip).limit(limit);
        self.find(find, decode_id).await
    }
}
