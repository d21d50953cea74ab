//! The pieces that update statements are made of. Every filter names its `_id`s, so it goes only to their shards.
//!
//! MongoDB plans each statement by itself, and that is half of what a small update costs. So like updates of many
//! documents are merged into one statement, in which each document still has its own guard. That is not done behind
//! a mongos, which would send the statement to every shard, and might miss a document that is moving or count it twice.

use bson::{RawArrayBuf, RawBson, RawDocumentBuf, rawbson, rawdoc};
use serde::Serialize;

use super::encode;
use crate::{common::store::Result, contract::CartId};

/// Fewer updates than this are quicker one by one.
const MIN_MERGED: usize = 3;
const MAX_MERGED: usize = 256;
/// A write is split into at most this many commands for speed, of at least `MIN_PART` documents each.
pub const MAX_PARTS: usize = 2;
const MIN_PART: usize = 40;

pub fn update_one(filter: RawDocumentBuf, update: impl Into<RawBson>) -> RawDocumentBuf {
    rawdoc! { "q": filter, "u": update.into() }
}

pub fn update_many(filter: RawDocumentBuf, update: impl Into<RawBson>) -> RawDocumentBuf {
    rawdoc! { "q": filter, "u": update.into(), "multi": true, "hint": "_id_" }
}

/// An [`update_many`] as one statement for each id that it names. Any other statement stays as it is.
pub fn one_by_one(statement: RawDocumentBuf) -> Vec<RawDocumentBuf> {
    let split = || {
        statement.get_bool("multi").ok()?;
        let (filter, update) = (statement.get_document("q").ok()?, statement.get("u").ok()??);
        let for_id = |id| {
            let fields =
                filter.iter().flatten().map(|(name, value)| (name, if name.as_str() == "_id" { id } else { value }));
            update_one(fields.collect(), update)
        };
        Some(filter.get_document("_id").ok()?.get_array("$in").ok()?.into_iter().flatten().map(for_id).collect())
    };
    split().unwrap_or_else(|| vec![statement])
}

pub fn delete_one(filter: RawDocumentBuf) -> RawDocumentBuf {
    rawdoc! { "q": filter, "limit": 1 }
}

pub fn array<T: Serialize>(items: &[T]) -> Result<RawArrayBuf> {
    items.iter().map(encode).collect()
}

/// How many of this many documents go in one command. The server runs each command on one core, so a long write goes
/// as a few commands at once.
pub fn per_command(documents: usize) -> usize {
    documents.div_ceil((documents / MIN_PART).clamp(1, MAX_PARTS))
}

/// Splits like updates into the groups that get a statement each.
pub fn groups<T>(alike: &[T]) -> impl Iterator<Item = &[T]> {
    let size = per_command(alike.len()).clamp(1, MAX_MERGED);
    alike.chunks(size).flat_map(move |group| group.chunks(if group.len() < MIN_MERGED { 1 } else { size }))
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_update_of_many_splits_into_one_for_each_id_with_the_same_guard() {
        let change = || rawdoc! { "$set": { "settle_at": null } };
        let each = ["a", "b"].map(|id| update_one(rawdoc! { "_id": id, "rev": 3 }, change()));
        assert_eq!(one_by_one(update_many(rawdoc! { "_id": any_of(&["a", "b"]), "rev": 3 }, change())), each);
        assert_eq!(one_by_one(each[0].clone()), each[..1]);
    }
}
