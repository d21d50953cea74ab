//! Promotions: managing them, and what they do to prices.

use std::time::{Duration, SystemTime};

use serde_json::{Value, json};

use crate::support::*;

fn from_now(millis: u64) -> String {
    humantime::format_rfc3339_millis(SystemTime::now() + Duration::from_millis(millis)).to_string()
}

#[tokio::test]
async fn a_promotion_is_created_once_changed_listed_and_archived() {
    let shop = Shop::open().await;
    let (admin, keyed) = (shop.admin(), shop.admin().keyed());
    let mut fields = json!({
        "name": "Winter", "qualifiers": [{ "type": "any" }, { "type": "items_total", "min": 5000, "skus": ["A"] }],
        "offer": { "type": "percent_off_items", "percent": 12.5 }, "exclusive": true, "combines": true,
        "custom_attrs": { "$a.b": 1 },
        "coupon": { "code": "Straße", "max_uses": 100, "max_uses_per_customer": null },
        "starts_at": "2030-01-01T00:00:00.000Z", "ends_at": null,
    });
    let made = keyed.call("POST /v1/promotions", fields.clone()).await;
    assert_eq!(keyed.call("POST /v1/promotions", fields.clone()).await.is(201), made.is(201));
    let (path, id) = (made.header("location"), made.json()["id"].clone());
    (fields["id"], fields["rev"], fields["archived"]) = (id.clone(), json!(1), json!(false));
    assert_eq!(admin.get(path).await.ok(), fields);

    let patch = async |client: &Client, fields| client.call(&format!("PATCH {path}"), fields).await;
    patch(&keyed, json!({ "name": "Other" })).await.refused(422, "idempotency_mismatch");
    patch(&admin.header("if-match", "\"2\""), json!({})).await.refused(412, "precondition_failed");
    patch(&admin, json!({ "ends_at": "2029-01-01T00:00:00+00:00" })).await.invalid("`ends_at` must be after");
    assert_eq!(patch(&admin, json!({ "name": "Winter" })).await.ok()["rev"], 1);
    assert_eq!(patch(&admin, json!({ "starts_at": null })).await.ok()["rev"], 2);
    assert_eq!(each(&admin.get("/v1/promotions?code=STRASSE").await.ok()["items"], "id"), json!([id]));

    assert_eq!(admin.send(&format!("DELETE {path}"), "").await.ok()["archived"], true);
    shop.promote(json!({ "coupon": { "code": "strasse" } })).await;
    shop.promote(json!({})).await;
    patch(&admin, json!({ "archived": false })).await.invalid("in use");
    assert_eq!(shop.every("/v1/promotions", 1).await.len(), 2);
    assert_eq!(shop.every("/v1/promotions?archived=true", 1).await, [admin.get(path).await.ok()]);
    until("the feed", async || {
        each(&admin.get("/v1/changes?type=promotion").await.ok()["changes"], "rev") == json!([3, 1, 1])
    })
    .await;
}

#[tokio::test]
async fn a_promotion_that_makes_no_sense_is_refused_with_the_reason() {
    let shop = Shop::open().await;
    let create = async |field: &str, value: Value| {
        let mut fields = json!({ "name": "Sale", "offer": { "type": "free_shipping" } });
        fields[field] = value;
        shop.admin().call("POST /v1/promotions", fields).await
    };
    for (field, value, reason) in [
        ("offer", json!({ "type": "percent_off_items", "percent": 120 }), "offer.percent"),
        ("offer", json!({ "type": "percent_off_items", "percent": 0 }), "offer.percent"),
        ("offer", json!({ "type": "percent_off_items", "percent": 0.125 }), "two decimals"),
        ("offer", json!({ "type": "percent_off_item", "amount": 5 }), "needs `percent`"),
        ("offer", json!({ "type": "amount_off_items", "amount": -5 }), "offer.amount"),
        ("offer", json!({ "type": "amount_off_items", "amount": 5, "skus": [] }), "skus"),
        ("offer", json!({ "type": "two_for_one" }), "`type` must be"),
        ("qualifiers", json!([{ "type": "item_count" }]), "needs `min`"),
        ("qualifiers", json!([{ "type": "any", "max": 1 }]), "max"),
        ("coupon", json!({ "code": "  " }), "coupon.code"),
        ("coupon", json!({ "code": "A", "max_uses": 0 }), "coupon.max_uses"),
        ("ends_at", json!("tomorrow"), "ends_at"),
    ] {
        create(field, value).await.invalid(reason);
    }
    let racers = ["one", " ONE", "One ", "onE"].map(|code| create("coupon", json!({ "code": code })));
    let mut statuses: Vec<_> = futures::future::join_all(racers).await.iter().map(|reply| reply.status).collect();
    statuses.sort_unstable();
    assert_eq!((statuses, shop.every("/v1/promotions", 9).await.len()), (vec![201, 400, 400, 400], 1));
}

