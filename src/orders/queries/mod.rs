//! Orders on MongoDB.

pub mod journal;
pub mod lists;
pub mod numbers;

use async_trait::async_trait;
use bson::{RawDocument, RawDocumentBuf, cstr, doc, raw::CStr, rawdoc};

use self::numbers::ORDER_NUMBERS;
use super::{
    rules::{Order, Row},
    store::OrderStore,
    upgrade::decode_order,
};
use crate::{
    common::{Found, Read, store::Result},
    contract::{CartId, OrderQuery, OrderStatus, Sku},
    engine::StoredRecord,
    mongo::{
        Cursor, Find, Mongo, Verb, decode_id, delete_holders, fitting_one_answer,
        names::{BY_BACKORDER, JOURNAL, META, ORDERS},
        sort_newest_first,
    },
    stock::rules::Location,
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

    async fn oldest_backorders(
        &self,
        sku: &Sku,
        at: &[Location],
        any_sells: bool,
        limit: usize,
    ) -> Result<Found<Order>> {
        let at = Vec::from_iter(at.iter().map(Location::name));
        let mut may_have = vec![
            doc! { "backorders": { "$elemMatch": { "sku": sku.as_str(), "location": { "$in": &at } } } },
            doc! { "locations": { "$in": &at } },
        ];
        may_have.extend(any_sells.then(|| doc! { "locations": null }));
        let filter = doc! { "backorders.sku": { "$eq": sku.as_str(), "$exists": true }, "$or": may_have };
        let find = Find::new(ORDERS, filter).using(BY_BACKORDER).sort(doc! { "created_at": 1, "number": 1 });
        self.find(find.limit(limit).one_reply(), decode_order).await
    }

    async fn newest_open_orders(&self, sku: &Sku, after: Option<&Order>, limit: usize) -> Result<Vec<Order>> {
        let query = OrderQuery { sku: Some(sku.clone()), status: Some(OrderStatus::Open), ..OrderQuery::default() };
        let after = after.map(|order| Cursor::at(order.created_at, &order.id));
        let sizes = self.list_orders(&query, after.as_ref(), limit).await?.docs;
        let count = fitting_one_answer(sizes.iter().map(|order| order.size));
        let ids = Vec::from_iter(sizes.into_iter().take(count).map(|order| order.id));
        let mut orders = self.orders(&ids, Read::MayBeStale).await?.docs;
        sort_newest_first(&mut orders, |order| (order.created_at, &order.id));
        Ok(orders)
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
