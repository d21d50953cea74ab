use futures::future::join_all;
use serde_json::json;

use crate::support::*;

#[tokio::test]
async fn a_new_cart_is_shown_whole() {
    let shop = Shop::open().await;
    shop.set("MUG", json!({ "on_hand": 5, "name": "Blue mug", "price": 1250 })).await.is(201);
    let made = shop.try_cart(&[("MUG", 2)]).await;
    let cart = made.is(201);
    let expected = json!({
        "id": cart["id"], "status": "active", "rev": 1, "session_id": null, "customer_id": null,
        "customer_group_ids": [], "currency": "USD", "merged_into": null,
        "locations": null, "allocations": [{ "sku": "MUG", "location": "main", "qty": 2 }],
        "items": [{
            "id": "1", "sku": "MUG", "name": "Blue mug", "type": "regular", "qty": 2, "unit_price": 1250,
            "details": {}, "components": null, "discount": 0, "total": 2500,
            "tax_class": "standard", "tax": 0, "tax_rate": null, "backordered": 0,
        }],
        "totals": { "items": 2500, "shipping": 0, "discount": 0, "tax": 0, "shipping_tax": 0, "total": 2500 },
        "tax_rates": null, "tax_included": false, "apply_promotions": true, "ship_to": null,
        "tax_stale": false, "notices": [],
        "coupons": [], "promotions": [], "checkout": null, "payments": [], "metadata": {},
        "created_at": cart["created_at"], "last_modified": cart["created_at"], "expires_at": cart["expires_at"],
    });
    assert_eq!(cart, expected);
    assert_eq!((shop.get(made.header("location")).await.ok(), made.header("etag")), (expected, "\"1\""));
}

#[tokio::test]
async fn the_caller_gives_only_the_new_quantity_and_never_a_negative_one() {
    let shop = Shop::open().await;
    shop.stock("MUG", 10).await;
    let cart = shop.cart(&[("MUG", 2)]).await;
    let set = async |qty: i64| shop.on(&cart, "PUT /items/1", json!({ "qty": qty })).await;
    for qty in [6, 10, 7, 1] {
        set(qty).await.ok();
        assert_eq!(shop.counts("MUG").await, [10 - qty, qty, 0]);
    }
    set(11).await.refused(409, "items_unavailable");
    set(-1).await.invalid("qty");
    shop.on(&cart, "PUT /items/1", json!({ "qty": 2, "old_qty": 9 })).await.invalid("old_qty");
    assert_eq!(shop.on(&cart, "DELETE /items/1", json!({})).await.ok()["items"], json!([]));
    set(1).await.refused(404, "not_found");
    assert_eq!(shop.counts("MUG").await, [10, 0, 0]);
}

#[tokio::test]
async fn a_refused_second_add_leaves_the_first_line() {
    let shop = Shop::open().await;
    shop.stock("MUG", 3).await;
    let cart = shop.cart(&[("MUG", 2)]).await;
    let before = shop.read(&cart).await;
    shop.add(&cart, "MUG", 2).await.refused(409, "items_unavailable");
    assert_eq!((shop.read(&cart).await, shop.counts("MUG").await), (before, [1, 2, 0]));
}

#[tokio::test]
async fn a_basket_is_all_or_nothing_and_names_every_offender() {
    let shop = Shop::open().await;
    shop.stock("JUG", 5).await;
    shop.stock("MUG", 2).await;
    let refusal = shop.try_cart(&[("JUG", 1), ("MUG", 5), ("TEAPOT", 1)]).await.refused(409, "items_unavailable");
    assert_eq!(refusal["detail"], "Only 2 of MUG left. TEAPOT is not sold here.");
    assert_eq!(each(&refusal["errors"], "code"), json!(["insufficient_stock", "unknown_sku"]));
    assert_eq!(each(&refusal["errors"], "available"), json!([2, null]));
    assert_eq!((shop.counts("JUG").await, shop.every("/v1/carts", 10).await), ([5, 0, 0], vec![]));
}

#[tokio::test]
async fn three_instances_sell_exactly_the_last_units() {
    let shop = Shop::open().await;
    let (second, third) = (shop.twin(&[]).await, shop.twin(&[]).await);
    shop.stock("MUG", 37).await;
    let replies = join_all([&shop, &second, &third].repeat(50).into_iter().map(|at| at.try_cart(&[("MUG", 1)]))).await;
    let count = |status| replies.iter().filter(|reply| reply.status == status).count();
    assert_eq!((count(201), count(409), shop.counts("MUG").await), (37, 113, [0, 37, 0]));
}

#[tokio::test]
async fn concurrent_writes_to_one_cart_all_succeed_across_instances() {
    let shop = Shop::open().await;
    let twin = shop.twin(&[]).await;
    shop.stock("MUG", 50).await;
    let cart = shop.cart(&[]).await;
    for reply in join_all([&shop, &twin].repeat(15).into_iter().map(|at| at.add(&cart, "MUG", 1))).await {
        reply.ok();
    }
    let cart = shop.read(&cart).await;
    assert_eq!((each(&cart["items"], "qty"), &cart["rev"]), (json!([30]), &json!(31)));
    assert_eq!(shop.counts("MUG").await, [20, 30, 0]);
}

