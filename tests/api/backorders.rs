//! Units that are owed: kept from carts everywhere, and given to orders in turn.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::{
    proxy::{Fault, Proxy},
    *,
};

/// A shop with several locations, and lamps that may be ordered ahead.
async fn preorder(settings: &[(&str, &str)], backorder: i64) -> Shop {
    let shop = Shop::with(settings).await;
    shop.open_locations().await;
    shop.set("LAMP", json!({ "on_hand": 0, "price": 1000, "backorder": backorder })).await.is(201);
    shop
}

async fn cart_at(shop: &Client, locations: &[&str], qty: i64) -> Reply {
    shop.call("POST /v1/carts", json!({ "locations": locations, "items": [{ "sku": "LAMP", "qty": qty }] })).await
}

async fn sell_at(shop: &Shop, locations: &[&str], qty: i64) -> String {
    let cart = text(&cart_at(shop, locations, qty).await.is(201)["id"]);
    shop.buy(&cart).await;
    cart
}

async fn deliver(shop: &Client, sku: &str, location: &str, delta: i64) {
    let adjustment = json!({ "delta": delta, "location": location });
    shop.admin().call(&format!("POST /v1/stock/{sku}/adjustments"), adjustment).await.ok();
}

/// Waits until the orders' first lines have this many units backordered, and the stock has counted that.
async fn wait_for<const N: usize>(shop: &Shop, orders: [&String; N], units: [i64; N]) {
    let inventory = shop.collection("inventory").await;
    until(&format!("backorders of {units:?}"), async || {
        let orders = join_all(orders.map(|id| shop.order(id))).await;
        orders.iter().zip(units).all(|(order, units)| order["items"][0]["backordered"] == units)
            && inventory.find_one(bson::doc! { "owed.round_ends": { "$exists": true } }).await.unwrap().is_none()
    })
    .await;
}

#[tokio::test]
async fn a_delivery_goes_to_the_oldest_orders_that_can_use_it_and_they_ship_from_there() {
    let shop = preorder(&[], 6).await;
    let pick_up = sell_at(&shop, &["window"], 1).await;
    let (first, second) = (shop.sell(&[("LAMP", 3)]).await, shop.sell(&[("LAMP", 2)]).await);
    shop.set("LAMP", json!({ "backorder": 0 })).await.ok();
    assert_eq!(shop.order(&first).await["backorders"], json!([{ "sku": "LAMP", "location": "north", "qty": 3 }]));
    shop.act(&first, "shipments", json!({})).await.refused(409, "exceeds_order");
    assert_eq!(shop.every("/v1/orders?ready=true", 9).await.len(), 0);

    deliver(&shop, "LAMP", "south", 4).await;
    assert_eq!(shop.look("LAMP").await["sellable"], 0);
    wait_for(&shop, [&pick_up, &first, &second], [1, 0, 1]).await;
    assert_eq!(drawn(&shop.order(&second).await), "LAMP north 1, LAMP south 1");
    let shipped = shop.act(&second, "shipments", json!({})).await.ok();
    assert_eq!((drawn(&shipped["shipments"][0]), drawn(&shipped)), ("LAMP south 1".into(), "LAMP north 1".into()));

    // One unit is kept back for the pick-up, and a transfer may take it there.
    deliver(&shop, "LAMP", "main", 3).await;
    wait_for(&shop, [&pick_up, &second], [1, 0]).await;
    assert_eq!(shop.try_cart(&[("LAMP", 2)]).await.refused(409, "items_unavailable")["errors"][0]["available"], 1);
    let transfer = text(&shop.transfer(Some("main"), "window", &[("LAMP", 1)]).await.is(201)["id"]);
    shop.admin().call(&format!("POST /v1/transfers/{transfer}/receipts"), json!({})).await.ok();
    wait_for(&shop, [&pick_up], [0]).await;
    assert_eq!(shop.at("LAMP", "committed").await, json!({ "main": 1, "south": 3, "window": 1 }));
    assert_eq!(shop.at("LAMP", "available").await, json!({ "main": 1 }));
}

#[tokio::test]
async fn a_later_backorder_does_not_get_the_units_that_arrived_where_it_is_held() {
    let shop = preorder(&[], 5).await;
    let old = sell_at(&shop, &["main", "north"], 5).await;
    deliver(&shop, "LAMP", "north", 5).await;
    assert_eq!(shop.look("LAMP").await["sellable"], 5);
    let new = shop.sell(&[("LAMP", 5)]).await;
    wait_for(&shop, [&old, &new], [0, 5]).await;
    assert_eq!(shop.look("LAMP").await["sellable"], 0);
}

#[tokio::test]
async fn two_instances_share_one_allowance_and_the_units_that_are_kept_back() {
    let shop = preorder(&[], 0).await;
    let twin = shop.twin(&[]).await;
    let places = ["main", "north", "south"];
    let rush = async || {
        let carts = (0..12).map(|n| cart_at([&shop, &twin][n % 2], &places[n % 3..][..1], 1));
        join_all(carts).await.iter().filter(|reply| reply.status == 201).count()
    };
    for round in 1..=6 {
        shop.set("LAMP", json!({ "backorder": 3 * round })).await.ok();
        assert_eq!(rush().await, 3, "round {round}");
    }
    shop.set("LAMP", json!({ "backorder": 0 })).await.ok();
    let short = shop.at("LAMP", "available").await;
    for place in places {
        deliver(&shop, "LAMP", place, 4 - short[place].as_i64().unwrap_or(0)).await;
    }
    deliver(&shop, "LAMP", "window", -7).await;
    assert_eq!(rush().await, 5);
}

