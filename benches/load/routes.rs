//! Every route alone, on a small shop and a large one. Then the same work through the clients and the command line.

use std::{
    collections::BTreeMap,
    process::{Command, Stdio},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use bson::doc;
use carted::{
    client::Client,
    contract::{AdjustStock, NewCart},
};
use serde_json::{Value, json};

use crate::{
    link::{KEY, Link, cart_with, one_of, sku},
    load::median,
    orders::{MONTH, add_orders},
    rig::{PLENTY, Rig, Server, Side, random_id},
};

const ROUNDS: usize = 15;
/// A line that takes this long is timed only once.
const SLOW: Duration = Duration::from_secs(1);
/// These need a payment provider.
const NOT_TIMED: [&str; 4] = [
    "POST /v1/payments/scanpay",
    "POST /v1/payments/stripe",
    "POST /v1/carts/{id}/payments/{ref}/refund",
    "POST /v1/orders/{id}/refunds/{refund}/cancel",
];

/// How many SKUs and orders a shop has, and how many locations.
const SHOPS: [(usize, usize); 2] = [(2_000, 2), (200_000, 200)];

struct Line {
    is_on_one_object: bool,
    status: u16,
    request: &'static str,
    body: &'static str,
    keeps: &'static str,
}

fn script() -> Result<Vec<Line>> {
    let parse = |text: &'static str| {
        let mut parts = text.split('|').map(str::trim);
        let mut next = || parts.next().unwrap_or_default();
        Ok(Line {
            is_on_one_object: next() == "one",
            status: next().parse()?,
            request: next(),
            body: next(),
            keeps: next(),
        })
    };
    include_str!("routes.txt").lines().filter(|line| !line.is_empty() && !line.starts_with('#')).map(parse).collect()
}

fn filled(text: &str, values: &BTreeMap<&str, String>) -> String {
    let mut parts = text.split('$');
    let start = parts.next().unwrap_or_default().to_owned();
    parts.fold(start, |filled, part| {
        let (name, rest) = part.split_at(part.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(part.len()));
        filled + values.get(name).map_or("", String::as_str) + rest
    })
}

