//! Makes the orders of complete carts. An order has its cart's id, so however many try, there is only one.

use std::sync::Arc;

use super::{
    Error, Result,
    batcher::{Batcher, all_ok},
    holders::LARGE,
};
use crate::{
    contract::CartId,
    metrics::Metrics,
    rules::{
        holder::Holder,
        order::{FIRST_NUMBER, Order},
    },
    store::{self, Read, RecordStore, Store},
};

/// Whole carts can run to megabytes.
const CARTS_PER_READ: usize = 128;

#[derive(Clone)]
pub struct OrderMaker {
    writer: Writer,
    drafts: Batcher<Order, ()>,
}

#[derive(Clone)]
struct Writer {
    store: Arc<dyn Store>,
    metrics: Arc<Metrics>,
}

impl OrderMaker {
    pub fn start(store: Arc<dyn Store>, metrics: Arc<Metrics>) -> Self {
        let writer = Writer { store, metrics };
        let drafts =
            Batcher::start(writer.metrics.batch_sizes("orders"), writer.clone(), |writer, drafts: Vec<_>| async move {
                let count = drafts.len();
                writer.store_drafts(drafts).await.map(|()| all_ok(count))
            });
        Self { writer, drafts }
    }

    /// For a request: its writes are batched with those of others.
    pub async fn make(&self, cart: CartId, draft: Option<Box<Order>>) -> Result<()> {
        match draft {
            Some(draft) => self.drafts.submit_unless(draft.size() > LARGE, *draft).await,
            None if self.make_all(&[cart]).await?.is_empty() => Ok(()),
            None => Err(Error::unknown("a cart could not be read for its order")),
        }
    }

    /// Makes those of these complete carts' orders that do not exist, numbered in this order. Returns the carts that
    /// are still without one.
    pub async fn make_all(&self, carts: &[CartId]) -> store::Result<Vec<CartId>> {
        let (store, mut unmade) = (&self.writer.store, Vec::new());
        for ids in carts.chunks(CARTS_PER_READ) {
            let made = store.order_ids(ids).await?.docs;
            let missing: Vec<_> = ids.iter().filter(|id| !made.contains(id)).cloned().collect();
            let (found, mut drafts) = (store.carts(&missing, Read::Latest).await?, Vec::new());
            for id in missing {
                unmade.extend(found.damage(&id).map(|_| id.clone()));
                drafts.extend(found.docs.iter().find(|cart| cart.id == id && cart.owes_its_order()).map(Order::draft));
            }
            self.writer.store_drafts(drafts).await?;
        }
        Ok(unmade)
    }

    /// For a repair, which makes an order again although its cart says that it was made.
    pub async fn make_again(&self, draft: Order) -> store::Result<()> {
        self.writer.store_drafts(vec![draft]).await
    }
}

impl Writer {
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
        Ok(())
    }
}
