//! Orders on MongoDB, as the protocol needs them.

use async_trait::async_trait;
use bson::rawdoc;

use super::{
    Find, Mongo, Verb, decode, decode_id,
    diff::Diff,
    encode,
    schema::{META, ORDERS},
    statement::{any_of, delete_holders, fence, update_many, update_one},
    write::durable,
};
use crate::{
    contract::CartId,
    rules::order::Order,
    store::{Found, OrderStore, OrderUpdate, Read, Result, Unknown},
};

#[async_trait]
impl OrderStore for Mongo {
    async fn orders(&self, ids: &[CartId], read: Read) -> Result<Found<Order>> {
        self.read(Find::by_id(ORDERS, ids), decode, read).await
    }

    async fn order_ids(&self, ids: &[CartId]) -> Result<Found<CartId>> {
        self.find(Find::by_id(ORDERS, ids).only(&["_id"]), decode_id).await
    }

    async fn take_order_numbers(&self, count: i64) -> Result<i64> {
        let take = rawdoc! {
            "findAndModify": META,
            "query": { "_id": "order_numbers" },
            "update": { "$inc": { "taken": count } },
            "upsert": true,
            "new": true,
        };
        let reply = self.command(durable(take)).await?;
        let taken = reply.get_document("value").and_then(|counter| counter.get_i64("taken")).ok();
        taken
            .filter(|_| !reply.contains_key("writeConcernError"))
            .ok_or_else(|| Unknown(format!("no order numbers: {reply}")))
    }

    async fn insert_orders(&self, orders: &[&Order]) -> Result<usize> {
        self.insert(ORDERS, orders).await
    }

    async fn update_orders(&self, updates: &[OrderUpdate]) -> Result<usize> {
        let statement = |update: &OrderUpdate| {
            Ok(match update {
                OrderUpdate::Commit { before, order } => {
                    // A settled mark changes these without a commit, so the stored values may not be those of `before`.
                    let must_set = |field: &str| {
                        (order.settle_at.is_some() && ["settle_at", "moves"].contains(&field)).then_some(true)
                    };
                    update_one(
                        rawdoc! { "_id": order.id.as_str(), "rev": before.commit_number, "number": before.number },
                        Diff::between(&encode(before)?, &encode(order)?, must_set).operators(),
                    )
                }
                OrderUpdate::Fence { id, commit_number } => fence(id, *commit_number),
                OrderUpdate::Settled { ids, commit_number } => update_many(
                    rawdoc! { "_id": any_of(ids), "rev": *commit_number },
                    rawdoc! { "$set": { "settle_at": null, "moves": [] } },
                ),
            })
        };
        self.write(Verb::Update, ORDERS, updates.iter().map(statement).collect::<Result<_>>()?).await
    }

    async fn delete_orders(&self, orders: &[(CartId, i64)]) -> Result<usize> {
        self.write(Verb::Delete, ORDERS, delete_holders(orders)).await
    }
}
