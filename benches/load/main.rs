//! `cargo bench`: carted against PostgreSQL and the recipe, over HTTP on loopback. docs/performance.md explains the method.

mod chart;
mod compare;
mod cost;
mod drop;
mod feed;
mod flat;
mod import;
mod link;
mod load;
mod locations;
mod migrate;
mod mix;
mod neighbours;
mod orders;
mod peers;
mod postgres;
mod postgres_service;
mod promotions;
mod recipe;
mod rig;
mod routes;
mod shards;
mod stress;

use std::{path::PathBuf, time::Duration};

use anyhow::Result;
use clap::{Parser, ValueEnum};

use self::{compare::Work, rig::Rig};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[derive(Parser)]
struct Options {
    /// What to measure; everything unless given
    scenarios: Vec<Scenario>,
    /// The length of one run; those of `locations` take a fifth of it
    #[arg(long, default_value = "20s", value_parser = humantime::parse_duration)]
    duration: Duration,
    /// How long carted is under load before a run against PostgreSQL counts; the reconciler sets in after a minute
    #[arg(long, default_value = "62s", value_parser = humantime::parse_duration)]
    lead_in: Duration,
    /// Runs of each side, of which the median is reported
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    rounds: u8,
    /// Where `chart` puts its picture
    #[arg(long, default_value = "target/cost-by-holds.svg")]
    chart: PathBuf,
    /// Be the baseline server, on this URI and database
    #[arg(long, hide = true, num_args = 2)]
    serve_recipe: Vec<String>,
    /// Be the service on the PostgreSQL at this port, with this many connections
    #[arg(long, hide = true, num_args = 2)]
    serve_postgres: Vec<u16>,
    /// Passed by cargo
    #[arg(long, hide = true)]
    bench: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Scenario {
    Routes,
    Hot,
    Spread,
    Mix,
    Cost,
    Shards,
    RecipeHot,
    RecipeSpread,
    SoldOut,
    Journey,
    Alone,
    Depth,
    Chart,
    Expiry,
    Instances,
    Connections,
    Scale,
    Feed,
    Promotions,
    Import,
    ImportByLocation,
    Migrate,
    Neighbours,
    Shipping,
    Backorders,
    Orders,
    Locations,
    Drop,
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let options = Options::parse();
    if let [uri, database] = &options.serve_recipe[..] {
        return recipe::serve(uri, database).await;
    }
    if let [port, connections] = options.serve_postgres[..] {
        return postgres_service::serve(port, connections.into()).await;
    }
    let rig = Rig::start(options.duration, options.rounds).await?;
    let scenarios = if options.scenarios.is_empty() { Scenario::value_variants() } else { &options.scenarios };
    for scenario in scenarios {
        match scenario {
            Scenario::Routes => routes::run(&rig).await?,
            Scenario::Hot => peers::run(&rig, 1, options.lead_in).await?,
            Scenario::Spread => peers::run(&rig, compare::SKUS, options.lead_in).await?,
            Scenario::Mix => mix::run(&rig, options.lead_in).await?,
            Scenario::Cost => cost::run(&rig).await?,
            Scenario::Shards => shards::run(&rig).await?,
            Scenario::RecipeHot => compare::run(&rig, Work::Hot).await?,
            Scenario::RecipeSpread => compare::run(&rig, Work::Spread).await?,
            Scenario::SoldOut => compare::run(&rig, Work::SoldOut).await?,
            Scenario::Journey => compare::run(&rig, Work::Journey).await?,
            Scenario::Alone => compare::run(&rig, Work::Alone).await?,
            Scenario::Depth => flat::depth(&rig).await?,
            Scenario::Chart => flat::draw(&rig, &options.chart).await?,
            Scenario::Expiry => stress::expiry(&rig).await?,
            Scenario::Instances => stress::instances(&rig).await?,
            Scenario::Connections => stress::connections(&rig).await?,
            Scenario::Scale => flat::scale(&rig).await?,
            Scenario::Feed => feed::run(&rig).await?,
            Scenario::Promotions => promotions::run(&rig).await?,
            Scenario::Import => import::run(&rig).await?,
            Scenario::ImportByLocation => import::by_location(&rig).await?,
            Scenario::Migrate => migrate::run(&rig).await?,
            Scenario::Neighbours => neighbours::run(&rig).await?,
            Scenario::Shipping => orders::shipping(&rig).await?,
            Scenario::Backorders => orders::backorders(&rig).await?,
            Scenario::Orders => orders::look_ups(&rig).await?,
            Scenario::Locations => locations::run(&rig).await?,
            Scenario::Drop => drop::run(&rig).await?,
        }
    }
    println!("\nEvery audit passed. Peak resident memory of any instance, imports aside: {} MiB.", rig::peak_memory());
    Ok(())
}
