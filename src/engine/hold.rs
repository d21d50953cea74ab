//! Rules 1 and 3: take holds before the holder is written, and never send one twice.
//!
//! A request asks [`HoldTaker`], which puts it in the next [`HoldBatch`], and in the one after if not all of it landed.

use std::{collections::BTreeMap, sync::Arc};

use super::{
    HoldBatch, HoldLog, Holder,
    hold_batch::{BatchAnswer, Queued},
};
use crate::{
    common::{Batcher, Deadline, Environment, MAX_BATCHED_KEYS, Result},
    metrics::Metrics,
    stock::{
        SettleQueue,
        rules::{Basket, HoldMode, HoldRef, HoldRequest, HoldResult, HolderId, Settlement, Settlements},
    },
};

/// Two instances can each get part of what both want, and then both find too little. So a request that was refused
/// while it held a part gives that back and starts over, up to this many times.
const FRESH_STARTS: u32 = 3;

#[derive(Clone)]
pub struct HoldTaker {
    batcher: Batcher<Queued, BatchAnswer>,
    settle_queue: SettleQueue,
    log: Arc<HoldLog>,
    env: Arc<dyn Environment>,
    metrics: Arc<Metrics>,
}

impl HoldTaker {
    pub fn start(batch: HoldBatch, settle_queue: SettleQueue, metrics: Arc<Metrics>) -> Self {
        let (env, log) = (batch.env.clone(), batch.log.clone());
        Self {
            batcher: Batcher::start(metrics.batch_sizes("holds"), batch, HoldBatch::run),
            settle_queue,
            log,
            env,
            metrics,
        }
    }

    /// Takes holds for the holder's next commit. After a shortage nothing stays held, except for a restore or a merge.
    ///
    /// A crash from here until the commit leaves orphans: holds that no holder lists. The reconciler frees them.
    pub async fn take(&self, holder: &impl Holder, request: HoldRequest, deadline: Deadline) -> Result<HoldResult> {
        let queued =
            Queued { holder: holder.holder_id(), commit_number: holder.commit_number() + 1, request: request.into() };
        let mut starts = 0;
        loop {
            let mut holds = Vec::new();
            let outcome = self.take_into(&mut holds, queued.clone(), deadline).await;
            let is_served = |taken: &HoldResult| taken.shortages.is_empty() || queued.request.mode.takes_part();
            if outcome.as_ref().is_ok_and(is_served) {
                return outcome.map(|taken| HoldResult { holds, ..taken });
            }
            self.free(&holds).await;
            starts += 1;
            if outcome.is_err() || holds.iter().all(|hold| hold.key.is_coupon()) || starts > FRESH_STARTS {
                return outcome;
            }
            self.env.back_off(starts + 3).await;
        }
    }

    /// Judges a basket by archiving and the limits alone. It writes nothing.
    pub async fn dry_run(&self, basket: Basket, deadline: Deadline) -> Result<HoldResult> {
        let request = HoldRequest { mode: HoldMode::DryRun, basket, needs: Vec::new() }.into();
        let for_nobody = Queued { holder: HolderId::default(), commit_number: 0, request };
        self.until_landed(&mut Vec::new(), for_nobody, deadline).await
    }

    /// Puts what lands in `holds`, and returns the rest of the result.
    async fn take_into(&self, holds: &mut Vec<HoldRef>, mut queued: Queued, deadline: Deadline) -> Result<HoldResult> {
        // A limited coupon has two counters: the customer's, and everyone's. If both were asked for at once, two holders
        // of one customer could get one each, and both be refused. So the customer's is taken first.
        let own: Vec<_> = queued.request.needs.iter().filter(|need| need.key.is_per_customer()).cloned().collect();
        if !own.is_empty() {
            let request = HoldRequest::of_needs(queued.request.mode, own).into();
            let taken = self.until_landed(holds, Queued { request, ..queued.clone() }, deadline).await?;
            if !taken.shortages.is_empty() {
                return Ok(taken);
            }
            Arc::make_mut(&mut queued.request).note_held(holds);
        }
        self.until_landed(holds, queued, deadline).await
    }

    async fn until_landed(
        &self,
        holds: &mut Vec<HoldRef>,
        mut queued: Queued,
        deadline: Deadline,
    ) -> Result<HoldResult> {
        let is_large = queued.request.keys().nth(MAX_BATCHED_KEYS).is_some();
        let mut misses = 0;
        loop {
            let BatchAnswer { mut taken, must_ask_again, in_doubt } =
                self.batcher.submit_unless(is_large, queued.clone()).await?;
            let landed = std::mem::take(&mut taken.holds);
            if queued.request.mode != HoldMode::MoveOut {
                let units: i64 = landed.iter().filter(|hold| hold.key.sku().is_some()).map(|hold| hold.qty).sum();
                self.metrics.units_held.inc_by(units.unsigned_abs());
            }
            holds.extend_from_slice(&landed);
            if let Some(unknown) = in_doubt {
                return Err(unknown.into());
            } else if !must_ask_again {
                return Ok(taken);
            }
            // Two instances that keep fencing each other must fall out of step.
            self.env.back_off(misses).await;
            misses += 1;
            deadline.check()?;
            Arc::make_mut(&mut queued.request).note_held(&landed);
        }
    }

    /// For new holds whose commit has landed. The reconciler need not check those that the holder lists in full.
    pub fn note_committed(&self, holds: &[HoldRef], holder: &impl Holder) {
        if !holds.is_empty() {
            let taken: BTreeMap<_, _> = holds.iter().map(|hold| (hold.id, hold.qty)).collect();
            let listed = holder.holds().iter().filter(|hold| taken.get(&hold.id) == Some(&hold.qty));
            self.log.note_decided(listed.map(|hold| hold.id));
        }
    }

    /// Frees holds that no commit will ever list. If that fails, the reconciler does it.
    pub async fn free(&self, holds: &[HoldRef]) {
        if holds.is_empty() {
            return;
        }
        self.metrics.compensations.inc();
        let mut settlements = Settlements::default();
        holds.iter().for_each(|hold| settlements.add(hold.page_id(), hold.id, Settlement::FREE));
        if let Err(error) = self.settle_queue.settle(settlements).await {
            tracing::warn!(%error, holds = holds.len(), "could not free holds; the reconciler will");
        }
    }
}
