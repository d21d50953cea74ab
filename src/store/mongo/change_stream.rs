//! A database's change stream, cut down to which documents changed.

use std::time::Duration;

use bson::{Bson, Document, RawDocumentBuf, Timestamp, doc, rawdoc};
use serde::{Deserialize, Serialize};

use super::{Mongo, encode, setup::code};
use crate::store::{self, Unknown};

/// The history is gone, or the token is not from this server's.
const LOST: [i32; 3] = [260, 280, 286];
/// The server is a standalone.
const UNSUPPORTED: i32 = 40573;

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

#[derive(Debug, thiserror::Error)]
pub enum StreamError {
    #[error("the change stream's history is lost")]
    Lost,
    #[error("this MongoDB has no change streams; they need a replica set")]
    Unsupported,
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
    collections: Vec<String>,
    cursor: i64,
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
        let mongo = mongo.causal().await?;
        let (cursor, token, _) = ask(&mongo, command).await?;
        let (token, collections) = (from.cloned().unwrap_or(token), collections.iter().map(|name| (*name).to_owned()));
        Ok(Self { mongo, token, collections: collections.collect(), cursor })
    }

    /// Up to `most` events, oldest first, and whether more are surely waiting. With none, it waits up to `wait`.
    pub async fn next(&mut self, most: usize, wait: Duration) -> Result<(Vec<Event>, bool), StreamError> {
        let (size, millis) = (most as i32, wait.as_millis() as i32);
        let command =
            rawdoc! { "getMore": self.cursor, "collection": "$cmd.aggregate", "batchSize": size, "maxTimeMS": millis };
        let (cursor, token, batch) = ask(&self.mongo, command).await?;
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
        (self.cursor, self.token) = (cursor, token);
        if cursor == 0 { Err(StreamError::Lost) } else { Ok((events, is_full)) }
    }
}

impl Drop for ChangeStream {
    fn drop(&mut self) {
        let (mongo, kill) = (self.mongo.clone(), rawdoc! { "killCursors": "$cmd.aggregate", "cursors": [self.cursor] });
        // If this fails, the server drops the cursor by itself in ten minutes.
        self.mongo.runtime.spawn(async move { mongo.command(kill).await });
    }
}

async fn ask(mongo: &Mongo, command: RawDocumentBuf) -> Result<(i64, Token, Vec<Bson>), StreamError> {
    let mut reply = mongo.try_command(command).await?.map_err(|error| match code(&error) {
        Some(code) if LOST.contains(&code) => StreamError::Lost,
        Some(UNSUPPORTED) => StreamError::Unsupported,
        _ => StreamError::Unknown(error.into()),
    })?;
    let mut parts = || {
        let cursor = reply.get_document_mut("cursor").ok()?;
        let batch = cursor.get_array_mut("nextBatch").map(std::mem::take).unwrap_or_default();
        Some((cursor.get_i64("id").ok()?, Token(cursor.get_document("postBatchResumeToken").ok()?.clone()), batch))
    };
    let parts: store::Result<_> = parts().ok_or_else(|| Unknown("a change stream's reply has no token".to_owned()));
    Ok(parts?)
}
