//! How soon a change can be read from the feed.

use std::{cell::Cell, rc::Rc, time::Duration};

use anyhow::{Context, Result};
use rand::random_range;
use tokio::time::sleep;

use crate::{
    compare::{CONNECTIONS, SKUS},
    link::Link,
    load::{Figures, Load, Until, median},
    rig::{PLENTY, Rig, Server, Side},
};

pub async fn run(rig: &Rig) -> Result<()> {
    println!("\nFrom asking for a change to reading it in the feed");
    for (title, skus) in [("in a quiet shop", 0), ("in a flash sale on one SKU", 1), ("at full load on 10,000", SKUS)] {
        let mut runs = Vec::new();
        for round in 1..=rig.rounds {
            let (server, is_over) = (rig.stocked(Side::Carted, SKUS, PLENTY).await?, Rc::new(Cell::new(false)));
            let seq = catch_up(&server).await?;
            rig.settle().await?;
            let crowd = Load::new(server.port, if skus > 0 { CONNECTIONS } else { 0 }, Until::Told(is_over.clone()));
            let probe = async { probe(rig, &server, seq).await.inspect(|_| is_over.set(true)) };
            let (delays, _) = futures::try_join!(probe, crowd.run(async |link| link.add(random_range(0..skus)).await))?;
            runs.push(delays);
            rig.finish(server, round == rig.rounds).await?;
        }
        let Figures { p50, p99, count, .. } = median(&runs, |delays| delays.p99);
        println!("  => {title}: p50 {p50:.0} ms, p99 {p99:.0} ms, of {count} changes");
    }
    Ok(())
}

/// Returns the feed's end, once the stocking is in it.
pub async fn catch_up(server: &Server) -> Result<i64> {
    let (mut link, mut seq) = (Link::open(server.port).await?, 0);
    loop {
        let page = link.json(&format!("GET /v1/changes?seq={seq}&limit=1000&wait=1"), "").await?;
        match page["seq"].as_i64().context("no seq")? {
            same if same == seq => return Ok(seq),
            later => seq = later,
        }
    }
}

/// Makes one new SKU after another, and reads the stock's feed until each is in it. The write's own time is counted.
async fn probe(rig: &Rig, server: &Server, seq: i64) -> Result<Figures> {
    #[derive(serde::Deserialize)]
    struct Page {
        seq: i64,
    }
    let (seq, number) = (Cell::new(seq), Cell::new(0));
    let change = async |link: &mut Link| {
        let sku = format!("PROBE-{}", number.replace(number.get() + 1));
        link.json(&format!("PUT /v1/stock/{sku}"), "{}").await?;
        loop {
            let line = format!("GET /v1/changes?type=stock&limit=1000&wait=10&seq={}", seq.get());
            let (status, page) = link.send(&line, "").await?;
            seq.set(serde_json::from_slice::<Page>(page)?.seq);
            if str::from_utf8(page)?.contains(&format!("\"{sku}\"")) {
                return Ok(status);
            }
        }
    };
    // The crowd has its connections by then.
    sleep(Duration::from_secs(1)).await;
    let load = Load { pause: Duration::from_millis(20), ..Load::new(server.port, 1, Until::Elapsed(rig.duration)) };
    load.run(change).await?.all(200)
}
