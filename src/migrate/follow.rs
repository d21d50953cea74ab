//! Keeps one side in step with the other: a full pass, then the change stream. Without a stream, pass follows pass.

use std::{
    collections::BTreeSet,
    time::{Duration, SystemTime},
};

use bson::{Bson, Timestamp, doc};
use tokio::{
    task::JoinSet,
    time::{Instant, sleep},
};

use super::{
    Error, Result,
    plan::{Class, Direction, Finding, Kind, Plan, Scan, Sides, Stretch, subject},
    recipe::text_of,
    state::Lease,
};
use crate::{
    rules::{ids::PageId, time::Time},
    store::{
        Unknown,
        mongo::{Break, Event, Mongo, Tail, schema::PAGES},
    },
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
    reading: Sides,
    tail: Option<Tail>,
    skus_per_plan: usize,
    /// When the pass that is under way began, if this worker began it.
    pass_began: Option<Time>,
    /// A moment to catch up with: by the leading side's clock, and by this one's.
    goal: Option<(Option<Timestamp>, Time)>,
}

impl<'a> Worker<'a> {
    pub fn new(lease: Lease, sides: &'a Sides, in_transactions: bool, progress: &'a (dyn Fn(i64) + Sync)) -> Self {
        Self {
            lease,
            sides,
            in_transactions,
            progress,
            reading: sides.clone(),
            tail: None,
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
        (self.tail, self.pass_began, self.goal, self.reading) = (None, None, None, self.sides.clone());
    }

    /// Does one batch. Returns whether it has caught up with a moment later than when it last did.
    pub async fn step(&mut self) -> Result<bool> {
        self.lease.keep().await?;
        self.settle_dirty().await?;
        let state = &self.lease.state;
        let caught_up = match (state.scan.clone(), state.token.is_some()) {
            (Some(scan), _) => self.pass(scan).await?,
            (None, false) => self.begin_pass().await.map(|()| None)?,
            (None, true) => match self.follow().await {
                Err(Error::Stream(Break::Lost)) => {
                    tracing::warn!("{}; the migration compares everything again", Break::Lost);
                    self.lease.state.forget_place();
                    None
                }
                followed => followed?,
            },
        };
        self.lease.state.synced_at = caught_up.or(self.lease.state.synced_at);
        Ok(caught_up.is_some())
    }

    fn leader(&mut self) -> &mut Mongo {
        if self.lease.state.direction() == Direction::In { &mut self.reading.old } else { &mut self.reading.own }
    }

    async fn open_tail(&mut self) -> std::result::Result<Tail, Break> {
        let names = &self.sides.names;
        let (leader, collections) = match self.lease.state.direction() {
            Direction::In => (&self.sides.old, vec![Kind::Cart.old(names), Kind::Stock.old(names)]),
            Direction::Back(_) => (&self.sides.own, vec![Kind::Cart.own(), Kind::Stock.own(), PAGES]),
        };
        Tail::open(leader, &collections, doc! {}, self.lease.state.token.as_ref()).await
    }

    /// Takes a token first and reads everything after, so that no change falls between the two.
    async fn begin_pass(&mut self) -> Result<()> {
        self.sides.require_old_collections().await?;
        (self.tail, self.goal, self.pass_began) = (None, None, Some(SystemTime::now().into()));
        *self.leader() = self.leader().causal().await?;
        self.lease.state.token = match self.open_tail().await {
            Err(Break::Unsupported) => None,
            opened => Some(opened?.token.clone()),
        };
        // From here on, reads wait for all that was written before the token.
        self.leader().cluster_time().await?;
        self.lease.state.scan = Some(Scan::new(self.sides.is_unused().await?));
        self.lease.state.stuck.clear();
        Ok(())
    }

    /// Takes a full pass as far as it can go.
    async fn pass(&mut self, from: Scan) -> Result<Option<Time>> {
        let (reading, direction, mut ahead) = (self.reading.clone(), self.lease.state.direction(), JoinSet::new());
        let plan_from = |scan: Scan| {
            let reading = reading.clone();
            async move { reading.plan_next(direction, &scan).await }
        };
        ahead.spawn(plan_from(from));
        while let Some(planned) = ahead.join_next().await {
            let Some((Stretch { kind, ids, next }, plan)) = planned.map_err(|error| Unknown(error.to_string()))??
            else {
                break;
            };
            // Carts are planned while those before them are written. Plans for SKUs read carts and may write them.
            if kind == Kind::Cart && !ids.is_empty() {
                ahead.spawn(plan_from(next.clone()));
            }
            self.carry_out(kind, &ids, plan).await?;
            self.settle_dirty().await?;
            (self.progress)(next.passed);
            self.lease.state.scan = Some(next.clone());
            if ahead.is_empty() {
                ahead.spawn(plan_from(next));
            }
        }
        self.lease.state.scan = None;
        Ok(self.pass_began.take())
    }

    async fn follow(&mut self) -> Result<Option<Time>> {
        let mut tail = match self.tail.take() {
            Some(tail) => tail,
            None => self.open_tail().await?,
        };
        *self.leader() = tail.mongo.clone();
        let (goal, at) = match self.goal {
            Some(goal) => goal,
            None => {
                let at = SystemTime::now().into();
                *self.goal.insert((tail.mongo.cluster_time().await?, at))
            }
        };
        let (events, is_behind) = tail.next(EVENTS_PER_STEP, Duration::from_millis(50)).await?;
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
            self.lease.state.dirty.extend(self.reading.strays_of(&texts).await?);
            self.reconcile(Kind::Cart, &carts).await?;
        }
        self.settle_dirty().await?;
        let has_reached = !is_behind && tail.token.time() >= goal;
        (self.lease.state.token, self.tail) = (Some(tail.token.clone()), Some(tail));
        Ok(self.goal.take_if(|_| has_reached).map(|_| at))
    }

