//! Orders, from the sale to the return, and what they do to the counts.

use bson::doc;
use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::*;

async fn with_mugs(settings: &[(&str, &str)]) -> Shop {
    let shop = Shop::with(settings).await;
    shop.stock("MUG", 100).await;
    shop
}

#[tokio::test]
async fn a_unit_is_followed_from_the_sale_to_its_return() {
    let shop = with_mugs(&[("page_size", "1")]).await;
    // Later holds push the first into a page, where it is then sold.
    let (order, _) = (shop.cart(&[("MUG", 5)]).await, shop.sell(&[("MUG", 1)]).await);
    shop.buy(&order).await;
    let made = shop.order(&order).await;
    assert_eq!(
        [&made["number"], &made["status"], &made["payment_ref"]],
        [&json!(1002), &json!("open"), &json!("paid")]
    );
    assert_eq!(made["allocations"], json!([{ "sku": "MUG", "location": "main", "qty": 5 }]));
    assert_eq!(shop.shelf("MUG").await, [94, 6, 100]);
    let written_off = json!({ "items": first_line(1)["items"], "restock": false });
    for (list, body, shelf) in [
        ("cancellations", first_line(1), [95, 5, 100]),
        ("cancellations", written_off.clone(), [95, 4, 99]),
        ("shipments", json!({ "location": "main", "tracking": "T1" }), [95, 1, 96]),
        ("returns", first_line(2), [97, 1, 98]),
        ("returns", written_off, [97, 1, 98]),
    ] {
        shop.act(&order, list, body).await.ok();
        assert_eq!(shop.shelf("MUG").await, shelf, "{list}");
    }
    for list in ["shipments", "cancellations", "returns"] {
        shop.act(&order, list, first_line(1)).await.refused(409, "exceeds_order");
    }
    let ended = shop.order(&order).await;
    let counts = ["shipped", "cancelled", "returned"].map(|count| ended["items"][0][count].clone());
    assert_eq!((json!(counts), &ended["status"], &ended["rev"]), (json!([3, 2, 3]), &json!("shipped"), &json!(6)));
    let movements = json!(shop.every("/v1/stock/MUG/movements", 1).await);
    assert_eq!(
        (each(&movements, "delta"), &movements[0]["reason"]),
        (json!([2, 1, 100]), &json!("return in order 1002"))
    );
    assert_eq!(shop.counts("MUG").await, [97, 0, 6]);
}

#[tokio::test]
async fn a_bad_request_names_its_fault_and_changes_nothing() {
    let shop = with_mugs(&[]).await;
    let order = shop.sell(&[("MUG", 2)]).await;
    let line = |id, qty| json!({ "id": id, "qty": qty });
    for (list, body, field) in [
        ("shipments", json!({ "items": [] }), "items"),
        ("shipments", json!({ "items": [line("1", 1), line("9", 1)] }), "items[1].id"),
        ("shipments", json!({ "items": [line("1", 0)] }), "qty"),
        ("shipments", json!({ "location": "attic" }), "location"),
        ("cancellations", json!({ "restok": false }), "restok"),
        ("returns", json!({}), "items"),
        ("refunds", json!({ "amount": 0 }), "nothing"),
        ("refunds", json!({ "amount": -1 }), "amount"),
        ("refunds", json!({ "send": true }), "send"),
    ] {
        shop.act(&order, list, body).await.invalid(field);
    }
    shop.act(&order, "shipments", json!({ "items": [line("1", 2), line("1", 1)] })).await.refused(409, "exceeds_order");
    shop.act(&order, "refunds", json!({ "amount": i64::MAX, "items": [line("1", 1)] }))
        .await
        .refused(409, "exceeds_order");
    shop.header("if-match", "\"2\"").act(&order, "shipments", json!({})).await.refused(412, "precondition_failed");
    shop.act(&shop.cart(&[("MUG", 1)]).await, "shipments", json!({})).await.refused(404, "not_found");
    assert_eq!(shop.act(&order, "refunds", json!({ "dry_run": true })).await.ok()["totals"]["refunded"], 2000);
    shop.header("if-none-match", "\"1\"").get(&format!("/v1/orders/{order}")).await.is(304);
    shop.get("/v1/orders?customer_id=c&status=open").await.refused(403, "forbidden");

    shop.set("FREE", json!({ "on_hand": 1 })).await.is(201);
    shop.act(&shop.sell(&[("FREE", 1)]).await, "refunds", json!({})).await.invalid("no price");
}

