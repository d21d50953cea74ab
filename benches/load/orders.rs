//! Orders: shipping one SKU while it sells, filling backorders, and look-ups and reports as orders pile up.

use std::{
    cell::{Cell, RefCell},
    rc::Rc,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use bson::{DateTime, Document, doc};
use futures::TryStreamExt;
use rand::random_range;
use sha2::{Digest, Sha256};

use crate::{
    compare::CONNECTIONS,
    link::{Link, cart_with, sku},
    load::{Load, Until, median},
    rig::{PLENTY, Rig, Server, Side, copy, random_id},
};

/// The month that is reported on has this many orders, however many there are in all.
const IN_THE_MONTH: usize = 20_000;
pub const MONTH: &str = "from=2020-01-01T00:00:00Z&to=2020-02-01T00:00:00Z";
const MONTH_BEGINS: i64 = 1_577_836_800_000;
const ORDERS_PER_CUSTOMER: usize = 5;

/// Gives a path to ask a shop that has this many orders.
type Question = fn(usize) -> String;

/// The quickest way to buy: a reservation and its payment. Returns the order's id.
async fn buy(link: &mut Link) -> Result<String> {
    let cart = link.json("POST /v1/reservations/hold", &cart_with(0)).await?;
    let id = cart["id"].as_str().context("no id")?;
    let payment = format!(r#"{{"checkout_id":{},"payment_ref":"paid"}}"#, cart["checkout"]["id"]);
    ensure!(link.send(&format!("POST /v1/carts/{id}/checkout/complete"), &payment).await?.0 == 200, "a payment failed");
    Ok(id.to_owned())
}

/// Buys for a while. Then half the connections ship those orders, while the others go on buying.
pub async fn shipping(rig: &Rig) -> Result<()> {
    println!("\nShipping one SKU while it sells");
    let mut ratios = Vec::new();
    for round in 1..=rig.rounds {
        let server = rig.stocked(Side::Carted, 1, PLENTY).await?;
        let (load, orders) = (|until| Load::new(server.port, CONNECTIONS / 2, until), RefCell::new(Vec::new()));
        let keep = async |link: &mut Link| buy(link).await.map(|id| orders.borrow_mut().push(id)).map(|()| 200);
        let bought = load(Until::Elapsed(rig.duration)).run(keep).await?.all(200)?;

        let is_done = Rc::new(Cell::new(false));
        let ship = async |link: &mut Link| {
            let id = orders.borrow_mut().pop().context("no order is left")?;
            Ok(link.send(&format!("POST /v1/orders/{id}/shipments"), "{}").await?.0)
        };
        let shipping = async {
            let sample = load(Until::Sent(bought.count)).run(ship).await;
            is_done.set(true);
            sample?.all(200)
        };
        let selling = load(Until::Told(is_done.clone())).run(async |link| buy(link).await.map(|_| 200));
        let (shipped, sold) = futures::try_join!(shipping, selling)?;
        let sold = sold.all(200)?;
        let stock = Link::open(server.port).await?.json("GET /v1/stock", "").await?;
        ensure!(
            stock["items"][0]["committed"] == sold.count,
            "{} orders are open, but the stock is {stock}",
            sold.count
        );
        println!("  bought: {bought}; shipped: {shipped}; bought meanwhile: {sold}");
        ratios.push(shipped.rate / bought.rate);
        rig.finish(server, round == rig.rounds).await?;
    }
    println!("  => shipped at {:.2}x the rate at which they were bought", median(&ratios, |ratio| *ratio));
    Ok(())
}

/// Sells 50,000 units that are not there, one to an order, and times one delivery until the last order has its unit.
pub async fn backorders(rig: &Rig) -> Result<()> {
    const ORDERS: usize = 50_000;
    println!("\nOne delivery for {ORDERS} backorders");
    for location in ["main", "north"] {
        let server = rig.stocked(Side::Carted, 2, PLENTY).await?;
        let load = |until| Load::new(server.port, CONNECTIONS, until);
        let hold = async |link: &mut Link| Ok(link.send("POST /v1/carts", &cart_with(1)).await?.0);
        let holds = load(Until::Sent(ORDERS)).run(hold).await?.all(201)?;
        let mut link = Link::open(server.port).await?;
        link.json("PUT /v1/locations/north", r#"{"priority":200}"#).await?;
        link.json(&format!("PUT /v1/stock/{}", sku(0)), &format!(r#"{{"on_hand":0,"backorder":{ORDERS}}}"#)).await?;
        let bought = load(Until::Sent(ORDERS)).run(async |link| buy(link).await.map(|_| 200)).await?.all(200)?;
        rig.quiet(&server).await?;

        let (began, inventory) = (Instant::now(), server.db.collection::<Document>("inventory"));
        let delivery = format!(r#"{{"delta":{ORDERS},"location":"{location}"}}"#);
        Link::open(server.port).await?.json(&format!("POST /v1/stock/{}/adjustments", sku(0)), &delivery).await?;
        while inventory.find_one(doc! { "_id": sku(0), "backordered": 0 }).await?.is_none() {
            ensure!(began.elapsed() < Duration::from_secs(600), "the orders were not filled");
            tokio::time::sleep(Duration::from_millis(50)).await;
        }
        let rate = ORDERS as f64 / began.elapsed().as_secs_f64();
        let waiting = server.db.collection::<Document>("orders").count_documents(doc! { "is_held_back": true }).await?;
        ensure!(waiting == 0, "{waiting} orders still wait");
        println!("  holds: {holds}; bought: {bought}");
        println!(
            "  => delivered to {location}: {rate:.0} orders a second, {:.2}x the rate of holds",
            rate / holds.rate
        );
        rig.finish(server, true).await?;
    }
    Ok(())
}

pub async fn look_ups(rig: &Rig) -> Result<()> {
    println!("\nOrders as they pile up");
    let shops = [(with_orders(rig, 100_000).await?, 100_000), (with_orders(rig, 1_000_000).await?, 1_000_000)];
    rig.settle().await?;
    let questions: [(&str, Question); _] = [
        ("by number", |count| format!("orders?number={}", 2000 + random_range(0..count))),
        ("by customer", |count| format!("orders?customer_id=c{}", random_range(0..count / ORDERS_PER_CUSTOMER))),
        ("a month by day", |_| format!("reports/sales?by=day&{MONTH}")),
        ("a later page of the journal", |_| {
            format!("journal?{MONTH}&after={}.0", MONTH_BEGINS + random_range(0..2_000_000_000))
        }),
        ("a month by SKU", |_| format!("reports/sales?by=sku&{MONTH}")),
    ];
    for (title, path) in questions {
        let mut runs = [Vec::new(), Vec::new()];
        for _ in 0..rig.rounds {
            for ((server, count), runs) in shops.iter().zip(&mut runs) {
                let ask = async |link: &mut Link| {
                    let answer = link.json(&format!("GET /v1/{}", path(*count)), "").await?;
                    answer["items"].get(0).map(|_| 200).context("nothing was found")
                };
                let until = Until::Elapsed(rig.duration.min(Duration::from_secs(3)));
                runs.push(Load::new(server.port, 1, until).run(ask).await?.all(200)?.p50);
            }
        }
        let [few, many] = runs.map(|runs| median(&runs, |p50| *p50));
        println!("  => {title}: {:.2}x ({few:.1} ms at 100,000, {many:.1} ms at 1,000,000)", many / few);
    }
    for (server, _) in shops {
        rig.finish(server, true).await?;
    }
    Ok(())
}

async fn with_orders(rig: &Rig, count: usize) -> Result<Server> {
    let server = rig.stocked(Side::Carted, 1, PLENTY).await?;
    add_orders(&server, count).await.map(|()| server)
}

/// Copies of one shipped order, two minutes apart. The newest of them make up the month.
pub async fn add_orders(server: &Server, count: usize) -> Result<()> {
    let mut link = Link::open(server.port).await?;
    let id = buy(&mut link).await?;
    link.json(&format!("POST /v1/orders/{id}/shipments"), "{}").await?;
    let at =
        |n: usize| DateTime::from_millis(MONTH_BEGINS + (n + IN_THE_MONTH) as i64 * 120_000 - count as i64 * 120_000);
    let mut rows: Vec<Document> = server.db.collection("journal").find(doc! {}).await?.try_collect().await?;
    let own_id = |n: usize| format!("{:032x}", (n as u128).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835));
    copy(&server.db, "orders", count, |order, n| {
        let customer = format!("c{}", n % (count / ORDERS_PER_CUSTOMER));
        order.extend(doc! { "_id": own_id(n), "number": 2000 + n as i64, "customer_id": customer, "payment_ref": random_id(), "created_at": at(n) });
        for entry in order.get_array_mut("entries")?.iter_mut().filter_map(|entry| entry.as_document_mut()) {
            entry.insert("at", at(n));
        }
        Ok(())
    })
    .await?;
    rows.sort_by_key(|row| row.get_str("_id").map(str::to_owned).ok());
    copy(&server.db, "journal", count * rows.len(), |row, number| {
        let (n, index) = (number / rows.len(), number % rows.len());
        let id = format!("{}.{index:06}", digest(&["journal", &own_id(n), &at(n).timestamp_millis().to_string()]));
        *row = rows[index].clone();
        row.extend(doc! { "_id": id, "order_id": own_id(n), "number": 2000 + n as i64, "at": at(n) });
        Ok(())
    })
    .await?;
    // The copies' numbers must not be given out again.
    let used_up = doc! { "$inc": { "taken": 1000 + count as i64 } };
    server.db.collection::<bson::Document>("meta").update_one(doc! { "_id": "order_numbers" }, used_up).await?;
    let (feed, mut seen) = (server.db.collection::<bson::Document>("feed"), None);
    // The feed has caught up with the copies once its newest entry stays the same for a while.
    loop {
        tokio::time::sleep(Duration::from_secs(2)).await;
        let newest = feed.find_one(doc! {}).sort(doc! { "_id": -1 }).await?.and_then(|entry| entry.get("_id").cloned());
        if std::mem::replace(&mut seen, newest) == seen {
            return Ok(());
        }
    }
}

/// As carted names a row of the journal, so that the copies pass its audit.
fn digest(parts: &[&str]) -> String {
    let hash = parts
        .iter()
        .fold(Sha256::new(), |hash, part| hash.chain_update((part.len() as u64).to_le_bytes()).chain_update(part));
    hex::encode(&hash.finalize()[..16])
}
