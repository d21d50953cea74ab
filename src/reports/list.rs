//! A list of orders, a page at a time.

use crate::{
    common::Read,
    contract::{CartId, OrderQuery, Problem},
    mongo::{Cursor, Mongo, fitting_one_answer, sort_newest_first},
    orders::{rules::Order, store::OrderStore},
};

/// One page of a list of orders, before they are read.
pub struct ListedOrders {
    ids: Vec<CartId>,
    pub bytes: usize,
    pub next: Option<Cursor>,
}

impl ListedOrders {
    /// Large orders make a page shorter than `limit`.
    pub async fn find(
        mongo: &Mongo,
        query: &OrderQuery,
        after: Option<&Cursor>,
        limit: usize,
    ) -> Result<Self, Problem> {
        let mut listed = mongo.list_orders(query, after, limit + 1).await?.whole()?;
        let count = fitting_one_answer(listed.iter().map(|order| order.size)).min(limit);
        let next = (listed.len() > count).then(|| Cursor::at(listed[count - 1].created_at, &listed[count - 1].id));
        listed.truncate(count);
        Ok(Self {
            bytes: listed.iter().map(|order| order.size).sum(),
            ids: listed.into_iter().map(|order| order.id).collect(),
            next,
        })
    }

    /// Newest first.
    pub async fn read(&self, mongo: &Mongo, query: &OrderQuery) -> Result<Vec<Order>, Problem> {
        let mut orders = mongo.orders(&self.ids, Read::MayBeStale).await?.whole()?;
        // An order may have changed since it was found.
        orders.retain(|order| query.status.is_none_or(|status| status == order.status));
        sort_newest_first(&mut orders, |order| (order.created_at, &order.id));
        Ok(orders)
    }
}