#[tokio::test]
async fn a_count_takes_sold_units_from_the_newest_orders_and_another_location_makes_up_for_them() {
    let shop = preorder(&[], 0).await;
    deliver(&shop, "LAMP", "north", 6).await;
    let (old, new) = (shop.sell(&[("LAMP", 2)]).await, shop.sell(&[("LAMP", 2)]).await);
    let cart = shop.cart(&[("LAMP", 2)]).await;
    shop.set("LAMP", json!({ "location": "north", "physical": 1 })).await.ok();
    wait_for(&shop, [&old, &new], [1, 2]).await;
    // The cart held units first, and yet those that come go to the orders.
    deliver(&shop, "LAMP", "north", 2).await;
    wait_for(&shop, [&old, &new], [0, 1]).await;
    deliver(&shop, "LAMP", "main", 2).await;
    wait_for(&shop, [&new], [0]).await;
    shop.on(&cart, "POST /checkout", json!({})).await.refused(409, "items_unavailable");
    deliver(&shop, "LAMP", "main", 1).await;
    assert_eq!(shop.look("LAMP").await["sellable"], 0);
    assert_eq!(drawn(&shop.on(&cart, "POST /checkout", json!({})).await.ok()), "LAMP main 2");
}

#[tokio::test]
async fn a_cart_keeps_the_unit_that_was_there_and_learns_when_its_backorder_has_come() {
    let shop = Shop::with(&[("page_size", "1")]).await;
    shop.set("LAMP", json!({ "on_hand": 2, "price": 1000, "backorder": 9 })).await.is(201);
    let backordered = async |cart: &str| shop.read(cart).await["items"][0]["backordered"].clone();
    let (early, split) = (shop.cart(&[("LAMP", 1)]).await, shop.cart(&[("LAMP", 3)]).await);
    assert_eq!([backordered(&early).await, backordered(&split).await], [0, 2]);
    assert_eq!(shop.on(&split, "PUT /items/1", json!({ "qty": 2 })).await.ok()["items"][0]["backordered"], 1);
    let order = shop.sell(&[("LAMP", 3)]).await;
    deliver(&shop, "LAMP", "main", 1).await;
    wait_for(&shop, [&order], [2]).await;
    shop.give_up(&early).await;
    wait_for(&shop, [&order], [1]).await;
    let rev = shop.read(&split).await["rev"].as_i64().unwrap();
    deliver(&shop, "LAMP", "main", 2).await;
    assert_eq!((backordered(&split).await, shop.read(&split).await["rev"].clone()), (json!(0), json!(rev + 1)));
    shop.buy(&split).await;
    wait_for(&shop, [&order, &split], [0, 0]).await;
}

#[tokio::test]
async fn a_kit_waits_for_each_component_and_a_cancellation_ends_the_debt_first() {
    let shop = preorder(&[], 9).await;
    shop.set("BULB", json!({ "on_hand": 3, "backorder": 9 })).await.is(201);
    let components = json!([{ "sku": "LAMP", "qty": 1 }, { "sku": "BULB", "qty": 2 }]);
    shop.set("SET", json!({ "price": 2000, "components": components })).await.is(201);
    let order = shop.sell(&[("SET", 3)]).await;
    for (sku, day) in [("LAMP", 1), ("BULB", 5), ("BULB", 9)] {
        let at = format!("2040-03-0{day}T00:00:00Z");
        let delivery = json!({ "to": "main", "expected_at": at, "items": [{ "sku": sku, "qty": 1 }] });
        shop.admin().call("POST /v1/transfers", delivery).await.is(201);
    }
    assert!(text(&shop.look("SET").await["restock_at"]).starts_with("2040-03-05"));
    deliver(&shop, "LAMP", "north", 2).await;
    wait_for(&shop, [&order], [2]).await;
    let cancelled =
        shop.act(&order, "cancellations", json!({ "items": first_line(2)["items"], "restock": false })).await.ok();
    assert_eq!([&cancelled["items"][0]["to_ship"], &cancelled["backorders"]], [&json!(1), &json!([])]);
    assert_eq!([shop.shelf("LAMP").await, shop.shelf("BULB").await], [[0, 1, 1], [0, 2, 2]]);
}

