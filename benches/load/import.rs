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