/// Every SKU has a `low_at`. Of the first thousand, ten are low, ten archived, and ten kept at every location.
async fn open_shop(rig: &Rig, (size, locations): (usize, usize)) -> Result<Server> {
    let server = rig.stocked(Side::Carted, size, PLENTY).await?;
    let inventory = server.db.collection::<bson::Document>("inventory");
    inventory.update_many(doc! {}, doc! { "$set": { "listing.low_at": 5_i64 } }).await?;
    add_orders(&server, size).await?;
    let mut link = Link::open(server.port).await?;
    link.json("PUT /v1/stock/NONE", r#"{"on_hand":0,"price":100}"#).await?;
    let mut edits = Vec::from_iter((100..110).map(|n| json!({ "sku": sku(n), "on_hand": 1 })));
    edits.extend((110..120).map(|n| json!({ "sku": sku(n), "archived": true })));
    for location in (1..locations).map(|n| format!("L{n}")) {
        link.json(&format!("PUT /v1/locations/{location}"), r#"{"priority":200}"#).await?;
        edits.extend((10..20).map(|n| json!({ "sku": sku(n), "location": location, "on_hand": 1000 })));
    }
    for edits in edits.chunks(1000) {
        link.json("PATCH /v1/stock", &json!({ "items": edits }).to_string()).await?;
    }
    rig.settle().await.map(|()| server)
}

fn values(round: usize, locations: usize) -> BTreeMap<&'static str, String> {
    let batch = |edit: &dyn Fn(usize) -> Value| json!({ "items": Vec::from_iter((0..1000).map(edit)) }).to_string();
    let somewhere =
        |n: usize| json!({ "sku": sku(11 + n % 9), "delta": 1, "location": format!("L{}", 1 + n % (locations - 1)) });
    BTreeMap::from([
        ("n", round.to_string()),
        ("plain", sku(1)),
        ("priced", sku(2)),
        ("sku", sku(10)),
        ("none", random_id()),
        ("stray", random_id()),
        ("two", "2".to_owned()),
        ("location", "L1".to_owned()),
        ("month", MONTH.to_owned()),
        ("counts", batch(&|n| json!({ "sku": sku(1000 + n), "on_hand": 100 + round }))),
        ("adjustments", batch(&|_| json!({ "sku": sku(3), "delta": 1 }))),
        ("edits", batch(&somewhere)),
        ("file", file(200 + round)),
    ])
}

fn file(count: usize) -> String {
    (1000..2000).fold("sku,on_hand\n".to_owned(), |file, n| format!("{file}{},{count}\n", sku(n)))
}

/// The median of each line, in milliseconds.
async fn time_routes(server: &Server, script: &[Line], locations: usize) -> Result<Vec<f64>> {
    let (http, mut times) = (reqwest::Client::new(), vec![Vec::<Duration>::new(); script.len()]);
    for round in 0..ROUNDS {
        let mut values = values(round, locations);
        for (line, times) in script.iter().zip(&mut times).filter(|(_, times)| times.iter().all(|time| *time < SLOW)) {
            let (method, path) = line.request.split_once(' ').context("no path")?;
            let url = format!("http://127.0.0.1:{}{}", server.port, filled(path, &values));
            let request = http.request(method.parse()?, url).bearer_auth(KEY).header("idempotency-key", random_id());
            let (request, began) = (request.body(filled(line.body, &values)), Instant::now());
            let response = request.send().await?;
            let (status, body) = (response.status().as_u16(), response.bytes().await?);
            times.push(began.elapsed());
            let body = String::from_utf8_lossy(&body);
            ensure!(status == line.status && !body.contains(r#""error":{"#), "{}: {status} {body:.300}", line.request);
            for (name, pointer) in line.keeps.split(' ').filter_map(|keep| keep.split_once('=')) {
                let answer: Value = serde_json::from_str(&body)?;
                values.insert(name, answer.pointer(pointer).and_then(Value::as_str).context(pointer)?.to_owned());
            }
        }
    }
    Ok(times.iter().map(|times| median(times, Duration::as_secs_f64).as_secs_f64() * 1000.0).collect())
}

async fn require_every_route(server: &Server, script: &[Line]) -> Result<()> {
    let shape = |route: &str| {
        let segments = route.split('?').next().unwrap_or_default().split('/');
        Vec::from_iter(segments.map(|part| if part.starts_with(['$', '{']) { "*" } else { part })).join("/")
    };
    let known = Vec::from_iter(script.iter().map(|line| line.request).chain(NOT_TIMED).map(shape));
    let document = Link::open(server.port).await?.json("GET /openapi.json", "").await?;
    for (path, methods) in document["paths"].as_object().context("no paths")? {
        for method in methods.as_object().context("no methods")?.keys() {
            let route = format!("{} {path}", method.to_uppercase());
            ensure!(known.contains(&shape(&route)), "routes.txt does not time {route}");
        }
    }
    Ok(())
}

const THROUGH_NODE: &str = r#"
    const [module, url, key, sku, rounds] = process.argv.slice(1);
    const shop = new (await import(module)).Carted({ url, key }), times = [];
    for (let round = 0; round < rounds; round++) {
      const began = performance.now();
      const { id } = await shop.call("POST /v1/carts", { body: { items: [{ sku, qty: 1 }] } });
      await shop.call("GET /v1/carts/{id}", { id });
      await shop.call("POST /v1/stock/{sku}/adjustments", { sku, body: { delta: 1 } });
      times.push(performance.now() - began);
    }
    console.log(times.sort((a, b) => a - b)[rounds >> 1]);"#;

async fn median_millis(rounds: usize, mut work: impl AsyncFnMut() -> Result<()>) -> Result<f64> {
    let mut times = Vec::new();
    for _ in 0..rounds {
        let began = Instant::now();
        work().await?;
        times.push(began.elapsed().as_secs_f64() * 1000.0);
    }
    Ok(median(&times, |time| *time))
}

async fn time_clients(server: &Server) -> Result<()> {
    let (url, rounds, sku) = (format!("http://127.0.0.1:{}", server.port), 101, sku(1));
    let mut link = Link::open(server.port).await?;
    let bare = median_millis(rounds, async || {
        let cart = link.json("POST /v1/carts", &one_of(1)).await?;
        link.json(&format!("GET /v1/carts/{}", cart["id"].as_str().context("no id")?), "").await?;
        link.json(&format!("POST /v1/stock/{sku}/adjustments"), r#"{"delta":1}"#).await.map(drop)
    });
    let bare = bare.await?;
    let (client, cart) = (Client::new(&url, KEY)?, serde_json::from_str::<NewCart>(&one_of(1))?);
    let (own_sku, adjust) =
        (serde_json::from_value(json!(sku))?, serde_json::from_str::<AdjustStock>(r#"{"delta":1}"#)?);
    let rust = median_millis(rounds, async || {
        client.cart(&client.create_cart(&cart).await?.id).await?;
        Ok(client.adjust_stock(&own_sku, &adjust).await.map(drop)?)
    });
    let rust = rust.await?;
    let module = concat!(env!("CARGO_MANIFEST_DIR"), "/clients/js/carted.js");
    let arguments = ["--input-type=module", "-e", THROUGH_NODE, module, &url, KEY, &sku, &rounds.to_string()];
    let node = Command::new("node").args(arguments).stderr(Stdio::inherit()).output().context("this needs Node")?;
    let node: f64 = String::from_utf8(node.stdout)?.trim().parse()?;
    println!(
        "  a create, a read and an adjustment: bare HTTP {bare:.1} ms, Rust client {rust:.1} ms, JavaScript client {node:.1} ms"
    );
    Ok(())
}

async fn time_commands(rig: &Rig, server: &Server) -> Result<()> {
    std::fs::write(rig.folder.path().join("counts.csv"), file(300))?;
    for arguments in [&["import", "counts.csv"][..], &["export"]] {
        let run = async || {
            let ran = rig.carted(&server.db, arguments).output()?;
            ensure!(ran.status.success(), "{arguments:?}: {}", String::from_utf8_lossy(&ran.stderr));
            Ok(())
        };
        println!("  carted {}: {:.0} ms", arguments.join(" "), median_millis(1, run).await?);
    }
    Ok(())
}

pub async fn run(rig: &Rig) -> Result<()> {
    let (script, mut columns) = (script()?, Vec::new());
    for shop @ (size, locations) in SHOPS {
        println!("\nEach route alone, with {size} SKUs, as many orders, and {locations} locations");
        let server = open_shop(rig, shop).await?;
        require_every_route(&server, &script).await?;
        let mut link = Link::open(server.port).await?;
        let create = median_millis(101, async || link.json("POST /v1/carts", &cart_with(4)).await.map(drop)).await?;
        let times = time_routes(&server, &script, locations).await?;
        let on_one = script.iter().zip(&times).filter(|(line, _)| line.is_on_one_object);
        let (slowest, time) = on_one.max_by(|a, b| a.1.total_cmp(b.1)).context("no line")?;
        println!(
            "  => the slowest on one object, {}, takes {:.1}x a create of {create:.1} ms",
            slowest.request,
            time / create
        );
        time_clients(&server).await?;
        time_commands(rig, &server).await?;
        println!("  memory: {} MiB", server.process.peak_kib() / 1024);
        rig.finish(server, size == SHOPS[0].0).await?;
        columns.push(times);
    }
    println!("\n     small      large  (ms)");
    for (line, (small, large)) in script.iter().zip(columns[0].iter().zip(&columns[1])) {
        println!("  {small:8.1}   {large:8.1}  {} {}", line.status, line.request);
    }
    Ok(())
}
