//! At checkout a cart obeys the shop's terms as they are then, and a payment is judged against its own checkout.

use bson::doc;
use serde_json::{Value, json};

use crate::support::*;

async fn open() -> Shop {
    let shop = Shop::open().await;
    shop.stock("MUG", 100).await;
    shop
}

fn lines(cart: &Value) -> [Value; 2] {
    ["qty", "unit_price"].map(|field| each(&cart["items"], field))
}

async fn cancelled_checkout(shop: &Shop, cart: &str) -> String {
    let checkout = shop.checkout(cart).await;
    shop.cancel(cart, &checkout).await.ok();
    checkout
}

#[tokio::test]
async fn only_units_at_the_stocks_price_are_priced_anew_by_a_raise_or_a_restore() {
    let shop = open().await;
    let mixed = json!({ "items": [{ "sku": "MUG", "qty": 1, "unit_price": 1000 }, { "sku": "MUG", "qty": 2 }] });
    let mut carts = Vec::new();
    for _ in 0..2 {
        let cart = shop.call("POST /v1/carts", mixed.clone()).await.is(201);
        assert_eq!(lines(&cart), [json!([3]), json!([1000])]);
        carts.push(text(&cart["id"]));
    }
    shop.set("MUG", json!({ "price": 3000 })).await.ok();
    let notices = json!([{ "code": "price_changed", "sku": "MUG", "from": 1000, "to": 3000 }]);

    assert_eq!(lines(&shop.on(&carts[0], "PUT /items/1", json!({ "qty": 2 })).await.ok()), [json!([2]), json!([1000])]);
    let raised = shop.on(&carts[0], "PUT /items/1", json!({ "qty": 50 })).await.ok();
    assert_eq!((lines(&raised), &raised["notices"]), ([json!([49, 1]), json!([3000, 1000])], &notices));
    let own =
        shop.on(&carts[0], &format!("PUT /items/{}", text(&raised["items"][1]["id"])), json!({ "qty": 2 })).await.ok();
    assert_eq!((lines(&own), &own["notices"]), ([json!([49, 2]), json!([3000, 1000])], &json!([])));

    shop.give_up(&carts[1]).await;
    let restored = shop.on(&carts[1], "POST /restore", json!({})).await.ok();
    assert_eq!((lines(&restored), &restored["notices"]), ([json!([2, 1]), json!([3000, 1000])], &notices));
}

#[tokio::test]
async fn tax_is_stale_once_what_it_is_levied_on_has_changed() {
    let shop = open().await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    for (line, body, is_stale) in [
        ("PATCH", json!({ "shipping_cost": 100 }), false),
        ("PATCH", json!({ "tax": 0 }), false),
        ("PATCH", json!({ "session_id": "s" }), false),
        ("PATCH", json!({ "shipping_cost": 200 }), true),
        ("PATCH", json!({ "shipping_cost": 300, "tax": 50 }), false),
        ("PUT /items/1", json!({ "qty": 2 }), true),
        ("PATCH", json!({ "tax": 50 }), false),
    ] {
        assert_eq!(shop.on(&cart, line, body.clone()).await.ok()["tax_stale"], is_stale, "{line} {body}");
    }
    shop.promote(json!({})).await;
    assert_eq!(shop.read(&cart).await["tax_stale"], true);
}

#[tokio::test]
async fn a_refresh_and_a_repeat_show_todays_total() {
    let shop = open().await;
    let (refreshed, keyed) = (shop.cart(&[("MUG", 1)]).await, shop.keyed());
    keyed.cart(&[("MUG", 1)]).await;
    shop.promote(json!({})).await;
    assert_eq!(shop.on(&refreshed, "POST /refresh", json!({})).await.ok()["totals"]["total"], 900);
    assert_eq!(keyed.try_cart(&[("MUG", 1)]).await.is(201)["totals"]["total"], 900);
}

#[tokio::test]
async fn groups_go_with_their_customer() {
    let shop = open().await;
    let cart = shop.cart(&[]).await;
    for (patch, groups) in [
        (json!({ "customer_group_ids": ["trade"] }), json!(["trade"])),
        (json!({ "customer_id": "ada" }), json!(["trade"])),
        (json!({ "customer_id": "ada" }), json!(["trade"])),
        (json!({ "customer_id": "bo" }), json!([])),
        (json!({ "customer_id": "cy", "customer_group_ids": ["staff"] }), json!(["staff"])),
        (json!({ "customer_id": null }), json!([])),
    ] {
        assert_eq!(shop.on(&cart, "PATCH", patch.clone()).await.ok()["customer_group_ids"], groups, "{patch}");
    }
}

#[tokio::test]
async fn a_checkout_checks_the_limit_per_cart_but_a_late_payment_does_not() {
    let shop = open().await;
    let cart = shop.cart(&[("MUG", 5)]).await;
    let checkout = cancelled_checkout(&shop, &cart).await;
    shop.set("MUG", json!({ "max_per_cart": 2 })).await.ok();
    let error = &shop.on(&cart, "POST /checkout", json!({})).await.refused(409, "items_unavailable")["errors"][0];
    assert_eq!(
        [&error["code"], &error["requested"], &error["available"]],
        [&json!("over_cart_limit"), &json!(5), &json!(2)]
    );
    shop.pay(&cart, &checkout, "late").await.ok();
}

