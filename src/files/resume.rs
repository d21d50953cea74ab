//! An import is recorded while it runs. If it stops halfway, the same file with the same options finds the record, and
//! goes on under its idempotency key. So no SKU is set twice, which would undo the sales in between.

use bson::{doc, rawdoc};
use serde::{Deserialize, Serialize};

use crate::{
    common::{Digest, Idempotency, Time, store::Result},
    contract::ImportOptions,
    mongo::{Find, Mongo, Verb, date, decode, delete_one, encode, names::META},
};

#[derive(Serialize, Deserialize)]
pub struct Run {
    #[serde(rename = "_id")]
    id: String,
    key: Digest,
    request: Digest,
    /// Whether the shop had some of the file's SKUs when the import first began.
    pub had_skus: bool,
    began_at: Time,
}

impl Run {
    /// A caller's own key is for one request. Without one, options that do not bear on the rows may differ.
    pub fn new(key: Option<Digest>, options: &ImportOptions, file_hash: &[u8], now: Time) -> Self {
        let for_rows = ImportOptions { dry_run: false, strict: false, save_mapping: false, ..options.clone() };
        let query = serde_html_form::to_string(if key.is_some() { options } else { &for_rows }).unwrap_or_default();
        let request = Digest::of([b"import", query.as_bytes(), file_hash]);
        let id = format!("import/{}", Digest::of([key.as_ref().map_or("", Digest::as_str), request.as_str()]).as_str());
        let key = key.unwrap_or_else(|| Digest::of([rand::random::<u128>().to_le_bytes()]));
        Self { id, key, request, had_skus: false, began_at: now }
    }

    /// The record of an earlier try that began after `since`, and did not end.
    pub async fn unfinished(&self, mongo: &Mongo, since: Time) -> Result<Option<Self>> {
        let found = mongo.find_latest(Find::by_id(META, &[&self.id]), decode::<Self>).await?;
        Ok(found.docs.into_iter().find(|run| run.began_at > since))
    }

    pub fn idempotency(&self) -> Idempotency {
        Idempotency { key: self.key.clone(), request: self.request.clone() }
    }

    /// Also removes the records from before `since`, whose keys are forgotten.
    pub async fn begin(&self, mongo: &Mongo, since: Time) -> Result<()> {
        let old = doc! { "_id": { "$gt": "import/", "$lt": "import0" }, "began_at": { "$lte": date(since) } };
        mongo.write(Verb::Delete, META, vec![encode(&doc! { "q": old, "limit": 0 })?]).await?;
        mongo.write(Verb::Insert, META, vec![encode(self)?]).await.map(drop)
    }

    pub async fn end(&self, mongo: &Mongo) -> Result<()> {
        mongo.write(Verb::Delete, META, vec![delete_one(rawdoc! { "_id": self.id.as_str() })]).await.map(drop)
    }
}
