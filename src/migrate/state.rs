//! The migration's record in `meta`, and the lease on it that lets one process work at a time.

use std::{collections::BTreeSet, time::Duration};

use bson::{Document, doc, rawdoc};
use serde::{Deserialize, Serialize};
use tokio::{
    task::JoinSet,
    time::{Instant, sleep},
};

use super::{
    Error, Result,
    plan::{Direction, Finding, Names, Scan},
    recipe::Style,
};
use crate::{
    common::{Job, Time, store},
    mongo::{Find, Mongo, Token, Verb, decode, encode, names::META},
};

const ID: &str = "migration";
const STUCK_KEPT: usize = 200;
/// A holder that has been silent this long is taken for dead. It is longer than any command may run.
const LEASE: Duration = Duration::from_secs(6);

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Phase {
    /// The old side has authority.
    #[default]
    Following,
    Switching,
    /// carted has authority.
    Switched,
    RollingBack,
}

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct State {
    pub phase: Phase,
    /// Whether the validators have been set as the phase needs them.
    pub is_arranged: bool,
    /// In a switch or a rollback: both sides are frozen and alike, and there is no turning back.
    pub is_caught_up: bool,
    /// How the old collections were validated, for as long as they are frozen.
    pub validation: Option<[Document; 2]>,
    pub switched_at: Time,
    pub style: Option<Style>,
    /// A full pass that is under way.
    pub scan: Option<Scan>,
    /// Where in the leading side's change stream to go on from, after the pass.
    pub token: Option<Token>,
    /// SKUs to plan for, recorded before the carts that bear on them are written.
    pub dirty: BTreeSet<String>,
    /// Some of what could not be carried over.
    pub stuck: Vec<Finding>,
    /// Every write up to this time has been carried over.
    pub synced_at: Option<Time>,
}

impl State {
    /// Since when carted has had authority, if it has.
    pub fn authority(&self) -> Option<Time> {
        (self.phase == Phase::Switched && self.is_arranged).then_some(self.switched_at)
    }

    pub fn direction(&self) -> Direction {
        match self.phase {
            Phase::Following | Phase::Switching => Direction::In,
            Phase::Switched | Phase::RollingBack => Direction::Back(self.style.unwrap_or_default()),
        }
    }

    pub fn note_stuck(&mut self, findings: impl IntoIterator<Item = Finding>) {
        self.stuck.extend(findings.into_iter().take(STUCK_KEPT.saturating_sub(self.stuck.len())));
    }

    /// Makes the next step begin a full pass.
    pub fn restart_pass(&mut self) {
        (self.scan, self.token) = (None, None);
    }
}

#[derive(Serialize, Deserialize)]
pub struct Record {
    _id: String,
    pub names: Names,
    pub state: State,
    pub holder: Option<i64>,
    /// Rises for as long as the holder lives.
    pub beat: i64,
    /// A command is waiting for the holder to let go.
    wanted: bool,
}

impl Record {
    pub async fn read(own: &Mongo) -> store::Result<Option<Self>> {
        Ok(own.find_latest(Find::by_id(META, &[ID]), decode).await?.whole()?.pop())
    }

    pub async fn create(own: &Mongo, names: Names) -> store::Result<()> {
        let record = Self { _id: ID.into(), names, state: State::default(), holder: None, beat: 0, wanted: false };
        own.insert(META, &[record]).await.map(drop)
    }
}

pub struct Lease {
    pub state: State,
    own: Mongo,
    id: i64,
    saved: Instant,
    /// Beats while a long plan keeps the holder from saving.
    _pulse: JoinSet<()>,
}

impl Lease {
    /// Waits until the lease is free or its holder is silent. An operator's command asks the holder to let go.
    pub async fn take(own: &Mongo, is_command: bool) -> Result<Self> {
        let (id, mut seen) = (rand::random::<i64>(), (-1, Instant::now()));
        loop {
            let Record { state, holder, beat, wanted, .. } = Record::read(own).await?.ok_or(Error::NotBegun)?;
            seen = if seen.0 == beat { seen } else { (beat, Instant::now()) };
            let is_free = holder.is_none() && (is_command || !wanted);
            if is_free || seen.1.elapsed() > LEASE {
                let claim = doc! { "$set": { "holder": id, "wanted": false }, "$inc": { "beat": 1_i64 } };
                if update(own, doc! { "beat": beat }, claim).await? {
                    let mut _pulse = JoinSet::new();
                    _pulse.spawn(keep_beating(own.clone(), id));
                    return Ok(Self { state, own: own.clone(), id, saved: Instant::now(), _pulse });
                }
            } else if is_command && !wanted {
                update(own, doc! {}, doc! { "$set": { "wanted": true } }).await?;
            }
            sleep(Duration::from_millis(if is_command { 30 } else { 500 })).await;
        }
    }

    /// Stores the state, and so proves that the lease was still held after everything that has been read.
    pub async fn save(&mut self) -> Result<()> {
        let state = bson::serialize_to_bson(&self.state).map_err(|error| Error::Refused(error.to_string()))?;
        let save = doc! { "$set": { "state": state }, "$inc": { "beat": 1_i64 } };
        let is_held = update(&self.own, doc! { "holder": self.id, "wanted": false }, save).await?;
        self.saved = Instant::now();
        if is_held { Ok(()) } else { Err(Error::Displaced) }
    }

    /// Saves, if that has not been done lately.
    pub async fn keep(&mut self) -> Result<()> {
        if self.saved.elapsed() > Duration::from_millis(250) { self.save().await } else { Ok(()) }
    }

    pub async fn release(self) {
        if let Err(error) = update(&self.own, doc! { "holder": self.id }, doc! { "$set": { "holder": null } }).await {
            tracing::warn!(%error, "could not give up the migration's lease; it will run out");
        }
    }
}

async fn keep_beating(own: Mongo, id: i64) {
    let beat = || async { update(&own, doc! { "holder": id }, doc! { "$inc": { "beat": 1_i64 } }).await.map(drop) };
    sleep(LEASE / 3).await;
    Job::every(LEASE / 3, "renewing the migration's lease").run(beat).await;
}

async fn update(own: &Mongo, mut guard: Document, change: Document) -> store::Result<bool> {
    guard.insert("_id", ID);
    Ok(own.write(Verb::Update, META, vec![rawdoc! { "q": encode(&guard)?, "u": encode(&change)? }]).await? == 1)
}
