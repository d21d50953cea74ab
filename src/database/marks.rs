//! Notices a backup that was restored on top of newer data.
//!
//! Such a restore keeps the documents that are there and adds the ones that are not, which mixes two moments. So the
//! database always has a *mark*: a numbered document that is replaced while the shop is written to, and that says which
//! earlier ones are gone. The restore brings one of those back.

use std::sync::atomic::Ordering::Relaxed;

use bson::{doc, rawdoc};
use serde::Deserialize;

use crate::{
    common::store::Result,
    mongo::{
        Find, Mongo, SetupError, Verb, decode,
        names::{INSTANCES, MARKS},
        update_one,
    },
};

/// The id of the document that marks take their numbers from.
const COUNTER: &str = "counter";

#[derive(Deserialize)]
struct RestoreMarker {
    _id: String,
    number: i64,
    /// Every mark with a lower number than this has been deleted.
    gone_below: i64,
}

impl Mongo {
    pub async fn is_mixture(&self) -> Result<bool> {
        Ok(self.marks_gone_below().await?.is_none())
    }

    /// `None` if one of those marks is there all the same.
    async fn marks_gone_below(&self) -> Result<Option<i64>> {
        let marks: Vec<RestoreMarker> =
            self.find(Find::new(MARKS, doc! { "number": { "$gt": 0 } }), decode).await?.docs;
        let gone_below = marks.iter().map(|mark| mark.gone_below).max().unwrap_or(0);
        let returned = Vec::from_iter(marks.iter().filter(|mark| mark.number < gone_below).map(|mark| &mark._id));
        // One read may meet a mark just before it is deleted, and its successor just after.
        Ok(self
            .find_latest(Find::by_id(MARKS, &returned), decode::<RestoreMarker>)
            .await?
            .docs
            .is_empty()
            .then_some(gone_below))
    }

    /// A mark is inserted before it takes its number. So the deletion of whoever takes a higher one cannot miss it,
    /// however instances race or stall. Wherever this stops, there is a numbered mark that says what is gone.
    pub async fn renew_mark(&self) -> std::result::Result<(), SetupError> {
        let gone_below = self.marks_gone_below().await?.ok_or(SetupError::Mixture)?;
        let id = format!("{:032x}", rand::random::<u128>());
        let set = |fields| vec![update_one(rawdoc! { "_id": id.as_str() }, rawdoc! { "$set": fields })];
        self.write(Verb::Insert, MARKS, vec![rawdoc! { "_id": id.as_str() }]).await?;
        let number = self.take_from_counter(MARKS, COUNTER, 1).await?;
        if self.write(Verb::Update, MARKS, set(rawdoc! { "number": number, "gone_below": gone_below })).await? == 1 {
            let earlier = rawdoc! { "_id": { "$ne": COUNTER }, "number": { "$not": { "$gte": number } } };
            self.write(Verb::Delete, MARKS, vec![rawdoc! { "q": earlier, "limit": 0 }]).await?;
            self.write(Verb::Update, MARKS, set(rawdoc! { "gone_below": number })).await?;
        }
        Ok(())
    }

    /// Takes away the evidence of a mixture.
    pub async fn delete_marks(&self) -> Result<()> {
        self.write(Verb::Delete, MARKS, vec![rawdoc! { "q": {}, "limit": 0 }]).await.map(drop)
    }

    /// An idle shop keeps its mark, as its backup would add nothing.
    pub async fn renew_mark_if_written(&self) -> std::result::Result<(), SetupError> {
        if !self.has_written.swap(false, Relaxed) {
            return self.require_one_moment().await;
        }
        self.renew_mark().await.inspect_err(|_| self.has_written.store(true, Relaxed))
    }

    pub async fn require_one_moment(&self) -> std::result::Result<(), SetupError> {
        if self.is_mixture().await? { Err(SetupError::Mixture) } else { Ok(()) }
    }

    pub fn note_write(&self, collection: &str) {
        if ![MARKS, INSTANCES].contains(&collection) {
            self.has_written.store(true, Relaxed);
        }
    }
}
