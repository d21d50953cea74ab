//! Reads: at majority, bounded in time, and decoded one document at a time so that a damaged one spoils no other.

use bson::{Bson, Document, RawDocument, RawDocumentBuf, doc};
use mongodb::options::{Collation, CollationStrength, FindOptions, Hint, ReadConcern};
use opentelemetry::trace::SpanKind;

use super::{COMMAND_TIMEOUT, Mongo, date, one_of};
use crate::{
    common::{Found, Read, Time, Unreadable, store::Result},
    spans,
};

/// Puts documents in the order of [`Find::newest`], given each one's `created_at` and id.
pub fn sort_newest_first<Doc, Id: Ord>(docs: &mut [Doc], key: fn(&Doc) -> (Time, &Id)) {
    docs.sort_by(|a, b| key(b).cmp(&key(a)));
}

/// A document's position in a list that runs from newest to oldest.
pub struct Cursor {
    created_at: Time,
    id: String,
}

impl Cursor {
    pub fn at(created_at: Time, id: impl ToString) -> Self {
        Self { created_at, id: id.to_string() }
    }

    pub fn write(created_at: Time, id: impl std::fmt::Display) -> String {
        format!("{}.{id}", created_at.0)
    }

    pub fn text(&self) -> String {
        Self::write(self.created_at, &self.id)
    }

    pub fn parse(text: &str) -> Option<Self> {
        let (created_at, id) = text.split_once('.')?;
        Some(Self { created_at: Time(created_at.parse().ok()?), id: id.to_owned() })
    }
}

#[derive(Clone)]
pub struct Find {
    collection: String,
    pub filter: Document,
    options: FindOptions,
}

impl Find {
    pub fn new(collection: &str, filter: Document) -> Self {
        let mut options = FindOptions::default();
        options.read_concern = Some(ReadConcern::majority());
        options.max_time = Some(COMMAND_TIMEOUT);
        // Every find is bounded by its ids or its limit, so ask for all of it in one reply.
        options.batch_size = Some(100_000);
        Self { collection: collection.to_owned(), filter, options }
    }

    pub fn by_id<T: ToString>(collection: &str, ids: &[T]) -> Self {
        Self::new(collection, doc! { "_id": one_of(ids) })
    }

    /// The next documents in the order of their ids.
    pub fn after(collection: &str, id: impl Into<Bson>, limit: usize) -> Self {
        Self::new(collection, doc! { "_id": { "$gt": id.into() } }).sort(doc! { "_id": 1 }).limit(limit)
    }

    /// As [`Self::after`], for ids of any type. It gives no more than fit one reply, which is 16 MiB.
    pub fn after_any(collection: &str, id: Option<&Bson>, limit: usize) -> Self {
        let filter = id.map_or(doc! {}, |id| doc! { "$expr": { "$gt": ["$_id", { "$literal": id }] } });
        Self::new(collection, filter).sort(doc! { "_id": 1 }).limit(limit).one_reply()
    }

    pub fn any_of(collection: &str, ids: Vec<Bson>) -> Self {
        Self::new(collection, doc! { "_id": { "$in": ids } })
    }

    /// The next documents that meet all of these conditions, newest first.
    pub fn newest(collection: &str, mut all: Vec<Document>, after: Option<&Cursor>, limit: usize) -> Self {
        if let Some(Cursor { created_at, id }) = after {
            all.push(doc! { "created_at": { "$lte": date(*created_at) } });
            all.push(doc! { "$nor": [{ "created_at": date(*created_at), "_id": { "$gte": id } }] });
        }
        Self::new(collection, doc! { "$and": all }).sort(doc! { "created_at": -1, "_id": -1 }).limit(limit)
    }

    pub fn only(self, fields: &[&str]) -> Self {
        self.projected(fields.iter().map(|field| ((*field).to_owned(), Bson::Int32(1))).collect())
    }

    pub fn projected(mut self, projection: Document) -> Self {
        self.options.projection = Some(projection);
        self
    }

    /// Only the id, the `created_at` and, as `size`, how many bytes the whole document has.
    pub fn only_size(self) -> Self {
        self.projected(doc! { "created_at": 1, "size": { "$bsonSize": "$$ROOT" } })
    }

    pub fn ignoring(mut self, ignores: Ignores) -> Self {
        self.options.collation = Some(ignores.collation());
        self
    }

    /// Stops at what fits one reply, which is 16 MiB, even if that is fewer than the limit.
    pub fn one_reply(mut self) -> Self {
        self.options.batch_size = self.options.limit.map(|limit| limit as u32);
        self.options.limit = self.options.limit.map(|limit| -limit);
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

    pub fn at(mut self, concern: ReadConcern) -> Self {
        self.options.read_concern = Some(concern);
        self
    }

    /// Its collection, and its condition on the id.
    pub fn target(&self) -> (String, Option<Bson>) {
        (self.collection.clone(), self.filter.get("_id").cloned())
    }

    pub fn names_one_id(&self) -> bool {
        self.filter.get_str("_id").is_ok()
    }

    pub fn names_no_id(&self) -> bool {
        self.filter.get_document("_id").and_then(|id| id.get_array("$in")).is_ok_and(Vec::is_empty)
    }
}

pub type Decoder<T> = fn(&RawDocument) -> bson::error::Result<T>;

impl Mongo {
    pub async fn find<T>(&self, find: Find, decoder: Decoder<T>) -> Result<Found<T>> {
        let mut found = Found::default();
        for raw in self.fetch(find).await? {
            match decoder(&raw) {
                Ok(document) => found.docs.push(document),
                Err(why) => found.unreadable.push(Unreadable { id: id_of(&raw), why: why.to_string() }),
            }
        }
        Ok(found)
    }

    pub async fn read<T>(&self, find: Find, decoder: Decoder<T>, read: Read) -> Result<Found<T>> {
        match read {
            Read::MayBeStale => self.find(find, decoder).await,
            Read::Latest => self.find_latest(find, decoder).await,
        }
    }

    pub async fn has_any(&self, find: Find) -> Result<bool> {
        Ok(!self.fetch(find.only(&["_id"]).limit(1)).await?.is_empty())
    }

    /// The documents as they are stored.
    pub async fn fetch(&self, find: Find) -> Result<Vec<RawDocumentBuf>> {
        if find.names_no_id() {
            return Ok(Vec::new());
        }
        let _span = spans::waiting_for(SpanKind::Client, || format!("find {}", find.collection));
        let (this, mut documents) = (self.clone(), Vec::new());
        self.in_time(async move {
            let (mut session, collection) = (this.session().await?, this.db.collection::<Document>(&find.collection));
            let mut cursor = collection.find(find.filter).with_options(find.options).session(&mut *session).await?;
            while cursor.advance(&mut session).await? {
                documents.push(cursor.current().to_owned());
            }
            Ok(documents)
        })
        .await
    }
}

fn id_of(raw: &RawDocument) -> String {
    match raw.get("_id").ok().flatten().and_then(|id| Bson::try_from(id).ok()) {
        Some(Bson::String(id)) => id,
        other => other.map(|id| id.to_string()).unwrap_or_default(),
    }
}

/// What an index leaves aside when it compares texts. A query can use it only if it does the same.
#[derive(Clone, Copy)]
pub enum Ignores {
    Case,
    CaseAndAccents,
}

impl Ignores {
    pub fn collation(self) -> Collation {
        let strength = match self {
            Self::Case => CollationStrength::Secondary,
            Self::CaseAndAccents => CollationStrength::Primary,
        };
        Collation::builder().locale("en").strength(strength).build()
    }
}
