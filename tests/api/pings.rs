//! The feed's pings, checked with the Standard Webhooks library.

use std::{sync::Arc, time::Instant};

use carted::client::PingSecret;
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::support::{
    mirror::Mirror,
    nginx::Nginx,
    stand_in::{Heard, serve, serve_with_header},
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

#[tokio::test]
async fn a_receiver_that_is_gone_hears_no_more_and_a_busy_one_is_left_alone_for_as_long_as_it_asks() {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let log = heard.clone();
    let url = serve_with_header(move |ping| {
        let status = if ping.line.ends_with("/gone") { 410 } else { 429 };
        log.lock().push((status, Instant::now()));
        std::future::ready((status, String::new(), Some(("retry-after", "2"))))
    });
    let shop = Shop::with(&[("ping_urls", &format!("{url}/gone,{url}/busy")), ("ping_secret", SECRET)]).await;
    let times = |status| Vec::from_iter(heard.lock().iter().filter(|(own, _)| *own == status).map(|(_, at)| *at));
    until("both first pings", async || heard.lock().len() >= 2).await;
    shop.stock("MUG", 1).await;
    until("the retry", async || times(429).len() > 1).await;
    assert!((times(429)[1] - times(429)[0]).as_secs() >= 2);
    assert!(times(410).len() == 1 && shop.process.log().contains("answered 410"));
}

#[tokio::test]
#[ignore = "needs nginx"]
async fn a_receiver_with_a_private_authority_is_trusted_only_if_that_is_named() {
    need("nginx", &["-v"]);
    let folder = tempfile::tempdir().unwrap();
    certificates::make(folder.path());
    let [ca, pem] = ["ca.pem", "server.pem"].map(|name| folder.path().join(name).display().to_string());
    let server = |address: &str| {
        format!("server {{ listen {address} ssl; ssl_certificate {pem}; ssl_certificate_key {pem}; return 204; }}")
    };
    let receiver = Nginx::start("https", server).await;
    let mut shop = Shop::with(&[("ping_urls", &receiver.url), ("ping_secret", SECRET)]).await;
    shop.process.logs("UnknownIssuer").await;
    assert_eq!(receiver.access_log(), "");
    let _trusting = shop.twin(&[("ping_ca_file", &ca)]).await;
    until("a ping", async || receiver.access_log().contains("POST")).await;
}