#[tokio::test]
async fn additions_and_sales_from_elsewhere_are_backordered_and_named_units_ship_anyway() {
    let shop = preorder(&[], 2).await;
    shop.stock("MUG", 1).await;
    let order = shop.sell(&[("MUG", 1)]).await;
    let added = shop.act(&order, "items", items(&[("LAMP", 2)])).await.ok();
    assert_eq!(
        [each(&added["items"], "backordered"), each(&added["items"], "to_ship")],
        [json!([0, 2]), json!([1, 0])]
    );
    let sale = shop.admin().call("POST /v1/orders", items(&[("LAMP", 3)])).await.is(201);
    let shipped = shop.act(&text(&sale["id"]), "shipments", first_line(1)).await.ok();
    assert_eq!([&sale, &shipped].map(|order| order["items"][0]["backordered"].clone()), [3, 2]);
    shop.set("LAMP", json!({ "tracked": false })).await.ok();
    wait_for(&shop, [&text(&sale["id"])], [0]).await;
}

#[tokio::test]
async fn restock_at_is_the_earliest_delivery_to_a_location_that_sells_and_a_supplier_may_send_more() {
    let shop = preorder(&[], 0).await;
    let mut ids = Vec::new();
    for (to, month) in [("window", 1), ("main", 2), ("north", 3)] {
        let at = format!("2040-0{month}-01T00:00:00Z");
        let delivery = json!({ "to": to, "expected_at": at, "items": [{ "sku": "LAMP", "qty": 2 }] });
        ids.push(text(&shop.admin().call("POST /v1/transfers", delivery).await.is(201)["id"]));
    }
    let month = async || shop.look("LAMP").await["restock_at"].as_str().map(|at| at[..7].to_owned());
    let act =
        async |id: &str, what, body: Value| shop.admin().call(&format!("POST /v1/transfers/{id}/{what}"), body).await;
    let receipt = |accepted: i64| json!({ "items": [{ "sku": "LAMP", "accepted": accepted }] });
    act(&ids[1], "receipts", receipt(1)).await.ok();
    assert_eq!(month().await.unwrap(), "2040-02");
    assert_eq!(act(&ids[1], "receipts", receipt(4)).await.ok()["status"], "received");
    assert_eq!((month().await.unwrap(), shop.at("LAMP", "on_hand").await), ("2040-03".into(), json!({ "main": 5 })));
    shop.set("LAMP", json!({ "location": "north", "on_hand": 1_000_000_000_000_000_i64 })).await.ok();
    act(&ids[2], "receipts", json!({})).await.refused(422, "limit_exceeded");
    act(&ids[2], "cancel", json!({})).await.ok();
    assert_eq!((month().await, shop.at("LAMP", "incoming").await), (None, json!({ "window": 2 })));
}

#[tokio::test]
async fn each_order_gets_its_units_once_wherever_the_filling_instance_dies() {
    let each_death = async |writes: usize| {
        let mut shop = preorder(&[], 4).await;
        let orders = [shop.sell(&[("LAMP", 2)]).await, shop.sell(&[("LAMP", 2)]).await];
        shop.stop().await;
        let proxy = Proxy::start();
        let mut victim = shop.twin(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
        victim.process.logs(UPGRADED).await;
        // The delivery takes four writes.
        proxy.arm(4 + writes, Fault::Stall);
        deliver(&victim, "LAMP", "main", 3).await;
        until("a write", async || proxy.has_struck()).await;
        drop(victim);
        let heir = shop.twin(&[]).await;
        wait_for(&heir, orders.each_ref(), [0, 1]).await;
        assert_eq!(heir.at("LAMP", "committed").await, json!({ "main": 3, "north": 1 }));
        assert_eq!(heir.at("LAMP", "available").await, json!({ "north": -1 }));
    };
    join_all([0, 2, 4].map(each_death)).await;
}

#[tokio::test]
async fn debts_from_before_backorders_were_counted_are_found_and_the_audit_mends_a_wrong_count() {
    let shop = preorder(&[], 5).await;
    let orders = [shop.sell(&[("LAMP", 2)]).await, shop.sell(&[("LAMP", 2)]).await];
    let (inventory, all) = (shop.collection("inventory").await, bson::doc! {});
    let forget = bson::doc! { "$unset": { "backorders": 1, "is_held_back": 1, "items.0.counts": 1 } };
    shop.collection("orders").await.update_many(all.clone(), forget).await.unwrap();
    inventory.update_many(all, bson::doc! { "$unset": { "backordered": 1 } }).await.unwrap();
    wait_for(&shop, orders.each_ref(), [2, 2]).await;

    inventory.update_one(bson::doc! { "backordered": 4 }, bson::doc! { "$set": { "backordered": 3 } }).await.unwrap();
    assert!(shop.findings().concat().starts_with("backordered_differs_from_orders"));
    shop.says(&["audit", "--repair"], 0);
}

#[tokio::test]
async fn only_the_locations_that_sell_keep_a_sku_from_being_low() {
    let shop = preorder(&[], 0).await;
    shop.spread("LAMP", &[("north", 2), ("window", 50)]).await;
    shop.set("LAMP", json!({ "low_at": 2 })).await.ok();
    shop.set("MUG", json!({ "on_hand": 9, "low_at": 2 })).await.is(201);
    let low = async || each(&json!(shop.every("/v1/stock?low=true", 9).await), "sku");
    assert_eq!(low().await, json!(["LAMP"]));
    shop.locate("main", json!({ "sells": false })).await.ok();
    assert_eq!(low().await, json!(["LAMP", "MUG"]));
}
