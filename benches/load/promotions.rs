//! What many promotions cost an add, and how soon a change to one reaches another instance.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use bson::doc;
use rand::random_range;
use serde_json::{Value, json};

use crate::{
    compare::{CONNECTIONS, SKUS},
    feed::catch_up,
    link::{Link, one_of, sku},
    load::{Load, Until, median},
    rig::{PLENTY, Rig, Server, Side, copy, random_id},
};

const AUTOMATIC: usize = 1000;
const CODES: usize = 100_000;

/// Half are for ten SKUs each. Half are for the whole shop and, as in life, the more they give the more they ask.
fn automatic(number: usize) -> Value {
    let (percent, amount) = (1 + number / 25, 10 + number);
    let mut offer = match number % 5 {
        0 => json!({ "type": "percent_off_item", "percent": percent }),
        1 => json!({ "type": "percent_off_items", "percent": percent }),
        2 => json!({ "type": "amount_off_item", "amount": amount }),
        3 => json!({ "type": "amount_off_items", "amount": amount }),
        _ => json!({ "type": "free_shipping" }),
    };
    let qualifier = match number % 6 {
        1 => json!({ "type": "items_total", "min": number * 50 }),
        3 => json!({ "type": "cart_total", "min": number * 50 }),
        5 => json!({ "type": "customer_group", "ids": [format!("group-{number}")] }),
        _ => {
            offer["skus"] = (0..10).map(|nth| sku(number * 10 + nth)).collect();
            json!({ "type": "any" })
        }
    };
    json!({ "name": format!("Sale {number}"), "qualifiers": [qualifier], "offer": offer })
}

async fn promote(server: &Server) -> Result<()> {
    let mut link = Link::open(server.port).await?;
    let coupon =
        json!({ "name": "Letter", "offer": { "type": "free_shipping" }, "coupon": { "code": "first", "max_uses": 1 } });
    link.json("POST /v1/promotions", &coupon.to_string()).await?;
    copy(&server.db, "promotions", CODES - 1, |promotion, number| {
        promotion.extend(doc! { "_id": random_id(), "code": format!("code-{number}") });
        promotion.get_document_mut("coupon")?.insert("code", format!("CODE-{number}"));
        Ok(())
    })
    .await?;
    for number in 0..AUTOMATIC {
        link.json("POST /v1/promotions", &automatic(number).to_string()).await?;
    }
    ensure!(link.json("POST /v1/carts", &one_of(0)).await?["totals"]["discount"] != 0, "no promotion applies");
    Ok(())
}

pub async fn run(rig: &Rig) -> Result<()> {
    println!("\n1,000 live promotions and 100,000 codes");
    for (title, skus) in [("spread over 10,000 SKUs", SKUS), ("on one SKU", 1)] {
        let (mut runs, mut delay) = ([Vec::new(), Vec::new()], Duration::ZERO);
        for (round, with) in (1..=rig.rounds).flat_map(|round| [(round, false), (round, true)]) {
            let server = rig.stocked(Side::Carted, SKUS, PLENTY).await?;
            if with {
                promote(&server).await?;
                delay = delay.max(spreading(rig, &server).await?);
            }
            catch_up(&server).await?;
            rig.settle().await?;
            let load = Load::new(server.port, CONNECTIONS, Until::Elapsed(rig.duration));
            runs[usize::from(with)].push(load.run(async |link| link.add(random_range(0..skus)).await).await?.all(201)?);
            rig.finish(server, with && round == rig.rounds).await?;
        }
        let [without, with] = runs.map(|runs| median(&runs, |figures| figures.rate));
        println!("  without: {without}\n  with: {with}\n  a change reached another instance within {delay:.2?}");
        println!("  => {title}: {:.0}% of the rate", 100.0 * with.rate / without.rate);
    }
    Ok(())
}

/// The longer of the times that a second instance takes to see a promotion made and archived.
async fn spreading(rig: &Rig, server: &Server) -> Result<Duration> {
    let other = rig.serve(Side::Carted, server.db.clone()).await?;
    let (mut here, mut there) = (Link::open(server.port).await?, Link::open(other.port).await?);
    let mut until_free = async |is_free: bool| {
        let (began, cart) =
            (Instant::now(), r#"{"cart_total":999,"line_items":[{"sku":"X","qty":1,"unit_price":999}]}"#);
        while (there.json("POST /v1/promotions/auto-apply", cart).await?["discount"] == 999) != is_free {
            ensure!(began.elapsed().as_secs() < 60, "the change never arrived");
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        Ok(began.elapsed())
    };
    let free = here
        .json("POST /v1/promotions", r#"{"name":"Free","offer":{"type":"percent_off_items","percent":100}}"#)
        .await?;
    let made = until_free(true).await?;
    here.json(&format!("DELETE /v1/promotions/{}", free["id"].as_str().context("no id")?), "").await?;
    Ok(made.max(until_free(false).await?))
}
