//! Orders on MongoDB.

pub mod journal;
pub mod lists;
pub mod numbers;

use async_trait::async_trait;
use bson::{RawDocument, RawDocumentBuf, cstr, raw::CStr, rawdoc};

use self::numbers::ORDER_NUMBERS;
use super::{
    rules::{Order, Row},
    store::OrderStore,
    upgrade::decode_order,
};
use crate::{
    common::{Found, store::Result},
    contract::CartId,
    engine::StoredRecord,
    mongo::{
        Find, Mongo, Verb, decode_id, delete_holders,
        names::{JOURNAL, META, ORDERS},
    },
};

impl StoredRecord for Order {
    const COLLECTION: &str = ORDERS;

    const WHILE_UNSETTLED: &[&CStr] = &[cstr!("journal_from")];

    fn decode(raw: &RawDocument) -> bson::error::Result<Self> {
        decode_order(raw)
    }

    fn is_stored_as_it_is(&self) -> bool {
        !self.is_stored_in_old_format
    }

    fn identity(&self) -> RawDocumentBuf {
        rawdoc! { "_id": self.id.as_str(), "number": self.number }
    }
}

#[async_trait]
impl OrderStore for Mongo {
    async fn order_ids(&self, ids: &[CartId]) -> Result<Found<CartId>> {
        self.find(Find::by_id(ORDERS, ids).only(&["_id"]), decode_id).await
    }

    async fn take_order_numbers(&self, count: i64) -> Result<i64> {
        self.take_from_counter(META, ORDER_NUMBERS, count).await
    }

    async fn insert_rows(&self, rows: &[Row]) -> Result<usize> {
        self.insert(JOURNAL, rows).await
    }

    async fn delete_orders(&self, orders: &[(CartId, i64)]) -> Result<usize> {
        self.write(Verb::Delete, ORDERS, delete_holders(orders)).await
    }
}