#[tokio::test]
async fn like_items_share_a_line_and_the_limit_counts_across_lines() {
    let shop = Shop::open().await;
    shop.set("RING", json!({ "on_hand": 9, "price": 500, "max_per_cart": 4 })).await.is(201);
    let basket = r#"{"items": [
        {"sku": "RING", "qty": 1, "details": {"size": 7, "text": "a"}},
        {"sku": "RING", "qty": 1, "details": {"text": "a", "size": 7}, "unit_price": 500},
        {"sku": "RING", "qty": 1, "details": {"size": 7, "text": "a"}, "unit_price": 450},
        {"sku": "RING", "qty": 1}]}"#;
    let cart = shop.send("POST /v1/carts", basket).await.is(201);
    assert_eq!(each(&cart["items"], "total"), json!([1000, 450, 500]));
    let refusal = shop.add(&text(&cart["id"]), "RING", 1).await.refused(409, "items_unavailable");
    assert_eq!(refusal["errors"][0]["code"], "over_cart_limit");
}

#[tokio::test]
async fn a_cart_in_another_currency_has_no_totals_until_its_lines_have_prices() {
    let shop = Shop::open().await;
    shop.stock("MUG", 9).await;
    let new = json!({ "currency": "EUR", "items": [{ "sku": "MUG", "qty": 1 }, { "sku": "MUG", "qty": 2, "unit_price": 7 }] });
    let cart = shop.call("POST /v1/carts", new).await.is(201);
    assert_eq!((each(&cart["items"], "unit_price"), cart["totals"].is_null()), (json!([null, 7]), true));
    let cart = text(&cart["id"]);
    shop.on(&cart, "DELETE /items/1", json!({})).await.ok();
    let totals = &shop.on(&cart, "PATCH", json!({ "shipping_cost": 100, "tax": 3 })).await.ok()["totals"];
    assert_eq!(
        *totals,
        json!({ "items": 14, "shipping": 100, "discount": 0, "tax": 3, "shipping_tax": 3, "total": 117 })
    );
}

#[tokio::test]
async fn carts_are_found_by_session_customer_and_status_newest_first() {
    let shop = Shop::open().await;
    let mut ids = Vec::new();
    for owner in [json!({ "session_id": "s 1" }), json!({ "session_id": "s 1", "customer_id": "$c" }), json!({})] {
        ids.push(text(&shop.call("POST /v1/carts", owner).await.is(201)["id"]));
    }
    shop.on(&ids[2], "PATCH", json!({ "customer_id": "$c" })).await.ok();
    shop.give_up(&ids[1]).await;
    for (query, expected) in [
        ("session_id=s+1", json!([ids[1], ids[0]])),
        ("customer_id=$c", json!([ids[2], ids[1]])),
        ("customer_id=$c&status=active", json!([ids[2]])),
        ("status=expired", json!([ids[1]])),
        ("needs_refund=false", json!([ids[2], ids[1], ids[0]])),
    ] {
        assert_eq!(each(&json!(shop.every(&format!("/v1/carts?{query}"), 1).await), "id"), expected, "{query}");
    }
    shop.get("/v1/carts?session_id=s+1").await.ok();
    shop.get("/v1/carts?status=active").await.refused(403, "forbidden");
    shop.admin().get("/v1/carts?session_id=").await.invalid("session_id");
    shop.admin().get("/v1/carts?after=x").await.invalid("after");
}

#[tokio::test]
async fn a_version_covers_everything_but_the_deadline() {
    let shop = Shop::open().await;
    shop.stock("MUG", 5).await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    shop.on(&cart, "POST /refresh", json!({})).await.ok();
    shop.on(&cart, "PUT /items/1", json!({ "qty": 1 })).await.ok();
    shop.header("if-none-match", "W/\"1\"").get(&format!("/v1/carts/{cart}")).await.is(304);
    shop.header("if-match", "W/\"7\"").add(&cart, "MUG", 1).await.refused(412, "precondition_failed");
    for malformed in ["1", "7", "'1'", "\"1", ""] {
        shop.header("if-match", malformed).add(&cart, "MUG", 1).await.invalid("If-Match");
    }
    assert_eq!(shop.header("if-match", "\"7\", \"1\"").add(&cart, "MUG", 1).await.header("etag"), "\"2\"");
    shop.header("if-match", "\"1\"").add(&cart, "MUG", 1).await.refused(412, "precondition_failed");
    shop.header("if-match", "\"1\"").add("nonesuch", "MUG", 1).await.refused(404, "not_found");
    let lowered = shop.header("if-match", "*").on(&cart, "PUT /items/1", json!({ "qty": 1 })).await;
    shop.header("if-match", lowered.header("etag")).add(&cart, "MUG", 1).await.ok();
    assert_eq!(shop.counts("MUG").await, [3, 2, 0]);
}
