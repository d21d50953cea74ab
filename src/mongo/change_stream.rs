//! A database's change stream, cut down to which documents changed.

use std::{sync::Arc, time::Duration};

use bson::{Bson, Document, RawArrayBuf, RawDocumentBuf, Timestamp, doc, rawdoc};
use futures::StreamExt;
use mongodb::{error::Error, options::RunCursorCommandOptions, raw_batch_cursor::SessionRawBatchCursor};
use serde::{Deserialize, Serialize};
use tokio::{sync::Mutex, task::JoinSet};

use super::{MAX_TIME_MS, Mongo, UNAUTHORIZED, code, decode, encode};
use crate::common::{Job, Unknown};

/// The history is gone, or the token is not from this server's.
const LOST: [i32; 3] = [260, 280, 286];
/// The server is a standalone.
const UNSUPPORTED: i32 = 40573;
/// How often a cluster's idle shards are made to move on, and are asked how far they have come.
const NUDGE_EVERY: Duration = Duration::from_millis(300);

/// A place in a change stream.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Token(Document);

impl Token {
    /// The cluster time that it has reached. A token is hex, and begins with a type byte and that time.
    pub fn time(&self) -> Option<Timestamp> {
        let part = |range| u32::from_str_radix(self.0.get_str("_data").ok()?.get(range)?, 16).ok();
        Some(Timestamp { time: part(2..10)?, increment: part(10..18)? })
    }
}

