//! A change of a [`Record`], whose rules work out the next document before anything is held.

use super::{Change, Plan, Record, Writer};
use crate::{
    common::{Conditions, Deadline, Idempotency, Read, Refusal, Result},
    stock::rules::{Basket, ExactHold, HoldMode, HoldResult},
};

/// The record after an action, and what must be held before it is committed.
pub type Decision<R> = std::result::Result<(R, Vec<ExactHold>), Refusal>;

impl<R: Record> Writer<R> {
    /// Once it has returned the record, the stock shows the action.
    pub async fn decide<Reading: Future<Output = Result<R>>>(
        &self,
        id: &R::Id,
        conditions: &Conditions,
        deadline: Deadline,
        get: impl Fn(Read) -> Reading,
        decide: impl Fn(&R) -> Decision<R>,
    ) -> Result<R> {
        self.write(&mut RecordChange { id, conditions, get, decide, next: None }, deadline).await
    }
}

struct RecordChange<'a, R: Record, Get, Decide> {
    id: &'a R::Id,
    conditions: &'a Conditions,
    get: Get,
    decide: Decide,
    /// What this try has decided on.
    next: Option<R>,
}

impl<R: Record, Get, Reading, Decide> Change for RecordChange<'_, R, Get, Decide>
where
    Get: Fn(Read) -> Reading,
    Reading: Future<Output = Result<R>>,
    Decide: Fn(&R) -> Decision<R>,
{
    type Holder = R;

    const MAY_LEAVE_STEPS: bool = false;

    fn id(&self) -> &R::Id {
        self.id
    }

    fn idempotency(&self) -> Option<&Idempotency> {
        self.conditions.idempotency.as_ref()
    }

    async fn read(&mut self, read: Read) -> Result<R> {
        (self.get)(read).await
    }

    async fn plan(&mut self, before: &mut R) -> Result<Option<Plan>> {
        self.conditions.check_version(before.version())?;
        let (next, needs) = (self.decide)(before)?;
        let has_work = *self.next.insert(next) != *before;
        Ok(Some(if has_work { Plan::holding(HoldMode::MoveOut, Basket::default(), needs) } else { Plan::Done }))
    }

    async fn apply(&mut self, _: &R, taken: &HoldResult) -> Result<Option<R>> {
        if !taken.shortages.is_empty() {
            return Err(taken.refusal().into());
        }
        if let Some(next) = &mut self.next {
            next.list_holds(&taken.holds);
        }
        Ok(self.next.take())
    }
}