    /// A SKU's plan grows with its holds, so fewer go together while plans are slow.
    pub async fn settle_dirty(&mut self) -> Result<()> {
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

    async fn plan(&self, kind: Kind, ids: &[Bson]) -> Result<Plan> {
        Ok(self.reading.plan(self.lease.state.direction(), kind, ids).await?)
    }

    pub async fn reconcile(&mut self, kind: Kind, ids: &[Bson]) -> Result<()> {
        let plan = self.plan(kind, ids).await?;
        self.carry_out(kind, ids, plan).await
    }

    async fn carry_out(&mut self, kind: Kind, ids: &[Bson], mut plan: Plan) -> Result<()> {
        for tries in 0..TRIES {
            let state = &mut self.lease.state;
            if !state.stuck.is_empty() {
                let subjects: BTreeSet<_> = ids.iter().map(|id| subject(kind, id)).collect();
                state.stuck.retain(|finding| !subjects.contains(&finding.subject()));
            }
            state.note_stuck(plan.findings.into_iter().filter(|finding| finding.class == Class::Stuck));
            state.dirty.append(&mut plan.touched);
            state.style = state.style.or(plan.style);
            if plan.writes.is_empty() {
                return self.lease.keep().await;
            }
            let follower = if state.direction() == Direction::In { &self.sides.own } else { &self.sides.old };
            self.lease.save().await?;
            if follower.force(plan.writes, self.in_transactions).await? {
                return Ok(());
            }
            sleep(Duration::from_millis(10 << tries)).await;
            plan = self.plan(kind, ids).await?;
        }
        let [id] = ids else {
            for half in ids.chunks(ids.len().div_ceil(2).max(1)) {
                Box::pin(self.reconcile(kind, half)).await?;
            }
            return Ok(());
        };
        let text = "its write keeps being turned down; does a unique index forbid it?".to_owned();
        self.lease.state.note_stuck([Finding { kind, id: id.clone(), class: Class::Stuck, text, seen: None }]);
        Ok(())
    }
}
