//! A mass expiry, rival instances, and more connections than there is room for.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
    time::{Duration, Instant, SystemTime},
};

use anyhow::{Context, Result, ensure};
use bson::{DateTime, Document, doc};
use rand::random_range;
use tokio::time::sleep;

use crate::{
    compare::{CONNECTIONS, SKUS},
    link::{Link, cart_with, sku},
    load::{Load, Until, median},
    rig::{PLENTY, Rig, Side},
};

const CARTS: usize = 100_000;

async fn available(link: &mut Link) -> Result<i64> {
    link.json(&format!("GET /v1/stock/{}", sku(0)), "").await?["available"].as_i64().context("no count")
}

pub async fn expiry(rig: &Rig) -> Result<()> {
    println!("\n100,000 carts of one SKU fall due together");
    let mut runs = Vec::new();
    for round in 1..=rig.rounds {
        let server = rig.stocked(Side::Carted, SKUS, PLENTY).await?;
        rig.settle().await?;
        let taken = Load::new(server.port, CONNECTIONS, Until::Sent(CARTS)).run(async |link| link.add(0).await).await?;
        taken.all(201)?;
        let due = SystemTime::now() + Duration::from_secs(35);
        let deadline = doc! { "$set": { "expires_at": DateTime::from_system_time(due) } };
        server.db.collection::<Document>("cart").update_many(doc! {}, deadline).await?;
        rig.settle().await?;

        let shoppers = async |until| {
            let load = Load { pause: Duration::from_millis(50), ..Load::new(server.port, 32, until) };
            load.run(async |link| link.add(random_range(1..SKUS)).await).await?.all(201)
        };
        let usual = shoppers(Until::Elapsed(due.duration_since(SystemTime::now())?)).await?;
        let (is_back, mut link) = (Rc::new(Cell::new(false)), Link::open(server.port).await?);
        let watch = async {
            while available(&mut link).await? < PLENTY {
                ensure!(due.elapsed().unwrap_or_default().as_secs() < 120, "the stock did not come back");
                sleep(Duration::from_millis(50)).await;
            }
            is_back.set(true);
            Ok(due.elapsed()?)
        };
        let (during, back) = futures::try_join!(shoppers(Until::Told(is_back.clone())), watch)?;
        runs.push((taken.elapsed.as_secs_f64(), back.as_secs_f64(), usual, during));
        rig.finish(server, round == rig.rounds).await?;
    }
    let (taken, back, ..) = median(&runs, |(taken, back, ..)| taken / back);
    let (.., usual, during) = median(&runs, |(.., usual, during)| during.p99 / usual.p99);
    println!("  taken in {taken:.1} s, back in {back:.1} s\n  other shoppers, usually: {usual}\n  meanwhile: {during}");
    println!("  => back {:.2}x as fast as taken; p99 {:.2}x of usual", taken / back, during.p99 / usual.p99);
    Ok(())
}

/// Sells out one SKU. Returns the rate, and the smallest share that any instance sold.
async fn sell_out(rig: &Rig, instances: usize, audit: bool) -> Result<(f64, f64)> {
    let mut servers = vec![rig.stocked(Side::Carted, 1, CARTS as i64).await?];
    for _ in 1..instances {
        servers.push(rig.serve(Side::Carted, servers[0].db.clone()).await?);
    }
    rig.settle().await?;
    let (is_sold_out, sold) = (Rc::new(Cell::new(false)), RefCell::new(vec![0; instances]));
    let ports = servers.iter().map(|server| server.port).collect();
    let load = Load { ports, ..Load::new(0, CONNECTIONS, Until::Told(is_sold_out.clone())) };
    let buy = async |link: &mut Link| {
        let status = link.add(0).await?;
        if status == 201 {
            sold.borrow_mut()[link.target] += 1;
        } else {
            is_sold_out.set(true);
            ensure!(available(link).await? == 0, "a shopper got {status} while units remained");
        }
        Ok(status)
    };
    let sample = load.run(buy).await?;
    sample.only(&[201, 409])?;
    ensure!(sample.of(201).count == CARTS, "{} of {CARTS} units were handed out", sample.of(201).count);
    servers.truncate(1);
    rig.finish(servers.remove(0), audit).await?;
    Ok((sample.of(201).rate, f64::from(sold.take().into_iter().min().unwrap_or(0)) / CARTS as f64))
}

pub async fn instances(rig: &Rig) -> Result<()> {
    println!("\nThree instances sell out one SKU of 100,000 units");
    let (mut one, mut three) = (Vec::new(), Vec::new());
    for round in 1..=rig.rounds {
        one.push(sell_out(rig, 1, false).await?);
        three.push(sell_out(rig, 3, round == rig.rounds).await?);
    }
    let least = three.iter().map(|(_, share)| *share).fold(1.0, f64::min);
    let [one, three] = [one, three].map(|runs| median(&runs, |(rate, _)| *rate).0);
    println!("  one: {one:.0}/s; three: {three:.0}/s; exactly the stock was sold, and nobody was refused early");
    println!("  => {:.0}% of one instance's rate; the smallest share was {:.0}%", 100.0 * three / one, 100.0 * least);
    Ok(())
}

pub async fn connections(rig: &Rig) -> Result<()> {
    println!("\nMany connections, spread over 10,000 SKUs");
    for connections in [2_000, 3_000] {
        let (server, began) = (rig.stocked(Side::Carted, SKUS, PLENTY).await?, Instant::now());
        let load = Load::new(server.port, connections, Until::Elapsed(rig.duration));
        let add = async |link: &mut Link| {
            let (status, body) = link.send("POST /v1/carts", &cart_with(random_range(0..SKUS))).await?;
            if status == 503 {
                ensure!(str::from_utf8(body)?.contains("overloaded"), "a time-out after {:?}", began.elapsed());
            }
            Ok(status)
        };
        let sample = load.run(add).await?;
        sample.only(&[201, 503])?;
        let (served, refused, memory) = (sample.of(201), sample.of(503), server.process.peak_kib() / 1024);
        println!("  {connections}: {served}, slowest {:.0} ms; {memory} MiB; overloaded: {refused}", served.max);
        rig.finish(server, true).await?;
    }
    Ok(())
}
