//! An import over HTTP, against bare bulk writes of the documents that it made.

use std::time::Instant;

use anyhow::{Result, ensure};
use bson::{RawDocumentBuf, doc};
use futures::TryStreamExt;
use mongodb::options::WriteConcern;

use crate::{
    link::{Link, sku},
    load::median,
    rig::{Rig, Server, Side},
};

const ROWS: usize = 100_000;

/// Returns the server, and how many seconds it took.
async fn import(rig: &Rig, rows: usize) -> Result<(Server, f64)> {
    let row = |n| format!("{},Product number {n},12.50,{}\n", sku(n), n % 100);
    let file = format!("sku,name,price,qty\n{}", (0..rows).map(row).collect::<String>());
    let mut server = rig.serve(Side::Carted, rig.new_database()).await?;
    server.counts_towards_peak = false;
    rig.settle().await?;
    let began = Instant::now();
    let report = Link::open(server.port).await?.json("POST /v1/imports", &file).await?;
    ensure!(report["applied"] == rows, "{report}");
    Ok((server, began.elapsed().as_secs_f64()))
}

async fn bare(rig: &Rig, imported: &Server) -> Result<f64> {
    let documents: Vec<RawDocumentBuf> = imported.db.collection("inventory").find(doc! {}).await?.try_collect().await?;
    let copy = imported.db.collection::<RawDocumentBuf>("bare");
    rig.settle().await?;
    let began = Instant::now();
    copy.insert_many(&documents).ordered(false).write_concern(WriteConcern::majority()).await?;
    Ok(began.elapsed().as_secs_f64())
}

pub async fn run(rig: &Rig) -> Result<()> {
    println!("\nImporting new SKUs");
    let mut runs = Vec::new();
    for _ in 0..rig.rounds {
        let (server, seconds) = import(rig, ROWS).await?;
        runs.push((seconds, bare(rig, &server).await?));
        rig.finish(server, false).await?;
    }
    let (seconds, bare) = median(&runs, |(seconds, bare)| seconds / bare);
    let (server, large) = import(rig, ROWS * 10).await?;
    println!("  100,000 rows: {seconds:.1} s; bare bulk writes: {bare:.1} s");
    println!("  1,000,000 rows: {large:.1} s, {} MiB", server.process.peak_kib() / 1024);
    println!("  => {:.1}x bare writes; ten times the rows take {:.1}x the time", seconds / bare, large / seconds);
    rig.finish(server, true).await
}

/// The same SKUs at 20 locations and at 200, each loaded into an empty shop and then again.
pub async fn by_location(rig: &Rig) -> Result<()> {
    const SKUS: usize = 500;
    println!("\nImporting {SKUS} SKUs by location");
    let mut times = Vec::new();
    for locations in [20, 200] {
        let row = |n| {
            format!(
                "{},{},{}\n",
                sku(n / locations),
                ["main".to_owned(), format!("L{}", n % locations)][usize::from(n % locations > 0)],
                n % 100
            )
        };
        let file = format!("sku,location,on_hand\n{}", (0..SKUS * locations).map(row).collect::<String>());
        let server = rig.serve(Side::Carted, rig.new_database()).await?;
        for what in ["new", "unchanged"] {
            rig.settle().await?;
            let began = Instant::now();
            let report = Link::open(server.port).await?.json("POST /v1/imports?by_location=true", &file).await?;
            ensure!(report["applied"] == SKUS, "{report}");
            times.push(began.elapsed().as_secs_f64());
            println!("  {locations} locations, {what}: {:.1} s", times[times.len() - 1]);
        }
        rig.finish(server, locations == 200).await?;
    }
    println!(
        "  => ten times the locations take {:.1}x the time, and {:.1}x unchanged",
        times[2] / times[0],
        times[3] / times[1]
    );
    Ok(())
}
