//! The connection: how commands are sent, with what concerns, and for how long they may run.

use std::{sync::Arc, time::Duration};

use bson::{Bson, Document, RawArrayBuf, RawDocument, RawDocumentBuf, cstr, doc, rawdoc};
use futures::{StreamExt, stream};
use mongodb::{
    Client, Database,
    options::{ClientOptions, FindOptions, Hint, ReadConcern, ReadPreference},
};
use serde::{Deserialize, de::DeserializeOwned};
use tokio::{
    runtime::Handle,
    sync::{OnceCell, Semaphore},
    time::timeout,
};

use super::one_of;
use crate::store::{Found, Result, Unknown, Unreadable};

/// The driver has no deadline of its own. The server is given the same one.
pub(super) const COMMAND_TIMEOUT: Duration = Duration::from_secs(5);
/// How long a command waits for a primary to appear.
const SELECTION_TIMEOUT: Duration = Duration::from_secs(2);
/// Commands in flight, those that were given up on included.
const MAX_COMMANDS: u32 = 64;
/// Statements beyond this many bytes go in a further command, which keeps each below MongoDB's 16 MiB.
const COMMAND_BYTES: usize = 4 << 20;
/// A write is split into at most this many commands for speed, of at least `MIN_PART` statements each.
const MAX_PARTS: usize = 2;
const MIN_PART: usize = 24;
const DUPLICATE_KEY: i32 = 11000;

