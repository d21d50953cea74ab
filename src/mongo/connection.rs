//! The connection: how commands are sent, in what session, and for how long they may run.

use std::{
    collections::{HashMap, hash_map::Entry},
    sync::{Arc, OnceLock, atomic::AtomicBool},
    time::Duration,
};

use bson::{Document, RawDocumentBuf, doc};
use mongodb::{
    Client, ClientSession, Database,
    options::{ClientOptions, ReadPreference, SelectionCriteria, ServerAddress},
};
use opentelemetry::trace::SpanKind;
use tokio::{
    runtime::Handle,
    sync::{Mutex, OnceCell, OwnedMutexGuard, Semaphore},
    time::timeout,
};

use super::{uri, uri::BadUri};
use crate::{
    common::{Unknown, store::Result},
    spans,
};

/// The driver has no deadline of its own. The server is given the same one.
pub const COMMAND_TIMEOUT: Duration = Duration::from_secs(5);
pub const MAX_TIME_MS: i32 = COMMAND_TIMEOUT.as_millis() as i32;
/// How long a command waits for a primary to appear.
const SELECTION_TIMEOUT: Duration = Duration::from_secs(2);
/// Commands in flight, those that were given up on included.
const MAX_COMMANDS: u32 = 64;

#[derive(Clone)]
pub struct Mongo {
    pub db: Database,
    pub runtime: Handle,
    options: Arc<ClientOptions>,
    /// A client for each mongos that a change stream has been read from.
    routers: Arc<parking_lot::Mutex<HashMap<ServerAddress, Client>>>,
    slots: Arc<Semaphore>,
    topology: Arc<OnceCell<Topology>>,
    session: Option<Arc<Mutex<ClientSession>>>,
    /// Held while a read has the journal flushed, which serves the other reads too.
    pub(super) flushing: Arc<Mutex<()>>,
    /// Whether the shop's data has been written since `database::marks` last looked.
    pub has_written: Arc<AtomicBool>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Topology {
    Standalone,
    ReplicaSet,
    Sharded,
}

impl From<mongodb::error::Error> for Unknown {
    fn from(error: mongodb::error::Error) -> Self {
        Self(error.kind.to_string())
    }
}

impl Mongo {
    /// Makes no contact with the server yet, so it works while that is down.
    pub async fn open(uri: &str, database: &str) -> std::result::Result<Self, BadUri> {
        let mut options = uri::options(uri).await?;
        options.app_name.get_or_insert_with(|| "carted".to_owned());
        options.max_pool_size.get_or_insert(MAX_COMMANDS);
        options.server_selection_timeout.get_or_insert(SELECTION_TIMEOUT);
        options.connect_timeout.get_or_insert(COMMAND_TIMEOUT);
        options.heartbeat_freq.get_or_insert(SELECTION_TIMEOUT);
        // Otherwise the driver resends a bare command that a server refused as overloaded, and a hold must go once.
        options.retry_writes = Some(false);
        options.selection_criteria = Some(ReadPreference::Primary.into());
        Ok(Self {
            db: Client::with_options(options.clone())?.database(database),
            options: Arc::new(options),
            routers: Arc::default(),
            runtime: Handle::current(),
            slots: Arc::new(Semaphore::new(MAX_COMMANDS as usize)),
            topology: Arc::default(),
            session: None,
            flushing: Arc::default(),
            has_written: Arc::default(),
        })
    }

    pub async fn topology(&self) -> mongodb::error::Result<Topology> {
        let ask = || async {
            let hello = self.db.run_command(doc! { "hello": 1 }).await?;
            Ok(match hello.get_str("msg") {
                Ok("isdbgrid") => Topology::Sharded,
                _ if hello.contains_key("setName") || hello.contains_key("isreplicaset") => Topology::ReplicaSet,
                _ => Topology::Standalone,
            })
        };
        self.topology.get_or_try_init(ask).await.copied()
    }

    pub async fn topology_in_time(&self) -> Result<Topology> {
        if let Some(known) = self.topology.get() {
            return Ok(*known);
        }
        let this = self.clone();
        self.in_time(async move { Ok(this.topology().await?) }).await
    }

    pub async fn is_cluster(&self) -> Result<bool> {
        Ok(self.topology_in_time().await? == Topology::Sharded)
    }

    /// Whether like updates of many documents may go as one statement.
    pub async fn may_merge(&self) -> Result<bool> {
        Ok(!self.is_cluster().await?)
    }

    /// A handle that knows only one mongos. The driver would otherwise close a cursor at whichever it met, and leave it
    /// open where it is. Behind a load balancer it keeps a cursor's connection for that.
    pub async fn on_one_router(&self) -> Result<Self> {
        if !self.is_cluster().await? || self.options.load_balanced == Some(true) {
            return Ok(self.clone());
        }
        let (db, chosen) = (self.db.clone(), Arc::new(OnceLock::new()));
        let noted = chosen.clone();
        let first_met = SelectionCriteria::Predicate(Arc::new(move |server| {
            noted.get_or_init(|| server.address().clone()) == server.address()
        }));
        self.in_time(async move { Ok(db.run_command(doc! { "hello": 1 }).selection_criteria(first_met).await?) })
            .await?;
        let address = chosen.get().ok_or_else(|| Unknown("no mongos was chosen".to_owned()))?;
        let client = match self.routers.lock().entry(address.clone()) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(new) => {
                let mut options = (*self.options).clone();
                (options.hosts, options.direct_connection) = (vec![address.clone()], Some(true));
                new.insert(Client::with_options(options)?).clone()
            }
        };
        Ok(Self { db: client.database(self.db.name()), ..self.clone() })
    }

    /// The driver's futures must not be dropped halfway, so the work gets a task and only the wait is timed.
    pub async fn in_time<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T>> + Send + 'static,
    ) -> Result<T> {
        let run = async {
            let slot = self.slots.clone().acquire_owned().await;
            let task = self.runtime.spawn(async move {
                let _slot = slot;
                work.await
            });
            task.await.map_err(|error| Unknown(error.to_string()))?
        };
        let too_slow = |_| Unknown(format!("no answer from MongoDB in {COMMAND_TIMEOUT:?}"));
        timeout(COMMAND_TIMEOUT, run).await.map_err(too_slow)?
    }

    /// A handle whose reads never go back in time: each sees all that the one before it did, on any server.
    pub async fn causal(&self) -> Result<Self> {
        let session = self.db.client().start_session().causal_consistency(true).await?;
        Ok(Self { session: Some(Arc::new(Mutex::new(session))), ..self.clone() })
    }

    /// A handle whose commands need not wait for this one's session.
    pub(super) fn without_session(&self) -> Self {
        Self { session: None, ..self.clone() }
    }

    /// The handle's own session, or else one for a single command.
    pub async fn session(&self) -> mongodb::error::Result<OwnedMutexGuard<ClientSession>> {
        let session = match &self.session {
            Some(own) => own.clone(),
            None => Arc::new(Mutex::new(self.db.client().start_session().causal_consistency(false).await?)),
        };
        Ok(session.lock_owned().await)
    }

    /// Runs a command as it is. It must leave no cursor open.
    pub async fn command(&self, command: RawDocumentBuf) -> Result<Document> {
        let _span = spans::waiting_for(SpanKind::Client, || match command.iter().next() {
            Some(Ok((verb, collection))) => format!("{verb} {}", collection.as_str().unwrap_or(self.db.name())),
            _ => "command".to_owned(),
        });
        let this = self.clone();
        self.in_time(async move {
            let mut session = this.session().await?;
            Ok(this.db.run_raw_command(command).session(&mut *session).await?)
        })
        .await
    }
}
