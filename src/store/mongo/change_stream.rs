//! A database's change stream, cut down to which documents changed.

use std::time::Duration;

use bson::{Bson, Document, RawDocumentBuf, Timestamp, doc, rawdoc};
use serde::{Deserialize, Serialize};
use tokio::task::JoinSet;

use super::{
    Mongo,
    connection::COMMAND_TIMEOUT,
    encode,
    setup_error::{UNAUTHORIZED, code},
};
use crate::store::{self, Unknown};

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
    cursor: Cursor,
    nudging: JoinSet<()>,
}

/// The server's end of a stream.
struct Cursor {
    mongo: Mongo,
    id: i64,
}

struct Reply {
    cursor: i64,
    token: Token,
    events: Vec<Bson>,
    cluster_time: Option<Timestamp>,
}

impl ChangeStream {
    /// Follows these collections from a token, or from now. `only` is a condition on the server's events.
    pub async fn open(
        mongo: &Mongo,
        collections: &[&str],
        only: Document,
        from: Option<&Token>,
    ) -> Result<Self, StreamError> {
        let start = from.map_or(doc! {}, |token| doc! { "resumeAfter": &token.0 });
        // The server takes longer to match a collection's name than to send the events of the others.
        let keep = doc! { "ns": 1, "to": 1, "documentKey": 1, "operationType": 1, "product": { "$type": "$updateDescription.updatedFields.listing" } };
        let pipeline = vec![doc! { "$changeStream": start }, doc! { "$match": only }, doc! { "$project": keep }];
        let command = encode(&doc! { "aggregate": 1, "pipeline": pipeline, "cursor": { "batchSize": 0 } })?;
        let (causal, mut nudging) = (mongo.on_one_router().await?.causal().await?, JoinSet::new());
        let Reply { cursor, token, .. } = ask(&causal, command).await?;
        let cursor = Cursor { mongo: causal.clone(), id: cursor };
        if mongo.is_cluster().await? {
            nudging.spawn(keep_nudging(mongo.on_one_router().await?));
        }
        let (token, collections) = (from.cloned().unwrap_or(token), collections.iter().map(|name| (*name).to_owned()));
        Ok(Self { mongo: causal, token, behind: Duration::ZERO, collections: collections.collect(), cursor, nudging })
    }

    /// Up to `most` events, oldest first, and whether more are surely waiting. With none, it waits up to `wait`.
    pub async fn next(&mut self, most: usize, wait: Duration) -> Result<(Vec<Event>, bool), StreamError> {
        // A mongos has each shard wait this long before it says that it has nothing, and holds events back until then.
        let wait = if self.nudging.is_empty() { wait } else { wait.min(NUDGE_EVERY) };
        let (size, millis) = (most as i32, wait.as_millis() as i32);
        let command = rawdoc! { "getMore": self.cursor.id, "collection": "$cmd.aggregate", "batchSize": size, "maxTimeMS": millis };
        let Reply { cursor, token, events: batch, cluster_time } = ask(&self.mongo, command).await?;
        let (mut events, is_full) = (Vec::new(), batch.len() >= most);
        for event in batch.iter().filter_map(Bson::as_document) {
            let followed = |field| {
                let name = event.get_document(field).ok()?.get_str("coll").ok()?;
                self.collections.iter().find(|own| *own == name)
            };
            let Some(collection) = followed("ns").or_else(|| followed("to")) else { continue };
            // An event that names no document is a drop or a rename, which says nothing of what went with it.
            let id = event.get_document("documentKey").ok().and_then(|key| key.get("_id")).ok_or(StreamError::Lost)?;
            let is_deletion = event.get_str("operationType").is_ok_and(|kind| kind == "delete");
            let may_be_new_product = event.get_str("operationType").ok() != Some("update")
                || event.get_str("product").ok() != Some("missing");
            events.push(Event { collection: collection.clone(), id: id.clone(), is_deletion, may_be_new_product });
        }
        let behind = cluster_time.zip(token.time()).map_or(0, |(now, reached)| now.time.saturating_sub(reached.time));
        (self.cursor.id, self.token, self.behind) = (cursor, token, Duration::from_secs(behind.into()));
        if cursor == 0 { Err(StreamError::Lost) } else { Ok((events, is_full)) }
    }
}

impl Drop for Cursor {
    fn drop(&mut self) {
        let (mongo, kill) = (self.mongo.clone(), rawdoc! { "killCursors": "$cmd.aggregate", "cursors": [self.id] });
        // If this fails, the server drops the cursor by itself in ten minutes.
        self.mongo.runtime.spawn(async move { mongo.command(kill).await });
    }
}

/// A cluster's stream gives an event only when every shard and the config servers have written something later, and
/// an idle one writes only every ten seconds. A read after a time that it has not reached makes it write at once.
/// Opening a stream is the one such read that goes to all of them, and it needs no further privilege.
async fn keep_nudging(mongo: Mongo) {
    let mut latest = None;
    loop {
        let mut concern = rawdoc! { "level": "majority" };
        latest.into_iter().for_each(|time: Timestamp| concern.append(bson::cstr!("afterClusterTime"), time));
        let open = rawdoc! {
            "aggregate": 1,
            "pipeline": [{ "$changeStream": {} }],
            "cursor": { "batchSize": 0 },
            "readConcern": concern,
            "maxTimeMS": COMMAND_TIMEOUT.as_millis() as i32,
        };
        // Whatever makes this fail stops the stream too, which says so.
        if let Ok(Reply { cursor, cluster_time, .. }) = ask(&mongo, open).await {
            drop(Cursor { mongo: mongo.clone(), id: cursor });
            latest = cluster_time;
        }
        tokio::time::sleep(NUDGE_EVERY).await;
    }
}

async fn ask(mongo: &Mongo, command: RawDocumentBuf) -> Result<Reply, StreamError> {
    let mut reply = mongo.try_command(command).await?.map_err(|error| match code(&error) {
        Some(code) if LOST.contains(&code) => StreamError::Lost,
        Some(UNSUPPORTED) => StreamError::Unsupported,
        Some(UNAUTHORIZED) => StreamError::Forbidden,
        _ => StreamError::Unknown(error.into()),
    })?;
    let cluster_time = reply.get_document("$clusterTime").and_then(|clock| clock.get_timestamp("clusterTime")).ok();
    let mut parts = || {
        let cursor = reply.get_document_mut("cursor").ok()?;
        let events = cursor.get_array_mut("nextBatch").map(std::mem::take).unwrap_or_default();
        let token = Token(cursor.get_document("postBatchResumeToken").ok()?.clone());
        Some(Reply { cursor: cursor.get_i64("id").ok()?, token, events, cluster_time })
    };
    let parts: store::Result<_> = parts().ok_or_else(|| Unknown("a change stream's reply has no token".to_owned()));
    Ok(parts?)
}
