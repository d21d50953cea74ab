//! Deadlines and the background tasks.

use bson::{DateTime, doc};
use serde_json::json;

use crate::support::{
    proxy::{Fault, Proxy},
    *,
};

/// Moves a cart's deadline into the past.
pub async fn run_out(shop: &Shop, cart: &str) {
    let past = doc! { "$set": { "expires_at": DateTime::from_millis(1000) } };
    shop.collection("cart").await.update_one(doc! { "_id": cart }, past).await.unwrap();
}

#[tokio::test]
async fn an_idle_cart_expires_and_keeps_its_lines() {
    let shop = Shop::with(&[("cart_ttl", "300ms"), QUICK_SWEEPS]).await;
    shop.stock("MUG", 5).await;
    let cart = shop.cart(&[("MUG", 2)]).await;
    shop.settles("MUG", [5, 0, 0]).await;
    assert_eq!(shop.add(&cart, "MUG", 1).await.refused(409, "cart_inactive")["cart_status"], "expired");
    assert_eq!(each(&shop.read(&cart).await["items"], "qty"), json!([2]));
}

#[tokio::test]
async fn a_cart_past_its_deadline_is_expired_before_the_sweep_comes() {
    let shop = Shop::with(&[NO_SWEEPS]).await;
    shop.stock("MUG", 5).await;
    let mut carts = Vec::new();
    for _ in 0..3 {
        carts.push(shop.cart(&[("MUG", 1)]).await);
        run_out(&shop, carts.last().unwrap()).await;
    }
    assert!(shop.every("/v1/carts?status=active", 9).await.is_empty());
    assert_eq!(shop.every("/v1/carts?status=expiring", 9).await.len(), 3);
    assert_eq!(
        shop.header("if-none-match", "\"1\"").get(&format!("/v1/carts/{}", carts[0])).await.ok()["status"],
        "expired"
    );
    shop.header("if-match", "\"1\"").add(&carts[1], "MUG", 1).await.refused(409, "cart_inactive");
    shop.on(&carts[2], "POST /refresh", json!({})).await.refused(409, "cart_inactive");
    assert_eq!(shop.counts("MUG").await, [5, 0, 0]);
}

#[tokio::test]
async fn a_refresh_moves_the_deadline_but_never_past_the_maximum_age() {
    let shop = Shop::with(&[("cart_ttl", "1h"), ("cart_max_age", "2h")]).await;
    let patient = shop.twin(&[("cart_ttl", "9h")]).await;
    shop.stock("MUG", 5).await;
    let (kept, paying, ended) = (shop.cart(&[]).await, shop.cart(&[("MUG", 1)]).await, shop.cart(&[]).await);
    shop.checkout(&paying).await;
    shop.give_up(&ended).await;
    let answer = patient.call("POST /v1/carts/refresh", json!({ "ids": [kept, paying, ended, "none", kept] })).await;
    assert_eq!(answer.ok(), json!({ "refreshed": [kept], "gone": [ended, "none"] }));
    // A write from an instance with a shorter time to live does not pull the deadline back.
    shop.add(&kept, "MUG", 1).await.ok();
    let cart = shop.read(&kept).await;
    let [created, expires] = ["created_at", "expires_at"].map(|at| humantime::parse_rfc3339(&text(&cart[at])).unwrap());
    assert_eq!(expires.duration_since(created).unwrap().as_secs(), 7200);
}

#[tokio::test]
async fn a_restore_takes_what_is_left_at_the_prices_of_the_day() {
    let shop = Shop::open().await;
    for sku in ["JUG", "MUG", "POT"] {
        shop.stock(sku, 4).await;
    }
    let lines = json!([
        { "sku": "MUG", "qty": 2 }, { "sku": "MUG", "qty": 2, "unit_price": 5 },
        { "sku": "JUG", "qty": 1 }, { "sku": "POT", "qty": 1 },
    ]);
    let cart = text(&shop.call("POST /v1/carts", json!({ "items": lines })).await.is(201)["id"]);
    shop.give_up(&cart).await;
    shop.set("MUG", json!({ "on_hand": 3, "price": 1100 })).await.ok();
    shop.set("POT", json!({ "archived": true })).await.ok();
    let keyed = shop.keyed();
    for _ in 0..2 {
        let restored = keyed.on(&cart, "POST /restore", json!({})).await.ok();
        assert_eq!(restored["dropped"], json!([{ "sku": "MUG", "qty": 1 }, { "sku": "POT", "qty": 1 }]));
        assert_eq!(
            (&restored["status"], each(&restored["items"], "total")),
            (&json!("active"), json!([2200, 5, 1000]))
        );
    }
    assert_eq!((shop.counts("MUG").await, shop.counts("POT").await), ([0, 3, 0], [4, 0, 0]));
}

