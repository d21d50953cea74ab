//! Whether the id that a request's key leads to is taken. A cart's order lives on when the cart is purged, and keeps its id.

use std::sync::Arc;

use super::{steps::Sales, store::CartStore};
use crate::{
    common::{Batcher, Result},
    contract::CartId,
    metrics::Metrics,
};

#[derive(Clone, Copy, PartialEq)]
pub enum TakenBy {
    Nothing,
    Cart,
    /// And perhaps by its cart.
    Order,
}

pub struct CartIds(Batcher<CartId, TakenBy>);

impl CartIds {
    pub fn start(store: Arc<dyn CartStore>, sales: Arc<dyn Sales>, metrics: &Metrics) -> Self {
        Self(Batcher::start(
            metrics.batch_sizes("key_reads"),
            (store, sales),
            |(store, sales), ids: Vec<_>| async move {
                let (carts, orders) = futures::try_join!(store.cart_ids(&ids), sales.order_ids(&ids))?;
                let taken_by = |id| match (orders.contains(id), carts.docs.contains(id)) {
                    (true, _) => Ok(TakenBy::Order),
                    (_, true) => Ok(TakenBy::Cart),
                    _ => Ok(TakenBy::Nothing),
                };
                Ok(ids.iter().map(taken_by).collect())
            },
        ))
    }

    pub async fn taken_by(&self, id: &CartId) -> Result<TakenBy> {
        self.0.submit(id.clone()).await
    }
}
