//! Takes over from a shop's own recipe collections, and hands them back.
//!
//! One side has authority, and the other follows it ([`follow`]) by plans that make it match ([`plan`]). [`verify`]
//! prints those plans instead, and [`handover`] turns the direction round. [`state`] is what a crash resumes from.

mod follow;
mod handover;
mod pass;
mod plan;
mod queries;
mod recipe;
mod service;
mod state;
mod verify;

use std::time::Duration;

use bson::{Document, doc};
use tokio::sync::Semaphore;

use self::{
    follow::Worker,
    plan::{Names, Sides},
    state::{Lease, Record},
};
pub use self::{
    plan::{Class, Finding, Kind},
    state::{Phase, State},
    verify::Comparison,
};
use crate::{
    common::{Time, Unknown},
    mongo::{Find, Mongo, SetupError, StreamError},
    settings::Settings,
};

/// How often an instance looks who has authority.
const WATCH_EVERY: Duration = Duration::from_millis(250);
/// How often a command tries again after the database gave no clear answer.
const TRIES: u32 = 10;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// Trying again will not help.
    #[error("{0}")]
    Refused(String),
    #[error("nothing has been copied yet: run `carted migrate sync`")]
    NotBegun,
    #[error("another `carted migrate` has taken over")]
    Displaced,
    #[error(transparent)]
    Stream(#[from] StreamError),
    #[error("MongoDB: {0}")]
    Unknown(#[from] Unknown),
}

impl Error {
    fn from_setup(error: SetupError) -> Self {
        if error.may_pass() { Unknown(error.to_string()).into() } else { Self::Refused(error.to_string()) }
    }

    pub fn may_pass(&self) -> bool {
        matches!(self, Self::Stream(StreamError::Lost | StreamError::Unknown(_)) | Self::Unknown(_))
    }
}

/// Since when carted has had authority. Refused if a migration has left that with the old collections.
pub async fn require_authority(own: &Mongo) -> Result<Time> {
    let Some(Record { state, names, .. }) = Record::read(own).await? else { return Ok(Time(0)) };
    state.authority().ok_or_else(|| {
        Error::Refused(format!(
            "this database follows the collections in {:?} until `carted migrate switch`, and needs `migrate_from_uri` \
             and `migrate_from_database` until then",
            names.database
        ))
    })
}

pub struct Migration {
    sides: Sides,
    in_transactions: bool,
    pub writes_back: bool,
    /// Room for comparisons of what is read, if they are on.
    comparisons: Semaphore,
}

/// What an operator can ask for.
#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Sync,
    Switch,
    Rollback,
}

impl Migration {
    pub fn new(old: Mongo, own: Mongo, settings: &Settings) -> Self {
        let names = Names {
            database: settings.migrate_from_database.clone().unwrap_or_default(),
            cart: settings.migrate_cart_collection.clone(),
            inventory: settings.migrate_inventory_collection.clone(),
        };
        Self {
            sides: Sides { old, own, names, policy: settings.policy(), page_size: settings.page_size },
            in_transactions: settings.migrate_transactions,
            writes_back: settings.migrate_write_back,
            comparisons: Semaphore::new(if settings.migrate_compare_reads { 16 } else { 0 }),
        }
    }

    /// `None` until the first sync.
    async fn record(&self) -> Result<Option<Record>> {
        let mut record = Record::read(&self.sides.own).await?;
        if record.is_none() && !self.sides.is_unused().await? {
            // The first sync may have begun since the record was read.
            let used = "this database has carts or stock already: a migration needs a new `database`";
            record = Some(Record::read(&self.sides.own).await?.ok_or_else(|| Error::Refused(used.into()))?);
        }
        if let Some(Names { database, cart, inventory }) =
            record.as_ref().map(|record| &record.names).filter(|names| **names != self.sides.names)
        {
            let other = format!("this database was copied from {cart:?} and {inventory:?} in {database:?}");
            return Err(Error::Refused(format!("{other}, but the `migrate_` settings name others")));
        }
        Ok(record)
    }

    pub async fn state(&self) -> Result<Option<State>> {
        Ok(self.record().await?.map(|record| record.state))
    }

    /// Roughly how many documents the old collections have.
    pub async fn old_count(&self) -> Result<i64> {
        let Sides { old, names, .. } = &self.sides;
        Ok(old.estimated_count(&names.cart).await? + old.estimated_count(&names.inventory).await?)
    }

    /// Takes a step, going on from wherever an earlier try got to.
    pub async fn run(&self, step: Step, progress: &(dyn Fn(i64) + Sync)) -> Result<()> {
        if self.record().await?.is_none() && step == Step::Sync {
            self.sides.require_old_collections().await?;
            Record::create(&self.sides.own, self.sides.names.clone()).await?;
        }
        let lease = Lease::take(&self.sides.own, true).await?;
        let mut worker = Worker::new(lease, &self.sides, self.in_transactions, progress);
        if step == Step::Sync && worker.lease.state.scan.is_none() {
            worker.lease.state.restart_pass();
        }
        let mut outcome = self.attempt(step, &mut worker).await;
        for _ in 1..TRIES {
            let Some(error) = outcome.as_ref().err().filter(|error| error.may_pass()) else { break };
            tracing::warn!(%error, "trying again");
            tokio::time::sleep(Duration::from_secs(1)).await;
            outcome = self.attempt(step, &mut worker).await;
        }
        worker.lease.release().await;
        outcome
    }

    async fn attempt(&self, step: Step, worker: &mut Worker<'_>) -> Result<()> {
        if worker.lease.state.is_caught_up {
            worker.finish().await?;
        }
        match (step, worker.lease.state.phase) {
            (Step::Switch, Phase::Following) => worker.enter(Phase::Switching).await?,
            (Step::Switch, Phase::RollingBack) => worker.enter(Phase::Switched).await?,
            (Step::Rollback, Phase::Switched) => worker.enter(Phase::RollingBack).await?,
            (Step::Rollback, Phase::Switching) => worker.enter(Phase::Following).await?,
            _ => worker.finish().await?,
        }
        if worker.lease.state.phase == Phase::Following || self.writes_back {
            worker.catch_up().await?;
        }
        Ok(())
    }
}

impl Sides {
    async fn is_unused(&self) -> Result<bool> {
        let any = |kind: Kind| self.own.fetch(Find::new(kind.own(), doc! {}).only(&["_id"]).limit(1));
        Ok(any(Kind::Cart).await?.is_empty() && any(Kind::Stock).await?.is_empty())
    }

    /// Returns how they are validated. Without this check, a misspelt name would read as an empty shop.
    async fn require_old_collections(&self) -> Result<[Document; 2]> {
        let validation = async |name: &str, setting: &str| {
            let missing =
                || format!("database {:?} has no collection {name:?}; check `{setting}`", self.names.database);
            self.old.validation(name).await?.ok_or_else(|| Error::Refused(missing()))
        };
        let cart = validation(&self.names.cart, "migrate_cart_collection").await?;
        Ok([cart, validation(&self.names.inventory, "migrate_inventory_collection").await?])
    }
}
