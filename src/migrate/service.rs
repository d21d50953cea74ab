//! A running service's part in a migration.

use std::{sync::Arc, time::Duration};

use tokio::time::{Instant, sleep};

use super::{
    Class, Error, Kind, Migration, Phase, Result, WATCH_EVERY,
    follow::Worker,
    state::{Lease, State},
};
use crate::{common::Job, shop::Shop};

/// The least rest between two catch-ups, in which changes gather.
const GATHER: Duration = Duration::from_millis(50);

impl Migration {
    /// Looks who has authority, and tells the shop.
    pub async fn look(&self, shop: &Shop) -> Result<()> {
        let since = self.state().await?.and_then(|state| state.authority());
        shop.authority.send_if_modified(|known| std::mem::replace(known, since) != since);
        Ok(())
    }

    /// An instance that cannot look goes on as it was. If that is wrong, the validators refuse its writes.
    pub async fn keep_looking(&self, shop: &Shop) {
        Job::every(WATCH_EVERY, "reading who has authority").run(|| self.look(shop)).await;
    }

    /// Keeps the side without authority in step, whenever no other process does.
    pub async fn keep_following(&self) {
        let follow = || async {
            match self.follow().await {
                Err(Error::Displaced) => Ok(()),
                outcome => outcome,
            }
        };
        Job::every(WATCH_EVERY * 2, "the migration").run(follow).await;
    }

    async fn follow(&self) -> Result<()> {
        let has_work = |state: &State| self.writes_back || state.authority().is_none();
        if !self.state().await?.is_some_and(|state| has_work(&state)) {
            return Ok(());
        }
        let lease = Lease::take(&self.sides.own, false).await?;
        let mut worker = Worker::new(lease, &self.sides, self.in_transactions, &|_| ());
        let work = async {
            if matches!(worker.lease.state.phase, Phase::Switching | Phase::RollingBack) {
                tracing::warn!("finishing a switch or rollback that was cut short");
            }
            worker.finish().await?;
            worker.forget_reading();
            let mut began = Instant::now();
            while has_work(&worker.lease.state) {
                if worker.step().await? {
                    // Like a sweep, it rests for as long as it ran, but not for so long that it seems dead.
                    let least = if worker.lease.state.token.is_some() { GATHER } else { GATHER * 10 };
                    sleep(began.elapsed().clamp(least, Duration::from_secs(1))).await;
                    began = Instant::now();
                }
            }
            Ok(())
        };
        let outcome = work.await;
        worker.lease.release().await;
        outcome
    }

    /// Logs how the two sides differ on something that is being read, without holding the reader up.
    pub fn compare(self: &Arc<Self>, kind: Kind, id: &str) {
        if self.comparisons.available_permits() == 0 {
            return;
        }
        let (this, id) = (self.clone(), id.into());
        tokio::spawn(async move {
            let Ok(_room) = this.comparisons.try_acquire() else { return Ok(()) };
            let plan = this.sides.plan(this.state().await?.unwrap_or_default().direction(), kind, &[id]).await?;
            for finding in plan.findings.iter().filter(|finding| finding.class != Class::Drift) {
                tracing::warn!(%finding, "a read differs between carted and the old collections");
            }
            Result::Ok(())
        });
    }
}
