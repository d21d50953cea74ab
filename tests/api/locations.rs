//! Stock at several locations: where carts draw from, counts, and shipping from elsewhere.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::*;

async fn open() -> Shop {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop
}

async fn pick_up(shop: &Shop, locations: Value, lines: &[(&str, i64)]) -> Reply {
    shop.call("POST /v1/carts", json!({ "locations": locations, "items": items(lines)["items"] })).await
}

#[tokio::test]
async fn a_request_goes_in_one_parcel_if_it_can_and_is_otherwise_filled_in_order() {
    let shop = open().await;
    shop.spread("MUG", &[("north", 3), ("south", 5), ("main", 1), ("window", 9)]).await;
    shop.spread("JUG", &[("south", 5)]).await;
    shop.set("WRAP", json!({ "tracked": false })).await.is(201);
    assert_eq!(drawn(&shop.try_cart(&[("MUG", 1)]).await.is(201)), "MUG north 1");
    let cart = shop.cart(&[("MUG", 1), ("JUG", 1), ("WRAP", 1)]).await;
    assert_eq!(drawn(&shop.add(&cart, "MUG", 1).await.ok()), "JUG south 1, MUG south 2, WRAP main 1");
    assert_eq!(shop.try_cart(&[("MUG", 7)]).await.refused(409, "items_unavailable")["errors"][0]["available"], 6);
    assert_eq!(drawn(&shop.try_cart(&[("MUG", 6)]).await.is(201)), "MUG main 1, MUG north 2, MUG south 3");
    assert_eq!((shop.look("MUG").await["sellable"].clone(), shop.counts("MUG").await), (json!(0), [9, 9, 0]));
    assert_eq!(
        drawn(&pick_up(&shop, json!(["window"]), &[("MUG", 2), ("WRAP", 1)]).await.is(201)),
        "MUG window 2, WRAP window 1"
    );
    for bad in [json!([]), json!(["north", "north"]), json!(["nowhere"])] {
        pick_up(&shop, bad, &[]).await.invalid("locations");
    }
    assert_eq!(
        each(&json!(shop.every("/v1/stock/MUG/holds", 2).await), "location"),
        json!(["main", "north", "north", "south", "south", "south", "window"])
    );
}

#[tokio::test]
async fn safety_stock_stays_out_of_carts_and_a_backorder_is_used_last_and_once() {
    let shop = open().await;
    shop.spread("MUG", &[("south", 3), ("window", 0)]).await;
    assert_eq!(shop.set("MUG", json!({ "location": "south", "safety": 2, "backorder": 2 })).await.ok()["sellable"], 3);
    let cart = shop.try_cart(&[("MUG", 3)]).await.is(201);
    assert_eq!(drawn(&cart), "MUG north 2, MUG south 1");
    pick_up(&shop, json!(["window"]), &[("MUG", 1)]).await.refused(409, "items_unavailable");
    // Neither a higher safety stock nor a transfer of it stands in the way of a cart that has its units.
    shop.set("MUG", json!({ "location": "south", "safety": 9 })).await.ok();
    shop.transfer(Some("south"), "main", &[("MUG", 2)]).await.is(201);
    shop.buy(&text(&cart["id"])).await;
}

#[tokio::test]
async fn a_rush_on_two_instances_sells_every_unit_of_every_location() {
    let shop = open().await;
    let twin = shop.twin(&[]).await;
    shop.spread("MUG", &[("north", 7), ("south", 9), ("main", 4)]).await;
    let replies = join_all((0..80).map(|n| [&shop, &twin][n % 2].try_cart(&[("MUG", 1)]))).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 201).count(), 20);
    assert_eq!(shop.at("MUG", "held").await, json!({ "north": 7, "south": 9, "main": 4 }));
}

#[tokio::test]
async fn a_cart_that_changes_its_locations_moves_all_its_holds_or_none() {
    let shop = open().await;
    shop.spread("MUG", &[("north", 2), ("window", 2)]).await;
    shop.spread("JUG", &[("north", 1), ("south", 1)]).await;
    let cart = shop.cart(&[("MUG", 2), ("JUG", 1)]).await;
    let relocate = async |locations| shop.on(&cart, "PATCH", json!({ "locations": locations })).await;
    assert_eq!(
        each(&relocate(json!(["window"])).await.refused(409, "items_unavailable")["errors"], "sku"),
        json!(["JUG"])
    );
    assert_eq!(shop.at("MUG", "held").await, json!({ "north": 2 }));
    assert_eq!(drawn(&relocate(json!(["window", "north"])).await.ok()), "JUG north 1, MUG north 2");
    assert_eq!(drawn(&relocate(json!(["window", "south"])).await.ok()), "JUG south 1, MUG window 2");
    shop.give_up(&cart).await;
    assert_eq!(drawn(&shop.on(&cart, "POST /restore", json!({})).await.ok()), "JUG south 1, MUG window 2");
    assert_eq!(drawn(&relocate(json!(null)).await.ok()), "JUG north 1, MUG north 2");
    assert_eq!(shop.at("MUG", "available").await, json!({ "window": 2 }));
}