#[tokio::test]
async fn racing_instances_use_each_unit_once_and_a_repeat_does_nothing() {
    let shop = with_mugs(&[]).await;
    let (twin, order) = (shop.twin(&[]).await, shop.sell(&[("MUG", 10)]).await);
    let instances: [&Client; 2] = [&shop, &twin];
    let race =
        |n: usize| instances[n % 2].act(&order, ["shipments", "cancellations", "shipments"][n % 3], first_line(1));
    let replies = join_all((0..30).map(race)).await;
    assert_eq!([200, 409].map(|status| replies.iter().filter(|reply| reply.status == status).count()), [10, 20]);
    let cancelled = shop.order(&order).await["items"][0]["cancelled"].as_i64().unwrap();
    assert_eq!(shop.shelf("MUG").await, [90 + cancelled, 0, 90 + cancelled]);

    let orders = join_all((0..40).map(|n| instances[n % 2].sell(&[("MUG", 2)]))).await;
    let ship_and_return = async |(n, order): (usize, &String)| {
        instances[n % 2].act(order, "shipments", json!({})).await.ok();
        let repeat = async |instance: &Client| {
            instance.header("idempotency-key", "k").act(order, "returns", first_line(1)).await.ok()
        };
        join_all(instances.map(repeat)).await;
    };
    join_all(orders.iter().enumerate().map(ship_and_return)).await;
    assert_eq!(shop.shelf("MUG").await, [50 + cancelled, 0, 50 + cancelled]);
    let numbers: std::collections::BTreeSet<_> =
        shop.every("/v1/orders", 7).await.iter().filter_map(|order| order["number"].as_i64()).collect();
    assert_eq!((numbers.len(), numbers.first()), (41, Some(&1001)));
    shop.header("idempotency-key", "k")
        .act(&orders[0], "returns", first_line(2))
        .await
        .refused(422, "idempotency_mismatch");
}

#[tokio::test]
async fn a_count_of_the_shelf_leaves_what_waits_to_ship_sold() {
    let shop = with_mugs(&[]).await;
    let order = shop.sell(&[("MUG", 3)]).await;
    let count = async || shop.header("idempotency-key", "count").set("MUG", json!({ "physical": 100 })).await.ok();
    assert_eq!((&count().await["available"], &count().await["sellable"]), (&json!(97), &json!(97)));
    shop.act(&order, "shipments", first_line(1)).await.ok();
    assert_eq!(count().await["physical"], 99);
    shop.set("MUG", json!({ "physical": 5, "expected_physical": 100 })).await.refused(409, "count_changed");
    shop.set("MUG", json!({ "physical": 5, "on_hand": 5 })).await.invalid("physical");
    for (query, file, on_hand) in [
        ("?counts=physical", "sku,qty\nMUG,10", 8),
        ("", "sku,Physical\nMUG,20", 18),
        ("", "sku,physical,on_hand\nMUG,99,30", 30),
        ("?counts=on_hand", "sku,physical\nMUG,40", 40),
    ] {
        shop.admin().send(&format!("POST /v1/imports{query}"), file).await.ok();
        assert_eq!(shop.shelf("MUG").await, [on_hand, 2, on_hand + 2], "{query} {file}");
    }
    assert_eq!(shop.set("MUG", json!({ "physical": 1 })).await.ok()["sellable"], 0);
    assert_eq!(shop.set("MUG", json!({ "tracked": false })).await.ok()["sellable"], Value::Null);
}

