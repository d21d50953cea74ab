//! Rule 6: carry out the steps that a holder owes, and then mark it settled.
//!
//! The request that made the commit does this at once. After a crash, the holder is still unsettled, and a sweep
//! repeats all of its steps.

use std::sync::Arc;

use futures::future::try_join_all;

use super::{
    Result,
    batcher::{Batcher, all_ok},
    merge::Merger,
    mover::{MoveQueue, Mover},
    order_maker::OrderMaker,
    settle::{SettleQueue, Settler},
};
use crate::{
    contract::CartId,
    metrics::Metrics,
    rules::{
        holder::{Holder, SettledMark, Step},
        order::Order,
        settlement::Settlements,
        stock_move::Move,
    },
    store::{self, HolderStore},
};

/// Those that carry out each kind of step. Requests go through the queues, and sweeps bring batches of their own.
#[derive(Clone)]
pub struct Workers {
    pub settler: Settler,
    pub settle_queue: SettleQueue,
    pub mover: Mover,
    pub move_queue: MoveQueue,
    pub order_maker: OrderMaker,
    pub merger: Merger,
}

#[derive(Clone)]
pub struct Steps<H: Holder> {
    store: Arc<dyn HolderStore<H>>,
    workers: Workers,
    marks: Batcher<SettledMark<H::Id>, ()>,
}

impl<H: Holder> Steps<H> {
    pub fn start(store: Arc<dyn HolderStore<H>>, workers: Workers, metrics: &Metrics) -> Self {
        let marks = Batcher::start(metrics.batch_sizes("upkeep"), store.clone(), |store, marks: Vec<_>| async move {
            store.mark_settled(&marks).await.map(|_| all_ok(marks.len()))
        });
        Self { store, workers, marks }
    }

    /// For a request: its writes are batched with those of others.
    pub async fn finish(&self, holder: &mut H) -> Result<()> {
        let Some(mark) = holder.settled_mark() else { return Ok(()) };
        let Workers { settle_queue, move_queue, order_maker, merger, .. } = &self.workers;
        let Sorted { settlements, orders, moves, sources } = Sorted::from(holder.steps());
        let orders = try_join_all(orders.into_iter().map(|(cart, draft)| order_maker.make(cart, draft)));
        let merges = try_join_all(sources.iter().map(|source| merger.end(source)));
        futures::try_join!(settle_queue.settle(settlements), orders, move_queue.make(moves), merges)?;
        self.marks.submit(mark).await?;
        holder.mark_settled();
        Ok(())
    }

    /// For a request that is answered either way, since a failure only leaves the steps to the sweep.
    pub async fn try_to_finish(&self, holder: &mut H) {
        if let Err(error) = self.finish(holder).await {
            tracing::warn!(%error, id = %holder.id(), "could not finish what a commit owes; the sweep will");
        }
    }

    /// For a sweep, which has a batch already. Returns how many of the holders are still unsettled.
    pub async fn finish_all(&self, holders: &[H]) -> store::Result<usize> {
        let unsettled: Vec<_> = holders.iter().filter(|holder| holder.settled_mark().is_some()).collect();
        let done = self.carry_out(&unsettled).await?;
        self.store.mark_settled(&done.iter().filter_map(|holder| holder.settled_mark()).collect::<Vec<_>>()).await?;
        Ok(unsettled.len() - done.len())
    }

    /// Carries out the steps without marking anything. Returns the holders whose steps are all done.
    pub async fn carry_out<'a>(&self, holders: &[&'a H]) -> store::Result<Vec<&'a H>> {
        let Workers { settler, mover, order_maker, merger, .. } = &self.workers;
        let Sorted { settlements, orders, moves, sources } =
            Sorted::from(holders.iter().flat_map(|holder| holder.steps()));
        let unsettled = settler.settle(&settlements).await?;
        let orderless = order_maker.make_all(&Vec::from_iter(orders.into_iter().map(|(cart, _)| cart))).await?;
        let unmoved = mover.make(&moves).await?;
        let merging = merger.end_all(sources).await;
        let is_done = |step: &Step| match step {
            Step::Settle { page, .. } => !unsettled.contains(&page.key),
            Step::MakeOrder { cart, .. } => !orderless.contains(cart),
            Step::Move(one) => !unmoved.contains(&one.movement),
            Step::EndMerge(source) => !merging.contains(source),
        };
        let all_done = unsettled.is_empty() && orderless.is_empty() && unmoved.is_empty() && merging.is_empty();
        Ok(holders.iter().copied().filter(|holder| all_done || holder.steps().iter().all(is_done)).collect())
    }
}

/// Steps, by their kind.
#[derive(Default)]
struct Sorted {
    settlements: Settlements,
    orders: Vec<(CartId, Option<Box<Order>>)>,
    moves: Vec<Move>,
    sources: Vec<CartId>,
}

impl Sorted {
    fn from(steps: impl IntoIterator<Item = Step>) -> Self {
        let mut sorted = Self::default();
        for step in steps {
            match step {
                Step::Settle { page, hold, settlement } => sorted.settlements.add(page, hold, settlement),
                Step::MakeOrder { cart, draft } => sorted.orders.push((cart, draft)),
                Step::Move(one) => sorted.moves.push(one),
                Step::EndMerge(source) => sorted.sources.push(source),
            }
        }
        sorted
    }
}
