//! What each running instance says about itself.

use std::{collections::BTreeMap, time::Duration};

use bson::{doc, rawdoc};
use serde::{Deserialize, Serialize};

use crate::{
    common::store::Result,
    engine::Decided,
    mongo::{Find, Mongo, Verb, decode, encode, names::INSTANCES},
};

pub const REPORT_EVERY: Duration = Duration::from_secs(5);
/// An instance that has been silent for this long, by the database's clock, is taken to have stopped.
pub const SILENT_FOR: Duration = Duration::from_secs(15);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Instance {
    #[serde(rename = "_id")]
    pub id: String,
    /// Its host and its address, for people.
    pub name: String,
    /// The settings that all instances must agree on. None is a secret.
    pub settings: BTreeMap<String, String>,
    /// In seconds, unless the server has no change streams.
    pub feed_lag: Option<f64>,
    #[serde(default)]
    pub holds: Decided,
}

fn is_running() -> bson::Document {
    let since = doc! { "$subtract": ["$$NOW", SILENT_FOR.as_millis() as i64] };
    doc! { "stopped": { "$ne": true }, "$expr": { "$gt": ["$seen_at", since] } }
}

impl Mongo {
    pub async fn report_instance(&self, instance: &Instance) -> Result<()> {
        let report = rawdoc! { "$set": encode(instance)?, "$currentDate": { "seen_at": true } };
        self.upsert(INSTANCES, &instance.id, report).await
    }

    pub async fn running_instances(&self) -> Result<Vec<Instance>> {
        Ok(self.find(Find::new(INSTANCES, is_running()).sort(doc! { "name": 1 }), decode).await?.docs)
    }

    /// It marks the instance as stopped and does not delete it, as a report that is still on its way would otherwise
    /// bring the instance back.
    pub async fn forget_instance(&self, id: &str) -> Result<()> {
        self.upsert(INSTANCES, id, rawdoc! { "$set": { "stopped": true }, "$unset": { "seen_at": true } }).await
    }

    /// Removes those that have stopped, or were killed.
    pub async fn forget_silent_instances(&self) -> Result<()> {
        let silent = encode(&doc! { "q": { "$nor": [is_running()] }, "limit": 0 })?;
        self.write(Verb::Delete, INSTANCES, vec![silent]).await.map(drop)
    }
}