#[tokio::test]
async fn a_described_cart_is_priced_as_carteds_own_is_and_gift_cards_are_left_out() {
    let shop = Shop::open().await;
    let lines = json!([{ "sku": "A", "qty": 2, "unit_price": 1500 }, { "sku": "GIFT", "type": "gift_card", "qty": 1, "unit_price": 9000 }]);
    for sku in ["A", "GIFT"] {
        shop.stock(sku, 9).await;
    }
    let cart = text(&shop.call("POST /v1/carts", json!({ "items": lines })).await.is(201)["id"]);
    shop.on(&cart, "PATCH", json!({ "shipping_cost": 500, "customer_group_ids": ["vip"], "tax": 7 })).await.ok();
    let best = async |coupons: Value| {
        let cart = json!({ "cart_total": 12_500, "shipping_cost": 500, "line_items": lines, "customer_group_ids": ["vip"], "applied_coupons": coupons });
        shop.call("POST /v1/promotions/auto-apply", cart).await
    };
    let amount = |amount: i64| json!({ "type": "amount_off_items", "amount": amount });
    for (promotion, discount) in [
        (json!({ "qualifiers": [{ "type": "cart_total", "min": 3501 }] }), 0),
        (json!({ "qualifiers": [{ "type": "item_count", "min": 3 }] }), 0),
        (json!({ "starts_at": from_now(3_600_000) }), 0),
        (json!({ "qualifiers": [{ "type": "cart_total", "min": 3500 }, { "type": "item_count", "min": 2 }] }), 300),
        (json!({ "offer": { "type": "free_shipping" } }), 500),
        (json!({ "qualifiers": [{ "type": "customer_group", "ids": ["staff"] }], "offer": amount(900) }), 500),
        (
            json!({ "qualifiers": [{ "type": "customer_group", "ids": ["vip"] }], "offer": amount(9999), "exclusive": true }),
            3000,
        ),
    ] {
        shop.promote(promotion).await;
        let (described, own) = (best(json!([])).await, shop.read(&cart).await);
        assert_eq!(described.is(if discount == 0 { 204 } else { 200 })["id"], own["promotions"][0]["id"]);
        assert_eq!(described.json()["discount"].as_i64().unwrap_or(0), discount);
        assert_eq!((&own["totals"]["total"], &own["items"][1]["total"]), (&json!(12_507 - discount), &json!(9000)));
    }
    assert_eq!(best(json!(["THE-PLATFORMS-OWN"])).await.ok()["discount"], 500);
    shop.promote(json!({ "coupon": { "code": "ALONE" }, "exclusive": true })).await;
    assert_eq!(best(json!(["alone"])).await.ok()["discount"], 3000);
    shop.promote(json!({ "coupon": { "code": "BETTER" }, "offer": amount(9999), "exclusive": true })).await;
    best(json!(["better"])).await.is(204);
    let abroad = shop.call("POST /v1/carts", json!({ "currency": "EUR", "items": lines })).await.is(201);
    assert_eq!(abroad["totals"]["discount"], 0);
}