#[tokio::test]
async fn an_order_is_tracked_or_not_as_the_shop_was_when_it_was_made() {
    let mut shop = with_mugs(&[("track_shipments", "false")]).await;
    let untracked = shop.sell(&[("MUG", 2)]).await;
    shop.stop().await;
    shop.change_setting("track_shipments", "true").await;
    let mut tracking = shop.twin(&[]).await;
    let tracked = tracking.sell(&[("MUG", 1)]).await;
    assert_eq!(
        (&tracking.order(&untracked).await["status"], tracking.shelf("MUG").await),
        (&json!("shipped"), [97, 1, 98])
    );
    tracking.act(&untracked, "returns", first_line(2)).await.ok();
    tracking.stop().await;
    shop.change_setting("track_shipments", "false").await;
    let again = shop.twin(&[]).await;
    again.act(&tracked, "shipments", json!({})).await.ok();
    assert_eq!(again.shelf("MUG").await, [99, 0, 99]);
}

#[tokio::test]
async fn an_order_outlives_its_cart_and_the_carts_key_makes_a_new_one() {
    let shop = with_mugs(&[QUICK_SWEEPS, ("retention", "1s")]).await;
    let sell = async || {
        let cart = shop.header("idempotency-key", "daily").cart(&[("MUG", 1)]).await;
        shop.buy(&cart).await;
        cart
    };
    let first = sell().await;
    until("the purge", async || shop.get(&format!("/v1/carts/{first}")).await.status == 404).await;
    let second = sell().await;
    assert_eq!((shop.every("/v1/orders", 9).await.len(), shop.shelf("MUG").await), (2, [98, 2, 100]));
    assert_eq!(shop.act(&first, "cancellations", json!({})).await.ok()["status"], "cancelled");
    assert_eq!(shop.order(&second).await["status"], "open");
}

#[tokio::test]
async fn only_an_order_that_has_ended_is_purged_and_its_cart_does_not_make_it_again() {
    let shop = with_mugs(&[QUICK_SWEEPS, ("order_retention", "200ms")]).await;
    let (open, shipped) = (shop.sell(&[("MUG", 1)]).await, shop.sell(&[("MUG", 1)]).await);
    shop.act(&shipped, "shipments", json!({})).await.ok();
    until("the purge", async || shop.get(&format!("/v1/orders/{shipped}")).await.status == 404).await;
    shop.pay(&shipped, "again", "second").await.refused(409, "payment_unmatched");
    assert_eq!(each(&json!(shop.every("/v1/orders", 9).await), "id"), json!([open]));
}

#[tokio::test]
async fn the_audit_finds_damage_to_orders_and_the_repair_mends_it() {
    let shop = with_mugs(&[NO_SWEEPS]).await;
    let (kept, lost) = (shop.sell(&[("MUG", 3)]).await, shop.sell(&[("MUG", 1)]).await);
    shop.act(&kept, "shipments", first_line(1)).await.ok();
    let (orders, inventory) = (shop.collection("orders").await, shop.collection("inventory").await);
    inventory.update_one(doc! {}, doc! { "$inc": { "committed": 5_i64 } }).await.unwrap();
    assert_eq!(shop.findings(), ["committed_differs_from_orders MUG"]);
    orders.delete_one(doc! { "_id": &lost }).await.unwrap();
    orders.update_one(doc! { "_id": &kept }, doc! { "$set": { "items.0.counts.shipped": 2_i64 } }).await.unwrap();
    assert_eq!(shop.findings()[..2], [format!("order_missing {lost}"), format!("order_differs_from_records {kept}")]);
    assert!(shop.run(&["audit", "--repair"]).status.success());
    assert_eq!((shop.shelf("MUG").await, &shop.order(&lost).await["status"]), ([96, 3, 99], &json!("open")));
}

#[tokio::test]
async fn the_feed_has_orders_only_for_those_who_ask() {
    let shop = with_mugs(&[]).await;
    let (order, admin, mut seq) = (shop.sell(&[("MUG", 2)]).await, shop.admin(), json!(0));
    for rev in 1..=3 {
        let news = admin.get(&format!("/v1/changes?type=order&wait=30&seq={seq}")).await.ok();
        assert_eq!((each(&news["changes"], "id"), &news["changes"][0]["data"]["rev"]), (json!([order]), &json!(rev)));
        seq = news["seq"].clone();
        shop.act(&order, "refunds", json!({ "amount": 1 })).await.ok();
    }
    assert!(!admin.get("/v1/changes").await.text.contains(r#""type":"order""#));
    shop.get("/v1/changes?type=order").await.refused(403, "forbidden");
}
