//! carted against PostgreSQL, turn and turn about.

use std::time::Duration;

use anyhow::{Context, Result, ensure};
use rand::random_range;

use crate::{
    compare::{CONNECTIONS, on_the_shelf},
    cost::Meter,
    link::Link,
    load::{Figures, Load, Until, median},
    postgres::Postgres,
    rig::{PLENTY, Rig, Server, Side},
};

/// PostgreSQL gets whichever of these many connections does better in a short trial.
const POOLS: [usize; 2] = [8, 64];
const TRIAL: Duration = Duration::from_secs(3);

pub async fn holds(port: u16, skus: usize, duration: Duration) -> Result<Figures> {
    let load = Load::new(port, CONNECTIONS, Until::Elapsed(duration));
    load.run(async |link| link.add(random_range(0..skus)).await).await?.all(201)
}

/// Runs with the better number of connections. Returns that and the rate.
pub async fn at_its_best(
    duration: Duration,
    rate: impl AsyncFn(usize, Duration) -> Result<f64>,
) -> Result<(usize, f64)> {
    let [few, many] = POOLS;
    let better = if rate(few, TRIAL).await? > rate(many, TRIAL).await? { few } else { many };
    Ok((better, rate(better, duration).await?))
}

pub async fn run(rig: &Rig, skus: usize, lead_in: Duration) -> Result<()> {
    println!("\nHolds on {skus} SKUs, against PostgreSQL");
    let (postgres, mut runs) = (Postgres::start()?, Vec::new());
    let behind_actix = async |connections, duration| {
        let (port, _service) = postgres.behind_actix(skus, connections).await?;
        let figures = holds(port, skus, duration).await?;
        postgres.require_taken(figures.count).await.map(|()| figures.rate)
    };
    for round in 1..=rig.rounds {
        let bare =
            at_its_best(rig.duration, async |count, duration| postgres.bare(skus, count, duration).await).await?;
        let served = at_its_best(rig.duration, behind_actix).await?;
        println!("  bare: {:.0}/s at {} connections; behind actix: {:.0}/s at {}", bare.1, bare.0, served.1, served.0);
        // Or its vacuum and its checkpoint would be charged to carted.
        postgres.stock(1).await?;
        runs.push([bare.1, served.1, carted(rig, skus, lead_in, round == rig.rounds).await?]);
    }
    let [bare, served, carted] = [0, 1, 2].map(|side| median(&runs, |run| run[side])[side]);
    println!("  => {:.2}x bare PostgreSQL; {:.2}x PostgreSQL behind actix", carted / bare, carted / served);
    Ok(())
}

/// The run that counts follows one in which the first holds grow old enough for the reconciler.
async fn carted(rig: &Rig, skus: usize, lead_in: Duration, audit: bool) -> Result<f64> {
    let server = rig.stocked(Side::Carted, skus, PLENTY).await?;
    rig.settle().await?;
    let before = holds(server.port, skus, lead_in).await?;
    let meter = Meter::start(rig, &server).await?;
    let figures = holds(server.port, skus, rig.duration).await?;
    println!("  carted: {figures}, after {:.0}/s in the lead-in", before.rate);
    println!("    {}", meter.each_of(figures.count).await?);
    println!("    the reconciler is {:.0} s behind", reconciler_lag(&server).await?);
    let (taken, answers) = (skus as i64 * PLENTY - on_the_shelf(&server).await?, before.count + figures.count);
    ensure!(taken == answers as i64, "{taken} units are gone after {answers} answers");
    rig.finish(server, audit).await?;
    Ok(figures.rate)
}

async fn reconciler_lag(server: &Server) -> Result<f64> {
    let mut link = Link::open(server.port).await?;
    let metrics = str::from_utf8(link.send("GET /metrics", "").await?.1)?;
    let lags = metrics.lines().filter(|line| line.starts_with(r#"carted_sweep_lag_seconds{sweep="check"#));
    lags.filter_map(|line| line.rsplit(' ').next()?.parse().ok()).reduce(f64::max).context("no lag in the metrics")
}