#[tokio::test]
async fn an_active_cart_follows_the_promotions_on_every_instance_and_a_checkout_freezes_its_price() {
    let shop = Shop::open().await;
    let twin = shop.twin(&[]).await;
    shop.stock("MUG", 9).await;
    let (paying, browsing) = (shop.cart(&[("MUG", 1)]).await, shop.cart(&[("MUG", 1)]).await);
    let before = shop.read(&browsing).await;
    let sale = shop.promote(json!({})).await;
    assert_eq!(each(&json!(shop.every("/v1/carts", 9).await), "totals")[0]["total"], 900);
    let after = shop.header("if-none-match", "\"1\"").read(&browsing).await;
    assert_eq!((&after["rev"], &after["expires_at"]), (&json!(2), &before["expires_at"]));
    until("the twin", async || {
        twin.try_cart(&[]).await.status == 201 && twin.read(&browsing).await["totals"]["total"] == 900
    })
    .await;

    let checkout = twin.checkout(&paying).await;
    shop.admin().send(&format!("DELETE {sale}"), "").await.ok();
    shop.on(&browsing, "POST /checkout", json!({ "expected_total": 900 })).await.refused(409, "total_changed");
    let payment = json!({ "checkout_id": checkout, "payment_ref": "p", "amount": 900 });
    let sold = shop.on(&paying, "POST /checkout/complete", payment).await.ok();
    assert_eq!((&sold["items"][0]["discount"], &sold["promotions"][0]["discount"]), (&json!(100), &json!(100)));

    shop.promote(json!({ "starts_at": from_now(500), "ends_at": from_now(5000) })).await;
    until("the start", async || shop.read(&browsing).await["totals"]["total"] == 900).await;
    let late = shop.cart(&[("MUG", 1)]).await;
    shop.checkout(&late).await;
    until("the end", async || shop.read(&browsing).await["totals"]["total"] == 1000).await;
    assert_eq!(shop.read(&late).await["totals"]["total"], 900);
}

#[tokio::test]
async fn promotions_that_combine_are_priced_alike_for_a_described_cart_and_refunded_exactly() {
    let shop = Shop::open().await;
    shop.set("JUG", json!({ "on_hand": 9, "price": 2001 })).await.is(201);
    shop.stock("MUG", 9).await;
    for offer in [json!({ "buy": 1 }), json!({ "buy": 1, "get": 1, "amount": 5 }), json!({ "buy": 0, "get": 1 })] {
        let mut fields = json!({ "name": "Sale", "offer": offer });
        fields["offer"]["type"] = json!("buy_x_get_y");
        shop.admin().call("POST /v1/promotions", fields).await.invalid("offer");
    }
    let pairs = shop.promote(json!({ "offer": { "type": "buy_x_get_y", "buy": 1, "get": 1 }, "combines": true })).await;
    shop.promote(json!({ "combines": true })).await;
    shop.promote(json!({ "offer": { "type": "amount_off_items", "amount": 1200 } })).await;
    assert_eq!(shop.admin().get(&pairs).await.ok()["offer"]["percent"], 100);
    assert_eq!(each(&shop.try_cart(&[("JUG", 1)]).await.is(201)["promotions"], "discount"), json!([1200]));

    let cart = shop.try_cart(&[("MUG", 2), ("JUG", 1)]).await.is(201);
    assert_eq!(
        [each(&cart["promotions"], "discount"), each(&cart["items"], "total")],
        [json!([1000, 300]), json!([1500, 1201])]
    );
    let lines = json!([{ "sku": "JUG", "qty": 1, "unit_price": 2001 }, { "sku": "MUG", "qty": 2, "unit_price": 1000 }]);
    let best =
        shop.call("POST /v1/promotions/auto-apply", json!({ "cart_total": 4001, "line_items": lines })).await.ok();
    assert_eq!((&best["discount"], &best["promotions"]), (&json!(1300), &cart["promotions"]));

    let order = text(&cart["id"]);
    shop.buy(&order).await;
    shop.act(&order, "refunds", first_line(1)).await.ok();
    assert_eq!(each(&shop.act(&order, "refunds", json!({})).await.ok()["refunds"], "amount"), json!([750, 1951]));
}

#[test]
fn the_client_reads_past_an_offer_from_a_later_release() {
    let answer =
        r#"{"id": "p", "name": "Sale", "custom_attrs": {}, "offer": {"type": "lottery", "odds": 9}, "discount": 5}"#;
    let best: carted::contract::BestPromotion = serde_json::from_str(answer).unwrap();
    assert_eq!((best.offer, best.discount), (carted::contract::Offer::Other, 5));
}

#[tokio::test]
async fn auto_apply_counts_a_code_that_is_given_twice_once() {
    let shop = Shop::open().await;
    shop.promote(json!({ "offer": { "type": "percent_off_items", "percent": 15 }, "exclusive": true })).await;
    shop.promote(json!({ "coupon": { "code": "X" } })).await;
    let lines = [json!({ "sku": "MUG", "qty": 1, "unit_price": 1000 })];
    let cart = json!({ "cart_total": 1000, "line_items": lines, "applied_coupons": ["X", "x"] });
    assert_eq!(shop.call("POST /v1/promotions/auto-apply", cart).await.ok()["discount"], 150);
}
