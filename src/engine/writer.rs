//! The one way in which a request changes a holder. [`Writer::try_once`] is the heart of it:
//!
//! 1. Read the holder. If it has the request's idempotency key, the request is a repeat, and is done.
//! 2. Ask the rules what the change needs ([`Change::plan`]).
//! 3. Hold that stock.
//! 4. Ask the rules for the next holder, which lists the new holds ([`Change::apply`]), and add the key to it.
//! 5. Commit that. If another commit came first, free the holds and start again.
//!
//! Afterwards, carry out the steps that the commit owes, such as freeing or selling holds.

use std::sync::Arc;

use super::{HoldTaker, Holder, Holders, Orphans, Plan, Steps};
use crate::{
    common::{Deadline, Environment, Error, Idempotency, KeyedLock, Read, Refusal, Result, Time, UsedKey, limits},
    stock::rules::{HoldRef, HoldResult},
};

/// What one request does to one holder. It lasts across the request's tries.
pub trait Change {
    type Holder: Holder;

    /// Whether the answer may be given although the commit's steps have failed, which leaves them to the sweep.
    const MAY_LEAVE_STEPS: bool;

    fn id(&self) -> &<Self::Holder as Holder>::Id;

    fn idempotency(&self) -> Option<&Idempotency>;

    /// Whether the id has just been made up, so that no other request or earlier try can know of it.
    fn has_fresh_id(&self) -> bool {
        false
    }

    /// A holder that the change is to make is read as a placeholder.
    async fn read(&mut self, read: Read) -> Result<Self::Holder>;

    /// `None` if it has had to change the holder first, which must then be read again.
    async fn plan(&mut self, holder: &mut Self::Holder) -> Result<Option<Plan>>;

    /// `None` means "start again".
    async fn apply(&mut self, before: &Self::Holder, taken: &HoldResult) -> Result<Option<Self::Holder>>;

    /// Adds to the record of the key whatever a repeat must be told again.
    fn remember(&self, key: UsedKey) -> UsedKey {
        key
    }

    /// Whether an earlier try of this request could have passed where this one is refused, and yet have left no hold
    /// to show for it.
    fn may_have_passed(&self, _: &Refusal) -> bool {
        false
    }

    /// Whether this refusal is given without a slow read to confirm it.
    fn is_trusted(&self, _: &Refusal) -> bool {
        false
    }
}

pub struct Writer<H: Holder> {
    pub holders: Holders<H>,
    pub holds: HoldTaker,
    pub orphans: Orphans,
    pub steps: Steps<H>,
    /// Only spares this instance's own requests from racing each other.
    locks: KeyedLock<H::Id>,
    env: Arc<dyn Environment>,
}

/// What the tries of one request have learnt.
struct Tries {
    deadline: Deadline,
    read: Read,
    /// The [`Holder::progress`] that the last try read, if the holder was stored.
    seen: Option<(i64, Time)>,
    has_fenced: bool,
}

impl<H: Holder> Writer<H> {
    pub fn new(
        holders: &Holders<H>,
        steps: &Steps<H>,
        holds: &HoldTaker,
        orphans: &Orphans,
        env: &Arc<dyn Environment>,
    ) -> Self {
        let (holders, steps, holds, orphans) = (holders.clone(), steps.clone(), holds.clone(), orphans.clone());
        Self { holders, steps, holds, orphans, locks: KeyedLock::default(), env: env.clone() }
    }

    pub async fn write<C: Change<Holder = H>>(&self, change: &mut C, deadline: Deadline) -> Result<H> {
        let _lock = if change.has_fresh_id() { None } else { Some(self.locks.lock(change.id()).await) };
        let (mut tries, mut count) = (Tries { deadline, read: Read::MayBeStale, seen: None, has_fenced: false }, 0);
        let mut holder = loop {
            deadline.check()?;
            match self.try_once(change, &mut tries).await {
                Ok(Some(holder)) => break holder,
                Ok(None) => {}
                Err(Error::Refused(refusal)) if self.is_in_doubt(&refusal, change, &mut tries).await? => {}
                Err(error) => return Err(error),
            }
            count += 1;
            self.env.back_off(count).await;
        };
        match C::MAY_LEAVE_STEPS {
            true => self.steps.try_to_finish(&mut holder).await,
            false => self.steps.finish(&mut holder).await?,
        }
        Ok(holder)
    }

