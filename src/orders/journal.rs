//! Copies orders' entries to the journal. It is a step that an order's commit owes, or for its first entries its cart's.

use std::{collections::BTreeSet, sync::Arc};

use async_trait::async_trait;

use super::{
    rules::{Order, Row},
    store::OrderStore,
};
use crate::{
    common::{Batcher, MAX_BATCHED_KEYS, Result, all_ok, store},
    contract::CartId,
    engine::OwnSteps,
    metrics::Metrics,
};

pub struct JournalWriter {
    store: Arc<dyn OrderStore>,
    rows: Batcher<Vec<Row>, ()>,
}

impl JournalWriter {
    pub fn start(store: Arc<dyn OrderStore>, metrics: &Metrics) -> Self {
        let rows =
            Batcher::start(metrics.batch_sizes("journal"), store.clone(), |store, batch: Vec<Vec<Row>>| async move {
                store.insert_rows(&batch.concat()).await.map(|_| all_ok(batch.len()))
            });
        Self { store, rows }
    }
}

fn owed_rows(order: &Order) -> Vec<Row> {
    order.journal_from.map(|first| order.rows(first)).unwrap_or_default()
}

#[async_trait]
impl OwnSteps<Order> for JournalWriter {
    async fn carry_out(&self, order: &Order) -> Result<()> {
        let rows = owed_rows(order);
        if rows.is_empty() { Ok(()) } else { self.rows.submit_unless(rows.len() > MAX_BATCHED_KEYS, rows).await }
    }

    async fn carry_out_all(&self, orders: &[&Order]) -> store::Result<BTreeSet<CartId>> {
        let rows = Vec::from_iter(orders.iter().copied().flat_map(owed_rows));
        self.store.insert_rows(&rows).await.map(|_| BTreeSet::new())
    }
}
