//! What an ordinary shopper notices while one caller does something costly, again and again without a rest.

use std::{
    cell::Cell,
    io::{Cursor, Write},
    time::Duration,
};

use anyhow::{Context, Result, anyhow, ensure};
use rand::random_range;
use serde_json::{Value, json};
use tokio::{io::AsyncWriteExt, net::TcpStream, time::sleep};

use crate::{
    compare::SKUS,
    feed::catch_up,
    link::{KEY, Link, sku},
    load::{Figures, Load, Until, median},
    rig::{PLENTY, Rig, Server, Side, random_id},
};

const SHOPPERS: usize = 8;
const SHOPPERS_PAUSE: Duration = Duration::from_millis(40);

#[derive(Clone, Copy, PartialEq)]
enum Neighbour {
    Workbooks,
    LongCart,
    Promotions,
    OverLimit,
    IdleReaders,
    HugeCart,
    HugeList,
    SlowSenders,
    LowStock,
    UnchangedImports,
}

const NEIGHBOURS: [(Neighbour, &str); 10] = [
    (Neighbour::Workbooks, "workbooks that unfold, or have 20,000 sheets"),
    (Neighbour::LongCart, "adds to a cart of 2,000 lines"),
    (Neighbour::Promotions, "the same under 100 promotions of 1,000 SKUs"),
    (Neighbour::OverLimit, "200,000 groups"),
    (Neighbour::IdleReaders, "500 idle feed readers"),
    (Neighbour::HugeCart, "changes to an 8 MB cart"),
    (Neighbour::HugeList, "a list of ten such carts"),
    (Neighbour::SlowSenders, "slow senders and padded long polls"),
    (Neighbour::LowStock, "?low=true among 10,000 SKUs with a low_at"),
    (Neighbour::UnchangedImports, "unchanged keyed imports of 10,000 SKUs"),
];

/// What a neighbour sends, in turn, and the status that each must get.
struct Script {
    requests: Vec<(String, Vec<u8>)>,
    status: u16,
    connections: usize,
}

#[derive(Clone, Copy)]
struct Run {
    usual: Figures,
    disturbed: Figures,
    own: Figures,
    memory: u64,
}

pub async fn run(rig: &Rig) -> Result<()> {
    println!("\nA shopper's p99 beside a costly neighbour");
    let mut without_promotions = 0.0;
    for (neighbour, title) in NEIGHBOURS {
        let mut runs = Vec::new();
        for round in 1..=rig.rounds {
            runs.push(once(rig, neighbour, round == rig.rounds).await?);
        }
        let Run { usual, disturbed, own, .. } = median(&runs, |run| run.disturbed.p99 / run.usual.p99);
        let (ratio, memory) = (disturbed.p99 / usual.p99, runs.iter().map(|run| run.memory).max().unwrap_or(0));
        println!(
            "  => {title}: {ratio:.1}x ({:.1} ms, usually {:.1}); {memory} MiB; its own: {own}",
            disturbed.p99, usual.p99
        );
        let own = median(&runs, |run| run.own.p50).own.p50;
        match neighbour {
            Neighbour::LongCart => without_promotions = own,
            Neighbour::Promotions => {
                println!("  => the promotions make that add {:.1}x as slow", own / without_promotions)
            }
            _ => {}
        }
    }
    Ok(())
}

async fn once(rig: &Rig, neighbour: Neighbour, audit: bool) -> Result<Run> {
    let mut server = rig.stocked(Side::Carted, SKUS, PLENTY).await?;
    server.counts_towards_peak = false;
    let script = prepare(neighbour, &server).await?;
    rig.settle().await?;
    let (port, duration) = (server.port, rig.duration);
    let shop = async || {
        let load = Load { pause: SHOPPERS_PAUSE, ..Load::new(port, SHOPPERS, Until::Elapsed(duration)) };
        load.run(async |link| link.add(random_range(0..SKUS)).await).await?.all(201)
    };
    let usual = shop().await?;
    // On a thread of its own, or the shoppers' answers would wait for this process to read the neighbour's.
    let disturbing = std::thread::spawn(move || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(async {
            tokio::select! {
                own = disturb(port, &script, duration) => own,
                failure = send_slowly(port), if neighbour == Neighbour::SlowSenders => failure,
            }
        })
    });
    let disturbed = shop().await?;
    let own = disturbing.join().map_err(|_| anyhow!("the neighbour panicked"))??;
    let memory = server.process.peak_kib() / 1024;
    rig.finish(server, audit).await?;
    Ok(Run { usual, disturbed, own, memory })
}

