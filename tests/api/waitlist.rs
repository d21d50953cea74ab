//! The waiting line.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::{proxy::dies_after, *};

/// A shop whose mugs are all in one cart, and that cart.
async fn sold_out(units: i64, settings: &[(&str, &str)]) -> (Shop, String) {
    let shop = Shop::with(settings).await;
    shop.stock("MUG", units).await;
    let cart = shop.cart(&[("MUG", units)]).await;
    (shop, cart)
}

async fn place(client: &Client, id: &str) -> Value {
    client.get(&format!("/v1/waitlist/{id}")).await.ok()
}

/// Waits until the place has left the line, one way or the other.
async fn outcome(client: &Client, id: &str) -> Value {
    place(client, &format!("{id}?wait=30")).await
}

async fn cart_of(client: &Client, id: &str) -> String {
    let place = outcome(client, id).await;
    assert_eq!((&place["status"], &place["position"]), (&json!("served"), &Value::Null));
    text(&place["cart_id"])
}

async fn positions(client: &Client, ids: &[&String]) -> Value {
    each(&json!(join_all(ids.iter().map(|id| place(client, id))).await), "position")
}

#[tokio::test]
async fn units_that_come_back_wait_for_the_first_place_and_no_newcomer_gets_past() {
    let (shop, holder) = sold_out(3, &[NO_SWEEPS]).await;
    let (two, one, last) = (shop.join("MUG", 2).await, shop.join("MUG", 1).await, shop.join("MUG", 1).await);
    shop.on(&holder, "PUT /items/1", json!({ "qty": 2 })).await.ok();
    let stock = shop.look("MUG").await;
    assert_eq!([&stock["available"], &stock["sellable"], &stock["waiting"]], [1, 0, 3]);
    shop.try_cart(&[("MUG", 1)]).await.refused(409, "items_unavailable");
    shop.add(&holder, "MUG", 1).await.refused(409, "items_unavailable");
    assert_eq!(positions(&shop, &[&two, &one, &last]).await, json!([1, 2, 3]));

    shop.give_up(&holder).await;
    let (first, second) = (cart_of(&shop, &two).await, cart_of(&shop, &one).await);
    assert_eq!(
        (shop.read(&first).await["items"][0]["qty"].clone(), positions(&shop, &[&last]).await),
        (json!(2), json!([1]))
    );
    shop.buy(&first).await;
    shop.give_up(&second).await;
    shop.buy(&cart_of(&shop, &last).await).await;
    shop.act(&first, "cancellations", json!({})).await.ok();
    shop.cart(&[("MUG", 2)]).await;
}

#[tokio::test]
async fn a_place_that_wants_too_many_is_passed_over_and_keeps_its_position() {
    let (shop, holder) = sold_out(2, &[]).await;
    let (greedy, modest) = (shop.join("MUG", 5).await, shop.join("MUG", 1).await);
    shop.give_up(&holder).await;
    cart_of(&shop, &modest).await;
    shop.cart(&[("MUG", 1)]).await;
    let later = shop.join("MUG", 1).await;
    assert_eq!(positions(&shop, &[&greedy, &later]).await, json!([1, 2]));
    shop.set("MUG", json!({ "on_hand": 7 })).await.ok();
    cart_of(&shop, &greedy).await;
    assert_eq!(positions(&shop, &[&later]).await, json!([1]));
}

#[tokio::test]
async fn a_served_cart_that_expires_passes_its_unit_on_and_the_feed_tells_of_each() {
    let (shop, _) = sold_out(1, &[QUICK_SWEEPS, ("cart_ttl", "1s")]).await;
    let start = shop.admin().get("/v1/changes?type=wait").await.ok()["changes"].clone();
    let places = [shop.join("MUG", 1).await, shop.join("MUG", 1).await];
    let second = cart_of(&shop, &places[1]).await;
    assert_eq!((start, &shop.read(&cart_of(&shop, &places[0]).await).await["status"]), (json!([]), &json!("expired")));
    until("the feed", async || shop.admin().get("/v1/changes?type=wait").await.text.contains(&second)).await;
}

