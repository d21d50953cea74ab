//! Keys, errors, request ids and logs.

use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn keys_rotate_and_a_storefront_key_is_not_an_admin_key() {
    let (old, new) = ("an-old-key-that-is-long-enough", "a-new-key-that-is-long-enough");
    let shop = Shop::with(&[("admin_key", &format!("{old}, {new}"))]).await;
    for (key, status) in
        [(None, 401), (Some(&old[..25]), 401), (Some(STOREFRONT), 403), (Some(old), 201), (Some(new), 200)]
    {
        shop.key(key).call("PUT /v1/stock/MUG", json!({})).await.is(status);
    }
    assert_eq!(shop.key(None).get("/v1/nothing").await.header("www-authenticate"), "Bearer");
    shop.key(None).get("/healthz").await.ok();
    shop.key(None).get("/readyz").await.ok();
}

#[tokio::test]
async fn every_mistake_gets_a_problem_that_names_it() {
    let shop = Shop::open().await;
    for (body, field) in [
        (r#"{"items": ["#, "not valid JSON"),
        ("{} {}", "not valid JSON"),
        ("[]", "body"),
        (r#"{"item": []}"#, "item"),
        (r#"{"items": [["MUG", 1]]}"#, "items[0]"),
        (r#"{"items": [{"sku": "MUG"}]}"#, "qty"),
        (r#"{"items": [{"sku": "MUG", "qty": 0}]}"#, "items[0].qty"),
        (r#"{"items": [{"sku": "MUG", "qty": 1.5}]}"#, "a whole number"),
        (r#"{"items": [{"sku": "MUG", "qty": 1e999}]}"#, "items[0].qty"),
        (r#"{"items": [{"sku": "MUG", "qty": 1, "unit_price": -5}]}"#, "items[0].unit_price"),
        (r#"{"items": [{"sku": {"$ne": ""}, "qty": 1}]}"#, "items[0].sku"),
        (r#"{"currency": "dollars"}"#, "currency"),
    ] {
        shop.send("POST /v1/carts", body).await.invalid(field);
    }
    shop.send("POST /v1/carts", vec![b'{', 0xff]).await.invalid("UTF-8");
    shop.header("idempotency-key", "\"\"").send("POST /v1/carts", "").await.invalid("Idempotency-Key");
    shop.send("POST /v1/carts?dry_run=true", "").await.invalid("dry_run");
    shop.send("POST /v1/carts", " ".repeat((2 << 20) + 1)).await.refused(413, "too_large");
    shop.get("/v1/nothing").await.refused(404, "not_found");
    let wrong = shop.send("DELETE /v1/stock/MUG", "").await;
    wrong.refused(405, "method_not_allowed");
    assert_eq!(wrong.header("allow"), "GET, PUT");
    assert!(shop.every("/v1/carts", 9).await.is_empty());
}

#[tokio::test]
async fn json_logs_carry_the_request_id_and_no_secret() {
    let shop = Shop::with(&[("log_format", "json"), ("log_level", "debug")]).await;
    let reply = shop.admin().header("x-request-id", "trace \"1\"").get("/v1/carts/x%0Ay").await;
    assert_eq!(reply.refused(404, "not_found")["request_id"], "trace \"1\"");
    assert_eq!(shop.get("/v1/stock").await.header("x-request-id").len(), 16);
    let log = shop.process.log();
    let lines: Vec<Value> = log.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert!(lines.iter().any(|line| line["span"]["request_id"] == "trace \"1\"" && line["status"] == 404));
    assert!(!log.contains("secret-key"));
}