async fn disturb(port: u16, script: &Script, duration: Duration) -> Result<Figures> {
    let sent = Cell::new(0);
    let send = async |link: &mut Link| {
        let (line, body) = &script.requests[sent.replace(sent.get() + 1) % script.requests.len()];
        Ok(link.send_with(line, &format!("idempotency-key: {}\r\n", random_id()), body).await?.0)
    };
    Load::new(port, script.connections, Until::Elapsed(duration)).run(send).await?.all(script.status)
}

/// Keeps bodies unfinished, with no key and with one, and pads long polls.
async fn send_slowly(port: u16) -> Result<Figures> {
    let key = format!("authorization: Bearer {KEY}\r\n");
    let heads =
        [("POST /v1/payments/stripe", ""), ("POST /v1/carts", &key), ("GET /v1/changes?type=promotion&wait=60", &key)];
    loop {
        let mut senders = Vec::new();
        for (line, key) in heads.iter().cycle().take(30) {
            let mut sender = TcpStream::connect(("127.0.0.1", port)).await?;
            let request = format!(
                "{line} HTTP/1.1\r\nhost: bench\r\n{key}content-length: 2000000\r\n\r\n{}",
                " ".repeat(1_900_000)
            );
            // The service may refuse it, or read none of it.
            let _ = tokio::time::timeout(Duration::from_millis(20), sender.write_all(request.as_bytes())).await;
            senders.push(sender);
        }
        sleep(Duration::from_secs(9)).await;
    }
}

