//! Finds the old documents that a plan is about.

use std::collections::{BTreeMap, BTreeSet};

use bson::{Bson, Document, RawDocument, RawDocumentBuf, doc};
use serde::{Deserialize, Serialize};

use super::{Class, Finding, Kind, Plan, Sides};
use crate::{
    common::store,
    migrate::{
        recipe,
        recipe::{Flaw, shown, spellings, text_of},
    },
    mongo::{Find, decode_id},
};

const CARTS_PER_SCAN: usize = 2000;
const SKUS_PER_SCAN: usize = 256;
const BYTES_PER_SCAN: usize = 2 << 20;

/// The old documents by the text of their ids. `None` if there is no such one.
pub type Gathered = BTreeMap<String, Option<RawDocumentBuf>>;

/// A place in a walk over both sides. Carts come before stock, which is settled against them.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Scan {
    stage: usize,
    after: Option<Bson>,
    /// How many of the old documents it has passed.
    pub passed: i64,
    /// carted had nothing when it began, so nothing can be left over there.
    pub is_first: bool,
}

/// What each stage walks, and whether on the old side.
const STAGES: [(Kind, bool); 4] = [(Kind::Cart, true), (Kind::Cart, false), (Kind::Stock, true), (Kind::Stock, false)];

/// What a scan found next.
pub struct Stretch {
    pub kind: Kind,
    pub ids: Vec<Bson>,
    pub next: Scan,
}

impl Scan {
    pub fn new(is_first: bool) -> Self {
        Self { is_first, ..Self::default() }
    }
}

pub fn id_of(raw: &RawDocument) -> Bson {
    raw.get("_id").ok().flatten().and_then(|id| Bson::try_from(id).ok()).unwrap_or_default()
}

pub fn parse(raw: &RawDocument) -> Result<Document, Flaw> {
    Document::try_from(raw).map_err(|error| format!("it cannot be read: {error}"))
}

impl Sides {
    /// The next stretch, and the old documents in it. On carted's side it gives only the ids that the old side lacks.
    pub(super) async fn scan(&self, from: &Scan) -> store::Result<Option<(Stretch, Vec<RawDocumentBuf>)>> {
        let Some((kind, is_old)) = STAGES.get(from.stage).copied() else { return Ok(None) };
        let most = if kind == Kind::Cart { CARTS_PER_SCAN } else { SKUS_PER_SCAN };
        let after = |collection| Find::after_any(collection, from.after.as_ref(), most);
        let (mut ids, mut read): (Vec<Bson>, _) = (Vec::new(), Vec::new());
        if is_old {
            read = self.old.fetch(after(kind.old(&self.names))).await?;
            // A SKU's plan grows with its holds.
            let mut bytes = 0;
            read.retain(|raw| {
                bytes += raw.as_bytes().len();
                bytes - raw.as_bytes().len() < BYTES_PER_SCAN
            });
            ids = read.iter().map(|raw| id_of(raw)).collect();
        } else if !from.is_first {
            ids = self.own.find(after(kind.own()).only(&["_id"]), decode_id).await?.docs;
        }
        let (stage, passed) = (from.stage + usize::from(ids.is_empty()), from.passed + read.len() as i64);
        let next = Scan { stage, after: ids.last().cloned(), passed, ..*from };
        if !is_old {
            let known = self.old_ids(kind, ids.iter().filter_map(Bson::as_str)).await?;
            ids.retain(|id| id.as_str().is_some_and(|id| !known.contains_key(id)));
        }
        Ok(Some((Stretch { kind, ids, next }, read)))
    }

    /// The ids of those of these that the old side has.
    pub async fn old_ids(
        &self,
        kind: Kind,
        texts: impl Iterator<Item = &str>,
    ) -> store::Result<BTreeMap<String, Bson>> {
        let find = Find::any_of(kind.old(&self.names), texts.flat_map(spellings).collect()).only(&["_id"]);
        let ids: Vec<Bson> = self.old.find(find, decode_id).await?.docs;
        Ok(ids.into_iter().filter_map(|id| Some((text_of(&id)?, id))).collect())
    }

    /// An id that cannot be used, or that reads the same as another, is noted and left out.
    pub(super) async fn gather(
        &self,
        kind: Kind,
        ids: &[Bson],
        mut read: Vec<RawDocumentBuf>,
        plan: &mut Plan,
    ) -> store::Result<Gathered> {
        let text = |id: &Bson| match kind {
            Kind::Cart => recipe::cart_id(id),
            Kind::Stock => recipe::sku(id).map(|sku| sku.to_string()),
        };
        let (mut gathered, mut sought) = (Gathered::new(), Vec::new());
        for id in ids {
            match text(id) {
                Ok(text) => {
                    // Of two ids that read the same, one is a string. So a scan need look for rivals only to those.
                    let is_sought = |other: &Bson| read.is_empty() || (id.as_str().is_some() && other != id);
                    sought.extend(spellings(&text).filter(is_sought));
                    gathered.insert(text, None);
                }
                Err(_) => sought.extend(read.is_empty().then(|| id.clone())),
            }
        }
        read.extend(self.old.fetch(Find::any_of(kind.old(&self.names), sought)).await?);
        let mut twice = BTreeSet::new();
        for raw in read {
            let id = id_of(&raw);
            match text(&id) {
                Err(text) => plan.findings.push(Finding { kind, id, class: Class::Stuck, text, seen: Vec::new() }),
                Ok(text) => {
                    if let Some(Some(rival)) = gathered.insert(text.clone(), Some(raw)) {
                        let why =
                            format!("the ids {} and {} read the same in a URL", shown(&id_of(&rival)), shown(&id));
                        plan.note(kind, &text, Class::Stuck, why);
                        twice.insert(text);
                    }
                }
            }
        }
        gathered.retain(|text, _| !twice.contains(text));
        Ok(gathered)
    }

    /// carted's documents with these ids, as they are stored.
    pub(super) async fn own_documents(
        &self,
        collection: &str,
        ids: impl Iterator<Item = impl ToString>,
    ) -> store::Result<BTreeMap<String, RawDocumentBuf>> {
        let found = self.own.fetch(Find::by_id(collection, &ids.collect::<Vec<_>>())).await?;
        Ok(found.into_iter().filter_map(|raw| Some((raw.get_str("_id").ok()?.to_owned(), raw))).collect())
    }
}

/// Matches a list that has any of these.
pub fn any<'a>(texts: impl Iterator<Item = &'a String>) -> Document {
    doc! { "$in": texts.collect::<Vec<_>>() }
}
