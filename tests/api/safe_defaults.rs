//! With default settings, nothing is charged wrongly, lost, or shown to the wrong person.

use serde_json::json;

use crate::{payments::outcome, support::*};

#[tokio::test]
async fn a_checkout_does_not_begin_while_its_tax_is_for_another_cart() {
    let shop = Shop::open().await;
    shop.stock("MUG", 99).await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    let set_tax = async || shop.on(&cart, "PATCH", json!({ "tax": 250 })).await.ok();
    let is_refused = async || shop.on(&cart, "POST /checkout", json!({})).await.refused(409, "tax_stale");
    set_tax().await;
    shop.add(&cart, "MUG", 19).await.ok();
    is_refused().await;
    set_tax().await;
    shop.on(&cart, "PATCH", json!({ "shipping_cost": 500 })).await.ok();
    is_refused().await;
    set_tax().await;
    // Nobody has read the cart since, so it is the checkout that meets the new price.
    shop.promote(json!({})).await;
    is_refused().await;
    set_tax().await;
    shop.buy(&cart).await;
    assert_eq!(shop.counts("MUG").await, [79, 0, 20]);
}

#[tokio::test]
async fn a_checkout_does_not_begin_with_only_some_prices_but_a_reservation_does() {
    let shop = Shop::open().await;
    shop.stock("MUG", 9).await;
    shop.set("GIFT", json!({ "on_hand": 9 })).await.is(201);
    let lines = [("MUG", 2), ("GIFT", 1)];
    let refusal = shop.on(&shop.cart(&lines).await, "POST /checkout", json!({})).await;
    assert!(text(&refusal.refused(409, "unpriced_items")["detail"]).contains("GIFT"));
    shop.call("POST /v1/reservations/hold", items(&lines)).await.is(201);
    shop.sell(&lines[1..]).await;
}

#[tokio::test]
async fn null_never_means_all() {
    let shop = Shop::open().await;
    shop.stock("MUG", 9).await;
    let order = shop.sell(&[("MUG", 2)]).await;
    for (list, field) in [
        ("shipments", "items"),
        ("cancellations", "items"),
        ("refunds", "items"),
        ("refunds", "amount"),
        ("refunds", "shipping"),
    ] {
        shop.act(&order, list, json!({ field: null })).await.invalid(field);
    }
    let transfer = text(&shop.transfer(None, "main", &[("MUG", 1)]).await.is(201)["id"]);
    shop.admin()
        .call(&format!("POST /v1/transfers/{transfer}/receipts"), json!({ "items": null }))
        .await
        .invalid("items");
    assert_eq!((shop.order(&order).await["rev"].as_i64(), shop.shelf("MUG").await), (Some(1), [7, 2, 9]));
}

#[tokio::test]
async fn a_payment_is_stored_whatever_its_headers_say() {
    let shop = Shop::open().await;
    shop.stock("MUG", 9).await;
    let (cart, keyed) = (shop.cart(&[("MUG", 1)]).await, shop.keyed());
    let checkout = keyed.checkout(&cart).await;
    for _ in 0..2 {
        keyed.header("if-match", "\"1\"").pay(&cart, &checkout, "first").await.ok();
        keyed.pay(&cart, &checkout, "second").await.refused(409, "payment_unmatched");
    }
    assert_eq!(outcome(&shop, &json!({ "id": cart })).await, "complete accepted needs_refund already_paid");
}

