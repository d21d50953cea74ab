//! Counts that are repeated, or sent many at a time, never put sold units back on sale.

use bson::doc;
use serde_json::{Value, json};

use crate::support::*;

async fn patch(client: &Client, items: &Value) -> Reply {
    client.admin().call("PATCH /v1/stock", json!({ "items": items })).await
}

/// Each item's `on_hand`, or its error's code.
fn outcomes(reply: Reply) -> Value {
    let outcome = |item: &Value| item.get("stock").map_or(&item["error"]["code"], |stock| &stock["on_hand"]).clone();
    reply.ok()["items"].as_array().unwrap().iter().map(outcome).collect()
}

#[tokio::test]
async fn a_keyed_count_that_changed_nothing_has_used_its_key() {
    let shop = Shop::open().await;
    let (twin, key) = (shop.twin(&[]).await, fresh("key"));
    shop.stock("MUG", 3).await;
    let count = async |shop: &Shop, on_hand| {
        shop.header("idempotency-key", &key).set("MUG", json!({ "on_hand": on_hand })).await
    };
    assert_eq!(count(&shop, 3).await.ok()["rev"], 1);
    shop.buy(&shop.cart(&[("MUG", 3)]).await).await;
    assert_eq!(count(&twin, 3).await.ok()["on_hand"], 0);
    // Another edit moves the record into the history.
    shop.set("MUG", json!({ "on_hand": 1 })).await.ok();
    assert_eq!(count(&twin, 3).await.ok()["on_hand"], 1);
    count(&twin, 4).await.refused(422, "idempotency_mismatch");
    assert_eq!(each(&json!(shop.every("/v1/stock/MUG/movements", 1).await), "delta"), json!([1, 3]));
}

#[tokio::test]
async fn records_of_no_change_are_purged_and_the_history_still_adds_up() {
    let shop = Shop::with(&[QUICK_SWEEPS, ("retention", "200ms")]).await;
    for on_hand in [5, 5, 5, 6, 6, 6, 6] {
        shop.keyed().admin().send("POST /v1/imports", format!("sku,qty\nMUG,{on_hand}")).await.ok();
    }
    let movements = shop.collection("movements").await;
    until("the purge", async || movements.count_documents(doc! {}).await.unwrap() == 2).await;
    assert_eq!(each(&json!(shop.every("/v1/stock/MUG/movements", 9).await), "delta"), json!([1, 5]));
}

#[tokio::test]
async fn each_of_many_edits_stands_alone_and_is_made_once() {
    let shop = Shop::open().await;
    shop.stock("MUG", 5).await;
    shop.stock("JUG", 5).await;
    let items = json!([
        { "sku": "MUG", "delta": 2, "reason": "delivery" },
        { "sku": "JUG", "on_hand": 1, "expected_on_hand": 4 },
        { "sku": "MUG", "delta": 2 },
        { "sku": "POT", "delta": 1 },
        { "sku": "NEW", "on_hand": 7, "price": 10 },
        { "sku": "JUG", "delta": 1, "price": 10 },
        { "sku": "JUG", "on_hand": 5 },
    ]);
    let keyed = shop.keyed();
    assert_eq!(
        outcomes(patch(&keyed, &items).await),
        json!([7, "count_changed", 9, "not_found", 7, "invalid_request", 5])
    );
    shop.buy(&shop.cart(&[("MUG", 9), ("JUG", 5)]).await).await;
    assert_eq!(
        outcomes(patch(&keyed, &items).await),
        json!([0, "count_changed", 0, "not_found", 7, "invalid_request", 0])
    );
    patch(&keyed, &json!([{ "sku": "MUG", "on_hand": 9 }])).await.refused(422, "idempotency_mismatch");
    patch(&shop, &json!([{ "sku": "MUG", "on_hand": 1.5 }])).await.invalid("items[0].on_hand");
    patch(&shop, &json!(vec![json!({ "sku": "MUG", "delta": 1 }); 1001])).await.refused(422, "limit_exceeded");
    assert_eq!((shop.counts("MUG").await, shop.counts("JUG").await), ([0, 0, 9], [0, 0, 5]));
}

#[tokio::test]
async fn a_late_payment_does_not_buy_what_a_count_found_missing() {
    let shop = Shop::open().await;
    shop.stock("MUG", 2).await;
    let (active, pending) = (shop.cart(&[("MUG", 1)]).await, shop.cart(&[("MUG", 1)]).await);
    let mut cancelled = Vec::new();
    for cart in [&active, &pending] {
        cancelled.push(shop.checkout(cart).await);
        shop.cancel(cart, cancelled.last().unwrap()).await.ok();
    }
    shop.checkout(&pending).await;
    shop.set("MUG", json!({ "on_hand": 0 })).await.ok();
    for (cart, checkout) in [&active, &pending].into_iter().zip(&cancelled) {
        shop.pay(cart, checkout, "late").await.refused(409, "payment_unmatched");
        assert_eq!(shop.read(cart).await["payments"][0]["reason"], "stock_gone");
    }
    assert_eq!(shop.counts("MUG").await, [-2, 2, 0]);
}
