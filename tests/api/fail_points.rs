//! Each write of each operation goes wrong in turn. The caller retries by key, and the effect must be there once.

use serde_json::{Value, json};

use crate::support::{
    proxy::{Fault, Proxy},
    *,
};

/// One request, with the answer and the counts that it must lead to.
struct Case {
    line: String,
    body: Value,
    status: u16,
    counts: [i64; 3],
}

const OPERATIONS: [&str; 17] = [
    "create",
    "reserve",
    "add",
    "raise",
    "lower",
    "patch",
    "refresh",
    "give up",
    "restore",
    "checkout",
    "cancel",
    "pay",
    "pay late",
    "pay twice",
    "refund",
    "count",
    "adjust",
];

/// Stocks a SKU and makes a cart of two that is ready for the operation. A cart of one pushes its hold into a page.
async fn prepare(shop: &Shop, operation: &str, sku: &str) -> Case {
    shop.stock(sku, 11).await;
    let cart = shop.cart(&[(sku, 2)]).await;
    shop.cart(&[(sku, 1)]).await;
    let mut checkout = String::new();
    if ["cancel", "pay", "pay late", "pay twice", "refund"].contains(&operation) {
        checkout = shop.checkout(&cart).await;
    }
    let (payment, release) =
        (json!({ "checkout_id": checkout, "payment_ref": "p" }), json!({ "checkout_id": checkout, "release": true }));
    match operation {
        "restore" => shop.give_up(&cart).await,
        "pay late" => drop(shop.on(&cart, "POST /checkout/cancel", release.clone()).await.ok()),
        "pay twice" => drop(shop.pay(&cart, &checkout, "first").await.ok()),
        "refund" => drop(shop.pay(&cart, "unknown", "p").await.is(409)),
        _ => {}
    }
    let (line, body, status, held, sold) = match operation {
        "create" => ("POST /v1/carts", items(&[(sku, 3)]), 201, 5, 0),
        "reserve" => ("POST /v1/reservations/hold", items(&[(sku, 3)]), 201, 5, 0),
        "add" => ("POST {cart}/items", items(&[(sku, 8)]), 200, 10, 0),
        "raise" => ("PUT {cart}/items/1", json!({ "qty": 4 }), 200, 4, 0),
        "lower" => ("PUT {cart}/items/1", json!({ "qty": 1 }), 200, 1, 0),
        "patch" => ("PATCH {cart}", json!({ "tax": 1 }), 200, 2, 0),
        "refresh" => ("POST {cart}/refresh", json!({}), 200, 2, 0),
        "give up" => ("DELETE {cart}", json!({}), 204, 0, 0),
        "restore" => ("POST {cart}/restore", json!({}), 200, 2, 0),
        "checkout" => ("POST {cart}/checkout", json!({}), 200, 2, 0),
        "cancel" => ("POST {cart}/checkout/cancel", release, 200, 0, 0),
        "pay" | "pay late" => ("POST {cart}/checkout/complete", payment, 200, 0, 2),
        "pay twice" => ("POST {cart}/checkout/complete", payment, 409, 0, 2),
        "refund" => ("POST {cart}/payments/p/refunded", json!({}), 200, 2, 0),
        "count" => ("PUT {sku}", json!({ "on_hand": 16, "expected_on_hand": 11 }), 200, 2, 0),
        _ => ("POST {sku}/adjustments", json!({ "delta": 5 }), 200, 2, 0),
    };
    let units = if line.contains("{sku}") { 15 } else { 10 };
    let line = line.replace("{cart}", &format!("/v1/carts/{cart}")).replace("{sku}", &format!("/v1/stock/{sku}"));
    Case { line, body, status, counts: [units - held - sold, held + 1, sold] }
}

async fn each_write_fails(fault: Fault) {
    let shop = Shop::with(&[("page_size", "1"), ("reconcile_after", "2s"), ("sweep_every", "200ms")]).await;
    let proxy = Proxy::start();
    let flaky = shop.twin(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    let mut expected = Vec::new();
    for operation in OPERATIONS {
        for write in 0.. {
            let sku = format!("{}-{write}", operation.replace(' ', "-"));
            let (case, caller) = (prepare(&shop, operation, &sku).await, flaky.admin().keyed());
            proxy.arm(write, fault);
            until("an answer", async || {
                let reply = caller.call(&case.line, case.body.clone()).await;
                assert!([case.status, 503].contains(&reply.status), "{sku}: {reply:?}");
                reply.status != 503
            })
            .await;
            proxy.disarm();
            expected.push((sku, case.counts));
            if !proxy.has_struck() {
                assert!(write > 0, "{operation} wrote nothing");
                break;
            }
        }
    }
    for (sku, counts) in expected {
        shop.settles(&sku, counts).await;
    }
}

#[tokio::test]
async fn an_error_before_any_write_costs_only_a_retry() {
    each_write_fails(Fault::ErrorBefore).await;
}

#[tokio::test]
async fn a_write_concern_error_after_any_write_costs_only_a_retry() {
    each_write_fails(Fault::ConcernErrorAfter).await;
}

#[tokio::test]
async fn a_lost_reply_to_any_write_costs_only_a_retry() {
    each_write_fails(Fault::ReplyLost).await;
}
