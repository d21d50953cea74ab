//! The journal against the orders' entries.

use std::collections::BTreeMap;

use super::{Audit, report::Fault};
use crate::{
    carts::store::CartStore,
    common::{Read, store},
    orders::{
        rules::{Order, Row},
        store::OrderStore,
    },
};

const ROWS_PER_READ: usize = 4096;

impl Audit<'_> {
    pub(super) async fn check_journal(&mut self, orders: &[Order]) -> store::Result<()> {
        let suspects =
            Vec::from_iter(self.at_odds(orders, Read::MayBeStale).await?.into_iter().map(|order| order.id.clone()));
        // An order's first rows are owed by its cart, and it may have had more entries since it was read.
        let carts = self.mongo.cart_summaries(&suspects, Read::Latest).await?.docs;
        let mut again = self.mongo.orders(&suspects, Read::Latest).await?.docs;
        again.retain(|order| carts.iter().all(|cart| cart.id != order.id || !cart.owes_its_order()));
        let still = Vec::from_iter(self.at_odds(&again, Read::Latest).await?.into_iter().map(|order| order.id.clone()));
        let entries = BTreeMap::from_iter(again.iter().map(|order| (&order.id, order.entries.len())));
        for order in self.mongo.orders(&still, Read::Latest).await?.docs {
            if entries[&order.id] == order.entries.len() {
                self.report.add(None, Some(order.id), Fault::JournalDiffers);
            }
        }
        Ok(())
    }

    /// The orders that lack a row which they no longer owe, have one that differs from its entry, or have one too many.
    async fn at_odds<'a>(&self, orders: &'a [Order], read: Read) -> store::Result<Vec<&'a Order>> {
        let ids = Vec::from_iter(orders.iter().flat_map(|order| (0..=order.entries.len()).map(order.row_ids())));
        let mut stored = BTreeMap::new();
        for ids in ids.chunks(ROWS_PER_READ) {
            let found = self.mongo.rows_by_id(ids, read).await?;
            stored.extend(found.unreadable.into_iter().map(|damaged| (damaged.id, None)));
            stored.extend(found.docs.into_iter().map(|row| (row.id.clone(), Some(row))));
        }
        let is_at_odds = |order: &&Order| {
            let is_owed = |index| order.journal_from.is_some_and(|first| index >= first);
            let differs = |(index, row): (usize, &Row)| match stored.get(&row.id) {
                Some(stored) => stored.as_ref() != Some(row),
                None => !is_owed(index),
            };
            order.rows(0).iter().enumerate().any(differs) || stored.contains_key(&order.row_ids()(order.entries.len()))
        };
        Ok(orders.iter().filter(is_at_odds).collect())
    }
}
