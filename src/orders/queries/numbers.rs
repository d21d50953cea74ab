//! The counter that orders take their numbers from.

use bson::{doc, rawdoc};

use crate::{
    common::store::Result,
    mongo::{
        Find, Mongo,
        names::{BY_NUMBER, META, ORDERS},
    },
    orders::rules::FIRST_NUMBER,
};

pub const ORDER_NUMBERS: &str = "order_numbers";

impl Mongo {
    pub async fn next_order_number(&self) -> Result<i64> {
        let counter =
            self.find_latest(Find::by_id(META, &[ORDER_NUMBERS]), |raw| raw.get_i64("taken")).await?.whole()?.pop();
        Ok(FIRST_NUMBER.saturating_add(counter.unwrap_or(0)))
    }

    pub async fn highest_order_number(&self) -> Result<Option<i64>> {
        let find = Find::new(ORDERS, doc! {}).using(BY_NUMBER).only(&["number"]).sort(doc! { "number": -1 }).limit(1);
        Ok(self.find(find, |raw| raw.get_i64("number")).await?.docs.pop())
    }

    /// Makes sure that no later order gets this number, or a lower one.
    pub async fn use_up_order_numbers(&self, last: i64) -> Result<()> {
        let raise = rawdoc! { "$max": { "taken": last.saturating_sub(FIRST_NUMBER - 1).max(0) } };
        self.upsert(META, ORDER_NUMBERS, raise).await
    }
}
