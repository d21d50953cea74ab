//! What keeping stock at several locations costs a hold.
//!
//! Every location has plenty and no cart names one, so each hold is taken at the first that keeps its SKU. Splitting a
//! cart between locations is not measured.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rand::random_range;
use serde_json::json;

use crate::{
    compare::{CONNECTIONS, on_the_shelf},
    feed::catch_up,
    link::{Link, sku},
    load::{Figures, Load, Until, median},
    rig::{PLENTY, Rig, Server, Side},
};

/// Fewer than in other scenarios, because every run stocks a new shop through the API.
const SKUS: usize = 2_000;
/// A round has six runs, so each is cut to this fraction of `--duration`.
const DURATION_DIVISOR: u32 = 5;
const EDITS_PER_REQUEST: usize = 1_000;
const TARGET_PERCENT: u32 = 70;

struct Layout {
    title: &'static str,
    locations: usize,
    /// How many of them keep each SKU.
    kept_at: usize,
}

/// The others are compared with the first.
const LAYOUTS: [Layout; 3] = [
    Layout { title: "1 location", locations: 1, kept_at: 1 },
    Layout { title: "5 locations, each SKU at all 5", locations: 5, kept_at: 5 },
    Layout { title: "200 locations, each SKU at 5", locations: 200, kept_at: 5 },
];

impl Layout {
    /// Where a SKU is kept. Every location gets its share, and among 200 the first SKU is not at `main`.
    fn locations_of(&self, sku: usize) -> impl Iterator<Item = String> {
        (0..self.kept_at).map(move |nth| location((1 + sku + nth * self.locations / self.kept_at) % self.locations))
    }
}

fn location(number: usize) -> String {
    if number == 0 { "main".to_owned() } else { format!("store-{number:03}") }
}

pub async fn run(rig: &Rig) -> Result<()> {
    let duration = rig.duration / DURATION_DIVISOR;
    println!("\nHolds with stock at several locations, in runs of {duration:?}");
    for (title, skus) in [("on one SKU", 1), ("spread over 2,000 SKUs", SKUS)] {
        let mut runs = LAYOUTS.map(|_| Vec::new());
        for round in 1..=rig.rounds {
            // Each round begins with another layout, so that none always has the same turn.
            for index in (0..LAYOUTS.len()).cycle().skip(round.into()).take(LAYOUTS.len()) {
                runs[index].push(once(rig, &LAYOUTS[index], skus, duration, round == rig.rounds).await?);
            }
        }
        let medians = runs.each_ref().map(|runs| median(runs, |figures| figures.rate));
        for ((layout, middle), runs) in LAYOUTS.iter().zip(medians).zip(&runs) {
            println!("  {}: {middle} (runs: {:.0?}/s)", layout.title, Vec::from_iter(runs.iter().map(|run| run.rate)));
        }
        for (layout, middle) in LAYOUTS.iter().zip(medians).skip(1) {
            let percent = 100.0 * middle.rate / medians[0].rate;
            println!("  => {title}, {}: {percent:.1}% of one location's rate (target {TARGET_PERCENT}%)", layout.title);
        }
    }
    Ok(())
}

async fn once(rig: &Rig, layout: &Layout, skus: usize, duration: Duration, audit: bool) -> Result<Figures> {
    let server = rig.serve(Side::Carted, rig.new_database()).await?;
    stock(&server, layout, skus).await?;
    catch_up(&server).await?;
    rig.settle().await?;
    let load = Load::new(server.port, CONNECTIONS, Until::Elapsed(duration));
    let figures = load.run(async |link| link.add(random_range(0..skus)).await).await?.all(201)?;
    let taken = (skus * layout.kept_at) as i64 * PLENTY - on_the_shelf(&server).await?;
    ensure!(taken == figures.count as i64, "{taken} units are gone after {} answers", figures.count);
    rig.finish(server, audit).await?;
    Ok(figures)
}

async fn stock(server: &Server, layout: &Layout, skus: usize) -> Result<()> {
    let mut link = Link::open(server.port).await?;
    for number in 1..layout.locations {
        link.json(&format!("PUT /v1/locations/{}", location(number)), "{}").await?;
    }
    let counts = (0..skus).flat_map(|number| {
        layout.locations_of(number).map(move |location| {
            json!({ "sku": sku(number), "location": location, "on_hand": PLENTY, "price": 1250, "name": "Blue mug" })
        })
    });
    for edits in Vec::from_iter(counts).chunks(EDITS_PER_REQUEST) {
        let answer = link.json("PATCH /v1/stock", &json!({ "items": edits }).to_string()).await?;
        for outcome in answer["items"].as_array().context("no items")? {
            ensure!(outcome["error"].is_null(), "a count was refused: {outcome}");
        }
    }
    Ok(())
}
