//! Compaction: old entries become one record for each key, so that storage follows the objects, not their changes.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::atomic::Ordering::Relaxed,
    time::{Duration, SystemTime},
};

use bson::rawdoc;

use super::{
    Feed, log,
    log::{Key, WIDTH},
};
use crate::{
    common::{Job, Next, Time, Unknown, store},
    mongo::{
        Find, Verb, decode_id,
        names::{FEED, FEED_KEYS},
    },
};

const ENTRIES_PER_FOLD: usize = 8;

impl Feed {
    /// Folds entries once they are `after` old.
    pub async fn keep_folding(&self, after: Duration, every: Duration) {
        let fold = || async {
            let is_busy = self.is_writer.load(Relaxed) && self.fold(Time::from(SystemTime::now()) - after).await? > 0;
            store::Result::Ok(if is_busy { Next::Soon } else { Next::AfterPeriod })
        };
        Job::every(every, "compacting the feed").run(fold).await;
    }

    /// Keys are recorded before their entries are deleted, and only ever move later. So this may be repeated or raced.
    async fn fold(&self, by: Time) -> store::Result<usize> {
        let mut entries = log::entries(&self.mongo, 1, ENTRIES_PER_FOLD + 1).await?;
        // The last may be the head, which the next entry's number comes from.
        entries.pop();
        entries.truncate(entries.iter().take_while(|entry| entry.at <= by).count());

        let (mut places, mut deletions) = (BTreeMap::new(), Vec::new());
        for entry in &entries {
            for key in &entry.gone {
                places.remove(key);
                let earlier = rawdoc! { "_id": key.as_str(), "seq": { "$lt": entry.number * WIDTH } };
                deletions.push(rawdoc! { "q": earlier, "limit": 1 });
            }
            // One that changed and went within an entry may have been made again since, so its place stays.
            places.extend(entry.places().map(|place| (place.key.clone(), place)));
        }
        self.mongo.write(Verb::Delete, FEED_KEYS, deletions).await?;

        // An insert costs a quarter of an upsert, and most keys are those of new carts.
        let ids: Vec<_> = places.keys().map(Key::as_str).collect();
        let known = self.mongo.find(Find::by_id(FEED_KEYS, &ids).only(&["_id"]), decode_id::<Key>).await?;
        let known = BTreeSet::from_iter(known.docs);
        let (moved, new): (Vec<_>, Vec<_>) = places.values().partition(|place| known.contains(&place.key));
        let move_on = |place: &&log::Position| rawdoc! { "q": { "_id": place.key.as_str() }, "u": { "$max": { "seq": place.seq } } };
        let moves = self.mongo.write(Verb::Update, FEED_KEYS, moved.iter().map(move_on).collect());
        if futures::try_join!(moves, self.mongo.insert(FEED_KEYS, &new))? != (moved.len(), new.len()) {
            return Err(Unknown("another instance is compacting it too".to_owned()));
        }
        let folded = entries.iter().map(|entry| rawdoc! { "q": { "_id": entry.number }, "limit": 1 });
        self.mongo.write(Verb::Delete, FEED, folded.collect()).await
    }
}
