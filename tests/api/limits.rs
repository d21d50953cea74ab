use serde_json::{Value, json};

use crate::support::*;

fn lines(count: usize) -> Value {
    json!({ "items": (0..count).map(|n| json!({ "sku": "MUG", "qty": 1, "unit_price": n })).collect::<Vec<_>>() })
}

#[tokio::test]
async fn a_cart_at_its_limits_takes_no_more_but_can_be_bought() {
    let shop = Shop::open().await;
    shop.stock("MUG", 5_000_000).await;
    shop.call("POST /v1/carts", lines(2001)).await.refused(422, "limit_exceeded");
    let cart = text(&shop.call("POST /v1/carts", lines(2000)).await.is(201)["id"]);
    shop.add(&cart, "MUG", 1_000_000).await.refused(422, "limit_exceeded");
    shop.on(&cart, "PUT /items/1", json!({ "qty": 1_000_001 })).await.refused(422, "limit_exceeded");
    shop.on(&cart, "POST /items", items(&[("MUG", 1); 8000])).await.ok();
    shop.add(&cart, "MUG", 1).await.refused(422, "limit_exceeded");
    shop.buy(&cart).await;
    assert_eq!(shop.counts("MUG").await, [4_990_000, 0, 10_000]);
}

#[tokio::test]
async fn the_largest_details_on_the_most_lines_still_fit() {
    let shop = Shop::open().await;
    shop.stock("MUG", 2000).await;
    let cart = shop.cart(&[]).await;
    for part in 0..5 {
        let line = |n| json!({ "sku": "MUG", "qty": 1, "details": { "a": format!("{part}{n:>4087}") } });
        shop.on(&cart, "POST /items", json!({ "items": (0..400).map(line).collect::<Vec<_>>() })).await.ok();
    }
    shop.buy(&cart).await;
    assert_eq!(shop.counts("MUG").await, [0, 0, 2000]);
}

#[tokio::test]
async fn sums_that_overflow_are_refused_and_hold_nothing() {
    let shop = Shop::open().await;
    shop.set("GEM", json!({ "on_hand": 9, "price": i64::MAX })).await.is(201);
    shop.try_cart(&[("GEM", 2)]).await.refused(422, "limit_exceeded");
    let cart = shop.cart(&[("GEM", 1)]).await;
    shop.on(&cart, "PATCH", json!({ "tax": 1 })).await.refused(422, "limit_exceeded");
    let huge = json!({ "delta": 1_000_000_000_000_000_i64 });
    shop.admin().call("POST /v1/stock/GEM/adjustments", huge).await.refused(422, "limit_exceeded");
    assert_eq!(shop.counts("GEM").await, [8, 1, 0]);
}

#[tokio::test]
async fn the_shops_own_json_comes_back_as_it_was_sent_within_its_limits() {
    let shop = Shop::open().await;
    let metadata = r#"{"$set":{"a.b":"\u0000"},"big":123456789012345678901234567890,"far":1e999,"z":{"$date":1}}"#;
    let made = shop.send("POST /v1/carts", format!(r#"{{"metadata":{metadata}}}"#)).await;
    assert!(shop.get(made.header("location")).await.text.contains(metadata));
    for too_much in
        [format!(r#"{{"a":"{}"}}"#, "x".repeat(4096)), format!("{}1{}", r#"{"a":"#.repeat(17), "}".repeat(17))]
    {
        shop.send("POST /v1/carts", format!(r#"{{"metadata":{too_much}}}"#)).await.refused(422, "limit_exceeded");
    }
    shop.call("POST /v1/carts", json!({ "metadata": [] })).await.invalid("metadata");
    shop.call("POST /v1/carts/refresh", json!({ "ids": vec!["x"; 1001] })).await.refused(422, "limit_exceeded");
}
