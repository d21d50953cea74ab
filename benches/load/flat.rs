//! Whether the cost stays flat as holds, SKUs and stored carts pile up.

use std::path::Path;

use anyhow::{Context, Result};
use bson::{DateTime, Document, doc};

use crate::{
    chart,
    compare::{CONNECTIONS, SKUS, journey, open_cart},
    link::Link,
    load::{Figures, Load, Until, median},
    orders::add_orders,
    peers::holds,
    rig::{PLENTY, Rig, Server, Side, copy, random_id},
};

const DEPTHS: [usize; 5] = [100, 1_000, 10_000, 100_000, 250_000];
const MOST_HOLDS: usize = 1_000_000;
/// Adds over which a rate is taken.
const WINDOW: usize = 50_000;
/// Adds by one client, whose median is the cost at one depth.
const PROBES: usize = 51;

async fn adds(server: &Server, sku: usize, connections: usize, count: usize) -> Result<Figures> {
    Load::new(server.port, connections, Until::Sent(count)).run(async |link| link.add(sku).await).await?.all(201)
}

/// The database grows too, and the reconciler sets in. So a SKU with no holds is measured beside the one with many.
pub async fn depth(rig: &Rig) -> Result<()> {
    println!("\nLive holds on one SKU");
    let server = rig.stocked(Side::Carted, 1 + usize::from(rig.rounds), PLENTY).await?;
    rig.settle().await?;
    let first = adds(&server, 0, CONNECTIONS, WINDOW).await?;
    adds(&server, 0, CONNECTIONS, MOST_HOLDS - WINDOW).await?;
    println!("  in an empty database: {first}");
    let mut runs = Vec::new();
    for unused in 1..=rig.rounds.into() {
        let (deep, fresh) =
            (adds(&server, 0, CONNECTIONS, WINDOW).await?, adds(&server, unused, CONNECTIONS, WINDOW).await?);
        println!("  from 1,000,000 holds: {deep}\n  then on a SKU with none: {fresh}");
        runs.push([fresh.rate, first.rate].map(|other| 100.0 * deep.rate / other));
    }
    let [beside, empty] = [0, 1].map(|other| median(&runs, |run| run[other])[other]);
    println!("  => {beside:.0}% of the rate on a SKU with none, and {empty:.0}% of that in an empty database");
    rig.finish(server, true).await
}

pub async fn draw(rig: &Rig, chart: &Path) -> Result<()> {
    println!("\nOne client's add, as holds pile up");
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
        costs.push((depth, adds(&server, 0, 1, PROBES).await?.p50));
    }
    rig.finish(server, false).await?;
    Ok(costs)
}

async fn carted_costs(rig: &Rig) -> Result<Vec<(usize, f64)>> {
    let (server, mut costs, mut holds) = (rig.stocked(Side::Carted, 1, PLENTY).await?, Vec::new(), 0);
    for depth in DEPTHS {
        adds(&server, 0, CONNECTIONS, depth - holds).await?;
        costs.push((depth, adds(&server, 0, 1, PROBES).await?.p50));
        holds = depth + PROBES;
    }
    rig.finish(server, false).await?;
    Ok(costs)
}

/// A database with this many SKUs, and ten times as many ended carts and shipped orders.
async fn aged(rig: &Rig, skus: usize) -> Result<mongodb::Database> {
    let server = rig.stocked(Side::Carted, skus, PLENTY).await?;
    let (mut link, db) = (Link::open(server.port).await?, server.db.clone());
    let cart = open_cart(&mut link, 0).await?;
    link.send(&format!("DELETE /v1/carts/{cart}"), "").await?;
    copy(&db, "cart", skus * 10 - 1, |cart, _| {
        cart.extend(doc! { "_id": random_id(), "session_id": random_id() });
        Ok(())
    })
    .await?;
    add_orders(&server, skus * 10).await?;
    Ok(db)
}

pub async fn scale(rig: &Rig) -> Result<()> {
    println!("\nTen times the SKUs, stored carts and orders");
    let rates = async |db, skus| {
        let server = rig.serve(Side::Carted, db).await?;
        rig.quiet(&server).await?;
        let held = holds(server.port, skus, rig.duration).await?;
        let bought = Load::new(server.port, CONNECTIONS, Until::Elapsed(rig.duration)).run(journey).await?.all(200)?;
        println!("  {skus} SKUs: holds {held}; journeys {bought}");
        anyhow::Ok(([held.rate, bought.rate], server))
    };
    // The large database is built once, so it is larger still in later rounds.
    let (large_db, mut shares) = (aged(rig, SKUS * 10).await?, Vec::new());
    for round in 1..=rig.rounds {
        let (small, server) = rates(aged(rig, SKUS).await?, SKUS).await?;
        rig.finish(server, false).await?;
        let (large, server) = rates(large_db.clone(), SKUS * 10).await?;
        shares.push([0, 1].map(|work| 100.0 * large[work] / small[work]));
        if round == rig.rounds {
            rig.finish(server, true).await?;
        }
    }
    let [held, bought] = [0, 1].map(|work| median(&shares, |share| share[work])[work]);
    println!("  => {held:.0}% of the rate of holds, and {bought:.0}% of that of journeys");
    Ok(())
}
