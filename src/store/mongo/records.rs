//! Orders and transfers on MongoDB, as the protocol needs them.

use async_trait::async_trait;
use bson::{RawDocumentBuf, raw::cstr, rawdoc};
use serde::{Serialize, de::DeserializeOwned};

use super::{
    Find, Mongo, Verb, decode, decode_id,
    diff::Diff,
    encode,
    order_numbers::ORDER_NUMBERS,
    schema::{META, ORDERS, TRANSFERS},
    statement::{any_of, delete_holders, fence, update_many, update_one},
};
use crate::{
    contract::CartId,
    rules::{holder::Record, order::Order, transfer::Transfer},
    store::{Found, OrderStore, Read, RecordUpdate, Result, records::RecordStore},
};

pub trait StoredRecord: Record + Serialize + DeserializeOwned {
    const COLLECTION: &str;

    /// Matches this very document, and not one that was made again under its id.
    fn identity(&self) -> RawDocumentBuf {
        rawdoc! { "_id": self.id().to_string() }
    }
}

impl StoredRecord for Order {
    const COLLECTION: &str = ORDERS;

    fn identity(&self) -> RawDocumentBuf {
        rawdoc! { "_id": self.id.as_str(), "number": self.number }
    }
}

impl StoredRecord for Transfer {
    const COLLECTION: &str = TRANSFERS;
}

#[async_trait]
impl<R: StoredRecord> RecordStore<R> for Mongo {
    async fn records(&self, ids: &[R::Id], read: Read) -> Result<Found<R>> {
        self.read(Find::by_id(R::COLLECTION, ids), decode, read).await
    }

    async fn insert_records(&self, records: &[&R]) -> Result<usize> {
        self.insert(R::COLLECTION, records).await
    }

    async fn update_records(&self, updates: &[RecordUpdate<R>]) -> Result<usize> {
        self.write(Verb::Update, R::COLLECTION, updates.iter().map(statement).collect::<Result<_>>()?).await
    }
}

fn statement<R: StoredRecord>(update: &RecordUpdate<R>) -> Result<RawDocumentBuf> {
    Ok(match update {
        RecordUpdate::Commit { before, next } => {
            // A settled mark changes these without a commit, so the stored values may not be those of `before`.
            let must_set = |field: &str| {
                (next.settled_mark().is_some() && ["settle_at", "moves"].contains(&field)).then_some(true)
            };
            let mut filter = before.identity();
            filter.append(cstr!("rev"), before.commit_number());
            update_one(filter, Diff::between(&encode(before)?, &encode(next)?, must_set).operators())
        }
        RecordUpdate::Fence { id, commit_number } => fence(id, *commit_number),
        RecordUpdate::Settled { ids, commit_number } => update_many(
            rawdoc! { "_id": any_of(ids), "rev": *commit_number },
            rawdoc! { "$set": { "settle_at": null, "moves": [] } },
        ),
    })
}

#[async_trait]
impl OrderStore for Mongo {
    async fn order_ids(&self, ids: &[CartId]) -> Result<Found<CartId>> {
        self.find(Find::by_id(ORDERS, ids).only(&["_id"]), decode_id).await
    }

    async fn take_order_numbers(&self, count: i64) -> Result<i64> {
        self.take_from_counter(META, ORDER_NUMBERS, count).await
    }

    async fn delete_orders(&self, orders: &[(CartId, i64)]) -> Result<usize> {
        self.write(Verb::Delete, ORDERS, delete_holders(orders)).await
    }
}