#[derive(Clone, Debug, thiserror::Error)]
pub enum StreamError {
    #[error("the change stream's history is lost")]
    Lost,
    #[error("this MongoDB has no change streams; they need a replica set")]
    Unsupported,
    #[error("this MongoDB user may not read change streams; grant it the readWrite role on the whole database")]
    Forbidden,
    #[error(transparent)]
    Unknown(#[from] Unknown),
}

pub struct Event {
    pub collection: String,
    pub id: Bson,
    pub is_deletion: bool,
    /// Whether it writes a whole document, or an inventory document's product.
    pub may_be_new_product: bool,
}

pub struct ChangeStream {
    /// Reads through this handle see every event that has been returned.
    pub mongo: Mongo,
    /// Just after the last event returned, or later if none has followed.
    pub token: Token,
    /// How far the token was behind the server's clock at the last read, in whole seconds.
    pub behind: Duration,
    collections: Vec<String>,
    most: usize,
    cursor: ServerCursor,
    _nudging: JoinSet<()>,
}

/// The server's end of a stream. The driver keeps it on its connection, and closes it when it is dropped.
struct ServerCursor(Arc<Mutex<SessionRawBatchCursor>>);

#[derive(Deserialize)]
struct Reply {
    cursor: Batch,
    #[serde(rename = "$clusterTime")]
    clock: Option<Clock>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Batch {
    #[serde(default)]
    next_batch: RawArrayBuf,
    post_batch_resume_token: Token,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Clock {
    cluster_time: Timestamp,
}

/// How a stream is read: this many events at a time, waiting this long if there are none.
#[derive(Clone, Copy, Default)]
pub struct Pace {
    pub most: usize,
    pub wait: Duration,
}

impl ChangeStream {
    /// Follows these collections from a token, or from now. `only` is a condition on the server's events.
    pub async fn open(
        mongo: &Mongo,
        collections: &[&str],
        only: Document,
        from: Option<&Token>,
        mut pace: Pace,
    ) -> Result<Self, StreamError> {
        let start = from.map_or(doc! {}, |token| doc! { "resumeAfter": &token.0 });
        // The server takes longer to match a collection's name than to send the events of the others.
        let keep = doc! { "ns": 1, "to": 1, "documentKey": 1, "operationType": 1, "product": { "$type": "$updateDescription.updatedFields.listing" } };
        let pipeline = vec![doc! { "$changeStream": start }, doc! { "$match": only }, doc! { "$project": keep }];
        let command = encode(&doc! { "aggregate": 1, "pipeline": pipeline, "cursor": { "batchSize": 0 } })?;
        let (router, mut nudging) = (mongo.on_one_router().await?, JoinSet::new());
        if mongo.is_cluster().await? {
            // A mongos has each shard wait this long before it says that it has nothing, and holds events back until then.
            pace.wait = pace.wait.min(NUDGE_EVERY);
            nudging.spawn(keep_nudging(router.clone()));
        }
        let causal = router.causal().await?;
        let (cursor, opened) = ServerCursor::open(&causal, command, pace).await?;
        Ok(Self {
            mongo: causal,
            token: from.cloned().unwrap_or(opened.cursor.post_batch_resume_token),
            behind: Duration::ZERO,
            collections: collections.iter().map(|name| (*name).to_owned()).collect(),
            most: pace.most,
            cursor,
            _nudging: nudging,
        })
    }

    /// The next events, oldest first, and whether more are surely waiting.
    pub async fn next(&mut self) -> Result<(Vec<Event>, bool), StreamError> {
        let Reply { cursor: Batch { next_batch, post_batch_resume_token: token }, clock } =
            self.cursor.next(&self.mongo).await?;
        let (mut events, mut count) = (Vec::new(), 0);
        for event in next_batch.into_iter().filter_map(|event| event.ok()?.as_document()) {
            count += 1;
            let followed = |field| {
                let name = event.get_document(field).ok()?.get_str("coll").ok()?;
                self.collections.iter().find(|own| *own == name)
            };
            let Some(collection) = followed("ns").or_else(|| followed("to")) else { continue };
            // An event that names no document is a drop or a rename, which says nothing of what went with it.
            let id = event.get_document("documentKey").ok().and_then(|key| key.get("_id").ok()?);
            let id = id.and_then(|id| id.try_into().ok()).ok_or(StreamError::Lost)?;
            let kind = event.get_str("operationType").unwrap_or_default();
            let may_be_new_product = kind != "update" || event.get_str("product").ok() != Some("missing");
            events.push(Event {
                collection: collection.clone(),
                id,
                is_deletion: kind == "delete",
                may_be_new_product,
            });
        }
        let behind =
            clock.zip(token.time()).map_or(0, |(now, reached)| now.cluster_time.time.saturating_sub(reached.time));
        (self.token, self.behind) = (token, Duration::from_secs(behind.into()));
        Ok((events, count >= self.most))
    }
}

impl ServerCursor {
    /// Also returns the reply to the command that opens it.
    async fn open(mongo: &Mongo, command: RawDocumentBuf, pace: Pace) -> Result<(Self, Reply), StreamError> {
        let options = RunCursorCommandOptions::builder().batch_size(pace.most as u32).max_time(pace.wait).build();
        let own = mongo.clone();
        let open = async move {
            let mut session = own.session().await?;
            Ok(own.db.run_raw_cursor_command(command).with_options(options).session(&mut *session).batch().await)
        };
        let cursor = Self(Arc::new(Mutex::new(mongo.in_time(open).await??)));
        let reply = cursor.next(mongo).await?;
        Ok((cursor, reply))
    }

    /// `mongo` must have the session that opened it. The server ends a stream only when its database is dropped.
    async fn next(&self, mongo: &Mongo) -> Result<Reply, StreamError> {
        let (own, cursor) = (mongo.clone(), self.0.clone());
        let read = async move {
            let mut session = own.session().await?;
            Ok(cursor.lock().await.stream(&mut session).next().await)
        };
        let batch = mongo.in_time(read).await?.ok_or(StreamError::Lost)??;
        Ok(decode(batch.as_raw_document()).map_err(|why| Unknown(format!("a change stream's reply: {why}")))?)
    }
}

impl From<Error> for StreamError {
    fn from(error: Error) -> Self {
        match code(&error) {
            Some(code) if LOST.contains(&code) => Self::Lost,
            Some(UNSUPPORTED) => Self::Unsupported,
            Some(UNAUTHORIZED) => Self::Forbidden,
            _ => Self::Unknown(error.into()),
        }
    }
}

/// A cluster's stream gives an event only when every shard and the config servers have written something later, and
/// an idle one writes only every ten seconds. A read after a time that it has not reached makes it write at once.
/// Opening a stream is the one such read that goes to all of them, and it needs no further privilege.
async fn keep_nudging(mongo: Mongo) {
    let latest = parking_lot::Mutex::new(None::<Timestamp>);
    let nudge = || async {
        let mut concern = rawdoc! { "level": "majority" };
        if let Some(time) = *latest.lock() {
            concern.append(bson::cstr!("afterClusterTime"), time);
        }
        let open = rawdoc! {
            "aggregate": 1,
            "pipeline": [{ "$changeStream": {} }],
            "cursor": { "batchSize": 0 },
            "readConcern": concern,
            "maxTimeMS": MAX_TIME_MS,
        };
        let opened = ServerCursor::open(&mongo, open, Pace::default()).await;
        opened.map(|(_, reply)| *latest.lock() = reply.clock.map(|clock| clock.cluster_time))
    };
    Job::every(NUDGE_EVERY, "waking the idle shards").run(nudge).await;
}
