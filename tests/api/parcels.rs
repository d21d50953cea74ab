//! A cart comes in as few parcels as it can, and a kit in one.

use futures::future::join_all;
use serde_json::json;

use crate::support::*;

async fn open() -> Shop {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop
}

async fn checked_out(shop: &Client, cart: &str) -> String {
    drawn(&shop.on(cart, "POST /checkout", json!({})).await.ok())
}

#[tokio::test]
async fn a_checkout_moves_a_cart_to_the_fewest_locations_that_have_it() {
    let shop = open().await;
    shop.spread("MUG", &[("north", 2), ("main", 1), ("window", 9)]).await;
    shop.spread("JUG", &[("south", 2), ("window", 9)]).await;
    shop.spread("POT", &[("main", 2), ("window", 9)]).await;
    for allocations in ["JUG south 1, MUG main 1, POT main 1", "JUG south 1, MUG north 1, POT main 1"] {
        let cart = shop.cart(&[("MUG", 1)]).await;
        shop.add(&cart, "JUG", 1).await.ok();
        assert_eq!(drawn(&shop.add(&cart, "POT", 1).await.ok()), "JUG south 1, MUG north 1, POT main 1");
        assert_eq!(checked_out(&shop, &cart).await, allocations);
    }
    assert_eq!(shop.at("MUG", "held").await, json!({ "main": 1, "north": 1 }));
}

#[tokio::test]
async fn checkouts_that_race_for_the_one_parcel_all_succeed() {
    let shop = open().await;
    let twin = shop.twin(&[]).await;
    shop.spread("MUG", &[("north", 20), ("south", 5)]).await;
    shop.spread("JUG", &[("south", 20)]).await;
    let mut carts = Vec::new();
    for _ in 0..20 {
        carts.push(shop.cart(&[("MUG", 1)]).await);
        shop.add(&carts[carts.len() - 1], "JUG", 1).await.ok();
    }
    let done = join_all(carts.iter().zip([&shop, &twin].iter().cycle()).map(|(cart, at)| checked_out(at, cart))).await;
    assert_eq!(done.iter().filter(|allocations| !allocations.contains("north")).count(), 5);
    assert_eq!(shop.at("MUG", "held").await, json!({ "north": 15, "south": 5 }));
}

#[tokio::test]
async fn a_kit_comes_whole_from_one_location_and_a_checkout_leaves_it_so() {
    let shop = open().await;
    shop.spread("MUG", &[("north", 9), ("main", 2)]).await;
    shop.spread("JUG", &[("south", 9), ("main", 1)]).await;
    shop.spread("POT", &[("north", 1)]).await;
    shop.spread("CUP", &[("south", 1)]).await;
    let components = json!([{ "sku": "MUG", "qty": 2 }, { "sku": "JUG", "qty": 1 }]);
    shop.set("SET", json!({ "price": 500, "components": components })).await.is(201);
    let cart = shop.try_cart(&[("POT", 1), ("CUP", 1), ("SET", 1)]).await.is(201);
    assert_eq!(drawn(&cart), "CUP south 1, JUG main 1, MUG main 2, POT north 1");
    assert_eq!(checked_out(&shop, &text(&cart["id"])).await, drawn(&cart));
}
