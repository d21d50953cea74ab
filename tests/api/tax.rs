//! Tax by line, from rates, from a tax service or from one sum.

use serde_json::{Value, json};

use crate::support::*;

async fn stocked(settings: &[(&str, &str)]) -> Shop {
    let shop = Shop::with(settings).await;
    for (sku, more) in
        [("LAMP", json!({})), ("BOOK", json!({ "tax_class": "reduced" })), ("CARD", json!({ "type": "gift_card" }))]
    {
        shop.set(sku, json!({ "on_hand": 20, "price": 10_000 })).await.is(201);
        shop.set(sku, more).await.ok();
    }
    shop
}

fn taxes(cart: &Value) -> Value {
    json!([each(&cart["items"], "tax"), cart["totals"]["shipping_tax"], cart["totals"]["total"]])
}

#[tokio::test]
async fn the_way_that_was_set_last_applies_and_only_amounts_go_stale() {
    let shop = stocked(&[("tax_rates", "standard=19, reduced=7")]).await;
    let cart = shop.cart(&[("LAMP", 1), ("BOOK", 1), ("CARD", 1)]).await;
    let patch = async |fields: Value| shop.on(&cart, "PATCH", fields).await;
    let by_line = json!([{ "id": "2", "tax": 5 }]);
    for (fields, expected) in [
        (json!({ "shipping_cost": 500 }), json!([[1900, 700, 0], 95, 33_195])),
        (json!({ "tax_included": true }), json!([[1597, 654, 0], 80, 30_500])),
        (json!({ "tax": 41, "tax_included": false }), json!([[20, 20, 0], 1, 30_541])),
        (json!({ "line_taxes": by_line, "shipping_tax": 2 }), json!([[0, 5, 0], 2, 30_507])),
        (json!({ "shipping_cost": 600, "shipping_tax": 3 }), json!([[0, 5, 0], 3, 30_608])),
    ] {
        let patched = patch(fields.clone()).await.ok();
        assert_eq!((taxes(&patched), &patched["tax_stale"]), (expected, &json!(false)), "{fields}");
    }
    let same = shop.on(&cart, "PUT /items", items(&[("LAMP", 1), ("BOOK", 1), ("CARD", 1)])).await.ok();
    assert_eq!((&same["totals"]["tax"], &same["tax_stale"]), (&json!(8), &json!(false)));
    shop.add(&cart, "BOOK", 1).await.ok();
    assert_eq!(patch(json!({ "shipping_tax": 4 })).await.ok()["tax_stale"], true);
    shop.on(&cart, "POST /checkout", json!({})).await.refused(409, "tax_stale");

    assert_eq!(patch(json!({ "tax_rates": { "standard": 10, "shipping": 0 } })).await.ok()["tax_stale"], true);
    shop.on(&cart, "POST /checkout", json!({})).await.refused(409, "tax_stale");
    assert_eq!(taxes(&shop.on(&cart, "DELETE /items/2", json!({})).await.ok()), json!([[1000, 0], 0, 21_600]));
    for (fields, named) in [
        (json!({ "shipping_tax": 1 }), "line_taxes"),
        (json!({ "tax": 1, "tax_rates": {} }), "only one"),
        (json!({ "line_taxes": by_line }), "no such line"),
        (json!({ "line_taxes": [{ "id": "3", "tax": 1 }] }), "gift card"),
        (json!({ "tax": 20_000, "tax_included": true }), "tax_included"),
        (json!({ "tax_rates": { "standard": 7.00001 } }), "four decimals"),
    ] {
        patch(fields).await.invalid(named);
    }
    shop.checkout(&cart).await;
    shop.call(
        "POST /v1/reservations/hold",
        json!({ "items": items(&[("BOOK", 1)])["items"], "tax_rates": { "$a.b": 1 } }),
    )
    .await
    .refused(409, "tax_stale");
    assert_eq!(shop.counts("BOOK").await, [20, 0, 0]);
}

#[tokio::test]
async fn a_browser_buys_gift_cards_at_their_price_and_cannot_raise_a_line_whose_tax_the_shop_has_set() {
    let shop = stocked(&[("public_key", "page"), ("tax_rates", "standard=25,reduced=0")]).await;
    shop.promote(json!({})).await;
    until("the promotion", async || shop.try_cart(&[("BOOK", 1)]).await.is(201)["totals"]["total"] == 9000).await;
    let made = shop.key(Some("page")).try_cart(&[("CARD", 1)]).await.is(201);
    let (cart, browser) = (text(&made["id"]), shop.key(Some("page")).header("cart-token", &text(&made["token"])));
    shop.on(&cart, "POST /items", json!({ "items": [{ "sku": "LAMP", "qty": 1, "tax_class": "reduced" }] })).await.ok();
    shop.on(&cart, "PATCH", json!({ "ship_to": { "name": "Ada" } })).await.ok();
    let raised = browser.on(&cart, "PUT /items/1", json!({ "qty": 2 })).await.ok();
    assert_eq!((taxes(&raised), &raised["ship_to"]), (json!([[0, 0], 0, 29_000]), &Value::Null));
    browser.on(&cart, "PUT /items/2", json!({ "qty": 2 })).await.refused(403, "forbidden");
    browser
        .on(&cart, "POST /items", json!({ "items": [{ "sku": "LAMP", "qty": 1, "tax_class": "reduced" }] }))
        .await
        .refused(403, "forbidden");
    assert_eq!(shop.on(&cart, "PATCH", json!({ "apply_promotions": false })).await.ok()["totals"]["total"], 30_000);
}

#[tokio::test]
async fn a_free_unit_shares_its_discount_with_its_own_group_alone() {
    let shop = Shop::open().await;
    shop.promote(json!({ "offer": { "type": "buy_x_get_y", "buy": 1, "get": 1 } })).await;
    for (sku, price) in [("A", 3000), ("B", 1000), ("C", 400), ("D", 100)] {
        shop.set(sku, json!({ "on_hand": 99, "price": price })).await.is(201);
    }
    // The groups are A and A, A and B, and C and C. D is in none.
    let cart = shop.cart(&[("D", 1), ("C", 2), ("B", 1), ("A", 3)]).await;
    assert_eq!(each(&shop.read(&cart).await["items"], "discount"), json!([0, 400, 250, 3750]));
}

#[tokio::test]
async fn an_amount_of_tax_counts_only_for_the_cart_and_the_shipping_that_it_was_given_for() {
    let shop = stocked(&[]).await;
    let (source, cart) = (shop.cart(&[("BOOK", 1)]).await, shop.cart(&[]).await);
    let by_line = json!({ "line_taxes": [{ "id": "1", "tax": 100 }] });
    shop.on(&source, "PATCH", by_line.clone()).await.ok();
    shop.on(&cart, "POST /merge", json!({ "from": source })).await.ok();
    let patch = async |fields| {
        let cart = shop.on(&cart, "PATCH", fields).await.ok();
        json!([cart["totals"]["tax"], cart["tax_stale"]])
    };
    assert_eq!(patch(json!({ "shipping_cost": 500, "shipping_tax": 125 })).await, json!([125, false]));
    assert_eq!(patch(by_line.clone()).await, json!([225, false]));
    patch(json!({ "shipping_cost": 2000 })).await;
    assert_eq!(patch(by_line).await, json!([225, true]));
    shop.on(&cart, "POST /checkout", json!({})).await.refused(409, "tax_stale");
    assert_eq!(patch(json!({ "shipping_tax": 500 })).await, json!([600, false]));
}