    /// `None` means "try again": this try has changed nothing and holds nothing.
    async fn try_once(&self, change: &mut impl Change<Holder = H>, tries: &mut Tries) -> Result<Option<H>> {
        // 1. Read.
        tries.seen = None;
        let mut before = change.read(tries.read).await?;
        tries.seen = (before.commit_number() > 0).then(|| before.progress());
        if UsedKey::find(before.used_keys(), change.idempotency())?.is_some() {
            return Ok(Some(before));
        }

        // 2. Plan.
        let Some(plan) = change.plan(&mut before).await? else { return Ok(None) };
        let is_keyed = change.idempotency().is_some();
        limits::keys(before.used_keys().len() + usize::from(is_keyed))?;
        let has_work = !matches!(plan, Plan::Done);
        if !has_work && !is_keyed {
            return Ok((!self.read_was_stale(change.id(), tries).await?).then_some(before));
        }

        // 3. Hold.
        let taken = match plan {
            Plan::HoldThenCommit(request) => self.holds.take(&before, request, tries.deadline).await?,
            Plan::Commit | Plan::Done => HoldResult::default(),
        };

        // 4. Apply. A change that has nothing to do still uses its key, or its repeat could undo a later change.
        let next = async {
            if self.earlier_try_took_it(change, &before, &taken, tries.read).await? {
                return Ok(None);
            }
            let mut next = if has_work { change.apply(&before, &taken).await? } else { Some(before.clone()) };
            if let Some((next, idempotency)) = next.as_mut().zip(change.idempotency()) {
                next.use_key(change.remember(UsedKey::of(idempotency)));
            }
            Ok(next)
        };
        let next = next.await;

        // 5. Commit.
        self.commit(before, next, &taken.holds, tries.deadline).await
    }

    /// Stores `next`, which lists these new holds, in place of `before`. Returns it, unless there was none or another
    /// commit came first. The holds are then freed.
    pub async fn commit(
        &self,
        before: H,
        next: Result<Option<H>>,
        holds: &[HoldRef],
        deadline: Deadline,
    ) -> Result<Option<H>> {
        // Past the deadline the caller may have retried, and a commit must not follow that retry's refusal.
        let committed = match deadline.check().and(next) {
            // After an error here the holds stay, since the commit may have landed. The reconciler sorts that out.
            Ok(Some(next)) => Ok(self.holders.commit(before, next).await?),
            unsent => unsent,
        };
        match &committed {
            Ok(Some(holder)) => self.holds.note_committed(holds, holder),
            _ => self.holds.free(holds).await,
        }
        committed
    }

    /// When stock is short, the caller may be retrying, and its earlier try may be what took the units. That try is
    /// then stopped, unless it has committed.
    async fn earlier_try_took_it(
        &self,
        change: &impl Change<Holder = H>,
        before: &H,
        taken: &HoldResult,
        read: Read,
    ) -> Result<bool> {
        if taken.shortages.is_empty() || change.has_fresh_id() {
            return Ok(false);
        } else if self.orphans.free(&self.holders, before, taken).await? {
            return Ok(true);
        } else if change.idempotency().is_none() {
            return Ok(false);
        }
        // It may have committed since the holder was read, and its holds may be sold or freed by now.
        let latest = self.holders.read(before.id(), read).await?;
        Ok(latest.is_some_and(|latest| UsedKey::find(latest.used_keys(), change.idempotency()) != Ok(None)))
    }

    /// Whether the request must be tried again before it is given this refusal.
    async fn is_in_doubt(
        &self,
        refusal: &Refusal,
        change: &impl Change<Holder = H>,
        tries: &mut Tries,
    ) -> Result<bool> {
        let must_fence = change.idempotency().is_some() && !tries.has_fenced && change.may_have_passed(refusal);
        if let Some((commit_number, _)) = tries.seen.filter(|_| must_fence) {
            // That try's commit may be in flight. After the fence, it has landed or never will.
            self.holders.fence_to(change.id(), commit_number + 1).await?;
            tries.has_fenced = true;
            return Ok(true);
        }
        Ok(!change.is_trusted(refusal) && self.read_was_stale(change.id(), tries).await?)
    }

    /// A stale read makes a commit miss, but nothing protects an answer that commits nothing. So before such an
    /// answer, the holder is read once more, in the slow way that is never stale.
    async fn read_was_stale(&self, id: &H::Id, tries: &mut Tries) -> Result<bool> {
        if std::mem::replace(&mut tries.read, Read::Latest) == Read::Latest {
            return Ok(false);
        }
        Ok(self.holders.read(id, Read::Latest).await?.as_ref().map(H::progress) != tries.seen)
    }
}
