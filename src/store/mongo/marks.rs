//! Notices a backup that was restored on top of newer data.
//!
//! Such a restore keeps the documents that are there and adds the ones that are not, which mixes two moments. So the
//! database always has one *mark*, a document that is replaced under a new id while the shop is written to. The
//! restore brings an old mark back, and there are then two.

use std::{sync::atomic::Ordering::Relaxed, time::Duration};

use bson::{doc, rawdoc};

use super::{
    Find, Mongo, SetupError, Verb, decode_id,
    schema::{INSTANCES, MARKS},
    statement::update_one,
};
use crate::store::Result;

impl Mongo {
    pub async fn is_mixture(&self) -> Result<bool> {
        let ids: Vec<String> = self.find(Find::new(MARKS, doc! { "is_alone": true }).limit(2), decode_id).await?.docs;
        // One read may meet a mark and then its successor. Marks never come back, so a second settles it.
        Ok(ids.len() > 1 && self.find(Find::by_id(MARKS, &ids), decode_id::<String>).await?.docs.len() > 1)
    }

    /// Puts a new mark in place of all that there are. Of two that are put at once, the one whose deletion begins
    /// later deletes the other, so two are never both `is_alone`. Returns whether this one is left.
    pub async fn replace_marks(&self) -> Result<bool> {
        let id = format!("{:032x}", rand::random::<u128>());
        self.write(Verb::Insert, MARKS, vec![rawdoc! { "_id": id.as_str() }]).await?;
        self.write(Verb::Delete, MARKS, vec![rawdoc! { "q": { "_id": { "$ne": id.as_str() } }, "limit": 0 }]).await?;
        let confirm = update_one(rawdoc! { "_id": id.as_str() }, rawdoc! { "$set": { "is_alone": true } });
        Ok(self.write(Verb::Update, MARKS, vec![confirm]).await? == 1)
    }

    /// As [`Self::replace_marks`], but it leaves the evidence of a mixture alone.
    pub async fn renew_mark(&self) -> std::result::Result<(), SetupError> {
        if self.is_mixture().await? {
            return Err(SetupError::Mixture);
        }
        if !self.replace_marks().await? {
            self.has_written.store(true, Relaxed);
        }
        Ok(())
    }

    /// An idle shop keeps its mark, as a backup of it would add nothing.
    pub async fn keep_renewing_mark(&self, every: Duration) {
        let mut was_mixture = false;
        loop {
            tokio::time::sleep(every).await;
            if self.has_written.swap(false, Relaxed) {
                let outcome = self.renew_mark().await;
                self.has_written.fetch_or(outcome.is_err(), Relaxed);
                let is_mixture = matches!(outcome, Err(SetupError::Mixture));
                if is_mixture && !was_mixture {
                    tracing::error!("{}", SetupError::Mixture);
                }
                was_mixture = is_mixture;
            }
        }
    }

    pub(super) fn note_write(&self, collection: &str) {
        if ![MARKS, INSTANCES].contains(&collection) {
            self.has_written.store(true, Relaxed);
        }
    }
}
