//! What one hold costs: in processor time, in commands, and against the least that MongoDB must do.

use std::{collections::BTreeMap, fmt};

use anyhow::{Context, Result};
use bson::{Document, doc};
use futures::TryStreamExt;
use mongodb::{Client, options::WriteConcern};

use crate::{
    compare::CONNECTIONS,
    link::Link,
    load::{Load, Until, median},
    rig::{PLENTY, Rig, Server, Side, random_id},
};

const BARE_BATCH: usize = 128;
const BARE_BATCHES: usize = 800;

/// What a mongod has been asked to do so far.
pub async fn work_of(client: &Client) -> Result<BTreeMap<&'static str, f64>> {
    let status = client.database("admin").run_command(doc! { "serverStatus": 1 }).await?;
    let (metrics, mut work) = (status.get_document("metrics")?, BTreeMap::new());
    for command in ["find", "insert", "update", "getMore"] {
        work.insert(command, metrics.get_document("commands")?.get_document(command)?.get_i64("total")? as f64);
    }
    for documents in ["inserted", "updated", "returned"] {
        work.insert(documents, metrics.get_document("document")?.get_i64(documents)? as f64);
    }
    Ok(work)
}

/// The work that was done between two readings, for each thousand requests.
pub fn per_thousand(before: &BTreeMap<&str, f64>, after: &BTreeMap<&str, f64>, requests: usize) -> String {
    let each =
        after.iter().map(|(name, count)| format!("{name} {:.1}", (count - before[name]) * 1000.0 / requests as f64));
    Vec::from_iter(each).join(", ")
}

pub struct Meter<'a> {
    rig: &'a Rig,
    server: &'a Server,
    cpu: [f64; 2],
    work: BTreeMap<&'static str, f64>,
}

pub struct Cost {
    carted_micros: f64,
    mongod_micros: f64,
    work: String,
}

impl<'a> Meter<'a> {
    pub async fn start(rig: &'a Rig, server: &'a Server) -> Result<Self> {
        Ok(Self {
            rig,
            server,
            cpu: [server.process.cpu(), rig.database_server.cpu()],
            work: work_of(&rig.client).await?,
        })
    }

    pub async fn each_of(self, requests: usize) -> Result<Cost> {
        let now = Self::start(self.rig, self.server).await?;
        let [carted_micros, mongod_micros] = [0, 1].map(|of| (now.cpu[of] - self.cpu[of]) * 1e6 / requests as f64);
        Ok(Cost { carted_micros, mongod_micros, work: per_thousand(&self.work, &now.work, requests) })
    }
}

impl fmt::Display for Cost {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let Self { carted_micros, mongod_micros, work } = self;
        write!(f, "each: {carted_micros:.0} µs in the service, {mongod_micros:.0} µs in mongod; per 1,000: {work}")
    }
}

pub async fn run(rig: &Rig) -> Result<()> {
    println!("\nWhat a hold on one SKU costs");
    let mut runs = Vec::new();
    for _ in 0..rig.rounds {
        let (without, ..) = holds(rig, false).await?;
        let (with, micros, cart) = holds(rig, true).await?;
        runs.push([with / without, micros / bare_insert(rig, cart).await?]);
    }
    let [keyed, cpu] = [0, 1].map(|ratio| median(&runs, |run| run[ratio])[ratio]);
    println!(
        "  => {:.0}% of the rate without a key and a session; {cpu:.2}x mongod's time for a bare insert",
        keyed * 100.0
    );
    Ok(())
}

/// Returns the rate, mongod's microseconds for each, and one of the carts.
async fn holds(rig: &Rig, is_keyed: bool) -> Result<(f64, f64, Document)> {
    let server = rig.stocked(Side::Carted, 1, PLENTY).await?;
    rig.settle().await?;
    let add = async |link: &mut Link| {
        link.is_keyed = is_keyed;
        link.add(0).await
    };
    let meter = Meter::start(rig, &server).await?;
    let figures = Load::new(server.port, CONNECTIONS, Until::Elapsed(rig.duration)).run(add).await?.all(201)?;
    let cost = meter.each_of(figures.count).await?;
    println!("  {} a key and a session: {figures}\n    {cost}", if is_keyed { "with" } else { "without" });
    let cart = server.db.collection("cart").find_one(doc! {}).await?.context("no cart")?;
    rig.finish(server, false).await?;
    Ok((figures.rate, cost.mongod_micros, cart))
}

/// mongod's microseconds to insert such a cart with no index but `_id`, and to give its key to a change stream.
async fn bare_insert(rig: &Rig, mut cart: Document) -> Result<f64> {
    let db = rig.new_database();
    let carts = db.collection::<Document>("cart");
    db.create_collection("cart").await?;
    let mut changes =
        carts.watch().pipeline([doc! { "$project": { "documentKey": 1 } }]).await?.with_type::<Document>();
    rig.settle().await?;
    let before = rig.database_server.cpu();
    for _ in 0..BARE_BATCHES {
        let copies = (0..BARE_BATCH).map(|_| {
            cart.insert("_id", random_id());
            cart.clone()
        });
        carts.insert_many(copies).write_concern(WriteConcern::majority()).await?;
    }
    for _ in 0..BARE_BATCH * BARE_BATCHES {
        changes.try_next().await?.context("the stream ended")?;
    }
    let micros = (rig.database_server.cpu() - before) * 1e6 / (BARE_BATCH * BARE_BATCHES) as f64;
    println!("  a bare insert with its change: {micros:.0} µs in mongod");
    db.drop().await?;
    Ok(micros)
}