#[tokio::test]
async fn a_count_names_its_location_and_is_made_once_and_whole() {
    let shop = open().await;
    shop.set("MUG", json!({ "location": "north", "on_hand": 5, "expected_on_hand": 1 }))
        .await
        .refused(409, "count_changed");
    shop.get("/v1/stock/MUG").await.refused(404, "not_found");
    let (keyed, count) = (shop.keyed(), json!({ "location": "north", "on_hand": 5, "price": 7, "low_at": 4 }));
    let made = keyed.set("MUG", count.clone()).await.is(201);
    assert_eq!(made, shop.look("MUG").await);
    assert_eq!(shop.every("/v1/stock?low=true", 1).await.len(), 0);
    shop.sell(&[("MUG", 1)]).await;
    assert_eq!(keyed.set("MUG", count).await.is(201)["on_hand"], 4);
    assert_eq!(shop.every("/v1/stock?low=true", 1).await.len(), 1);
    keyed.set("MUG", json!({ "location": "south", "on_hand": 5 })).await.refused(422, "idempotency_mismatch");
    shop.set("MUG", json!({ "location": "south", "on_hand": 2, "expected_on_hand": 9, "price": 1 }))
        .await
        .refused(409, "count_changed");
    shop.set("MUG", json!({ "physical": 1 })).await.invalid("location");
    shop.set("MUG", json!({ "location": "nowhere", "price": 1 })).await.invalid("location");
    let stock = shop.look("MUG").await;
    assert_eq!((stock["price"].clone(), stock["locations"].as_object().unwrap().len()), (json!(7), 2));

    let at_rev = |rev: &Value| shop.header("if-match", &format!("\"{rev}\""));
    at_rev(&made["rev"])
        .set("MUG", json!({ "location": "south", "on_hand": 1 }))
        .await
        .refused(412, "precondition_failed");
    at_rev(&stock["rev"]).set("MUG", json!({ "location": "south", "on_hand": 1 })).await.ok();
    let edits = [
        json!({ "sku": "MUG", "delta": 2 }),
        json!({ "sku": "MUG", "delta": 3, "location": "window" }),
        json!({ "sku": "MUG", "on_hand": 0 }),
    ];
    let answers = shop.admin().call("PATCH /v1/stock", json!({ "items": edits })).await.ok()["items"].take();
    assert_eq!(each(&each(&answers, "stock"), "on_hand"), json!([7, 10, null]));
    assert_eq!(
        each(&json!(shop.every("/v1/stock/MUG/movements", 1).await), "location"),
        json!(["window", "main", "south", "north"])
    );
}

#[tokio::test]
async fn after_a_short_count_a_checkout_finds_units_elsewhere_and_a_reclaim_takes_only_what_is_missing() {
    let shop = open().await;
    shop.spread("MUG", &[("north", 4), ("south", 1)]).await;
    let (first, second) = (shop.cart(&[("MUG", 2)]).await, shop.cart(&[("MUG", 2)]).await);
    shop.spread("MUG", &[("north", 3)]).await;
    assert_eq!(each(&shop.admin().get("/v1/overview").await.ok()["shortfalls"], "sku"), json!(["MUG"]));
    shop.checkout(&first).await;
    assert_eq!(drawn(&shop.read(&first).await), "MUG north 1, MUG south 1");
    shop.spread("MUG", &[("north", 2)]).await;
    shop.on(&second, "POST /checkout", json!({})).await.refused(409, "items_unavailable");
    let reclaimed = shop.admin().call("POST /v1/stock/MUG/reclaim", json!({})).await.ok();
    assert_eq!(reclaimed, json!({ "carts": 1, "units": 1, "paying": 2 }));
    shop.buy(&second).await;
}