#[derive(Clone)]
pub struct Mongo {
    pub(super) db: Database,
    runtime: Handle,
    slots: Arc<Semaphore>,
    topology: Arc<OnceCell<Topology>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Topology {
    Standalone,
    ReplicaSet,
    Sharded,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verb {
    Insert,
    Update,
    Delete,
}

pub(super) struct Find {
    collection: &'static str,
    pub filter: Document,
    options: FindOptions,
}

impl Find {
    pub fn new(collection: &'static str, filter: Document) -> Self {
        let mut options = FindOptions::default();
        options.read_concern = Some(ReadConcern::majority());
        options.max_time = Some(COMMAND_TIMEOUT);
        // Every find is bounded by its ids or its limit, so ask for all of it in one reply.
        options.batch_size = Some(100_000);
        Self { collection, filter, options }
    }

    pub fn by_id<T: ToString>(collection: &'static str, ids: &[T]) -> Self {
        Self::new(collection, doc! { "_id": one_of(ids) })
    }

    /// The next documents in the order of their ids.
    pub fn after(collection: &'static str, id: &str, limit: usize) -> Self {
        Self::new(collection, doc! { "_id": { "$gt": id } }).sort(doc! { "_id": 1 }).limit(limit)
    }

    pub fn only(mut self, fields: &[&str]) -> Self {
        self.options.projection = Some(fields.iter().map(|field| ((*field).to_owned(), Bson::Int32(1))).collect());
        self
    }

    pub fn emptying(mut self, arrays: &[&str]) -> Self {
        self.options.projection =
            Some(arrays.iter().map(|field| ((*field).to_owned(), doc! { "$slice": 0 }.into())).collect());
        self
    }

    pub fn using(mut self, index: &str) -> Self {
        self.options.hint = Some(Hint::Name(index.to_owned()));
        self
    }

    pub fn sort(mut self, order: Document) -> Self {
        self.options.sort = Some(order);
        self
    }

    pub fn skip(mut self, count: usize) -> Self {
        self.options.skip = Some(count as u64);
        self
    }

    pub fn limit(mut self, count: usize) -> Self {
        self.options.limit = count.try_into().ok();
        self
    }
}

pub(super) type Decoder<T> = fn(&RawDocument) -> bson::error::Result<T>;

pub(super) fn decode<T: DeserializeOwned>(raw: &RawDocument) -> bson::error::Result<T> {
    bson::deserialize_from_slice(raw.as_bytes())
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct WriteReply {
    n: usize,
    #[serde(default)]
    write_errors: Vec<WriteError>,
    write_concern_error: Option<WriteError>,
}

#[derive(Deserialize)]
struct WriteError {
    code: i32,
    #[serde(default)]
    errmsg: String,
}

impl From<mongodb::error::Error> for Unknown {
    fn from(error: mongodb::error::Error) -> Self {
        Self(error.kind.to_string())
    }
}

impl Mongo {
    /// Makes no contact with the server yet, so it works while that is down.
    pub async fn open(uri: &str, database: &str) -> mongodb::error::Result<Self> {
        let mut options = ClientOptions::parse(uri).await?;
        options.app_name.get_or_insert_with(|| "carted".to_owned());
        options.max_pool_size.get_or_insert(MAX_COMMANDS);
        options.server_selection_timeout.get_or_insert(SELECTION_TIMEOUT);
        options.connect_timeout.get_or_insert(COMMAND_TIMEOUT);
        options.heartbeat_freq.get_or_insert(SELECTION_TIMEOUT);
        // Otherwise the driver resends a bare command that a server refused as overloaded, and a hold must go once.
        options.retry_writes = Some(false);
        options.selection_criteria = Some(ReadPreference::Primary.into());
        Ok(Self {
            db: Client::with_options(options)?.database(database),
            runtime: Handle::current(),
            slots: Arc::new(Semaphore::new(MAX_COMMANDS as usize)),
            topology: Arc::default(),
        })
    }

    pub async fn ping(&self) -> Result<()> {
        let db = self.db.clone();
        self.in_time(async move { Ok(db.run_command(doc! { "ping": 1 }).await.map(drop)?) }).await
    }

    pub(super) async fn topology(&self) -> mongodb::error::Result<Topology> {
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

    /// The driver's futures must not be dropped halfway, so the work gets a task and only the wait is timed.
    pub(super) async fn in_time<T: Send + 'static>(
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
        timeout(COMMAND_TIMEOUT, run).await.map_err(|_| Unknown(format!("no answer in {COMMAND_TIMEOUT:?}")))?
    }

    pub(super) async fn find<T: Send + 'static>(&self, find: Find, decoder: Decoder<T>) -> Result<Found<T>> {
        if find.filter.get_document("_id").and_then(|id| id.get_array("$in")).is_ok_and(Vec::is_empty) {
            return Ok(Found::default());
        }
        let collection = self.db.collection::<RawDocumentBuf>(find.collection);
        self.in_time(async move {
            let mut cursor = collection.find(find.filter).with_options(find.options).await?;
            let mut found = Found::default();
            while cursor.advance().await? {
                match decoder(cursor.current()) {
                    Ok(document) => found.docs.push(document),
                    Err(why) => found.unreadable.push(Unreadable { id: id_of(cursor.current()), why: why.to_string() }),
                }
            }
            Ok(found)
        })
        .await
    }

    /// A linearizable read: the primary proves that it still is one before it answers. A standalone cannot lag.
    pub(super) async fn find_latest<T: Send + 'static>(&self, mut find: Find, decoder: Decoder<T>) -> Result<Found<T>> {
        let topology = match self.topology.get() {
            Some(known) => *known,
            None => {
                let this = self.clone();
                self.in_time(async move { Ok(this.topology().await?) }).await?
            }
        };
        if topology != Topology::Standalone {
            find.options.read_concern = Some(ReadConcern::linearizable());
        }
        self.find(find, decoder).await
    }

    /// Sends statements as bare commands: the driver has no bulk update before MongoDB 8.0, and its helpers hide a
    /// write-concern error behind a duplicate key. Nothing is retried here; what to resend is the protocol's business.
    pub(super) async fn write(
        &self,
        verb: Verb,
        collection: &'static str,
        statements: Vec<RawDocumentBuf>,
    ) -> Result<usize> {
        let send = |batch| async move {
            let (db, command) = (self.db.clone(), command(verb, collection, batch));
            count(verb, self.in_time(async move { Ok(db.run_raw_command(command).await?) }).await?)
        };
        let counts: Vec<_> = stream::iter(split(statements)).map(send).buffered(MAX_PARTS).collect().await;
        counts.into_iter().sum()
    }
}

/// The server runs each command on one core, so a long list goes as a few commands at once. Statements for one
/// document stay together and in order, as a hold that follows a seal would otherwise miss.
fn split(statements: Vec<RawDocumentBuf>) -> Vec<RawArrayBuf> {
    fn id(statement: &RawDocument) -> Option<&str> {
        statement.get_document("q").ok()?.get_str("_id").ok()
    }
    let share = statements.len().div_ceil((statements.len() / MIN_PART).clamp(1, MAX_PARTS));
    let (mut parts, mut count) = (Vec::<RawArrayBuf>::new(), 0);
    for (index, statement) in statements.iter().enumerate() {
        let follows_its_like = || id(statement).is_some() && id(statement) == id(&statements[index - 1]);
        let fits = |part: &&mut RawArrayBuf| {
            (count < share || follows_its_like()) && part.as_bytes().len() + statement.as_bytes().len() <= COMMAND_BYTES
        };
        match parts.last_mut().filter(fits) {
            Some(part) => {
                part.push(statement);
                count += 1;
            }
            None => {
                parts.push([statement].into_iter().collect());
                count = 1;
            }
        }
    }
    parts
}

fn command(verb: Verb, collection: &str, statements: RawArrayBuf) -> RawDocumentBuf {
    let mut command = match verb {
        Verb::Insert => rawdoc! { "insert": collection, "documents": statements },
        Verb::Update => rawdoc! { "update": collection, "updates": statements },
        Verb::Delete => rawdoc! { "delete": collection, "deletes": statements },
    };
    let millis = COMMAND_TIMEOUT.as_millis() as i32;
    command.append(cstr!("ordered"), false);
    command.append(cstr!("maxTimeMS"), millis);
    command.append(cstr!("writeConcern"), rawdoc! { "w": "majority", "j": true, "wtimeout": millis });
    command
}

fn count(verb: Verb, reply: Document) -> Result<usize> {
    let reply: WriteReply = bson::deserialize_from_document(reply).map_err(|error| Unknown(error.to_string()))?;
    let expected = |error: &&WriteError| verb == Verb::Insert && error.code == DUPLICATE_KEY;
    match reply.write_concern_error.as_ref().or(reply.write_errors.iter().find(|error| !expected(error))) {
        Some(error) => Err(Unknown(format!("error {}: {}", error.code, error.errmsg))),
        None => Ok(reply.n),
    }
}

fn id_of(raw: &RawDocument) -> String {
    match raw.get("_id").ok().flatten().and_then(|id| Bson::try_from(id).ok()) {
        Some(Bson::String(id)) => id,
        other => other.map(|id| id.to_string()).unwrap_or_default(),
    }
}
