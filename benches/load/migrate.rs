//! The first sync of a million carts, against a bare copy of the same collections.

use std::{
    process::Stdio,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use bson::{DateTime, Document, RawDocumentBuf, doc, oid::ObjectId};
use futures::TryStreamExt;
use mongodb::{Database, options::WriteConcern};

use crate::{
    compare::SKUS,
    link::sku,
    load::median,
    rig::{Process, Rig},
};

const CARTS: usize = 1_000_000;
const COLLECTIONS: [&str; 2] = ["cart", "inventory"];

/// Two lines each. One cart in ten is live and has its holds; the rest are complete or expired.
async fn old_shop(rig: &Rig) -> Result<Database> {
    let (db, mut carted) = (rig.new_database(), vec![Vec::new(); SKUS]);
    for numbers in (0..CARTS).collect::<Vec<_>>().chunks(10_000) {
        let cart = |number: &usize| {
            let (id, now) = (ObjectId::new(), DateTime::now());
            let status = ["active", "complete", "complete", "complete"].get(number % 10).unwrap_or(&"expired");
            let items = [(); 2].map(|()| {
                let index = rand::random_range(0..SKUS);
                carted[index].extend((*status == "active").then(|| doc! { "qty": 1, "cart_id": id, "timestamp": now }));
                doc! { "sku": sku(index), "qty": 1, "item_details": { "size": "M" } }
            });
            doc! { "_id": id, "last_modified": now, "status": status, "items": items.to_vec() }
        };
        db.collection::<Document>("cart").insert_many(numbers.iter().map(cart)).await?;
    }
    let stock =
        carted.into_iter().enumerate().map(|(index, carted)| doc! { "_id": sku(index), "qty": 50, "carted": carted });
    db.collection::<Document>("inventory").insert_many(stock).await?;
    Ok(db)
}

/// Reads every document and inserts it as it is, with no index but `_id`. Returns how many seconds that took.
async fn bare(rig: &Rig, from: &Database) -> Result<f64> {
    let to = rig.new_database();
    rig.settle().await?;
    let began = Instant::now();
    for name in COLLECTIONS {
        let mut batches = from.collection::<RawDocumentBuf>(name).find(doc! {}).await?.try_chunks(4000);
        while let Some(batch) = batches.try_next().await? {
            let copy = to.collection::<RawDocumentBuf>(name);
            copy.insert_many(batch).ordered(false).write_concern(WriteConcern::majority()).await?;
        }
    }
    let seconds = began.elapsed().as_secs_f64();
    to.drop().await?;
    Ok(seconds)
}

/// Returns the seconds that a command took, and its peak memory in MiB.
async fn run_step(rig: &Rig, from: &Database, to: &Database, arguments: &[&str]) -> Result<(f64, u64)> {
    rig.settle().await?;
    let mut command = rig.carted(to, arguments);
    command.envs([("CARTED_MIGRATE_FROM_URI", &*rig.uri), ("CARTED_MIGRATE_FROM_DATABASE", from.name())]);
    let (began, mut memory) = (Instant::now(), 0);
    let mut process = Process(command.stdout(Stdio::null()).stderr(Stdio::null()).spawn()?);
    while process.0.try_wait()?.is_none() {
        memory = process.peak_kib().max(memory);
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    ensure!(process.0.wait()?.success(), "{arguments:?} failed");
    Ok((began.elapsed().as_secs_f64(), memory / 1024))
}

pub async fn run(rig: &Rig) -> Result<()> {
    println!("\nMigrating 1,000,000 carts and 10,000 SKUs");
    let (from, mut runs) = (old_shop(rig).await?, Vec::new());
    for round in 1..=rig.rounds {
        let to = rig.new_database();
        runs.push((bare(rig, &from).await?, run_step(rig, &from, &to, &["migrate", "sync"]).await?));
        for arguments in [&["migrate", "verify"][..], &["audit"]].into_iter().filter(|_| round == rig.rounds) {
            let (seconds, memory) = run_step(rig, &from, &to, arguments).await?;
            println!("  {} passed in {seconds:.1} s, {memory} MiB", arguments.join(" "));
        }
        to.drop().await?;
    }
    let (bare, (seconds, memory)) = median(&runs, |(bare, (seconds, _))| seconds / bare);
    println!("  sync: {seconds:.1} s, {memory} MiB; bare copy: {bare:.1} s\n  => {:.1}x a bare copy", seconds / bare);
    Ok(from.drop().await?)
}