#[tokio::test]
async fn a_late_payment_has_the_promotions_of_its_checkout_whatever_the_cart_has_now() {
    let shop = open().await;
    shop.set("JUG", json!({ "on_hand": 9, "price": 3000 })).await.is(201);
    let mut paths = Vec::new();
    for code in ["OLD", "NEW"] {
        paths.push(shop.promote(json!({ "coupon": { "code": code, "max_uses": 1 } })).await);
    }
    let cart = shop.cart(&[("MUG", 1), ("JUG", 1)]).await;
    shop.enter(&cart, "OLD").await.ok();
    let first = cancelled_checkout(&shop, &cart).await;

    // The lines change places, the code is swapped, a sale begins, and a second checkout is open.
    shop.on(&cart, "DELETE /items/1", json!({})).await.ok();
    shop.add(&cart, "MUG", 1).await.ok();
    shop.on(&cart, "DELETE /coupons/OLD", json!({})).await.ok();
    shop.enter(&cart, "NEW").await.ok();
    shop.promote(json!({ "offer": { "type": "percent_off_items", "percent": 50 } })).await;
    shop.checkout(&cart).await;

    let payment = json!({ "checkout_id": first, "payment_ref": "late", "amount": 3600 });
    let paid = shop.on(&cart, "POST /checkout/complete", payment).await.ok();
    assert_eq!((each(&paid["items"], "discount"), each(&paid["coupons"], "code")), (json!([300, 100]), json!(["OLD"])));
    for (path, used) in paths.iter().zip([1, 0]) {
        let uses = &shop.admin().get(&path.replace("ions/", "ions/uses?id=")).await.ok()["items"][0];
        assert_eq!([&uses["held"], &uses["used"]], [0, used]);
    }
}

#[tokio::test]
async fn a_late_payment_cannot_spend_a_code_that_is_gone_or_was_another_customers() {
    let shop = open().await;
    shop.promote(json!({ "coupon": { "code": "SAVE", "max_uses_per_customer": 1 } })).await;
    let mut carts = Vec::new();
    for _ in 0..3 {
        let cart = shop.cart(&[("MUG", 1)]).await;
        shop.on(&cart, "PATCH", json!({ "customer_id": "ada" })).await.ok();
        shop.enter(&cart, "SAVE").await.ok();
        carts.push((cancelled_checkout(&shop, &cart).await, cart));
    }
    shop.buy(&carts[0].1).await;
    shop.on(&carts[1].1, "DELETE /coupons/SAVE", json!({})).await.ok();
    shop.on(&carts[2].1, "PATCH", json!({ "customer_id": null })).await.ok();
    for ((checkout, cart), reason) in carts[1..].iter().zip(["coupon_gone", "cart_changed"]) {
        shop.pay(cart, checkout, "late").await.refused(409, "payment_unmatched");
        assert_eq!(shop.read(cart).await["payments"][0]["reason"], reason);
    }
}

#[tokio::test]
async fn a_spent_code_is_refused_when_entered_and_stops_applying_where_it_was() {
    let shop = open().await;
    shop.promote(json!({ "coupon": { "code": "ONCE", "max_uses": 1 } })).await;
    let carts = [shop.cart(&[("MUG", 1)]).await, shop.cart(&[("MUG", 1)]).await, shop.cart(&[("MUG", 1)]).await];
    shop.enter(&carts[0], "ONCE").await.ok();
    let checkout = shop.checkout(&carts[0]).await;
    assert_eq!(shop.enter(&carts[1], "ONCE").await.ok()["totals"]["total"], 900);
    shop.pay(&carts[0], &checkout, "paid").await.ok();

    shop.enter(&carts[2], "ONCE").await.refused(409, "coupon_unavailable");
    shop.on(&carts[1], "POST /checkout", json!({})).await.refused(409, "coupon_unavailable");
    assert_eq!(
        shop.read(&carts[1]).await["coupons"],
        json!([{ "code": "ONCE", "applied": false, "reason": "ONCE is used up." }])
    );
    assert_eq!(shop.on(&carts[1], "POST /checkout", json!({})).await.ok()["checkout"]["total"], 1000);
}

#[tokio::test]
async fn a_release_follows_a_plain_cancel_but_not_a_restore() {
    let shop = open().await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    let release = json!({ "checkout_id": cancelled_checkout(&shop, &cart).await, "release": true });
    assert_eq!(shop.on(&cart, "POST /checkout/cancel", release.clone()).await.ok()["status"], "expired");
    assert_eq!(shop.counts("MUG").await, [100, 0, 0]);
    shop.on(&cart, "POST /restore", json!({})).await.ok();
    assert_eq!(shop.on(&cart, "POST /checkout/cancel", release).await.ok()["status"], "active");
}

#[tokio::test]
async fn a_customers_counter_is_purged_once_it_holds_and_limits_nothing() {
    let shop = Shop::with(&[QUICK_SWEEPS, ("retention", "500ms"), ("reconcile_after", "20ms")]).await;
    shop.stock("MUG", 9).await;
    let path = shop.promote(json!({ "coupon": { "code": "SAVE", "max_uses_per_customer": 1 } })).await;
    let with_code = async |customer: &str| {
        let cart = shop.cart(&[("MUG", 1)]).await;
        shop.on(&cart, "PATCH", json!({ "customer_id": customer })).await.ok();
        (shop.enter(&cart, "SAVE").await, cart)
    };
    shop.buy(&with_code("buyer").await.1).await;
    cancelled_checkout(&shop, &with_code("leaver").await.1).await;
    let inventory = shop.collection("inventory").await;
    let counters = async || inventory.count_documents(doc! { "_id": { "$regex": "uses/.*/" } }).await.unwrap();
    until("the unused counter to go", async || counters().await == 1).await;
    with_code("buyer").await.0.refused(409, "coupon_unavailable");
    shop.admin().send(&format!("DELETE {path}"), "").await.ok();
    until("the spent counter to go", async || counters().await == 0).await;
}
