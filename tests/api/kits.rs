//! Kits: one line in the cart, and their components in the stock.

use serde_json::{Value, json};

use crate::support::*;

async fn make_kit(shop: &Client, sku: &str, components: &[(&str, i64)]) -> Reply {
    shop.set(sku, json!({ "price": 2500, "components": items(components)["items"] })).await
}

/// A `SET` is a jug and two mugs.
async fn open() -> Shop {
    let shop = Shop::open().await;
    shop.stock("JUG", 3).await;
    shop.stock("MUG", 7).await;
    make_kit(&shop, "SET", &[("JUG", 1), ("MUG", 2)]).await.is(201);
    shop
}

fn errors(reply: &Reply) -> Value {
    let errors = reply.refused(409, "items_unavailable")["errors"].take();
    errors.as_array().unwrap().iter().map(|error| json!([error["sku"], error["code"], error["available"]])).collect()
}

#[tokio::test]
async fn a_basket_is_judged_whole_and_a_components_limits_apply_through_the_kit() {
    let shop = open().await;
    assert_eq!(shop.counts("SET").await, [3, 0, 0]);
    assert_eq!(errors(&shop.try_cart(&[("MUG", 4), ("SET", 2)]).await), json!([["SET", "insufficient_stock", 1]]));
    assert_eq!(errors(&shop.try_cart(&[("SET", 2), ("MUG", 4)]).await), json!([["MUG", "insufficient_stock", 3]]));
    shop.set("MUG", json!({ "max_per_cart": 4 })).await.ok();
    let cart = shop.cart(&[("MUG", 1), ("SET", 1)]).await;
    assert_eq!(errors(&shop.add(&cart, "SET", 1).await), json!([["SET", "over_cart_limit", 0]]));
    assert_eq!(errors(&shop.add(&cart, "MUG", 2).await), json!([["MUG", "over_cart_limit", 1]]));
    shop.set("JUG", json!({ "archived": true })).await.ok();
    assert_eq!(
        (errors(&shop.try_cart(&[("SET", 1)]).await), shop.look("SET").await["sellable"].take()),
        (json!([["SET", "unknown_sku", null]]), json!(0))
    );
    shop.buy(&cart).await;
    assert_eq!((shop.counts("MUG").await, shop.counts("JUG").await), ([4, 0, 3], [2, 0, 1]));
}

#[tokio::test]
async fn a_line_keeps_its_components_from_the_cart_to_the_return() {
    let shop = open().await;
    shop.open_locations().await;
    shop.spread("MUG", &[("window", 2)]).await;
    shop.spread("JUG", &[("window", 1)]).await;
    let cart = shop.cart(&[("SET", 1)]).await;
    make_kit(&shop, "SET", &[("MUG", 1)]).await.ok();
    shop.on(&cart, "PUT /items/1", json!({ "qty": 3 })).await.ok();
    assert_eq!(each(&shop.add(&cart, "SET", 1).await.ok()["items"], "qty"), json!([3, 1]));
    shop.give_up(&cart).await;
    shop.sell(&[("JUG", 1)]).await;
    let restored = shop.on(&cart, "POST /restore", json!({})).await.ok();
    assert_eq!(
        (drawn(&restored), &restored["dropped"]),
        ("JUG main 2, MUG main 5".to_owned(), &json!([{ "sku": "SET", "qty": 1 }]))
    );
    shop.buy(&cart).await;
    shop.act(&cart, "cancellations", first_line(1)).await.ok();
    shop.act(&cart, "shipments", json!({ "location": "window", "items": first_line(1)["items"] })).await.ok();
    assert_eq!(shop.at("MUG", "available").await, json!({ "main": 6 }));
    shop.act(&cart, "returns", first_line(1)).await.ok();
    assert_eq!(shop.at("JUG", "available").await, json!({ "main": 2, "window": 1 }));
}

