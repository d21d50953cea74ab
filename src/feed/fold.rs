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
        Find, Verb, decode_id, delete_one,
        names::{FEED, FEED_KEYS},
        update_one,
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

        let (mut positions, mut deletions) = (BTreeMap::new(), Vec::new());
        for entry in &entries {
            for key in &entry.gone {
                positions.remove(key);
                let earlier = rawdoc! { "_id": key.as_str(), "seq": { "$lt": entry.number * WIDTH } };
                deletions.push(delete_one(earlier));
            }
            // One that changed and went within an entry may have been made again since, so its position stays.
            positions.extend(entry.positions().map(|position| (position.key.clone(), position)));
        }
        self.mongo.write(Verb::Delete, FEED_KEYS, deletions).await?;

        // An insert costs a quarter of an upsert, and most keys are those of new carts.
        let ids: Vec<_> = positions.keys().map(Key::as_str).collect();
        let known = self.mongo.find(Find::by_id(FEED_KEYS, &ids).only(&["_id"]), decode_id::<Key>).await?;
        let known = BTreeSet::from_iter(known.docs);
        let (moved, new): (Vec<_>, Vec<_>) = positions.values().partition(|position| known.contains(&position.key));
        let move_on = |position: &&log::Position| {
            update_one(rawdoc! { "_id": position.key.as_str() }, rawdoc! { "$max": { "seq": position.seq } })
        };
        let moves = self.mongo.write(Verb::Update, FEED_KEYS, moved.iter().map(move_on).collect());
        if futures::try_join!(moves, self.mongo.insert(FEED_KEYS, &new))? != (moved.len(), new.len()) {
            return Err(Unknown("another instance is compacting it too".to_owned()));
        }
        let folded = entries.iter().map(|entry| delete_one(rawdoc! { "_id": entry.number }));
        self.mongo.write(Verb::Delete, FEED, folded.collect()).await
    }
}
