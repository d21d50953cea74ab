//! Whether the cost stays flat as holds, SKUs and stored carts pile up.

use std::path::Path;

use anyhow::{Context, Result};
use bson::{DateTime, Document, doc};
use rand::random_range;

use crate::{
    chart,
    compare::{CONNECTIONS, SKUS},
    link::{Link, one_of},
    load::{Figures, Load, Until, median},
    rig::{PLENTY, Rig, Server, Side, copy, random_id},
};

const DEPTHS: [usize; 5] = [100, 1_000, 10_000, 100_000, 250_000];
/// Adds over which a rate is taken.
const WINDOW: usize = 50_000;
/// Adds by one client, whose median is the cost at one depth.
const PROBES: usize = 51;

async fn adds(server: &Server, connections: usize, count: usize) -> Result<Figures> {
    Load::new(server.port, connections, Until::Sent(count)).run(async |link| link.add(0).await).await?.all(201)
}

pub async fn depth(rig: &Rig, chart: &Path) -> Result<()> {
    println!("\nLive holds on one SKU");
    let mut runs = Vec::new();
    for round in 1..=rig.rounds {
        let server = rig.stocked(Side::Carted, 1, PLENTY).await?;
        rig.settle().await?;
        let first = adds(&server, CONNECTIONS, WINDOW).await?;
        adds(&server, CONNECTIONS, 250_000 - WINDOW).await?;
        runs.push((first, adds(&server, CONNECTIONS, WINDOW).await?));
        rig.finish(server, round == rig.rounds).await?;
    }
    let (first, last) = median(&runs, |(first, last)| last.rate / first.rate);
    println!("  from 0 holds: {first}\n  from 250,000: {last}");
    println!("  => {:.0}% of the starting rate", 100.0 * last.rate / first.rate);

    let (recipe, carted) = (recipe_costs(rig).await?, carted_costs(rig).await?);
    println!("  one add, by holds, in ms:\n    recipe {recipe:.1?}\n    carted {carted:.1?}");
    std::fs::write(chart, chart::cost_by_holds(&recipe, &carted)).context("cannot write the chart")
}

/// The recipe's holds are written directly: adding 100,000 of them one by one would take an hour.
async fn recipe_costs(rig: &Rig) -> Result<Vec<(usize, f64)>> {
    let (server, mut costs) = (rig.stocked(Side::Recipe, 1, PLENTY).await?, Vec::new());
    for depth in DEPTHS {
        let hold = |_| doc! { "qty": 1_i64, "cart_id": random_id(), "timestamp": DateTime::now() };
        let fill = doc! { "$set": { "carted": (0..depth).map(hold).collect::<Vec<_>>() } };
        if server.db.collection::<Document>("inventory").update_one(doc! {}, fill).await.is_err() {
            println!("  the recipe's document cannot take {depth} holds");
            break;
        }
        costs.push((depth, adds(&server, 1, PROBES).await?.p50));
    }
    rig.finish(server, false).await?;
    Ok(costs)
}

async fn carted_costs(rig: &Rig) -> Result<Vec<(usize, f64)>> {
    let (server, mut costs, mut holds) = (rig.stocked(Side::Carted, 1, PLENTY).await?, Vec::new(), 0);
    for depth in DEPTHS {
        adds(&server, CONNECTIONS, depth - holds).await?;
        costs.push((depth, adds(&server, 1, PROBES).await?.p50));
        holds = depth + PROBES;
    }
    rig.finish(server, false).await?;
    Ok(costs)
}

/// A database with this many SKUs, and ten times as many ended carts.
async fn aged(rig: &Rig, skus: usize) -> Result<mongodb::Database> {
    let server = rig.stocked(Side::Carted, skus, PLENTY).await?;
    let (mut link, db) = (Link::open(server.port).await?, server.db.clone());
    let cart = link.json("POST /v1/carts", &one_of(0)).await?;
    link.send(&format!("DELETE /v1/carts/{}", cart["id"].as_str().context("no id")?), "").await?;
    drop(server);
    copy(&db, "cart", skus * 10 - 1, |cart, _| {
        cart.insert("_id", random_id());
        Ok(())
    })
    .await?;
    Ok(db)
}

pub async fn scale(rig: &Rig) -> Result<()> {
    println!("\nTen times the SKUs and stored carts");
    let spread = async |db, skus| {
        let server = rig.serve(Side::Carted, db).await?;
        rig.quiet(&server).await?;
        let load = Load::new(server.port, CONNECTIONS, Until::Elapsed(rig.duration));
        anyhow::Ok((load.run(async |link| link.add(random_range(0..skus)).await).await?.all(201)?, server))
    };
    // The large database is built once, so it is larger still in later rounds.
    let (large_db, mut small, mut large) = (aged(rig, SKUS * 10).await?, Vec::new(), Vec::new());
    for round in 1..=rig.rounds {
        let (figures, server) = spread(aged(rig, SKUS).await?, SKUS).await?;
        rig.finish(server, false).await?;
        small.push(figures);
        let (figures, server) = spread(large_db.clone(), SKUS * 10).await?;
        large.push(figures);
        if round == rig.rounds {
            rig.finish(server, true).await?;
        }
    }
    let [small, large] = [small, large].map(|runs| median(&runs, |figures| figures.rate));
    println!("  10,000 and 100,000: {small}\n  100,000 and 1,000,000: {large}");
    println!("  => {:.0}% of the rate", 100.0 * large.rate / small.rate);
    Ok(())
}
