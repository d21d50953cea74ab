//! The same work on carted and on the recipe, turn and turn about.

use anyhow::{Result, ensure};
use bson::{Document, doc};
use futures::TryStreamExt;
use rand::random_range;
use serde::Deserialize;

use crate::{
    link::{Link, cart_with, one_of},
    load::{Figures, Load, Until, median},
    rig::{PLENTY, Rig, Server, Side, random_id},
};

pub const CONNECTIONS: usize = 256;
pub const SKUS: usize = 10_000;

#[derive(Clone, Copy, PartialEq)]
pub enum Work {
    Spread,
    Hot,
    SoldOut,
    Journey,
    Alone,
}

pub async fn run(rig: &Rig, work: Work) -> Result<()> {
    let title = match work {
        Work::Spread => "Spread over 10,000 SKUs",
        Work::Hot => "All on one SKU",
        Work::SoldOut => "A sold-out SKU",
        Work::Journey => "Whole journeys: create, two more adds, checkout, complete",
        Work::Alone => "One client alone",
    };
    println!("\n{title}");
    let (mut recipe, mut carted) = (Vec::new(), Vec::new());
    for round in 1..=rig.rounds {
        recipe.push(once(rig, work, Side::Recipe, false).await?);
        carted.push(once(rig, work, Side::Carted, round == rig.rounds).await?);
    }
    let measure = |figures: &Figures| if work == Work::Alone { figures.p50 } else { figures.rate };
    let [recipe, carted] = [("recipe", recipe), ("carted", carted)].map(|(side, runs)| {
        let middle = median(&runs, measure);
        println!("  {side}: {middle} (runs: {:.0?}/s)", runs.iter().map(|run| run.rate).collect::<Vec<_>>());
        measure(&middle)
    });
    println!("  => {:.2}x the recipe's {}", carted / recipe, if work == Work::Alone { "latency" } else { "rate" });
    Ok(())
}

async fn once(rig: &Rig, work: Work, side: Side, audit: bool) -> Result<Figures> {
    let (skus, units, status, units_each) = match work {
        Work::Spread | Work::Alone => (SKUS, PLENTY, 201, 1),
        Work::Hot => (1, PLENTY, 201, 1),
        Work::SoldOut => (1, 0, 409, 0),
        Work::Journey => (SKUS, PLENTY, 200, 3),
    };
    let server = rig.stocked(side, skus, units).await?;
    rig.settle().await?;
    let load = Load::new(server.port, if work == Work::Alone { 1 } else { CONNECTIONS }, Until::Elapsed(rig.duration));
    let sample = match work {
        Work::Journey => load.run(journey).await?,
        _ => load.run(async |link| link.add(random_range(0..skus)).await).await?,
    };
    let figures = sample.all(status)?;
    let taken = skus as i64 * units - on_the_shelf(&server).await?;
    ensure!(taken == figures.count as i64 * units_each, "{taken} units are gone after {} answers", figures.count);
    rig.finish(server, audit).await?;
    Ok(figures)
}

pub async fn on_the_shelf(server: &Server) -> Result<i64> {
    let sum = [doc! { "$group": { "_id": null, "qty": { "$sum": "$qty" } } }];
    let sum = server.db.collection::<Document>("inventory").aggregate(sum).await?.try_next().await?;
    Ok(sum.unwrap_or_default().get_i64("qty")?)
}

#[derive(Deserialize)]
struct Id {
    id: String,
}

#[derive(Deserialize)]
struct Pending {
    checkout: Id,
}

pub async fn journey(link: &mut Link) -> Result<u16> {
    let cart = open_cart(link, random_range(0..SKUS)).await?;
    for _ in 0..2 {
        let added = link.send(&format!("POST /v1/carts/{cart}/items"), &one_of(random_range(0..SKUS))).await?.0;
        ensure!(added == 200, "an add failed");
    }
    let checkout = begin_checkout(link, &cart).await?;
    pay(link, &cart, &checkout).await
}

/// Returns the cart's id.
pub async fn open_cart(link: &mut Link, sku: usize) -> Result<String> {
    Ok(serde_json::from_slice::<Id>(link.send("POST /v1/carts", &cart_with(sku)).await?.1)?.id)
}

/// Returns the checkout's id.
pub async fn begin_checkout(link: &mut Link, cart: &str) -> Result<String> {
    let (_, pending) = link.send(&format!("POST /v1/carts/{cart}/checkout"), "{}").await?;
    Ok(serde_json::from_slice::<Pending>(pending)?.checkout.id)
}

pub async fn pay(link: &mut Link, cart: &str, checkout: &str) -> Result<u16> {
    let payment = format!(r#"{{"checkout_id":"{checkout}","payment_ref":"{}"}}"#, random_id());
    Ok(link.send(&format!("POST /v1/carts/{cart}/checkout/complete"), &payment).await?.0)
}
