//! Keeps one side in step with the other: a full pass, then the change stream. Without a stream, pass follows pass.

use std::{
    collections::BTreeSet,
    time::{Duration, SystemTime},
};

use bson::{Bson, Timestamp, doc};
use tokio::time::{Instant, sleep};

use super::{
    Error, Result,
    plan::{Class, Direction, Finding, Kind, Plan, Sides, subject},
    recipe::text_of,
    state::Lease,
};
use crate::{
    common::{Time, store},
    mongo::{ChangeStream, Event, Mongo, Pace, StreamError, names::PAGES},
    stock::rules::PageId,
};

const EVENTS_PER_STEP: usize = 2000;
const SKUS_PER_PLAN: usize = 128;
const SLOW: Duration = Duration::from_millis(500);
/// A write misses against a stale writer, after one whose reply was lost, or for a unique index of the shop's own.
const TRIES: u32 = 4;

/// Whoever holds the lease.
pub struct Worker<'a> {
    pub lease: Lease,
    pub sides: &'a Sides,
    pub in_transactions: bool,
    /// Told how many of the old documents a pass has been through.
    pub progress: &'a (dyn Fn(i64) + Sync),
    /// What is being read with. On the leading side, reads never go back in time.
    pub reading: Sides,
    pub stream: Option<ChangeStream>,
    skus_per_plan: usize,
    /// When the pass that is under way began, if this worker began it.
    pub pass_began: Option<Time>,
    /// A moment to catch up with: by the leading side's clock, and by this one's.
    pub goal: Option<(Option<Timestamp>, Time)>,
}

impl<'a> Worker<'a> {
    pub fn new(lease: Lease, sides: &'a Sides, in_transactions: bool, progress: &'a (dyn Fn(i64) + Sync)) -> Self {
        Self {
            lease,
            sides,
            in_transactions,
            progress,
            reading: sides.clone(),
            stream: None,
            skus_per_plan: 4,
            pass_began: None,
            goal: None,
        }
    }

    /// Carries over every write that was made before this call.
    pub async fn catch_up(&mut self) -> Result<()> {
        self.forget_reading();
        while !self.step().await? {}
        self.lease.save().await
    }

    /// For when the direction has changed, or an error has left the stream in doubt.
    pub fn forget_reading(&mut self) {
        (self.stream, self.pass_began, self.goal, self.reading) = (None, None, None, self.sides.clone());
    }

    /// Does one batch. Returns whether it has caught up with a moment later than when it last did.
    pub async fn step(&mut self) -> Result<bool> {
        self.lease.keep().await?;
        self.sync_dirty().await?;
        let state = &self.lease.state;
        let caught_up = match (state.scan.clone(), state.token.is_some()) {
            (Some(scan), _) => self.pass(scan).await?,
            (None, false) => self.begin_pass().await.map(|()| None)?,
            (None, true) => match self.follow().await {
                Err(Error::Stream(StreamError::Lost)) => {
                    tracing::warn!("{}; the migration compares everything again", StreamError::Lost);
                    self.lease.state.restart_pass();
                    None
                }
                followed => followed?,
            },
        };
        self.lease.state.synced_at = caught_up.or(self.lease.state.synced_at);
        Ok(caught_up.is_some())
    }

    pub fn leader(&mut self) -> &mut Mongo {
        if self.lease.state.direction() == Direction::In { &mut self.reading.old } else { &mut self.reading.own }
    }

    pub async fn open_stream(&mut self) -> std::result::Result<ChangeStream, StreamError> {
        let names = &self.sides.names;
        let (leader, collections) = match self.lease.state.direction() {
            Direction::In => (&self.sides.old, vec![Kind::Cart.old(names), Kind::Stock.old(names)]),
            Direction::Back(_) => (&self.sides.own, vec![Kind::Cart.own(), Kind::Stock.own(), PAGES]),
        };
        let pace = Pace { most: EVENTS_PER_STEP, wait: Duration::from_millis(50) };
        ChangeStream::open(leader, &collections, doc! {}, self.lease.state.token.as_ref(), pace).await
    }

