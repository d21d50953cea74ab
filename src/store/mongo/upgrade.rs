//! Upgrades: the passes over stored documents that a new format needs.
//!
//! A field whose absence means the old state needs none. The set-up records the new format first, which keeps older
//! builds out, and the service is then in use while the passes run. Each keeps its place in `meta`, so it resumes
//! after a crash. Instances may run a pass at the same time, so a batch must be safe to repeat.

use bson::rawdoc;
use futures::future::BoxFuture;
use serde::Deserialize;

use super::{
    connection::Mongo,
    documents::{decode, decode_id},
    find::Find,
    schema::{INVENTORY, META},
    write::Verb,
};
use crate::{
    rules::stock_key::{COUPON_PREFIX, StockKey},
    store::{InventoryStore, Result, stock_update::StockUpdate},
};

/// In the order in which they run. An upgrade is never removed or renamed once it has been released.
const UPGRADES: &[Upgrade] =
    &[Upgrade { name: "purge_counters", batch: |mongo, after| Box::pin(queue_counters(mongo, after)) }];
const DOCUMENTS_PER_BATCH: usize = 1000;

pub struct Upgrade {
    name: &'static str,
    batch: Batch,
}

/// Upgrades some documents whose ids follow the given one. Returns the last of those ids, or `None` at the end.
type Batch = for<'a> fn(&'a Mongo, &'a str) -> BoxFuture<'a, Result<Option<String>>>;

/// Both fields only rise, so an instance that is behind cannot undo another's progress.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Progress {
    after: String,
    is_done: bool,
}

impl Mongo {
    /// Runs the upgrades that this database has not had.
    pub async fn upgrade(&self) -> Result<()> {
        self.run_upgrades(UPGRADES).await
    }

    async fn run_upgrades(&self, upgrades: &[Upgrade]) -> Result<()> {
        for Upgrade { name, batch } in upgrades {
            let id = format!("upgrade/{name}");
            let stored = self.find(Find::by_id(META, &[&id]), decode::<Progress>).await?.whole()?.pop();
            let Progress { mut after, mut is_done } = stored.unwrap_or_default();
            while !is_done {
                match batch(self, &after).await? {
                    Some(last) => after = last,
                    None => is_done = true,
                }
                let progress = rawdoc! { "$max": { "after": after.as_str(), "is_done": is_done } };
                let record = rawdoc! { "q": { "_id": id.as_str() }, "u": progress, "upsert": true };
                self.write(Verb::Update, META, vec![record]).await?;
            }
        }
        Ok(())
    }
}

/// Format 1 never purged a customer's counter of coupon uses. This makes each one due for that sweep.
async fn queue_counters(mongo: &Mongo, after: &str) -> Result<Option<String>> {
    let counters = bson::doc! { "_id": { "$gt": after.max(COUPON_PREFIX), "$lt": " " } };
    let find = Find::new(INVENTORY, counters).only(&["_id"]).sort(bson::doc! { "_id": 1 }).limit(DOCUMENTS_PER_BATCH);
    let keys: Vec<StockKey> = mongo.find(find, decode_id).await?.docs;
    let now = std::time::SystemTime::now().into();
    let updates = keys.iter().filter(|key| key.is_per_customer()).map(|key| StockUpdate::put_off_purge(key, now));
    mongo.update_stock(&updates.collect::<Vec<_>>()).await?;
    Ok(keys.last().map(StockKey::to_string))
}

#[cfg(test)]
mod tests {
    use futures::FutureExt;
    use parking_lot::Mutex;

    use super::*;
    use crate::{simulation::mongo, store::Unknown};

    static CALLS: Mutex<Vec<String>> = Mutex::new(Vec::new());

    /// Goes through the ids `x` and `xx`. The second call of all fails.
    fn batch(name: &str, after: &str) -> BoxFuture<'static, Result<Option<String>>> {
        let mut calls = CALLS.lock();
        calls.push(format!("{name}:{after}"));
        let next = (after.len() < 2).then(|| format!("{after}x"));
        std::future::ready(if calls.len() == 2 { Err(Unknown("crash".into())) } else { Ok(next) }).boxed()
    }

    #[tokio::test]
    async fn upgrades_run_in_order_resume_and_then_stay_done() {
        let upgrades = [
            Upgrade { name: "b", batch: |_, after| batch("b", after) },
            Upgrade { name: "a", batch: |_, after| batch("a", after) },
        ];
        let db = Mongo::open(&mongo::uri(mongo::shared()), "upgrades").await.unwrap();
        assert!(db.run_upgrades(&upgrades).await.is_err());
        for _ in 0..2 {
            db.run_upgrades(&upgrades).await.unwrap();
        }
        assert_eq!(*CALLS.lock(), ["b:", "b:x", "b:x", "b:xx", "a:", "a:x", "a:xx"]);
    }
}
