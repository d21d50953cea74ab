//! What is read from many orders at once: their list, their export, the journal and the sales report.

mod export;
mod journal;
pub mod routes;
mod sales;

use std::time::Duration;

use crate::{
    common::Read,
    contract::{CartId, Code, OrderQuery, Problem},
    mongo::{Cursor, Mongo, fitting_one_answer},
    orders::{rules::Order, store::OrderStore},
    shop::Shop,
};

const WAIT_FOR_UPGRADE: Duration = Duration::from_secs(5);

/// An answer from a journal that an upgrade is still filling would be wrong, so it is refused.
pub async fn await_upgrade(shop: &Shop) -> Result<(), Problem> {
    let mut is_upgraded = shop.is_upgraded.subscribe();
    let is_done = async { is_upgraded.wait_for(|is_done| *is_done).await.is_ok() };
    match !shop.has_authority() || tokio::time::timeout(WAIT_FOR_UPGRADE, is_done).await.is_ok() {
        true => Ok(()),
        false => Err(Problem::new(
            Code::Unavailable,
            "The orders of an earlier release are still being upgraded. Try again later.",
        )),
    }
}

/// The orders of an earlier format lack what some filters look at.
pub async fn await_filters(shop: &Shop, query: &OrderQuery) -> Result<(), Problem> {
    if query.ready.or(query.attention).is_some() { await_upgrade(shop).await } else { Ok(()) }
}

fn bad_cursor() -> Problem {
    Problem::new(Code::InvalidRequest, "`after`: must be the `next` of an earlier page.")
}

/// One page of a list of orders, before they are read.
pub struct Page {
    ids: Vec<CartId>,
    pub bytes: usize,
    pub next: Option<Cursor>,
}

impl Page {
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
        orders.sort_by(|a, b| (b.created_at, &b.id).cmp(&(a.created_at, &a.id)));
        Ok(orders)
    }
}
