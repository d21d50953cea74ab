//! What a cart owes to other documents than the stock: a sale makes its order, and a merge ends its source.

use std::{collections::BTreeSet, sync::Arc};

use async_trait::async_trait;
use futures::future::try_join_all;

use super::{
    merge::Merger,
    rules::{Cart, action::ReportedPayment},
};
use crate::{
    common::{Result, store},
    contract::CartId,
    engine::OwnSteps,
};

/// What carts need of the orders that they become. An order has its cart's id.
#[async_trait]
pub trait Sales: Send + Sync {
    /// For a request: its writes are batched with those of others.
    async fn make_order(&self, cart: &Cart) -> Result<()>;

    /// Makes those of these complete carts' orders that do not exist, numbered in this order. Returns the carts that
    /// are still without one.
    async fn make_orders(&self, carts: &[CartId]) -> store::Result<Vec<CartId>>;

    /// Those of these ids that orders have.
    async fn order_ids(&self, ids: &[CartId]) -> store::Result<Vec<CartId>>;

    /// The cart as its order shows it, if this payment bought it.
    async fn bought_by(&self, cart: &CartId, payment: &ReportedPayment) -> Result<Option<Cart>>;
}

pub struct CartSteps {
    pub sales: Arc<dyn Sales>,
    pub merger: Merger,
}

#[async_trait]
impl OwnSteps<Cart> for CartSteps {
    async fn carry_out(&self, cart: &Cart) -> Result<()> {
        let order = async { if cart.owes_its_order() { self.sales.make_order(cart).await } else { Ok(()) } };
        futures::try_join!(order, try_join_all(cart.merged_from.iter().map(|source| self.merger.end(source))))?;
        Ok(())
    }

    async fn carry_out_all(&self, carts: &[&Cart]) -> store::Result<BTreeSet<CartId>> {
        let sold = carts.iter().filter(|cart| cart.owes_its_order()).map(|cart| cart.id.clone());
        let orderless = self.sales.make_orders(&Vec::from_iter(sold)).await?;
        let merging = self.merger.end_all(carts.iter().flat_map(|cart| cart.merged_from.clone()).collect()).await;
        let still_merging = carts.iter().filter(|cart| cart.merged_from.iter().any(|source| merging.contains(source)));
        Ok(still_merging.map(|cart| cart.id.clone()).chain(orderless).collect())
    }
}