#[tokio::test]
async fn only_a_sku_without_units_that_is_in_no_kit_can_be_one() {
    let shop = open().await;
    shop.open_locations().await;
    shop.stock("POT", 0).await;
    make_kit(&shop, "BIG", &[("POT", 1)]).await.is(201);
    shop.spread("CUP", &[("north", 1)]).await;
    for (sku, components) in [
        ("CUP", &[("MUG", 1)][..]),
        ("POT", &[("MUG", 1)]),
        ("NEW", &[("SET", 1)]),
        ("NEW", &[("NONE", 1)]),
        ("NEW", &[("MUG", 1), ("MUG", 1)]),
        ("NEW", &[]),
    ] {
        make_kit(&shop, sku, components).await.invalid("components");
    }
    for fields in [json!({ "on_hand": 1 }), json!({ "location": "north", "on_hand": 1 }), json!({ "safety": 1 })] {
        shop.set("SET", fields).await.invalid("kit");
    }
    shop.admin().call("POST /v1/stock/SET/adjustments", json!({ "delta": 1 })).await.invalid("kit");
    shop.transfer(None, "north", &[("SET", 1)]).await.invalid("kit");
    let of = |sku| json!([{ "sku": sku, "qty": 1 }]);
    let edits = json!([{ "sku": "A", "on_hand": 0 }, { "sku": "B", "components": of("A") }, { "sku": "A", "components": of("MUG") }]);
    let answers = shop.admin().call("PATCH /v1/stock", json!({ "items": edits })).await.ok()["items"].take();
    assert_eq!(each(&each(&answers, "error"), "code"), json!([null, null, "invalid_request"]));
    shop.set("BIG", json!({ "components": null, "on_hand": 2 })).await.ok();
    make_kit(&shop, "POT", &[("BIG", 1)]).await.ok();
}

#[tokio::test]
async fn a_kits_rev_and_its_entry_in_the_feed_move_with_its_components() {
    let shop = Shop::open().await;
    let mut mirror = mirror::Mirror::default();
    shop.stock("MUG", 7).await;
    shop.stock("JUG", 1).await;
    shop.stock("SET", 0).await;
    mirror.comes_to_match(&shop).await;
    make_kit(&shop, "SET", &[("MUG", 2)]).await.ok();
    mirror.comes_to_match(&shop).await;
    let rev = async || shop.look("SET").await["rev"].as_i64().unwrap();
    let first = rev().await;
    shop.sell(&[("MUG", 2)]).await;
    mirror.comes_to_match(&shop).await;
    assert_eq!(mirror.objects["stock SET"]["sellable"], 2);
    let second = rev().await;
    make_kit(&shop, "SET", &[("JUG", 1)]).await.ok();
    assert!(first < second && second < rev().await);
}

#[tokio::test]
async fn a_reclaim_takes_loose_units_first_and_then_a_kit_whole() {
    let shop = open().await;
    let cart = shop.cart(&[("MUG", 1), ("SET", 2)]).await;
    shop.set("MUG", json!({ "on_hand": 3 })).await.ok();
    assert_eq!(shop.admin().call("POST /v1/stock/MUG/reclaim", json!({})).await.ok()["units"], 3);
    assert_eq!(each(&shop.read(&cart).await["notices"], "sku"), json!(["MUG", "SET"]));
    assert_eq!((shop.counts("MUG").await, shop.counts("JUG").await), ([1, 2, 0], [2, 1, 0]));
}

#[tokio::test]
async fn replacing_the_lines_keeps_each_make_of_a_kit_within_its_limits() {
    let shop = Shop::open().await;
    shop.stock("OLD", 10).await;
    shop.set("NEW", json!({ "on_hand": 10, "max_per_cart": 1 })).await.is(201);
    let make_of = async |sku| shop.set("KIT", json!({ "price": 500, "components": [{ "sku": sku, "qty": 1 }] })).await;
    make_of("OLD").await.is(201);
    let cart = shop.cart(&[("KIT", 5)]).await;
    make_of("NEW").await.ok();
    shop.add(&cart, "KIT", 1).await.ok();
    let replace = async |lines| shop.on(&cart, "PUT /items", items(lines)).await;
    assert_eq!(drawn(&replace(&[("KIT", 1), ("KIT", 5)]).await.ok()), "NEW main 1, OLD main 5");
    assert_eq!(drawn(&replace(&[("KIT", 6)]).await.ok()), "NEW main 1, OLD main 5");
    replace(&[("KIT", 7)]).await.refused(409, "items_unavailable");
    assert_eq!(drawn(&replace(&[("KIT", 1)]).await.ok()), "NEW main 1");
}

#[tokio::test]
async fn a_return_is_not_restocked_into_what_has_become_a_kit() {
    let shop = Shop::open().await;
    for sku in ["POT", "LID", "MUG"] {
        shop.stock(sku, 1).await;
    }
    let order = shop.sell(&[("POT", 1), ("MUG", 1)]).await;
    shop.act(&order, "shipments", json!({})).await.ok();
    shop.set("POT", json!({ "components": [{ "sku": "LID", "qty": 1 }] })).await.ok();
    shop.act(&order, "returns", first_line(1)).await.invalid("restock");
    shop.act(&order, "returns", json!({ "items": [{ "id": "2", "qty": 1 }] })).await.ok();
    shop.act(&order, "returns", json!({ "items": first_line(1)["items"], "restock": false })).await.ok();
}