#[tokio::test]
async fn after_its_cart_is_purged_a_payment_is_its_orders_or_is_listed_and_the_token_opens_the_order() {
    let shop = Shop::with(&[QUICK_SWEEPS, ("retention", "1ms"), ("public_key", "page")]).await;
    shop.stock("MUG", 9).await;
    let made = shop.key(Some("page")).try_cart(&[("MUG", 2)]).await.is(201);
    let (cart, token) = (text(&made["id"]), text(&made["token"]));
    shop.promote(json!({})).await;
    let checkout = shop.checkout(&cart).await;
    let paid = shop.pay(&cart, &checkout, "first").await.ok();
    until("the purge", async || shop.on(&cart, "GET", json!({})).await.status == 404).await;
    for _ in 0..2 {
        let again = shop.pay(&cart, &checkout, "first").await.ok();
        assert!(["status", "items", "totals", "payments"].iter().all(|field| again[field] == paid[field]), "{again}");
        shop.pay(&cart, &checkout, "second").await.refused(409, "payment_unmatched");
        assert_eq!(outcome(&shop, &made).await, "expired needs_refund cart_gone");
    }
    for (token, status) in [(token.as_str(), 200), ("another", 404)] {
        shop.key(Some("page")).header("cart-token", token).get(&format!("/v1/orders/{cart}")).await.is(status);
    }
}

#[tokio::test]
async fn a_late_payment_buys_nothing_when_shipping_and_tax_have_traded_places() {
    let shop = Shop::open().await;
    shop.stock("MUG", 9).await;
    let cart = shop.cart(&[("MUG", 2)]).await;
    shop.on(&cart, "PATCH", json!({ "shipping_cost": 500, "tax": 100 })).await.ok();
    let checkout = shop.checkout(&cart).await;
    shop.cancel(&cart, &checkout).await.ok();
    shop.on(&cart, "PATCH", json!({ "shipping_cost": 100, "tax": 500 })).await.ok();
    shop.pay(&cart, &checkout, "late").await.refused(409, "payment_unmatched");
    assert_eq!(outcome(&shop, &json!({ "id": cart })).await, "active needs_refund cart_changed");
}

#[tokio::test]
async fn a_browser_is_not_shown_whose_its_cart_is_or_what_is_archived() {
    let shop = Shop::with(&[("public_key", "page")]).await;
    shop.stock("MUG", 9).await;
    let made = shop.key(Some("page")).try_cart(&[("MUG", 1)]).await.is(201);
    let (cart, browser) = (text(&made["id"]), shop.key(Some("page")).header("cart-token", &text(&made["token"])));
    shop.on(&cart, "PATCH", json!({ "session_id": "bob-1", "customer_id": "bob-2", "customer_group_ids": ["bob-3"] }))
        .await
        .ok();
    let shown = browser.add(&cart, "MUG", 1).await.ok();
    assert_eq!(
        json!([shown["session_id"], shown["customer_id"], shown["customer_group_ids"]]),
        json!([null, null, []])
    );
    shop.buy(&cart).await;
    assert!(!browser.order(&cart).await.to_string().contains("bob-"));

    shop.set("MUG", json!({ "archived": true })).await.ok();
    browser.header("if-none-match", "*").get("/v1/stock/MUG").await.refused(404, "not_found");
    assert_eq!(browser.get("/v1/stock?sku=MUG").await.ok()["items"], json!([]));
}

#[tokio::test]
async fn shoppers_behind_a_local_proxy_each_have_their_own_rate() {
    let shop = Shop::with(&[("public_key", "page"), ("public_rate", "1")]).await;
    for (address, status) in [("203.0.113.1", 201), ("203.0.113.2", 201), ("203.0.113.1", 429)] {
        shop.key(Some("page")).header("x-forwarded-for", address).try_cart(&[]).await.is(status);
    }
}

#[tokio::test]
async fn a_coupons_code_stays_out_of_the_log_whether_or_not_its_request_has_a_route() {
    let shop = Shop::with(&[("log_level", "debug")]).await;
    let (cart, promotion) = (shop.cart(&[]).await, json!({ "coupon": { "code": "GIFT-7Q2X" } }));
    shop.promote(promotion).await;
    shop.enter(&cart, "GIFT-7Q2X").await.ok();
    for (line, status) in
        [("DELETE /coupons/GIFT-7Q2X", 200), ("POST /coupons/GIFT-7Q2X", 405), ("DELETE /coupons/GIFT-7Q2X/", 404)]
    {
        shop.on(&cart, line, json!({})).await.is(status);
    }
    let log = shop.process.log().to_uppercase();
    assert!(log.matches("/COUPONS/").count() == 3 && !log.contains("7Q2X"), "{log}");
}