#[tokio::test]
async fn a_join_is_refused_as_a_cart_would_be_and_a_customer_has_one_place() {
    let (shop, _) = sold_out(1, &[]).await;
    let twin = shop.twin(&[]).await;
    shop.set("MUG", json!({ "max_per_cart": 2 })).await.ok();
    for (sku, qty) in [("NONE", 1), ("MUG", 3)] {
        let refusal = shop.call("POST /v1/waitlist", json!({ "sku": sku, "qty": qty })).await;
        assert_eq!(
            refusal.refused(409, "items_unavailable")["errors"][0]["code"],
            shop.try_cart(&[(sku, qty)]).await.json()["errors"][0]["code"]
        );
    }
    shop.call("POST /v1/waitlist", json!({ "sku": "MUG", "qty": 0 })).await.invalid("qty");

    let ann = json!({ "sku": "MUG", "qty": 1, "customer_id": "ann" });
    let replies =
        join_all([&shop, &twin].repeat(4).into_iter().map(|one| one.call("POST /v1/waitlist", ann.clone()))).await;
    let id = text(&replies[0].json()["id"]);
    assert!(replies.iter().all(|reply| reply.json()["id"] == id && reply.json()["position"] == 1), "{replies:?}");
    assert_eq!(replies.iter().filter(|reply| reply.status == 201).count(), 1);
    for _ in 0..2 {
        shop.call(&format!("DELETE /v1/waitlist/{id}"), json!({})).await.is(204);
    }
    assert_eq!((&place(&twin, &id).await["status"], &shop.look("MUG").await["waiting"]), (&json!("left"), &json!(0)));
    assert_ne!(shop.call("POST /v1/waitlist", ann).await.is(201)["id"], id);
}

#[tokio::test]
async fn a_place_is_left_when_it_lapses_or_a_limit_or_archiving_refuses_it() {
    let (shop, _) = sold_out(2, &[]).await;
    let (large, small) = (shop.join("MUG", 2).await, shop.join("MUG", 1).await);
    shop.set("MUG", json!({ "max_per_cart": 1 })).await.ok();
    assert_eq!(
        (&outcome(&shop, &large).await["status"], positions(&shop, &[&small]).await),
        (&json!("left"), json!([1]))
    );
    shop.set("MUG", json!({ "archived": true })).await.ok();
    assert_eq!(outcome(&shop, &small).await["status"], "left");

    let (shop, _) = sold_out(1, &[QUICK_SWEEPS, ("waitlist_ttl", "200ms"), ("retention", "200ms")]).await;
    let lapsing = shop.join("MUG", 1).await;
    until("the purge", async || shop.get(&format!("/v1/waitlist/{lapsing}")).await.status == 404).await;
    assert_eq!(shop.look("MUG").await["waiting"], 0);
}

#[tokio::test]
async fn two_instances_serve_a_crowd_in_the_order_of_the_list() {
    let (shop, holder) = sold_out(1, &[QUICK_SWEEPS]).await;
    let instances = [&shop, &shop.twin(&[]).await];
    join_all((0..60).map(|number| instances[number % 2].join("MUG", 1))).await;
    let line = shop.every("/v1/waitlist?sku=MUG", 7).await;
    assert_eq!(each(&json!(line), "position"), json!(Vec::from_iter(1..=60)));

    let newcomers = join_all((0..40).map(|number| instances[number % 2].try_cart(&[("MUG", 1)])));
    let (newcomers, ..) =
        futures::join!(newcomers, shop.give_up(&holder), instances[1].set("MUG", json!({ "on_hand": 25 })));
    assert!(newcomers.iter().all(|reply| reply.status == 409));
    join_all(line[..25].iter().map(async |place| cart_of(instances[1], &text(&place["id"])).await)).await;
    until("the line", async || {
        each(&json!(shop.every("/v1/waitlist", 50).await), "id") == each(&json!(line[25..]), "id")
    })
    .await;
    shop.settles("MUG", [0, 25, 0]).await;
}

