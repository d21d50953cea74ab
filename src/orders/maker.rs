//! Makes the orders of complete carts. An order has its cart's id, so however many try, there is only one.

use std::sync::Arc;

use async_trait::async_trait;

use super::{
    rules::{FIRST_NUMBER, Order},
    store::OrderStore,
};
use crate::{
    carts::{
        rules::{Cart, action::ReportedPayment},
        steps::Sales,
    },
    common::{Batcher, Error, Policy, Read, Result, Unknown, all_ok, store},
    contract::CartId,
    engine::{Holder, Holders, LARGE, RecordStore},
    metrics::Metrics,
};

/// Whole carts can run to megabytes.
const CARTS_PER_READ: usize = 128;

#[derive(Clone)]
pub struct OrderMaker {
    inserter: Inserter,
    drafts: Batcher<Order, ()>,
    orders: Holders<Order>,
    policy: Arc<Policy>,
}

#[derive(Clone)]
struct Inserter {
    store: Arc<dyn OrderStore>,
    metrics: Arc<Metrics>,
}

impl OrderMaker {
    pub fn start(
        store: Arc<dyn OrderStore>,
        orders: Holders<Order>,
        policy: Arc<Policy>,
        metrics: Arc<Metrics>,
    ) -> Self {
        let (sizes, inserter) = (metrics.batch_sizes("orders"), Inserter { store, metrics });
        let drafts = Batcher::start(sizes, inserter.clone(), |inserter, drafts: Vec<_>| async move {
            let count = drafts.len();
            inserter.store_drafts(drafts).await.map(|()| all_ok(count))
        });
        Self { inserter, drafts, orders, policy }
    }

    /// For a repair, which makes an order again although its cart says that it was made.
    pub async fn make_again(&self, draft: Order) -> store::Result<()> {
        self.inserter.store_drafts(vec![draft]).await
    }
}

#[async_trait]
impl Sales for OrderMaker {
    async fn make_order(&self, cart: &Cart) -> Result<()> {
        // A cart that was read without its lines must be read again.
        if !cart.items.is_empty() {
            let draft = Order::draft(cart);
            self.drafts.submit_unless(draft.size() > LARGE, draft).await
        } else if self.make_orders(std::slice::from_ref(&cart.id)).await?.is_empty() {
            Ok(())
        } else {
            Err(Error::unknown("a cart could not be read for its order"))
        }
    }

    async fn make_orders(&self, carts: &[CartId]) -> store::Result<Vec<CartId>> {
        let (store, mut unmade) = (&self.inserter.store, Vec::new());
        for ids in carts.chunks(CARTS_PER_READ) {
            let made = store.order_ids(ids).await?.docs;
            // Whoever made those may have died before it wrote their rows.
            unmade.extend(self.inserter.write_rows_of(&made).await?);
            let missing: Vec<_> = ids.iter().filter(|id| !made.contains(id)).cloned().collect();
            let (found, mut drafts) = (store.carts(&missing, Read::Latest).await?, Vec::new());
            for id in missing {
                unmade.extend(found.damage(&id).map(|_| id.clone()));
                drafts.extend(found.docs.iter().find(|cart| cart.id == id && cart.owes_its_order()).map(Order::draft));
            }
            self.inserter.store_drafts(drafts).await?;
        }
        Ok(unmade)
    }

    async fn order_ids(&self, ids: &[CartId]) -> store::Result<Vec<CartId>> {
        Ok(self.inserter.store.order_ids(ids).await?.docs)
    }

    async fn bought_by(&self, cart: &CartId, payment: &ReportedPayment) -> Result<Option<Cart>> {
        Ok(self.orders.read(cart, Read::Latest).await?.and_then(|order| order.cart_bought_by(payment, &self.policy)))
    }
}

impl Inserter {
    /// A batch takes its numbers in one write. A draft whose order exists already leaves a gap in them.
    async fn store_drafts(&self, mut drafts: Vec<Order>) -> store::Result<()> {
        if drafts.is_empty() {
            return Ok(());
        }
        let count = drafts.len() as i64;
        let first = FIRST_NUMBER + self.store.take_order_numbers(count).await? - count;
        drafts.iter_mut().zip(first..).for_each(|(draft, number)| draft.number = number);
        let made = RecordStore::<Order>::insert_records(&*self.store, &drafts.iter().collect::<Vec<_>>()).await?;
        self.metrics.orders_made.inc_by(made as u64);
        if made == drafts.len() {
            return self
                .store
                .insert_rows(&Vec::from_iter(drafts.iter().flat_map(|order| order.rows(0))))
                .await
                .map(drop);
        }
        // The order that was there first has another number.
        let damaged = self.write_rows_of(&Vec::from_iter(drafts.into_iter().map(|draft| draft.id))).await?;
        if damaged.is_empty() { Ok(()) } else { Err(Unknown("an order could not be read for its journal rows".into())) }
    }

    /// Writes all the rows of these orders. Returns those that cannot be read.
    async fn write_rows_of(&self, ids: &[CartId]) -> store::Result<Vec<CartId>> {
        let found = self.store.orders(ids, Read::Latest).await?;
        self.store.insert_rows(&Vec::from_iter(found.docs.iter().flat_map(|order| order.rows(0)))).await?;
        Ok(found.unreadable.iter().map(|damaged| damaged.id.as_str().into()).collect())
    }
}