#[tokio::test]
async fn the_reconciler_frees_an_orphan_and_leaves_pending_and_sold_units_alone() {
    let (proxy, shop) = (Proxy::start(), Shop::with(&[("reconcile_after", "200ms"), QUICK_SWEEPS]).await);
    let mut doomed = shop.twin(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    shop.stock("MUG", 10).await;
    let (paying, paid) = (shop.cart(&[("MUG", 2)]).await, shop.cart(&[("MUG", 3)]).await);
    let checkout = shop.checkout(&paying).await;
    shop.buy(&paid).await;

    // The instance dies with its commit on the way. The stock was written first, so there is no cart to sell from.
    proxy.arm(1, Fault::Stall);
    let client = doomed.client.clone();
    tokio::spawn(async move { client.try_send("POST /v1/carts", items(&[("MUG", 4)]).to_string()).await });
    until("the commit", async || proxy.has_struck()).await;
    doomed.process.kill();
    shop.settles("MUG", [5, 2, 3]).await;
    proxy.release();
    shop.pay(&paying, &checkout, "p").await.ok();
    assert_eq!((shop.counts("MUG").await, shop.every("/v1/carts", 9).await.len()), ([5, 0, 5], 2));
    assert!(!shop.admin().get("/metrics").await.text.contains("carted_orphans_reconciled_total 0"));
}

#[tokio::test]
async fn the_sweep_finishes_a_sale_that_a_crash_interrupted() {
    let (proxy, shop) = (Proxy::start(), Shop::with(&[QUICK_SWEEPS]).await);
    let mut doomed = shop.twin(&[("mongo_uri", &proxy.uri()), ("reconcile_after", "200ms"), NO_SWEEPS]).await;
    shop.stock("MUG", 10).await;
    let cart = shop.cart(&[("MUG", 2)]).await;
    let payment = json!({ "checkout_id": shop.checkout(&cart).await, "payment_ref": "p" }).to_string();
    proxy.arm(1, Fault::Stall);
    let (client, line) = (doomed.client.clone(), format!("POST /v1/carts/{cart}/checkout/complete"));
    tokio::spawn(async move { client.try_send(&line, payment).await });
    until("the settlement", async || proxy.has_struck()).await;
    doomed.process.kill();
    shop.settles("MUG", [8, 0, 2]).await;
    proxy.release();
    assert_eq!(shop.read(&cart).await["status"], "complete");
}

#[tokio::test]
async fn ended_carts_are_purged_unless_they_owe_a_refund() {
    let shop = Shop::with(&[("retention", "1s"), QUICK_SWEEPS]).await;
    shop.stock("MUG", 10).await;
    let mut carts = Vec::new();
    for _ in 0..4 {
        carts.push(shop.cart(&[("MUG", 1)]).await);
    }
    let [owing, live, sold, dropped] = &carts[..] else { unreachable!() };
    shop.pay(owing, "unknown", "p").await.refused(409, "payment_unmatched");
    shop.give_up(owing).await;
    shop.buy(sold).await;
    shop.give_up(dropped).await;
    until("the purge", async || shop.every("/v1/carts", 9).await.len() == 2).await;
    assert_eq!(each(&json!(shop.every("/v1/carts", 9).await), "id"), json!([live, owing]));
    assert_eq!(shop.counts("MUG").await, [8, 1, 1]);
}

#[tokio::test]
async fn more_carts_than_fit_a_batch_all_expire_and_are_marked_so() {
    let shop = Shop::with(&[("page_size", "50"), ("reconcile_after", "1s"), QUICK_SWEEPS]).await;
    shop.stock("MUG", 1200).await;
    for _ in 0..12 {
        futures::future::join_all((0..100).map(|_| shop.cart(&[("MUG", 1)]))).await;
    }
    let past = doc! { "$set": { "expires_at": DateTime::from_millis(1000) } };
    shop.collection("cart").await.update_many(doc! {}, past).await.unwrap();
    shop.settles("MUG", [1200, 0, 0]).await;
    until("the marks", async || shop.every("/v1/carts?status=expired", 1000).await.len() == 1200).await;
}