#[tokio::test]
async fn a_line_applies_through_kits_and_draws_on_the_locations_that_sell() {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop.spread("MUG", &[("north", 2), ("window", 5)]).await;
    shop.set("PAIR", json!({ "price": 5, "components": [{ "sku": "MUG", "qty": 2 }] })).await.is(201);
    let holder = shop.cart(&[("MUG", 2)]).await;
    let (pair, loose) = (shop.join("PAIR", 1).await, shop.join("MUG", 2).await);

    // A cart that changes its locations keeps what it has.
    let moved = shop.on(&holder, "PATCH", json!({ "locations": ["south", "north"] })).await.ok();
    assert_eq!((drawn(&moved), shop.counts("MUG").await[1]), ("MUG north 2".into(), 2));

    for (place, allocation) in [(&loose, "MUG south 2"), (&pair, "MUG south 2")] {
        shop.try_cart(&[("PAIR", 1)]).await.refused(409, "items_unavailable");
        let transfer = text(&shop.transfer(Some("window"), "south", &[("MUG", 2)]).await.is(201)["id"]);
        shop.admin().call(&format!("POST /v1/transfers/{transfer}/receipts"), json!({})).await.ok();
        assert_eq!(drawn(&shop.read(&cart_of(&shop, place).await).await), allocation);
    }
}

#[tokio::test]
async fn a_cart_that_was_there_first_may_replace_a_unit_that_has_gone_missing() {
    let (shop, holder) = sold_out(2, &[]).await;
    shop.open_locations().await;
    let waiting = shop.join("MUG", 3).await;
    shop.spread("MUG", &[("main", 1), ("north", 2)]).await;
    shop.buy(&holder).await;
    assert_eq!(drawn(&shop.read(&holder).await), "MUG main 1, MUG north 1");
    assert_eq!(positions(&shop, &[&waiting]).await, json!([1]));
}

#[tokio::test]
async fn a_key_that_found_its_customers_place_goes_on_finding_it() {
    let (shop, holder) = sold_out(2, &[]).await;
    let (ann, keyed) = (json!({ "sku": "MUG", "qty": 1, "customer_id": "ann" }), shop.keyed());
    let id = text(&shop.call("POST /v1/waitlist", ann.clone()).await.is(201)["id"]);
    assert_eq!(keyed.call("POST /v1/waitlist", ann.clone()).await.ok()["id"], id);
    shop.give_up(&holder).await;
    let cart = cart_of(&shop, &id).await;
    assert_eq!(keyed.call("POST /v1/waitlist", ann).await.ok()["cart_id"], cart);
    keyed.call("POST /v1/waitlist", json!({ "sku": "MUG", "qty": 2 })).await.refused(422, "idempotency_mismatch");
    until("the feed", async || shop.admin().get("/v1/changes?type=wait").await.text.contains(&cart)).await;
    assert!(!shop.admin().get("/v1/changes?type=wait").await.text.contains("left"));
    assert_eq!(shop.counts("MUG").await, [1, 1, 0]);
}

#[tokio::test]
async fn a_late_payment_gets_past_the_line() {
    let (shop, late) = sold_out(1, &[]).await;
    shop.set("MUG", json!({ "on_hand": 2 })).await.ok();
    shop.cart(&[("MUG", 1)]).await;
    let checkout = shop.checkout(&late).await;
    let waiting = shop.join("MUG", 2).await;
    shop.on(&late, "POST /checkout/cancel", json!({ "checkout_id": checkout, "release": true })).await.ok();
    assert_eq!(shop.pay(&late, &checkout, "late").await.ok()["status"], "complete");
    assert_eq!(positions(&shop, &[&waiting]).await, json!([1]));
}