async fn prepare(neighbour: Neighbour, server: &Server) -> Result<Script> {
    let mut link = Link::open(server.port).await?;
    let (mut status, mut connections) = (200, 1);
    let json = |line: &str, body: Value| (line.to_owned(), body.to_string().into_bytes());
    let requests = match neighbour {
        Neighbour::Workbooks => {
            status = 422;
            vec![("POST /v1/imports".to_owned(), workbook(1)?), ("POST /v1/imports".to_owned(), workbook(20_000)?)]
        }
        Neighbour::LongCart | Neighbour::Promotions => {
            for number in (0..100).filter(|_| neighbour == Neighbour::Promotions) {
                let skus = Vec::from_iter((0..1000).map(|nth| sku(number * 10 + nth)));
                let offer = json!({ "type": "percent_off_items", "percent": 1 + number % 40, "skus": skus });
                let promotion = json!({ "name": "Sale", "qualifiers": [{ "type": "item_count", "min": 2, "skus": skus }], "offer": offer });
                link.json("POST /v1/promotions", &promotion.to_string()).await?;
            }
            let items = Vec::from_iter((0..2000).map(|number| json!({ "sku": sku(number), "qty": 1 })));
            let cart = link.json("POST /v1/carts", &json!({ "items": items }).to_string()).await?;
            ensure!((cart["totals"]["discount"] != 0) == (neighbour == Neighbour::Promotions), "the discount is wrong");
            let line = format!("POST /v1/carts/{}/items", cart["id"].as_str().context("no id")?);
            items.into_iter().map(|item| json(&line, json!({ "items": [item] }))).collect()
        }
        Neighbour::OverLimit => {
            status = 422;
            let cart = link.json("POST /v1/carts", "").await?;
            let groups = Vec::from_iter((0..200_000).map(|number| number.to_string()));
            vec![json(
                &format!("PATCH /v1/carts/{}", cart["id"].as_str().context("no id")?),
                json!({ "customer_group_ids": groups }),
            )]
        }
        Neighbour::IdleReaders => {
            connections = 500;
            vec![(format!("GET /v1/changes?type=promotion&wait=5&seq={}", catch_up(server).await?), Vec::new())]
        }
        Neighbour::HugeCart => {
            let line = format!("PATCH {}", huge_cart(&mut link).await?);
            vec![json(&line, json!({ "tax": 1 })), json(&line, json!({ "tax": 2 }))]
        }
        Neighbour::HugeList => {
            for _ in 0..10 {
                huge_cart(&mut link).await?;
            }
            vec![("GET /v1/carts?session_id=huge".to_owned(), Vec::new())]
        }
        // A payment's request is small. While the others go on, such a request must get through.
        Neighbour::SlowSenders => vec![json("POST /v1/carts/refresh", json!({ "ids": [] }))],
        Neighbour::LowStock => {
            let level = |number: usize| if number.is_multiple_of(1000) { PLENTY } else { number as i64 % 20 };
            for numbers in Vec::from_iter(0..SKUS).chunks(1000) {
                let items = Vec::from_iter(
                    numbers.iter().map(|number| json!({ "sku": sku(*number), "low_at": level(*number) })),
                );
                link.json("PATCH /v1/stock", &json!({ "items": items }).to_string()).await?;
            }
            vec![("GET /v1/stock?low=true".to_owned(), Vec::new())]
        }
        Neighbour::UnchangedImports => {
            let rows: String = (0..SKUS).map(|number| format!("{},{PLENTY}\n", sku(number))).collect();
            vec![("POST /v1/imports".to_owned(), format!("sku,qty\n{rows}").into_bytes())]
        }
    };
    catch_up(server).await?;
    Ok(Script { requests, status, connections })
}

/// Makes a cart of 2,000 lines with 4 kB of details each, and returns its path.
async fn huge_cart(link: &mut Link) -> Result<String> {
    let cart = link.json("POST /v1/carts", r#"{"session_id":"huge"}"#).await?;
    let path = format!("/v1/carts/{}", cart["id"].as_str().context("no id")?);
    for part in 0..5 {
        let line = |number| json!({ "sku": sku(0), "qty": 1, "details": { "text": format!("{part}{number:>4000}") } });
        link.json(&format!("POST {path}/items"), &json!({ "items": Vec::from_iter((0..400).map(line)) }).to_string())
            .await?;
    }
    Ok(path)
}

/// Each of its sheets has one string of 100 kB in 10,000 cells.
fn workbook(sheets: usize) -> Result<Vec<u8>> {
    let office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let relation = |kind, target| {
        format!(r#"<Relationships><Relationship Id="r" Type="{office}/{kind}" Target="{target}"/></Relationships>"#)
    };
    let listed: String =
        (1..=sheets).map(|number| format!(r#"<sheet name="S{number}" sheetId="{number}" r:id="r"/>"#)).collect();
    let cells = r#"<c t="s"><v>0</v></c>"#.repeat(10_000);
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, xml) in [
        ("_rels/.rels", relation("officeDocument", "xl/workbook.xml")),
        ("xl/_rels/workbook.xml.rels", relation("worksheet", "worksheets/one.xml")),
        ("xl/workbook.xml", format!(r#"<workbook xmlns:r="{office}"><sheets>{listed}</sheets></workbook>"#)),
        ("xl/sharedStrings.xml", format!("<sst><si><t>{}</t></si></sst>", "x".repeat(100_000))),
        ("xl/worksheets/one.xml", format!("<worksheet><sheetData><row>{cells}</row></sheetData></worksheet>")),
    ] {
        archive.start_file(name, zip::write::SimpleFileOptions::default())?;
        archive.write_all(xml.as_bytes())?;
    }
    Ok(archive.finish()?.into_inner())
}
