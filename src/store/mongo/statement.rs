//! The pieces that update statements are made of. Every filter names its `_id`s, so it goes only to their shards.
//!
//! MongoDB plans each statement by itself, and that is half of what a small update costs. So like updates of many
//! documents are merged into one statement, in which each document still has its own guard. That is not done behind
//! a mongos, which would send the statement to every shard and might count a stale copy of a document that is moving.

use bson::{RawArrayBuf, RawBson, RawDocumentBuf, rawbson, rawdoc};
use serde::Serialize;

use super::documents::encode;
use crate::{contract::CartId, store::Result};

/// Fewer updates than this are quicker one by one.
const MIN_MERGED: usize = 3;
const MAX_MERGED: usize = 256;

pub fn update_one(filter: RawDocumentBuf, update: impl Into<RawBson>) -> RawDocumentBuf {
    rawdoc! { "q": filter, "u": update.into() }
}

pub fn update_many(filter: RawDocumentBuf, update: impl Into<RawBson>) -> RawDocumentBuf {
    rawdoc! { "q": filter, "u": update.into(), "multi": true, "hint": "_id_" }
}

pub fn delete_one(filter: RawDocumentBuf) -> RawDocumentBuf {
    rawdoc! { "q": filter, "limit": 1 }
}

pub fn array<T: Serialize>(items: &[T]) -> Result<RawArrayBuf> {
    items.iter().map(encode).collect()
}

/// Splits like updates into the groups that get a statement each.
pub fn groups<T>(alike: &[T]) -> impl Iterator<Item = &[T]> {
    alike.chunks(MAX_MERGED).flat_map(|group| group.chunks(if group.len() < MIN_MERGED { 1 } else { MAX_MERGED }))
}

/// In a merged statement: the one of `values` that has the place which the document's id has in `ids`.
pub fn own_value(values: impl Into<RawBson>, ids: impl Into<RawBson>) -> RawBson {
    rawbson!({ "$arrayElemAt": [values.into(), { "$indexOfArray": [ids.into(), "$_id"] }] })
}

pub fn any_of(ids: &[impl ToString]) -> RawDocumentBuf {
    rawdoc! { "$in": ids.iter().map(ToString::to_string).collect::<RawArrayBuf>() }
}

/// Raises a holder's commit number to this one, if it is lower.
pub fn fence(id: &impl ToString, commit_number: i64) -> RawDocumentBuf {
    update_one(
        rawdoc! { "_id": id.to_string(), "rev": { "$lt": commit_number } },
        rawdoc! { "$set": { "rev": commit_number } },
    )
}

/// Deletes each holder if it is still at this commit number.
pub fn delete_holders(holders: &[(CartId, i64)]) -> Vec<RawDocumentBuf> {
    holders
        .iter()
        .map(|(id, commit_number)| delete_one(rawdoc! { "_id": id.as_str(), "rev": *commit_number }))
        .collect()
}
