//! Processes that die, stop or stall, and callers that hang up.

use rustix::process::Signal;
use serde_json::json;
use tokio::{io::AsyncWriteExt, net::TcpStream};

use crate::support::{
    process::OwnMongod,
    proxy::{Fault, Proxy},
    trade::Trade,
    *,
};

pub const BUSY: [(&str, &str); 3] = [("reconcile_after", "1s"), ("sweep_every", "200ms"), ("page_size", "4")];

#[tokio::test]
async fn killing_instances_or_restarting_them_in_turn_loses_nothing() {
    let shop = Shop::with(&BUSY).await;
    let mut instances = [shop.twin(&[]).await, shop.twin(&[]).await];
    let trade = Trade::of_every_kind(&[&instances[0], &instances[1]]).await;
    for (round, victim) in [0, 1].repeat(6).into_iter().enumerate() {
        if round < 2 {
            instances[victim].stop().await
        } else {
            instances[victim].process.kill()
        }
        instances[victim] = shop.twin(&[]).await;
        trade.replace(victim, &instances[victim]);
        trade.goes_on().await;
    }
    trade.end(&shop).await;
}

#[tokio::test]
async fn killing_the_database_loses_nothing() {
    let mut mongod = OwnMongod::replica_set().await;
    let shop = Shop::with(&[&BUSY[..], &[("mongo_uri", &mongo::uri(mongod.port))]].concat()).await;
    let twin = shop.twin(&[]).await;
    let trade = Trade::begin(&[&shop, &twin]).await;
    for _ in 0..3 {
        mongod.restart().await;
        trade.goes_on().await;
    }
    trade.end(&shop).await;
}

/// A shop with five mugs, and a second instance whose next write stalls.
async fn about_to_stall(settings: &[(&str, &str)]) -> (Shop, Shop, Proxy) {
    let (shop, proxy) = (Shop::with(settings).await, Proxy::start());
    shop.stock("MUG", 5).await;
    let stalling = shop.twin(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    proxy.arm(0, Fault::Stall);
    (shop, stalling, proxy)
}

#[tokio::test]
async fn a_request_whose_connection_is_reset_is_carried_through() {
    let (shop, stalling, proxy) = about_to_stall(&[NO_SWEEPS]).await;
    let mut link = TcpStream::connect(stalling.url.trim_start_matches("http://")).await.unwrap();
    let body = items(&[("MUG", 2)]).to_string();
    let head = format!("POST /v1/carts HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {STOREFRONT}");
    link.write_all(format!("{head}\r\ncontent-length: {}\r\n\r\n{body}", body.len()).as_bytes()).await.unwrap();
    until("the hold", async || proxy.has_struck()).await;
    link.set_zero_linger().unwrap();
    drop(link);
    stalling.get("/healthz").await.ok();
    proxy.release();
    until("the commit", async || shop.every("/v1/carts", 9).await.len() == 1).await;
    assert_eq!(shop.counts("MUG").await, [3, 2, 0]);
}

#[tokio::test]
async fn sigterm_finishes_the_requests_at_work_and_turns_new_ones_away() {
    let (shop, mut stalling, proxy) = about_to_stall(&[NO_SWEEPS]).await;
    let client = stalling.client.clone();
    let in_flight = tokio::spawn(async move { client.try_cart(&[("MUG", 2)]).await });
    until("the hold", async || proxy.has_struck()).await;
    stalling.process.signal(Signal::TERM);
    until("the drain", async || stalling.get("/readyz").await.status == 503).await;
    stalling.try_cart(&[("MUG", 1)]).await.refused(503, "unavailable");
    proxy.release();
    in_flight.await.unwrap().is(201);
    assert!(stalling.process.ends().await.success());
    assert_eq!(shop.counts("MUG").await, [3, 2, 0]);
}

#[tokio::test]
async fn an_instance_that_wakes_after_the_cart_expired_cannot_sell_its_units_again() {
    let (shop, paused, proxy) = about_to_stall(&[("cart_ttl", "4s"), ("reconcile_after", "1s"), QUICK_SWEEPS]).await;
    let patient = shop.twin(&[("cart_ttl", "1h")]).await;
    let (cart, client) = (shop.cart(&[("MUG", 1)]).await, paused.client.clone());
    let add = tokio::spawn(async move { client.add(&cart, "MUG", 4).await });
    until("the hold", async || proxy.has_struck()).await;
    paused.process.signal(Signal::STOP);
    proxy.release();
    until("both holds to come and go", async || {
        let stock = shop.get("/v1/stock/MUG").await.ok();
        stock["rev"].as_i64() >= Some(4) && stock["available"] == 5
    })
    .await;
    patient.buy(&patient.cart(&[("MUG", 5)]).await).await;
    paused.process.signal(Signal::CONT);
    assert!([409, 503].contains(&add.await.unwrap().status));
    assert_eq!(shop.counts("MUG").await, [0, 0, 5]);
    assert_eq!(each(&json!(shop.every("/v1/carts", 9).await), "status"), json!(["complete", "expired"]));
}
