//! The feed's pings, checked with the Standard Webhooks library.

use std::sync::Arc;

use carted::client::PingSecret;
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::support::{
    mirror::Mirror,
    stand_in::{Heard, serve},
    *,
};

const SECRET: &str = "whsec_a2tra2tra2tra2tra2tra2tra2tra2tra2tra2tra2s=";

#[tokio::test]
async fn pings_are_signed_merged_and_retried_and_a_stuck_receiver_holds_up_nobody() {
    let heard = Arc::new(Mutex::new(Vec::<Heard>::new()));
    let log = heard.clone();
    let flaky = serve(move |ping| {
        let mut log = log.lock();
        log.push(ping);
        std::future::ready((if log.len() <= 2 { 500 } else { 204 }, String::new()))
    });
    let stuck = serve(|_| std::future::pending());
    let shop = Shop::with(&[("ping_urls", &format!("{stuck}/, {flaky}/hook")), ("ping_secret", SECRET)]).await;
    until("two retries", async || heard.lock().len() > 2).await;

    let skus: Vec<_> = (0..200).map(|number| format!("SKU-{number}")).collect();
    futures::future::join_all(skus.iter().map(|sku| shop.stock(sku, 1))).await;
    let end = Mirror::of(&shop).await.seq;
    let body = |ping: &Heard| serde_json::from_str::<Value>(&ping.body).unwrap();
    until("the last ping", async || heard.lock().last().map(body) == Some(json!({ "seq": end }))).await;

    let (pings, own) = (heard.lock(), SECRET.parse::<PingSecret>().unwrap());
    assert!(pings.len() < skus.len() / 2, "{} pings", pings.len());
    for ping in pings.iter() {
        standardwebhooks::Webhook::new(SECRET).unwrap().verify(ping.body.as_bytes(), &ping.headers).unwrap();
        let verify = |body: &str| own.verify(|name| Some(ping.header(name)), body.as_bytes()).map(|ping| ping.seq);
        assert_eq!((verify(&ping.body), verify(r#"{"seq":1}"#)), (body(ping)["seq"].as_i64(), None));
    }
}