    async fn follow(&mut self) -> Result<Option<Time>> {
        let mut stream = match self.stream.take() {
            Some(stream) => stream,
            None => self.open_stream().await?,
        };
        *self.leader() = stream.mongo.clone();
        let (goal, at) = match self.goal {
            Some(goal) => goal,
            None => {
                let at = SystemTime::now().into();
                *self.goal.insert((stream.mongo.cluster_time().await?, at))
            }
        };
        let (events, is_behind) = stream.next().await?;
        let mut carts = Vec::new();
        for Event { collection, id, .. } in events {
            let is_inward = self.lease.state.direction() == Direction::In;
            match text_of(&id) {
                _ if collection == if is_inward { &self.sides.names.cart } else { Kind::Cart.own() } => carts.push(id),
                Some(page) if !is_inward && collection == PAGES => {
                    self.lease.state.dirty.extend(PageId::try_from(page).map(|page| page.key.to_string()));
                }
                Some(sku) => drop(self.lease.state.dirty.insert(sku)),
                None => self.reconcile(Kind::Stock, &[id]).await?,
            }
        }
        if !carts.is_empty() {
            let texts: Vec<_> = carts.iter().filter_map(text_of).collect();
            self.lease.state.dirty.extend(self.reading.orphans_of(&texts).await?);
            self.reconcile(Kind::Cart, &carts).await?;
        }
        self.sync_dirty().await?;
        let has_reached = !is_behind && stream.token.time() >= goal;
        (self.lease.state.token, self.stream) = (Some(stream.token.clone()), Some(stream));
        Ok(self.goal.take_if(|_| has_reached).map(|_| at))
    }

    /// A SKU's plan grows with its holds, so fewer go together while plans are slow.
    pub async fn sync_dirty(&mut self) -> Result<()> {
        while !self.lease.state.dirty.is_empty() {
            let skus: Vec<_> = self.lease.state.dirty.iter().take(self.skus_per_plan).cloned().collect();
            let (began, most) = (Instant::now(), self.skus_per_plan);
            let outcome = self.reconcile(Kind::Stock, &Vec::from_iter(skus.iter().map(Bson::from))).await;
            self.skus_per_plan = if began.elapsed() > SLOW {
                skus.len().div_ceil(4)
            } else {
                SKUS_PER_PLAN.min(most.max(skus.len() * 2))
            };
            outcome?;
            skus.iter().for_each(|sku| _ = self.lease.state.dirty.remove(sku));
        }
        Ok(())
    }

    /// Plans and writes, again if a write misses.
    pub async fn reconcile(&mut self, kind: Kind, ids: &[Bson]) -> Result<()> {
        for tries in 0..TRIES {
            let plan = self.reading.plan(self.lease.state.direction(), kind, ids).await?;
            if self.take_on(kind, ids, plan).await?.await? {
                return Ok(());
            }
            sleep(Duration::from_millis(10 << tries)).await;
        }
        let [id] = ids else {
            for half in ids.chunks(ids.len().div_ceil(2).max(1)) {
                Box::pin(self.reconcile(kind, half)).await?;
            }
            return Ok(());
        };
        let text = "its write keeps being turned down; does a unique index forbid it?".to_owned();
        self.lease.state.note_stuck([Finding { kind, id: id.clone(), class: Class::Stuck, text, seen: Vec::new() }]);
        Ok(())
    }

    /// Stores what must outlive a crash. Returns the plan's writes, which say whether they all matched.
    pub async fn take_on(
        &mut self,
        kind: Kind,
        ids: &[Bson],
        mut plan: Plan,
    ) -> Result<impl Future<Output = store::Result<bool>> + use<>> {
        let state = &mut self.lease.state;
        if !state.stuck.is_empty() {
            let subjects: BTreeSet<_> = ids.iter().map(|id| subject(kind, id)).collect();
            state.stuck.retain(|finding| !subjects.contains(&finding.subject()));
        }
        state.note_stuck(plan.findings.into_iter().filter(|finding| finding.class == Class::Stuck));
        state.dirty.append(&mut plan.touched);
        state.style = state.style.or(plan.style);
        let follower = if state.direction() == Direction::In { self.sides.own.clone() } else { self.sides.old.clone() };
        if plan.writes.is_empty() {
            self.lease.keep().await?
        } else {
            self.lease.save().await?
        }
        let (writes, in_transaction) = (plan.writes, self.in_transactions);
        Ok(async move { Ok(writes.is_empty() || follower.force(writes, in_transaction).await?) })
    }
}
