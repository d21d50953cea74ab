//! A full pass over both sides, which can be taken up again where it was cut short.

use std::{collections::VecDeque, time::SystemTime};

use tokio::task::{JoinError, JoinSet};

use super::{
    Error, Result,
    follow::Worker,
    plan::{Kind, Scan, Stretch},
};
use crate::{
    common::{Time, Unknown},
    mongo::StreamError,
};

impl Worker<'_> {
    /// Takes a token first and reads everything after, so that no change falls between the two.
    pub async fn begin_pass(&mut self) -> Result<()> {
        self.sides.require_old_collections().await?;
        (self.stream, self.goal, self.pass_began) = (None, None, Some(SystemTime::now().into()));
        *self.leader() = self.leader().causal().await?;
        self.lease.state.token = match self.open_stream().await {
            Err(StreamError::Unsupported) => None,
            opened => Some(opened?.token.clone()),
        };
        // From here on, reads wait for all that was written before the token.
        self.leader().cluster_time().await?;
        self.lease.state.scan = Some(Scan::new(self.sides.is_unused().await?));
        self.lease.state.stuck.clear();
        Ok(())
    }

    /// Takes the pass to its end. Returns when it began, if this worker began it.
    pub async fn pass(&mut self, from: Scan) -> Result<Option<Time>> {
        let (reading, direction) = (self.reading.clone(), self.lease.state.direction());
        let plan_from = |scan: Scan| {
            let reading = reading.clone();
            async move { reading.plan_next(direction, &scan).await }
        };
        let (mut planning, mut writing) = (JoinSet::new(), VecDeque::new());
        planning.spawn(plan_from(from));
        while let Some((stretch, plan)) = planning.join_next().await.transpose().map_err(failed)?.transpose()?.flatten()
        {
            // Carts are planned and written while those before them still are. Plans for SKUs read carts, so they wait.
            let (next, overlaps) = (stretch.next.clone(), stretch.kind == Kind::Cart && !stretch.ids.is_empty());
            if overlaps {
                planning.spawn(plan_from(next.clone()));
            }
            let write = self.take_on(stretch.kind, &stretch.ids, plan).await?;
            writing.push_back((stretch, tokio::spawn(write)));
            let left_under_way = usize::from(overlaps && self.lease.state.dirty.is_empty());
            for (Stretch { kind, ids, next }, write) in writing.drain(..writing.len() - left_under_way) {
                if !write.await.map_err(failed)?? {
                    self.reconcile(kind, &ids).await?;
                }
                (self.progress)(next.passed);
                self.lease.state.scan = Some(next);
            }
            if writing.is_empty() {
                self.sync_dirty().await?;
            }
            if !overlaps {
                planning.spawn(plan_from(next));
            }
        }
        self.lease.state.scan = None;
        Ok(self.pass_began.take())
    }
}

fn failed(error: JoinError) -> Error {
    Unknown(error.to_string()).into()
}
