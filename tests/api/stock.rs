use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::*;

#[tokio::test]
async fn a_sku_is_created_then_changed_field_by_field() {
    let shop = Shop::open().await;
    let made = shop.set("MUG", json!({ "on_hand": 19, "name": "Blue mug", "price": 1250, "low_at": 3 })).await;
    let mut stock = json!({
        "sku": "MUG", "name": "Blue mug", "price": 1250, "on_hand": 19, "held": 0, "available": 19, "sold": 0,
        "committed": 0, "physical": 19, "incoming": 0, "sellable": 19, "components": null,
        "locations": { "main": {
            "on_hand": 19, "held": 0, "available": 19, "committed": 0, "physical": 19, "incoming": 0, "safety": 0,
        } },
        "tracked": true, "backorder": 0, "max_per_cart": null, "low_at": 3, "archived": false,
        "type": "regular", "tax_class": "standard", "rev": 1,
        "max_per_customer": null, "waiting": 0, "restock_at": null, "barcodes": [], "metadata": {},
    });
    assert_eq!(made.is(201), stock);
    assert_eq!(shop.set("MUG", json!({ "on_hand": 19 })).await.ok(), stock, "the same count changes nothing");
    (stock["low_at"], stock["price"], stock["rev"]) = (Value::Null, json!(900), json!(2));
    assert_eq!(shop.set("MUG", json!({ "low_at": null, "price": 900 })).await.ok(), stock);
    assert_eq!(shop.get("/v1/stock/MUG").await.ok(), stock);
    shop.header("if-match", "\"1\"").set("MUG", json!({ "price": 1 })).await.refused(412, "precondition_failed");
    shop.set("MUG", json!({ "tracked": null })).await.invalid("tracked");
    shop.get("/v1/stock/JUG").await.refused(404, "not_found");
    shop.admin().call("POST /v1/stock/JUG/adjustments", json!({ "delta": 1 })).await.refused(404, "not_found");
}

#[tokio::test]
async fn any_sku_is_its_own_item() {
    let shop = Shop::open().await;
    let skus = ["A/B", "A B", "A+B", "A%2FB", "A#1?", "0042", "42", "$x.y", "茶-01", "abc", "ABC", "1:A", "{id}"];
    for (on_hand, sku) in (1..).zip(skus) {
        shop.stock(sku, on_hand).await;
        shop.cart(&[(sku, 1)]).await;
        assert_eq!(shop.counts(sku).await, [on_hand - 1, 1, 0], "{sku}");
    }
    shop.stock("cafe\u{301}", 2).await;
    assert_eq!(shop.counts("café").await, [2, 0, 0]);
    shop.get("/v1/stock/%FF").await.invalid("sku");
    shop.set("a\0b", json!({})).await.invalid("sku");
}

#[tokio::test]
async fn a_count_leaves_holds_alone_and_a_shortfall_stops_checkouts() {
    let shop = Shop::open().await;
    shop.stock("MUG", 10).await;
    let (first, second) = (shop.cart(&[("MUG", 2)]).await, shop.cart(&[("MUG", 2)]).await);
    shop.set("MUG", json!({ "on_hand": 3, "expected_on_hand": 9 })).await.refused(409, "count_changed");
    shop.set("MUG", json!({ "on_hand": 3, "expected_on_hand": 10, "reason": "stocktake" })).await.ok();
    assert_eq!(shop.counts("MUG").await, [-1, 4, 0]);
    shop.try_cart(&[("MUG", 1)]).await.refused(409, "items_unavailable");
    let refusal = shop.keyed().on(&first, "POST /checkout", json!({})).await.refused(409, "items_unavailable");
    assert_eq!(refusal["detail"], "Only 1 of MUG left.");
    shop.give_up(&first).await;
    shop.buy(&second).await;
    assert_eq!(shop.counts("MUG").await, [1, 0, 2]);
    shop.set("MUG", json!({ "name": "Mug" })).await.ok();
    let history = json!(shop.every("/v1/stock/MUG/movements", 1).await);
    assert_eq!((each(&history, "delta"), each(&history, "reason")), (json!([-7, 10]), json!(["stocktake", null])));
}

#[tokio::test]
async fn adjustments_from_two_instances_all_count_while_carts_fill() {
    let shop = Shop::open().await;
    let twin = shop.twin(&[]).await;
    shop.stock("MUG", 100).await;
    join_all([&shop, &twin].repeat(15).into_iter().map(async |instance| {
        instance.cart(&[("MUG", 1)]).await;
        instance.admin().call("POST /v1/stock/MUG/adjustments", json!({ "delta": 2, "reason": "return" })).await.ok();
    }))
    .await;
    assert_eq!(shop.counts("MUG").await, [130, 30, 0]);
    assert_eq!(shop.every("/v1/stock/MUG/movements", 7).await.len(), 31);
    assert_eq!(shop.every("/v1/stock/MUG/holds", 7).await.len(), 30);
}

#[tokio::test]
async fn of_racing_compare_and_sets_one_wins() {
    let shop = Shop::open().await;
    let twin = shop.twin(&[]).await;
    shop.stock("MUG", 10).await;
    let counts = (20..).zip([&shop, &twin].repeat(4));
    let replies = join_all(counts.map(|(n, at)| at.set("MUG", json!({ "on_hand": n, "expected_on_hand": 10 })))).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 200).count(), 1);
}

#[tokio::test]
async fn backorders_untracked_and_archived_skus_follow_their_rules() {
    let shop = Shop::open().await;
    shop.set("SOFA", json!({ "on_hand": 1, "backorder": 2 })).await.is(201);
    assert_eq!(shop.try_cart(&[("SOFA", 4)]).await.refused(409, "items_unavailable")["errors"][0]["available"], 3);
    shop.buy(&shop.cart(&[("SOFA", 3)]).await).await;
    assert_eq!(shop.counts("SOFA").await, [-2, 0, 3]);

    shop.set("EBOOK", json!({ "tracked": false })).await.is(201);
    let cart = shop.cart(&[("EBOOK", 500)]).await;
    shop.set("EBOOK", json!({ "archived": true })).await.ok();
    assert_eq!(shop.add(&cart, "EBOOK", 1).await.refused(409, "items_unavailable")["errors"][0]["code"], "unknown_sku");
    shop.buy(&cart).await;
    assert_eq!(shop.counts("EBOOK").await, [-500, 0, 500]);
}

#[tokio::test]
async fn stock_is_listed_by_sku_prefix_and_lowness() {
    let shop = Shop::open().await;
    for (sku, fields) in [
        ("B.1", json!({ "on_hand": 2, "low_at": 2 })),
        ("A", json!({ "on_hand": -1 })),
        ("B.2", json!({ "on_hand": 3, "low_at": 2 })),
        ("BX", json!({})),
        ("B.3", json!({ "archived": true, "low_at": 9 })),
    ] {
        shop.set(sku, fields).await.is(201);
    }
    for (query, skus) in [
        ("", json!(["A", "B.1", "B.2", "BX"])),
        ("?prefix=B.", json!(["B.1", "B.2"])),
        ("?low=true", json!(["B.1"])),
        ("?sku=BX&sku=A&sku=none&sku=B.3", json!(["A", "BX"])),
    ] {
        assert_eq!(each(&json!(shop.every(&format!("/v1/stock{query}"), 1).await), "sku"), skus, "{query}");
    }
    shop.get("/v1/stock?limit=1001").await.invalid("limit");
    shop.get("/v1/stock?lwo=true").await.invalid("lwo");
}
