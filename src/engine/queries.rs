//! The documents of any kind of [`Record`] on MongoDB.

use async_trait::async_trait;
use bson::{
    RawDocument, RawDocumentBuf,
    raw::{CStr, cstr},
    rawdoc,
};
use serde::{Serialize, de::DeserializeOwned};

use super::{Record, RecordStore, store::RecordUpdate};
use crate::{
    common::{Found, Read, store::Result},
    mongo::{Diff, Find, Mongo, Verb, any_of, decode, encode, fence, update_many, update_one},
};

pub trait StoredRecord: Record + Serialize + DeserializeOwned {
    const COLLECTION: &str;

    /// Its fields that a settled mark removes, besides emptying `settle_at` and `moves`.
    const WHILE_UNSETTLED: &[&CStr] = &[];

    fn decode(raw: &RawDocument) -> bson::error::Result<Self> {
        decode(raw)
    }

    /// Whether the stored document is what encoding this gives, so that a commit need only write what differs.
    fn is_stored_as_it_is(&self) -> bool {
        true
    }

    /// Matches this very document, and not one that was made again under its id.
    fn identity(&self) -> RawDocumentBuf {
        rawdoc! { "_id": self.id().to_string() }
    }
}

#[async_trait]
impl<R: StoredRecord> RecordStore<R> for Mongo {
    async fn records(&self, ids: &[R::Id], read: Read) -> Result<Found<R>> {
        self.read(Find::by_id(R::COLLECTION, ids), R::decode, read).await
    }

    async fn insert_records(&self, records: &[&R]) -> Result<usize> {
        self.insert(R::COLLECTION, records).await
    }

    async fn update_records(&self, updates: &[RecordUpdate<R>]) -> Result<usize> {
        self.write(Verb::Update, R::COLLECTION, updates.iter().map(statement).collect::<Result<_>>()?).await
    }
}

fn statement<R: StoredRecord>(update: &RecordUpdate<R>) -> Result<RawDocumentBuf> {
    Ok(match update {
        RecordUpdate::Commit { before, next } => {
            // A settled mark changes these without a commit, so the stored values may not be those of `before`.
            let must_set = |field: &str| {
                let is_marked = ["settle_at", "moves"].contains(&field)
                    || R::WHILE_UNSETTLED.iter().any(|own| own.as_str() == field);
                (next.settled_mark().is_some() && is_marked).then_some(true)
            };
            let mut filter = before.identity();
            filter.append(cstr!("rev"), before.commit_number());
            match before.is_stored_as_it_is() {
                true => update_one(filter, Diff::between(&encode(before)?, &encode(next)?, must_set).operators()),
                false => update_one(filter, encode(next)?),
            }
        }
        RecordUpdate::Fence { id, commit_number } => fence(id, *commit_number),
        RecordUpdate::Settled { ids, commit_number } => {
            let mut update = rawdoc! { "$set": { "settle_at": null, "moves": [] } };
            if !R::WHILE_UNSETTLED.is_empty() {
                update.append(
                    cstr!("$unset"),
                    RawDocumentBuf::from_iter(R::WHILE_UNSETTLED.iter().map(|field| (*field, 1))),
                );
            }
            update_many(rawdoc! { "_id": any_of(ids), "rev": *commit_number }, update)
        }
    })
}
