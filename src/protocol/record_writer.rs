//! One action on an order or a transfer: read it, ask the rules, hold what is to leave a location, commit, and then
//! carry out the steps that the commit owes.

use std::sync::Arc;

use super::{
    Conditions, Environment, Result, hold::HoldTaker, holders::Holders, keyed_lock::KeyedLock, orphans::Orphans,
    request::Deadline, steps::Steps,
};
use crate::{
    protocol::Error,
    rules::{
        availability::{HoldMode, HoldRequest, HoldResult, Need, Shortage},
        holder::Record,
        idempotency::UsedKey,
        refusal::Refusal,
    },
    store::Read,
};

pub struct RecordWriter<R: Record> {
    pub(super) records: Holders<R>,
    pub(super) steps: Steps<R>,
    pub(super) holds: HoldTaker,
    pub(super) orphans: Orphans,
    pub(super) locks: KeyedLock<R::Id>,
    pub(super) env: Arc<dyn Environment>,
}

/// The record after an action, and what must be held before it is committed.
pub type Decision<R> = std::result::Result<(R, Vec<Need>), Refusal>;

impl<R: Record> RecordWriter<R> {
    /// Once it has returned the record, the stock shows the action.
    pub async fn apply<Reading: Future<Output = Result<R>>>(
        &self,
        id: &R::Id,
        conditions: &Conditions,
        deadline: Deadline,
        get: impl Fn(Read) -> Reading,
        decide: impl Fn(&R) -> Decision<R>,
    ) -> Result<R> {
        let _lock = self.locks.lock(id).await;
        let (mut read, mut tries) = (Read::MayBeStale, 0);
        let mut record = loop {
            deadline.check()?;
            let before = get(read).await?;
            let answer = match next(&before, conditions, &decide) {
                Ok((next, needs)) if next != before => match self.commit(before, next, needs, deadline).await {
                    Ok(Some(committed)) => break committed,
                    Ok(None) => None,
                    Err(refused @ Error::Refused(_)) => Some(Err(refused)),
                    Err(error) => return Err(error),
                },
                unchanged => Some(unchanged.map(|(record, _)| record)),
            };
            match answer {
                None => tries += 1,
                // A stale read makes a commit miss, but nothing protects an answer that commits nothing.
                Some(_) if read == Read::MayBeStale => read = Read::Latest,
                Some(answer) => break answer?,
            }
            self.env.back_off(tries).await;
        };
        self.steps.finish(&mut record).await?;
        Ok(record)
    }

    /// `None` means "try again": this try has changed nothing and holds nothing.
    async fn commit(&self, before: R, mut next: R, needs: Vec<Need>, deadline: Deadline) -> Result<Option<R>> {
        let mut taken = HoldResult::default();
        if !needs.is_empty() {
            taken = self.holds.take(&before, HoldRequest::of_needs(HoldMode::MoveOut, needs), deadline).await?;
        }
        if !taken.shortages.is_empty() {
            // The caller may be retrying, and its earlier try may be what has the units.
            let had_orphans = self.orphans.free(&self.records, &before, &taken).await?;
            let latest = self.records.read(before.id(), Read::Latest).await?;
            if had_orphans || latest.is_some_and(|latest| latest.commit_number() != before.commit_number()) {
                return Ok(None);
            }
            return Err(
                Refusal::ItemsUnavailable(taken.shortages.into_iter().filter_map(Shortage::problem).collect()).into()
            );
        }
        // The caller may have been told to retry by now, and a commit must not follow that retry's refusal.
        if let Err(too_late) = deadline.check() {
            self.holds.free(&taken.holds).await;
            return Err(too_late);
        }
        next.list_holds(&taken.holds);
        let committed = self.records.commit(before, next).await?;
        if committed.is_none() {
            self.holds.free(&taken.holds).await;
        }
        Ok(committed)
    }
}

/// A request that has taken effect already leaves the record as it is.
pub fn next<R: Record>(
    before: &R,
    conditions: &Conditions,
    decide: impl Fn(&R) -> Decision<R>,
) -> Result<(R, Vec<Need>)> {
    if UsedKey::find(before.used_keys(), conditions.idempotency.as_ref())?.is_some() {
        return Ok((before.clone(), Vec::new()));
    }
    conditions.check_version(before.version())?;
    Ok(decide(before)?)
}
