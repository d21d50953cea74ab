//! Coupons, and their limits.

use bson::doc;
use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::{
    proxy::{Fault, Proxy},
    *,
};

/// A shop with mugs and the code SAVE. Returns its promotion's path too.
async fn open(settings: &[(&str, &str)], mut coupon: Value) -> (Shop, String) {
    let shop = Shop::with(settings).await;
    shop.stock("MUG", 100).await;
    coupon["code"] = json!("SAVE");
    let path = shop.promote(json!({ "coupon": coupon })).await;
    (shop, path)
}

async fn with_code(shop: &Shop, customer: Option<&str>) -> String {
    let new = json!({ "customer_id": customer, "items": [{ "sku": "MUG", "qty": 1 }] });
    let cart = text(&shop.call("POST /v1/carts", new).await.is(201)["id"]);
    shop.enter(&cart, " save ").await.ok();
    cart
}

/// Held and used.
async fn uses(shop: &Shop, path: &str) -> [i64; 2] {
    let uses = shop.admin().get(&path.replace("ions/", "ions/uses?id=")).await.ok();
    ["held", "used"].map(|count| uses["items"][0][count].as_i64().unwrap())
}

#[tokio::test]
async fn a_cart_says_why_a_code_does_not_apply_yet() {
    let (shop, path) = open(&[], json!({ "max_uses_per_customer": 1 })).await;
    shop.promote(json!({ "coupon": { "code": "BIG" }, "qualifiers": [{ "type": "items_total", "min": 2200 }] })).await;
    shop.promote(json!({ "coupon": { "code": "OLD" }, "ends_at": "2020-01-01T00:00:00Z" })).await;
    let cart = with_code(&shop, None).await;
    for code in ["NONE", "old"] {
        shop.enter(&cart, code).await.refused(409, "coupon_unavailable");
    }
    let entered = shop.enter(&cart, "big").await.ok();
    assert_eq!(
        entered["coupons"][1],
        json!({ "code": "BIG", "applied": false, "reason": "To use this code, add 12.00 more." })
    );
    assert!(text(&entered["coupons"][0]["reason"]).contains("per customer"));
    assert_eq!(shop.enter(&cart, "BIG").await.ok()["rev"], entered["rev"]);

    shop.add(&cart, "MUG", 2).await.ok();
    let both = shop.on(&cart, "PATCH", json!({ "customer_id": "ada" })).await.ok();
    assert_eq!((each(&both["promotions"], "discount"), &both["totals"]["total"]), (json!([300, 270]), &json!(2430)));
    shop.admin().send(&format!("DELETE {path}"), "").await.ok();
    assert_eq!(each(&shop.read(&cart).await["coupons"], "reason"), json!(["This code is no longer valid.", null]));
    assert_eq!(shop.on(&cart, "DELETE /coupons/big", json!({})).await.ok()["totals"]["total"], 3000);
    shop.on(&cart, "DELETE /coupons/big", json!({})).await.refused(404, "not_found");
    shop.buy(&cart).await;
    assert_eq!(uses(&shop, &path).await, [0, 0]);
}

#[tokio::test]
async fn of_racing_checkouts_on_three_instances_exactly_the_allowed_number_get_the_code() {
    for (limits, customers, winners) in [
        (json!({ "max_uses": 7 }), 40, 7),
        (json!({ "max_uses_per_customer": 2 }), 4, 8),
        (json!({ "max_uses": 4, "max_uses_per_customer": 1 }), 4, 4),
    ] {
        let (shop, path) = open(&[("page_size", "2")], limits).await;
        let instances = [&shop, &shop.twin(&[]).await, &shop.twin(&[]).await];
        let customers: Vec<_> = (0..40).map(|number| format!("customer-{}", number % customers)).collect();
        let carts = join_all(customers.iter().map(|customer| with_code(&shop, Some(customer)))).await;
        let racers = carts.iter().zip(instances.iter().cycle());
        let replies = join_all(racers.map(|(cart, instance)| instance.on(cart, "POST /checkout", json!({})))).await;
        for (cart, reply) in carts.iter().zip(replies) {
            match reply.status {
                200 => drop(shop.pay(cart, &text(&reply.json()["checkout"]["id"]), "p").await.ok()),
                _ => assert!(text(&reply.refused(409, "coupon_unavailable")["detail"]).contains("SAVE")),
            }
        }
        assert_eq!((uses(&shop, &path).await, shop.counts("MUG").await[2]), ([0, winners], winners));
        assert_eq!(shop.every("/v1/stock", 9).await.len(), 1);
    }
}

#[tokio::test]
async fn a_declined_card_or_an_expired_cart_gives_the_use_back_and_a_late_payment_must_take_it_again() {
    let (shop, path) = open(&[QUICK_SWEEPS], json!({ "max_uses": 2 })).await;
    let hasty = shop.twin(&[("payment_window", "100ms")]).await;
    let mut ended = Vec::new();
    for runs_out in [false, true, false, true] {
        let cart = with_code(&shop, None).await;
        let checkout = if runs_out { hasty.checkout(&cart).await } else { shop.checkout(&cart).await };
        if !runs_out {
            assert_eq!(uses(&shop, &path).await, [1, 0]);
            shop.cancel(&cart, &checkout).await.ok();
        }
        until("the use to come back", async || uses(&shop, &path).await == [0, 0]).await;
        ended.push((cart, checkout));
    }
    for (cart, checkout) in &ended[..2] {
        assert_eq!(shop.pay(cart, checkout, "p").await.ok()["totals"]["total"], 900);
    }
    for (cart, checkout) in &ended[2..] {
        shop.pay(cart, checkout, "p").await.refused(409, "payment_unmatched");
        assert_eq!(shop.read(cart).await["payments"][0]["reason"], "coupon_gone");
    }
    assert_eq!((uses(&shop, &path).await, shop.counts("MUG").await), ([0, 2], [97, 1, 2]));
    shop.admin().call(&format!("PATCH {path}"), json!({ "coupon": { "code": "SAVE", "max_uses": 3 } })).await.ok();
    shop.buy(&ended[2].0).await;
}

#[tokio::test]
async fn a_retry_gets_the_last_use_back_from_the_try_that_crashed_and_the_audit_counts_uses() {
    let ((shop, path), proxy) = (open(&[NO_SWEEPS], json!({ "max_uses": 1 })).await, Proxy::start());
    let (cart, mut victim) = (with_code(&shop, None).await, shop.twin(&[("mongo_uri", &proxy.uri())]).await);
    // The counter is made and the use is held. It is the commit that never arrives.
    proxy.arm(2, Fault::Stall);
    tokio::select! {
        _ = victim.checkout(&cart) => unreachable!(),
        () = until("the commit", async || proxy.has_struck()) => {}
    }
    victim.process.kill();
    assert_eq!(uses(&shop, &path).await, [1, 0]);
    shop.buy(&cart).await;

    let counter = doc! { "_id": { "$lt": " " } };
    shop.collection("inventory").await.update_one(counter, doc! { "$inc": { "sold": -1, "qty": 1 } }).await.unwrap();
    assert!(shop.findings()[0].starts_with("sold_differs_from_carts"));
    assert!(shop.run(&["audit", "--repair"]).status.success());
    assert_eq!(uses(&shop, &path).await, [0, 1]);
}