#[tokio::test]
async fn units_are_shipped_from_elsewhere_and_go_back_to_where_they_left_from() {
    let shop = open().await;
    shop.spread("MUG", &[("north", 3), ("south", 2), ("window", 2)]).await;
    shop.set("MUG", json!({ "location": "window", "safety": 2 })).await.ok();
    let order = shop.sell(&[("MUG", 5)]).await;
    let listed = async |location| shop.every(&format!("/v1/orders?location={location}"), 9).await.len();
    assert_eq!([listed("north").await, listed("south").await, listed("main").await], [1, 1, 0]);
    let from = |location: &str, qty| json!({ "location": location, "items": first_line(qty)["items"] });
    shop.act(&order, "shipments", from("window", 3)).await.refused(409, "items_unavailable");
    shop.act(&order, "shipments", from("nowhere", 1)).await.invalid("location");
    assert_eq!(drawn(&shop.act(&order, "shipments", from("window", 2)).await.ok()), "MUG north 1, MUG south 2");
    assert_eq!((shop.at("MUG", "available").await, shop.counts("MUG").await), (json!({ "north": 2 }), [2, 0, 5]));
    shop.act(&order, "returns", first_line(1)).await.ok();
    shop.act(&order, "returns", from("main", 1)).await.ok();
    let rest = shop.act(&order, "shipments", json!({})).await.ok()["shipments"][1].take();
    assert_eq!(
        (drawn(&rest), &rest["location"], listed("north").await),
        ("MUG north 1, MUG south 2".to_owned(), &Value::Null, 0)
    );
    shop.act(&order, "returns", first_line(3)).await.ok();
    assert_eq!(shop.at("MUG", "physical").await, json!({ "north": 3, "south": 2, "window": 1, "main": 1 }));
}

#[tokio::test]
async fn locations_are_listed_in_order_and_racing_instances_cannot_pass_their_limit() {
    let shop = open().await;
    let twin = shop.twin(&[]).await;
    assert_eq!(
        each(&shop.get("/v1/locations").await.ok()["items"], "name"),
        json!(["north", "south", "main", "window"])
    );
    assert_eq!(
        shop.locate("main", json!({ "priority": 0 })).await.ok(),
        json!({ "name": "main", "priority": 0, "sells": true })
    );
    let filler = (4..197).map(|slot| bson::doc! { "_id": format!("L{slot}"), "slot": slot, "priority": 100, "sells": true, "rev": 1, "used_keys": [] });
    shop.collection("locations").await.insert_many(filler).await.unwrap();
    let replies =
        join_all((0..8).map(async |n| [&shop, &twin][n % 2].locate(&format!("new {n}"), json!({})).await.status)).await;
    assert_eq!(
        (
            replies.iter().filter(|status| **status == 201).count(),
            replies.iter().filter(|status| **status == 422).count()
        ),
        (3, 5)
    );
    assert_eq!(twin.every("/v1/locations", 70).await.len(), 200);
}

#[tokio::test]
async fn the_feed_has_a_sku_once_for_all_its_locations_and_the_new_types_only_when_asked() {
    let shop = open().await;
    let mut mirror = mirror::Mirror::default();
    shop.spread("MUG", &[("north", 3), ("window", 2)]).await;
    shop.transfer(None, "south", &[("MUG", 4)]).await.is(201);
    mirror.comes_to_match(&shop).await;
    shop.locate("window", json!({ "sells": true })).await.ok();
    until("the feed to show what the window sells", async || {
        mirror.step(&shop, 9).await.is_some() && mirror.objects["stock MUG"]["sellable"] == 5
    })
    .await;
    assert_eq!(mirror.order, ["stock MUG"]);
    let news = shop.admin().get("/v1/changes?type=transfer&type=location").await.ok()["changes"].take();
    assert_eq!(each(&news, "type"), json!(["location", "location", "location", "location", "transfer"]));
}

#[tokio::test]
async fn a_backorder_held_elsewhere_makes_no_count_need_a_location_until_it_is_sold() {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop.set("MUG", json!({ "on_hand": 0, "price": 5, "backorder": 2 })).await.is(201);
    let cart = shop.cart(&[("MUG", 1)]).await;
    assert_eq!(drawn(&shop.read(&cart).await), "MUG north 1");
    assert_eq!(shop.keyed().set("MUG", json!({ "on_hand": 7 })).await.ok()["on_hand"], 7);
    assert_eq!(shop.admin().send("POST /v1/imports", "sku,qty\nMUG,8\n").await.ok()["applied"], 1);
    assert_eq!(shop.at("MUG", "on_hand").await, json!({ "main": 8 }));
    shop.buy(&cart).await;
    shop.set("MUG", json!({ "on_hand": 9 })).await.invalid("location");
}
