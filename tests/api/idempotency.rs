use futures::future::join_all;
use serde_json::json;

use crate::support::{
    proxy::{Fault, Proxy},
    *,
};

#[tokio::test]
async fn racing_repeats_on_two_instances_take_the_last_units_once() {
    let shop = Shop::open().await;
    let twin = shop.twin(&[]).await;
    shop.stock("MUG", 3).await;
    let both = |key| [shop.header("idempotency-key", key), twin.header("idempotency-key", &format!("\"{key}\""))];
    let carts = join_all(both("create").iter().cycle().take(8).map(|at| at.cart(&[("MUG", 2)]))).await;
    assert!(carts.iter().all(|cart| *cart == carts[0]));
    for reply in join_all(both("add").iter().cycle().take(8).map(|at| at.add(&carts[0], "MUG", 1))).await {
        assert_eq!(each(&reply.ok()["items"], "qty"), json!([3]));
    }
    assert_eq!(shop.counts("MUG").await, [0, 3, 0]);
}

#[tokio::test]
async fn a_repeat_is_answered_as_the_first_was_with_the_state_of_now() {
    let shop = Shop::open().await;
    shop.stock("MUG", 9).await;
    let (create, add) = (shop.keyed(), shop.keyed().header("if-match", "\"1\""));
    let cart = create.cart(&[("MUG", 1)]).await;
    add.add(&cart, "MUG", 1).await.ok();
    shop.buy(&cart).await;
    let respelled = r#"{ "items": [{ "qty": 1, "sku": "M\u0055G" }] }"#;
    assert_eq!(create.send("POST /v1/carts", respelled).await.is(201)["status"], "complete");
    assert_eq!(add.add(&cart, "MUG", 1).await.ok()["status"], "complete");
    add.add(&cart, "MUG", 2).await.refused(422, "idempotency_mismatch");
    create.call("POST /v1/reservations/hold", items(&[("MUG", 1)])).await.refused(422, "idempotency_mismatch");
    assert_eq!(shop.counts("MUG").await, [7, 0, 2]);
}

#[tokio::test]
async fn a_refused_request_leaves_its_key_unused() {
    let shop = Shop::open().await;
    shop.stock("MUG", 2).await;
    let keyed = shop.keyed();
    keyed.try_cart(&[("MUG", 3)]).await.refused(409, "items_unavailable");
    let cart = keyed.cart(&[("MUG", 1)]).await;
    let keyed = shop.keyed();
    keyed.on(&cart, "PUT /items/1", json!({ "qty": 3 })).await.refused(409, "items_unavailable");
    keyed.on(&cart, "PUT /items/1", json!({ "qty": 2 })).await.ok();
    assert_eq!(shop.counts("MUG").await, [0, 2, 0]);

    let (keyed, place) = (shop.keyed(), json!({ "sku": "JUG", "qty": 1 }));
    for _ in 0..2 {
        keyed.call("POST /v1/waitlist", place.clone()).await.refused(409, "items_unavailable");
    }
    shop.stock("JUG", 0).await;
    let joined = keyed.call("POST /v1/waitlist", place.clone()).await.is(201);
    assert_eq!(keyed.call("POST /v1/waitlist", place).await.is(201), joined);
    assert_eq!(shop.look("JUG").await["waiting"], 1);
}

#[tokio::test]
async fn a_stock_key_lasts_as_long_as_its_sku_and_reaches_no_further() {
    let shop = Shop::open().await;
    let (create, deliver) = (shop.keyed(), shop.admin().keyed());
    let delivery = json!({ "delta": 5, "reason": "delivery" });
    for round in 1..=3 {
        for sku in ["MUG", "JUG"] {
            create.set(sku, json!({ "on_hand": 1 })).await.is(201);
            deliver.call(&format!("POST /v1/stock/{sku}/adjustments"), delivery.clone()).await.ok();
            assert_eq!(shop.set(sku, json!({ "price": round })).await.ok()["on_hand"], 6);
        }
    }
    deliver.set("MUG", json!({ "on_hand": 0 })).await.refused(422, "idempotency_mismatch");
}

#[tokio::test]
async fn a_retry_gets_the_last_unit_back_from_the_try_that_crashed() {
    let (proxy, shop) = (Proxy::start(), Shop::with(&[("page_size", "1")]).await);
    let mut doomed = shop.twin(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    shop.stock("MUG", 4).await;
    proxy.arm(1, Fault::Stall);
    let first_try = doomed.header("idempotency-key", "k");
    tokio::spawn(async move { first_try.try_send("POST /v1/carts", items(&[("MUG", 1)]).to_string()).await });
    until("the commit", async || proxy.has_struck()).await;
    doomed.process.kill();
    // By the time of the retry, the first try's hold is in an old page.
    for _ in 0..3 {
        shop.cart(&[("MUG", 1)]).await;
    }
    let cart = shop.header("idempotency-key", "k").try_cart(&[("MUG", 1)]).await.is(201);
    proxy.release();
    assert_eq!((&cart["rev"], shop.counts("MUG").await), (&json!(1), [0, 4, 0]));
}

#[tokio::test]
async fn a_retry_is_not_refused_for_the_unit_that_its_first_try_has_bought_meanwhile() {
    let (proxy, shop) = (Proxy::start(), Shop::open().await);
    let slow = shop.twin(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    shop.stock("MUG", 1).await;
    proxy.stall_next_stock_read();
    let retry = slow.header("idempotency-key", "k");
    let retry = tokio::spawn(async move { retry.try_cart(&[("MUG", 1)]).await });
    until("the retry to have found no cart", async || proxy.has_struck()).await;
    shop.buy(&shop.header("idempotency-key", "k").cart(&[("MUG", 1)]).await).await;
    proxy.release();
    assert_eq!(retry.await.unwrap().is(201)["status"], "complete");
}

#[tokio::test]
async fn every_try_judges_if_match_alike_whoever_expired_the_cart() {
    let shop = Shop::with(&[NO_SWEEPS]).await;
    let cart = shop.cart(&[]).await;
    crate::expiry::run_out(&shop, &cart).await;
    for _ in 0..2 {
        shop.header("if-match", "\"1\"")
            .on(&cart, "POST /restore", json!({}))
            .await
            .refused(412, "precondition_failed");
    }
}
