//! Rule 6: carry out the steps that a holder owes, and then mark it settled.
//!
//! The request that made the commit does this at once. After a crash, the holder is still unsettled, and a sweep
//! repeats all of its steps.

use std::{collections::BTreeSet, sync::Arc};

use async_trait::async_trait;
use futures::future::try_join_all;

use super::{Holder, HolderStore, SettledMark, Step};
use crate::{
    common::{Batcher, Result, all_ok, store},
    metrics::Metrics,
    stock::{
        MoveQueue, Mover, SettleQueue, Settler,
        rules::{Move, Settlements},
    },
};

/// Those that carry out steps on the stock. Requests go through the queues, and sweeps bring batches of their own.
#[derive(Clone)]
pub struct Workers {
    pub settler: Settler,
    pub settle_queue: SettleQueue,
    pub mover: Mover,
    pub move_queue: MoveQueue,
}

/// The steps that one kind of holder owes to other documents than the stock. Repeating them does no harm.
#[async_trait]
pub trait OwnSteps<H: Holder>: Send + Sync {
    async fn carry_out(&self, holder: &H) -> Result<()>;

    /// Returns the holders whose steps are not all done.
    async fn carry_out_all(&self, holders: &[&H]) -> store::Result<BTreeSet<H::Id>>;
}

#[derive(Clone)]
pub struct Steps<H: Holder> {
    store: Arc<dyn HolderStore<H>>,
    workers: Workers,
    own: Option<Arc<dyn OwnSteps<H>>>,
    marks: Batcher<SettledMark<H::Id>, ()>,
}

impl<H: Holder> Steps<H> {
    pub fn start(
        store: Arc<dyn HolderStore<H>>,
        workers: Workers,
        own: Option<Arc<dyn OwnSteps<H>>>,
        metrics: &Metrics,
    ) -> Self {
        let marks = Batcher::start(metrics.batch_sizes("upkeep"), store.clone(), |store, marks: Vec<_>| async move {
            store.mark_settled(&marks).await.map(|_| all_ok(marks.len()))
        });
        Self { store, workers, own, marks }
    }

    /// For a request: its writes are batched with those of others.
    pub async fn finish(&self, holder: &mut H) -> Result<()> {
        let Some(mark) = holder.settled_mark() else { return Ok(()) };
        let (settlements, moves) = split_by_kind(holder.steps());
        let own = try_join_all(self.own.iter().map(|own| own.carry_out(holder)));
        futures::try_join!(self.workers.settle_queue.settle(settlements), own, self.workers.move_queue.make(moves))?;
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
        let (settlements, moves) = split_by_kind(holders.iter().flat_map(|holder| holder.steps()));
        let unsettled = self.workers.settler.settle(&settlements).await?;
        let unmoved = self.workers.mover.make(&moves).await?;
        let unfinished = match &self.own {
            Some(own) => own.carry_out_all(holders).await?,
            None => BTreeSet::new(),
        };
        let is_done = |step: &Step| match step {
            Step::Settle { page, .. } => !unsettled.contains(&page.key),
            Step::Move(one) => !unmoved.contains(&one.movement),
        };
        let stock_is_done =
            |holder: &H| unsettled.is_empty() && unmoved.is_empty() || holder.steps().iter().all(is_done);
        Ok(holders
            .iter()
            .copied()
            .filter(|holder| !unfinished.contains(holder.id()) && stock_is_done(holder))
            .collect())
    }
}

fn split_by_kind(steps: impl IntoIterator<Item = Step>) -> (Settlements, Vec<Move>) {
    let (mut settlements, mut moves) = (Settlements::default(), Vec::new());
    for step in steps {
        match step {
            Step::Settle { page, hold, settlement } => settlements.add(page, hold, settlement),
            Step::Move(one) => moves.push(one),
        }
    }
    (settlements, moves)
}
