//! What one caller can make the service do is bounded. These count work; the benchmark times it.

use bson::{Document, doc};
use futures::future::join_all;
use serde_json::{Value, json};
use tokio::{io::AsyncWriteExt, net::TcpStream};

use crate::support::{providers::Providers, proxy::Proxy, *};

#[tokio::test]
async fn a_change_to_a_long_cart_writes_only_what_changed() {
    let proxy = Proxy::start();
    let shop = Shop::with(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    shop.stock("MUG", 9000).await;
    let line = |price| json!({ "sku": "MUG", "qty": 2, "unit_price": price });
    let cart =
        text(&shop.call("POST /v1/carts", json!({ "items": Vec::from_iter((0..1999).map(line)) })).await.is(201)["id"]);
    for (request, body) in [
        ("POST /items", json!({ "items": [line(5000)] })),
        ("PUT /items/700", json!({ "qty": 1 })),
        ("DELETE /items/1", json!({})),
    ] {
        proxy.take();
        let answered = shop.keyed().on(&cart, request, body).await.ok();
        let written: usize = proxy.take().iter().map(|command| command.to_vec().unwrap().len()).sum();
        assert!(written < 20_000, "{request} sent {written} bytes");
        assert!(shop.read(&cart).await == answered, "{request} stored another cart than it answered");
    }
}

#[tokio::test]
async fn lists_and_the_feed_give_large_carts_a_few_at_a_time() {
    let (shop, mut carts) = (Shop::open().await, Vec::new());
    shop.stock("MUG", 9000).await;
    let line = |n| json!({ "sku": "MUG", "qty": 1, "details": { "a": format!("{n:>4000}") } });
    for _ in 0..4 {
        let new = json!({ "items": Vec::from_iter((0..400).map(line)), "session_id": "s" });
        carts.insert(0, shop.call("POST /v1/carts", new).await.is(201)["id"].clone());
    }
    assert_eq!(each(&shop.get("/v1/carts?session_id=s").await.ok()["items"], "id"), json!(carts[..2]));
    assert_eq!(each(&json!(shop.every("/v1/carts?session_id=s", 100).await), "id"), json!(carts));
    let mut seq = json!(0);
    while !carts.is_empty() {
        let answer = shop.admin().get(&format!("/v1/changes?type=cart&wait=30&seq={seq}")).await.ok();
        let ids = each(&answer["changes"], "id");
        assert!((1..=2).contains(&ids.as_array().unwrap().len()));
        carts.retain(|cart| !ids.as_array().unwrap().contains(cart));
        seq = answer["seq"].clone();
    }
}

#[tokio::test]
async fn readers_who_wait_for_other_news_cost_no_reads_on_any_instance() {
    let proxy = Proxy::start();
    let shop = Shop::with(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;

    let twin = shop.twin(&[]).await;

    shop.stock("MUG", 99).await;
    let seq = shop.get("/v1/changes?type=stock&wait=30").await.ok()["seq"].clone();
    let (path, instances) = (format!("/v1/changes?type=promotion&wait=60&seq={seq}"), [shop.admin(), twin.admin()]);
    let readers = join_all(instances.iter().cycle().take(100).map(|instance| instance.get(&path)));
    let trade = async {
        for _ in 0..30 {
            shop.cart(&[("MUG", 1)]).await;
            tokio::time::sleep(std::time::Duration::from_millis(40)).await;
        }
        let reads =
            proxy.take().iter().filter(|command| command.get_str("find").is_ok_and(|name| name == "feed_keys")).count();
        shop.promote(json!({})).await;
        reads
    };
    let (answers, reads) = tokio::join!(readers, trade);
    // At most each reader's first look, and a few after gaps. Waking them all for every add would be 3,000.
    assert!(reads <= 150, "{reads} reads");
    assert!(answers.iter().all(|answer| each(&answer.ok()["changes"], "type") == json!(["promotion"])));
}

#[tokio::test]
async fn senders_who_use_up_the_allowance_for_bodies_keep_no_payment_out() {
    let providers = Providers::start();
    let shop = Shop::with(&providers.settings()).await;
    shop.stock("MUG", 9).await;
    let (own, by_stripe) = (shop.cart(&[("MUG", 1)]).await, shop.cart(&[("MUG", 1)]).await);
    let through = json!({ "provider": "stripe", "success_url": "https://shop.example/thanks" });
    let pending = shop.on(&by_stripe, "POST /checkout", through).await.ok();
    let mut senders = Vec::new();
    for (path, free) in [("/v1/carts", 8 << 10), ("/v1/payments/stripe", 32 << 10)] {
        let head = format!(
            "POST {path} HTTP/1.1\r\nhost: shop\r\nauthorization: Bearer {STOREFRONT}\r\ncontent-length: 2000000\r\n\r\n"
        );
        // Ever smaller senders fill what the larger ones have left of the allowance.
        for body in [1 << 20, 1 << 17, 1 << 14, 1 << 11, 1 << 8, 1 << 5].map(|size| " ".repeat(free + size) + "x") {
            until("the allowance to run out", async || {
                if shop.try_send(&format!("POST {path}"), body.clone()).await.map_or(true, |reply| reply.status == 503)
                {
                    return true;
                }
                let mut sender = TcpStream::connect(shop.url.trim_start_matches("http://")).await.unwrap();
                let _ = sender.write_all(format!("{head}{body}").as_bytes()).await;
                senders.push(sender);
                false
            })
            .await;
        }
    }
    shop.buy(&own).await;
    providers.deliver(&shop, &providers.event(&pending, "completed", json!({}))).await.unwrap().ok();
    assert_eq!(shop.counts("MUG").await, [7, 0, 2]);
}

#[tokio::test]
async fn the_low_skus_are_found_without_reading_the_others() {
    let shop = Shop::with(&[NO_SWEEPS]).await;
    let item = |n: i64| json!({ "sku": format!("S{n:03}"), "on_hand": if n % 300 == 0 { 1 } else { 9 }, "low_at": 1 + n % 7, "archived": n == 600 });
    shop.admin().call("PATCH /v1/stock", json!({ "items": Vec::from_iter((0..1000).map(item)) })).await.ok();
    shop.cart(&[("S001", 7)]).await;
    let db = shop.db().await;
    db.run_command(doc! { "profile": 2 }).await.unwrap();
    let low = async |query: &str| -> Value {
        each(&json!(shop.every(&format!("/v1/stock?low=true{query}"), 3).await), "sku")
    };
    assert_eq!(low("").await, json!(["S000", "S001", "S300", "S900"]));
    assert_eq!(low("&prefix=S3").await, json!(["S300"]));
    assert_eq!(low("&sku=S001&sku=S002").await, json!(["S001"]));
    let much = doc! { "$gt": 50 };
    let costly = doc! { "ns": format!("{}.inventory", db.name()), "$or": [{ "docsExamined": &much }, { "keysExamined": &much }] };
    assert_eq!(db.collection::<Document>("system.profile").find_one(costly).await.unwrap(), None);
}

#[tokio::test]
async fn a_request_over_a_limit_is_refused_before_its_cart_is_read() {
    let shop = Shop::open().await;
    let groups = json!({ "customer_group_ids": Vec::from_iter((0..200_000).map(|n| n.to_string())) });
    shop.on("no-such-cart", "PATCH", groups).await.refused(422, "limit_exceeded");
}
