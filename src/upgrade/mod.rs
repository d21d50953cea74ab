//! Upgrades: the passes over stored documents that a new format needs.
//!
//! A field whose absence means the old state needs none. The set-up records the new format first, which keeps older
//! builds out, and the service is then in use while the passes run. Each keeps its cursor in `meta`, so it resumes
//! after a crash. Instances may run a pass at the same time, so a batch must be safe to repeat.

mod format_2;
mod format_3;

use bson::{doc, rawdoc};
use serde::Deserialize;
use tokio::time::{Instant, sleep};

use crate::{
    common::{Time, store::Result},
    contract::Problem,
    mongo::{
        Find, Mongo, decode,
        names::{FORMAT, META},
    },
    payments::Payments,
    shop::Shop,
};

/// Runs the passes that this database has not had, in order. A pass is never removed or renamed once it is released.
///
/// A migration copies complete carts without their orders, so the pass that makes those runs again after each
/// switch. `since` is the time of the latest.
pub async fn upgrade(shop: &Shop, mongo: &Mongo, since: Time) -> Result<()> {
    run(mongo, "main_location", |_| format_2::store_main(mongo)).await?;
    let is_old = is_from_an_earlier_format(mongo).await?;
    if is_old {
        run(mongo, "watch_sessions", |_| format_2::watch_sessions(mongo)).await?;
        run(mongo, "purge_counters", |after| format_2::queue_counters(mongo, after)).await?;
        run(mongo, "search_terms", |after| format_2::add_search_terms(mongo, after)).await?;
        run(mongo, "confirm_payments", |_| format_3::confirm_payments(mongo)).await?;
    }
    run(mongo, &format!("orders/{}", since.0), |after| format_2::make_orders(shop, mongo, after)).await?;
    if is_old {
        run(mongo, "complete_orders", |after| format_3::complete_orders(shop, mongo, after)).await?;
    }
    Ok(())
}

/// Format 1 passed over Scanpay's captures, refunds and voids, so what it had pulled is pulled once more. This is no
/// pass, as it must wait for a provider that may be down or not set up.
pub async fn pull_history(payments: &Payments, mongo: &Mongo) -> std::result::Result<(), Problem> {
    if is_from_an_earlier_format(mongo).await? { payments.pull_history().await } else { Ok(()) }
}

/// From format 3 on, a new database records the format that it began in.
async fn is_from_an_earlier_format(mongo: &Mongo) -> Result<bool> {
    mongo.has_any(Find::new(META, doc! { "_id": "format", "first": { "$not": { "$gte": FORMAT } } })).await
}

/// Both fields only rise, so an instance that is behind cannot undo another's progress.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Progress {
    after: String,
    is_done: bool,
}

/// `batch` upgrades some documents that follow a cursor. It returns a later cursor, or `None` at the end.
async fn run<Batch>(mongo: &Mongo, name: &str, batch: impl Fn(String) -> Batch) -> Result<()>
where
    Batch: Future<Output = Result<Option<String>>>,
{
    let id = format!("upgrade/{name}");
    let stored = mongo.find(Find::by_id(META, &[&id]), decode::<Progress>).await?.whole()?.pop();
    let Progress { mut after, mut is_done } = stored.unwrap_or_default();
    while !is_done {
        let began = Instant::now();
        match batch(after.clone()).await? {
            Some(last) => after = last,
            None => is_done = true,
        }
        let progress = rawdoc! { "$max": { "after": after.as_str(), "is_done": is_done } };
        mongo.upsert(META, &id, progress).await?;
        // Like a sweep, it rests for as long as it ran.
        sleep(if is_done { Default::default() } else { began.elapsed() }).await;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use parking_lot::Mutex;

    use super::*;
    use crate::{common::store::Unknown, simulation::mongo};

    #[tokio::test]
    async fn a_pass_resumes_after_a_failure_and_then_stays_done() {
        let calls = Mutex::new(Vec::new());
        // Goes through the places `x` and `xx`. Its second call fails.
        let batch = |after: String| {
            calls.lock().push(after.clone());
            let next = (after.len() < 2).then(|| after + "x");
            std::future::ready(if calls.lock().len() == 2 { Err(Unknown("crash".into())) } else { Ok(next) })
        };
        let db = Mongo::open(&mongo::uri(mongo::shared()), "upgrades").await.unwrap();
        assert!(run(&db, "pass", batch).await.is_err());
        for _ in 0..2 {
            run(&db, "pass", batch).await.unwrap();
        }
        assert_eq!(*calls.lock(), ["", "x", "x", "xx"]);
    }
}