#[tokio::test]
async fn a_place_is_made_once_and_served_once_wherever_the_instance_dies() {
    let shop = Shop::with(&[("sweep_every", "1s"), ("reconcile_after", "200ms")]).await;
    for writes in 0.. {
        let sku = &format!("MUG-{writes}");
        shop.stock(sku, 1).await;
        let send = async |instance: &Client| {
            instance.header("idempotency-key", sku).call("POST /v1/waitlist", json!({ "sku": sku, "qty": 1 })).await
        };
        // The unit is free, so the instance that takes the join also serves it.
        let join_and_wait = async |instance: &Client| {
            instance.get(&format!("/v1/waitlist/{}?wait=30", text(&send(instance).await.is(201)["id"]))).await
        };
        let has_died = dies_after(&shop, writes, join_and_wait).await;
        shop.buy(&cart_of(&shop, &text(&send(&shop).await.is(201)["id"])).await).await;
        until("the line to empty", async || shop.look(sku).await["waiting"] == 0).await;
        shop.settles(sku, [0, 0, 1]).await;
        if !has_died {
            return assert!(writes >= 3);
        }
    }
}

#[tokio::test]
async fn the_audit_notices_and_mends_a_line_that_differs_from_its_places() {
    let (shop, _) = sold_out(1, &[NO_SWEEPS]).await;
    let (lost, next) = (shop.join("MUG", 1).await, shop.join("MUG", 1).await);
    shop.collection("waitlist").await.delete_one(bson::doc! { "_id": lost }).await.unwrap();
    assert_eq!(shop.findings(), ["line_differs_from_places MUG"]);
    shop.run(&["audit", "--repair"]);
    assert_eq!(positions(&shop, &[&next]).await, json!([1]));
}

#[tokio::test]
async fn a_line_keeps_back_only_what_it_wants_and_nothing_on_a_pick_up_shelf() {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop.spread("MUG", &[("main", 3), ("window", 5)]).await;
    shop.cart(&[("MUG", 2)]).await;
    shop.join("MUG", 50).await;
    assert_eq!(shop.look("MUG").await["sellable"], 1);
    shop.join("MUG", 2).await;
    shop.try_cart(&[("MUG", 1)]).await.refused(409, "items_unavailable");
    let pick_up = json!({ "locations": ["main", "window"], "items": [{ "sku": "MUG", "qty": 5 }] });
    assert_eq!(drawn(&shop.call("POST /v1/carts", pick_up).await.is(201)), "MUG window 5");

    shop.stock("JUG", 1000).await;
    for _ in 0..20 {
        futures::join!(shop.join("JUG", 1), shop.cart(&[("JUG", 1)]), shop.cart(&[("JUG", 1)]));
    }
}

#[tokio::test]
async fn a_kits_line_keeps_back_its_components_for_as_long_as_it_waits() {
    let shop = Shop::open().await;
    for (sku, on_hand) in [("POT", 1), ("MUG", 5), ("CUP", 5)] {
        shop.stock(sku, on_hand).await;
    }
    let make_with = async |sku| {
        shop.set("SET", json!({ "components": [{ "sku": "POT", "qty": 1 }, { "sku": sku, "qty": 2 }] })).await
    };
    make_with("MUG").await.is(201);
    let (cart, rev) = (shop.cart(&[("POT", 1)]).await, shop.look("MUG").await["rev"].as_i64());
    let place = shop.join("SET", 1).await;
    assert!(shop.look("MUG").await["rev"].as_i64() > rev);
    assert_eq!(shop.try_cart(&[("MUG", 4)]).await.refused(409, "items_unavailable")["errors"][0]["available"], 3);
    make_with("CUP").await.ok();
    until("the new component", async || shop.look("CUP").await["sellable"] == 3).await;
    shop.cart(&[("MUG", 5)]).await;
    shop.give_up(&cart).await;
    assert_eq!(shop.get(&format!("/v1/waitlist/{place}?wait=30")).await.ok()["status"], "served");
    // What is no longer a component forgets the line when its count next changes.
    shop.set("MUG", json!({ "on_hand": 6 })).await.ok();
    let (inventory, noted) = (shop.collection("inventory").await, bson::doc! { "kit_lines": "SET" });
    until("the notes to go", async || inventory.find_one(noted.clone()).await.unwrap().is_none()).await;
}
