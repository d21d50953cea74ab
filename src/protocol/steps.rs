//! Rule 6: carry out the steps that a holder owes, and then mark it settled.
//!
//! The request that made the commit does this at once. After a crash, the holder is still unsettled, and a sweep
//! repeats all of its steps.

use std::sync::Arc;

use super::{
    Result,
    batcher::{Batcher, all_ok},
    settle::{SettleQueue, Settler},
};
use crate::{
    metrics::Metrics,
    rules::{
        holder::{Holder, SettledMark, Step},
        settlement::Settlements,
    },
    store::{self, HolderStore},
};

#[derive(Clone)]
pub struct Steps<H: Holder> {
    store: Arc<dyn HolderStore<H>>,
    settler: Settler,
    settle_queue: SettleQueue,
    marks: Batcher<SettledMark<H::Id>, ()>,
}

impl<H: Holder> Steps<H> {
    pub fn start(
        store: Arc<dyn HolderStore<H>>,
        settler: Settler,
        settle_queue: SettleQueue,
        metrics: &Metrics,
    ) -> Self {
        let marks = Batcher::start(metrics.batch_sizes("upkeep"), store.clone(), |store, marks: Vec<_>| async move {
            store.mark_settled(&marks).await.map(|_| all_ok(marks.len()))
        });
        Self { store, settler, settle_queue, marks }
    }

    /// For a request: its writes are batched with those of others.
    pub async fn finish(&self, holder: &mut H) -> Result<()> {
        let Some(mark) = holder.settled_mark() else { return Ok(()) };
        self.settle_queue.settle(settlements_in(holder.steps())).await?;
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
        let unfinished = self.settler.settle(&settlements_in(holders.iter().flat_map(|holder| holder.steps()))).await?;
        let is_done = |Step::Settle { page, .. }: &Step| !unfinished.contains(&page.key);
        Ok(holders
            .iter()
            .copied()
            .filter(|holder| unfinished.is_empty() || holder.steps().iter().all(is_done))
            .collect())
    }
}

fn settlements_in(steps: impl IntoIterator<Item = Step>) -> Settlements {
    let mut settlements = Settlements::default();
    for Step::Settle { page, hold, settlement } in steps {
        settlements.add(page, hold, settlement);
    }
    settlements
}
