//! Writes: lists of statements, durable at majority before they are counted.

use bson::{Document, RawArrayBuf, RawDocument, RawDocumentBuf, cstr, doc, rawdoc};
use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{
    MAX_PARTS, MAX_TIME_MS, Mongo, encode,
    statement::{one_by_one, per_command},
    update_one,
};
use crate::common::{Unknown, UsedKey, store::Result};

/// Statements beyond this many bytes go in a further command, which keeps each below MongoDB's 16 MiB.
const COMMAND_BYTES: usize = 4 << 20;
const DUPLICATE_KEY: i32 = 11000;

#[derive(Clone, Copy, PartialEq)]
pub enum Verb {
    Insert,
    Update,
    Delete,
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

impl Mongo {
    /// Sends statements as bare commands: the driver has no bulk update before MongoDB 8.0, and its helpers hide a
    /// write-concern error behind a duplicate key. Nothing is retried here; what to resend is the caller's business.
    pub async fn write(&self, verb: Verb, collection: &str, statements: Vec<RawDocumentBuf>) -> Result<usize> {
        if statements.is_empty() {
            return Ok(0);
        }
        self.note_write(collection);
        let statements = self.fit_for_topology(statements).await?;
        let send = |part| async move {
            count(verb == Verb::Insert, self.command(durable(command(verb, collection, part))).await?)
        };
        let counts: Vec<_> = stream::iter(split(statements)).map(send).buffered(MAX_PARTS).collect().await;
        counts.into_iter().sum()
    }

    /// An update of many documents may miss those whose chunk is moving, so in a cluster each gets a statement.
    pub async fn fit_for_topology(&self, statements: Vec<RawDocumentBuf>) -> Result<Vec<RawDocumentBuf>> {
        Ok(if self.is_cluster().await? { statements.into_iter().flat_map(one_by_one).collect() } else { statements })
    }

    /// Raises a counter, which is made if need be. Returns how many have been taken from it in all.
    pub async fn take_from_counter(&self, collection: &str, id: &str, count: i64) -> Result<i64> {
        let take = rawdoc! {
            "findAndModify": collection,
            "query": { "_id": id },
            "update": { "$inc": { "taken": count } },
            "upsert": true,
            "new": true,
        };
        let reply = self.command(durable(take)).await?;
        let taken = reply.get_document("value").and_then(|counter| counter.get_i64("taken")).ok();
        taken.filter(|_| !reply.contains_key("writeConcernError")).ok_or_else(|| Unknown(format!("no number: {reply}")))
    }

    /// Updates the document with this id, which is made if need be.
    pub async fn upsert(&self, collection: &str, id: &str, update: RawDocumentBuf) -> Result<()> {
        self.write(Verb::Update, collection, vec![rawdoc! { "q": { "_id": id }, "u": update, "upsert": true }])
            .await
            .map(drop)
    }

    /// Stores a document in place of the one that was read at this `rev` and with these idempotency keys, or as a new
    /// one if that is 0. Returns whether it did. The keys are in the guard, as using one need not raise `rev`.
    pub async fn replace(
        &self,
        collection: &str,
        (id, rev): (&str, i64),
        (field, used_keys): (&str, &[UsedKey]),
        document: RawDocumentBuf,
    ) -> Result<bool> {
        let last = doc! { "$ifNull": [{ "$last": format!("${field}.key") }, ""] };
        let last_key = used_keys.last().map_or("", |used| used.key.as_str());
        let guard = doc! { "_id": id, "rev": rev, "$expr": { "$eq": [last, last_key] } };
        let (verb, statement) = match rev {
            0 => (Verb::Insert, document),
            _ => (Verb::Update, update_one(encode(&guard)?, document)),
        };
        Ok(self.write(verb, collection, vec![statement]).await? == 1)
    }

    /// A document whose id is taken is not inserted, and not counted.
    pub async fn insert<T: Serialize>(&self, collection: &str, documents: &[T]) -> Result<usize> {
        self.write(Verb::Insert, collection, documents.iter().map(encode).collect::<Result<_>>()?).await
    }
}

/// Shares statements out among commands. Those for one document stay together and in order, as a hold that follows a
/// seal would otherwise miss.
pub fn split(statements: Vec<RawDocumentBuf>) -> Vec<RawArrayBuf> {
    /// A filter comes first in its statement, which spares a search through each document that is to be inserted.
    fn filter(statement: &RawDocument) -> Option<&RawDocument> {
        statement.iter().next()?.ok().filter(|(name, _)| name.as_str() == "q")?.1.as_document()
    }
    fn id(statement: &RawDocument) -> Option<&str> {
        filter(statement)?.get_str("_id").ok()
    }
    fn documents(statement: &RawDocument) -> usize {
        let ids = || filter(statement)?.get_document("_id").ok()?.get_array("$in").ok();
        ids().map_or(1, |ids| ids.into_iter().count())
    }
    let share = per_command(statements.iter().map(|statement| documents(statement)).sum());
    let (mut parts, mut count) = (Vec::<RawArrayBuf>::new(), 0);
    for (index, statement) in statements.iter().enumerate() {
        let follows_its_like = || id(statement).is_some() && id(statement) == id(&statements[index - 1]);
        let fits = |part: &&mut RawArrayBuf| {
            (count < share || follows_its_like()) && part.as_bytes().len() + statement.as_bytes().len() <= COMMAND_BYTES
        };
        match parts.last_mut().filter(fits) {
            Some(part) => {
                part.push(statement);
                count += documents(statement);
            }
            None => {
                parts.push([statement].into_iter().collect());
                count = documents(statement);
            }
        }
    }
    parts
}

pub fn command(verb: Verb, collection: &str, statements: RawArrayBuf) -> RawDocumentBuf {
    let mut command = match verb {
        Verb::Insert => rawdoc! { "insert": collection, "documents": statements },
        Verb::Update => rawdoc! { "update": collection, "updates": statements },
        Verb::Delete => rawdoc! { "delete": collection, "deletes": statements },
    };
    command.append(cstr!("ordered"), false);
    command
}

pub fn durable(mut command: RawDocumentBuf) -> RawDocumentBuf {
    let millis = MAX_TIME_MS;
    command.append(cstr!("maxTimeMS"), millis);
    command.append(cstr!("writeConcern"), rawdoc! { "w": "majority", "j": true, "wtimeout": millis });
    command
}

pub fn count(may_collide: bool, reply: Document) -> Result<usize> {
    let reply: WriteReply = bson::deserialize_from_document(reply).map_err(|error| Unknown(error.to_string()))?;
    let expected = |error: &&WriteError| may_collide && error.code == DUPLICATE_KEY;
    match reply.write_concern_error.as_ref().or(reply.write_errors.iter().find(|error| !expected(error))) {
        Some(error) => Err(Unknown(format!("error {}: {}", error.code, error.errmsg))),
        None => Ok(reply.n),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::mongo::statement::{any_of, groups, update_many};

    #[test]
    fn a_long_merged_write_goes_as_two_commands_and_a_short_one_as_one() {
        for (documents, commands) in [(3, 1), (79, 1), (80, 2), (101, 2), (512, 2)] {
            let ids = Vec::from_iter(0..documents);
            let statements = groups(&ids).map(|group| update_many(rawdoc! { "_id": any_of(group) }, rawdoc! {}));
            assert_eq!(split(statements.collect()).len(), commands, "{documents}");
        }
    }
}
