//! Compares everything, and tells differences that stand from those that the follower has merely not reached.

use std::{
    collections::BTreeSet,
    time::{Duration, SystemTime},
};

use bson::Bson;
use tokio::time::{Instant, sleep};

use super::{
    Migration, Result,
    plan::{Class, Direction, Finding, Kind, Scan},
};
use crate::common::Time;

/// With more differences than this, none is looked at again.
const MOST_RECHECKED: usize = 20_000;
const RECHECKS: usize = 3;
/// How long the follower is given to catch up, each time.
const RECHECK_TIMEOUT: Duration = Duration::from_secs(20);
const SILENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Comparison {
    /// How many of the old documents were compared.
    pub compared: i64,
    pub drift: usize,
    /// Differences that stayed as they were, though the follower had time to end them.
    pub standing: usize,
    /// Differences in what is being written to right now.
    pub moving: usize,
}

impl Comparison {
    pub fn is_in_sync(&self) -> bool {
        self.standing + self.moving == 0
    }
}

impl Migration {
    /// `tell` gets each difference and each piece of drift, and `progress` how many documents are done. Nothing is written.
    pub async fn verify(&self, mut tell: impl FnMut(&Finding), progress: impl Fn(i64)) -> Result<Comparison> {
        self.sides.require_old_collections().await?;
        let direction = self.state().await?.unwrap_or_default().direction();
        let (mut comparison, mut scan, mut suspects) = (Comparison::default(), Scan::default(), Vec::new());
        let mut unstocked = BTreeSet::new();
        while let Some((stretch, mut plan)) = self.sides.plan_next(direction, &scan).await? {
            let new: Vec<_> =
                plan.touched.into_iter().filter(|sku| unstocked.insert(sku.clone())).map(Bson::from).collect();
            if !new.is_empty() {
                plan.findings.extend(self.sides.plan(direction, Kind::Stock, &new).await?.findings);
            }
            for finding in plan.findings {
                if finding.class == Class::Differs && suspects.len() < MOST_RECHECKED {
                    suspects.push(finding);
                    continue;
                }
                *if finding.class == Class::Drift { &mut comparison.drift } else { &mut comparison.standing } += 1;
                tell(&finding);
            }
            scan = stretch.next;
            progress(scan.passed);
        }
        let (standing, moving) = self.recheck(direction, suspects).await?;
        standing.iter().chain(&moving).for_each(tell);
        Ok(Comparison {
            compared: scan.passed,
            standing: comparison.standing + standing.len(),
            moving: moving.len(),
            ..comparison
        })
    }

    /// Returns those that stand, and those that change but are still there.
    async fn recheck(&self, direction: Direction, mut open: Vec<Finding>) -> Result<(Vec<Finding>, Vec<Finding>)> {
        let print = |finding: &Finding| (finding.to_string(), finding.seen.clone());
        let mut unchanged = None::<BTreeSet<_>>;
        for _ in 0..RECHECKS {
            if open.is_empty() || !self.follower_catches_up().await? {
                break;
            }
            let mut again = Vec::new();
            for kind in [Kind::Cart, Kind::Stock] {
                let ids: Vec<_> =
                    open.iter().filter(|finding| finding.kind == kind).map(|finding| finding.id.clone()).collect();
                for ids in ids.chunks(256) {
                    again.extend(self.sides.plan(direction, kind, ids).await?.findings);
                }
            }
            again.retain(|finding| finding.class != Class::Drift);
            unchanged = Some(
                again
                    .iter()
                    .map(print)
                    .filter(|print| unchanged.as_ref().is_none_or(|all| all.contains(print)))
                    .collect(),
            );
            open = again;
        }
        Ok(open.into_iter().partition(|finding| unchanged.as_ref().is_none_or(|all| all.contains(&print(finding)))))
    }

    /// Waits until the follower has passed this moment. False if there is none, or it does not.
    async fn follower_catches_up(&self) -> Result<bool> {
        let (now, began, mut heard) = (Time::from(SystemTime::now()), Instant::now(), (-1, Instant::now()));
        loop {
            let Some(record) = self.record().await? else { return Ok(false) };
            heard = if heard.0 == record.beat { heard } else { (record.beat, Instant::now()) };
            if record.state.synced_at > Some(now) {
                return Ok(true);
            }
            // A service that has just let a command have the lease takes it back within a second.
            let silence = if record.holder.is_some() { SILENCE } else { SILENCE / 2 };
            if heard.1.elapsed() > silence || began.elapsed() > RECHECK_TIMEOUT {
                return Ok(false);
            }
            sleep(Duration::from_millis(50)).await;
        }
    }
}
