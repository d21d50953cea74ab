//! What is due on an order, and the journal that says why.

use serde_json::{Value, json};

use crate::{
    payments::open,
    refunds::{refunds_become, send, tell_of, through_scanpay, through_stripe},
    support::{
        browser::{ENTER, TAB},
        providers::{Trouble, now},
        *,
    },
};

/// An order's rows, such as `credit 1190/190`. They must add up to what it has due.
pub async fn rows(shop: &Client, order: &str) -> Vec<String> {
    let mut rows = shop.every("/v1/journal", 7).await;
    rows.retain(|row| row["order_id"] == order);
    let signed = |row: &Value| {
        row["amount"].as_i64().unwrap() * if row["kind"] == "sale" || row["kind"] == "refund" { 1 } else { -1 }
    };
    assert_eq!(shop.order(order).await["totals"]["due"], rows.iter().map(signed).sum::<i64>(), "{rows:?}");
    rows.iter()
        .map(|row| format!("{} {}/{}", text(&row["kind"]), row["amount"], row["tax"]).replace("/null", ""))
        .collect()
}

async fn found(shop: &Shop, query: &str) -> Value {
    each(&json!(shop.every(&format!("/v1/orders?{query}"), 1).await), "id")
}

#[tokio::test]
async fn an_invoice_is_credited_exchanged_and_paid_in_parts() {
    let shop = Shop::with(&[("tax_rates", "standard=19")]).await;
    shop.stock("MUG", 9).await;
    let held = shop
        .call("POST /v1/reservations/hold", json!({ "items": [{ "sku": "MUG", "qty": 3 }], "shipping_cost": 100 }))
        .await
        .is(201);
    let (order, later) = (text(&held["id"]), json!({ "checkout_id": held["checkout"]["id"], "pay_later": true }));
    shop.on(&order, "POST /checkout/complete", json!({ "checkout_id": "other", "pay_later": true }))
        .await
        .refused(409, "stale_checkout");
    shop.on(&order, "POST /checkout/complete", json!({ "checkout_id": "other" })).await.invalid("payment_ref");
    for _ in 0..2 {
        shop.on(&order, "POST /checkout/complete", later.clone()).await.ok();
    }
    assert_eq!(shop.act(&order, "refunds", first_line(1)).await.ok()["attention"], json!(["refunded_unshipped"]));
    assert_eq!(shop.act(&order, "shipments", json!({})).await.ok()["items"][0]["shipped"], 2);
    for (reference, amount) in [("card", 500), ("card", 500), ("bank", 1999)] {
        shop.act(&order, "payments", json!({ "ref": reference, "amount": amount })).await.ok();
    }
    shop.act(&order, "cancellations", json!({ "refund": true })).await.ok();
    shop.act(&order, "returns", first_line(1)).await.ok();
    assert_eq!(found(&shop, "attention=true").await, json!([order]));
    shop.act(&order, "items", json!({ "items": [{ "sku": "MUG", "qty": 1, "unit_price": 600 }] })).await.ok();
    assert_eq!(shop.act(&order, "refunds", first_line(2)).await.ok()["refunds"][1]["amount"], 1666);
    let expected = [
        "sale 3570/570",
        "sale 119/19",
        "credit 1190/190",
        "payment 500",
        "payment 1999",
        "credit 1190/190",
        "sale 714/114",
        "credit 1190/190",
        "refund 1666",
    ];
    assert_eq!((rows(&shop, &order).await, shop.shelf("MUG").await), (expected.map(String::from).into(), [7, 1, 8]));
    let [sales] = &shop.every("/v1/reports/sales?by=sku", 9).await[..] else { panic!() };
    let sums = ["orders", "units", "total", "tax", "credited", "credited_tax", "cancelled", "returned"]
        .map(|name| &sales[name]);
    assert_eq!(json!(sums), json!([1, 4, 3600, 684, 3000, 570, 1, 1]));
    let file = shop.admin().get("/v1/exports/journal.csv").await.text;
    assert!(file.lines().count() == 10 && file.contains(",1001,MUG,3,35.70,5.70,19,USD\r\n"), "{file}");
}

#[tokio::test]
async fn additions_and_sales_from_elsewhere_take_kits_from_locations_and_count_towards_limits() {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop.spread("JUG", &[("north", 4), ("window", 1)]).await;
    shop.set("JUG", json!({ "max_per_customer": 5, "location": "window", "safety": 1 })).await.ok();
    shop.set("PAIR", json!({ "price": 1800, "components": [{ "sku": "JUG", "qty": 2 }] })).await.is(201);
    let sale = json!({
        "items": [{ "sku": "PAIR", "qty": 1 }], "customer_id": "ann", "channel": "till", "external_id": "7", "location": "window",
        "shipped": true, "payment_ref": "cash",
    });
    let (admin, rival) = (shop.admin(), shop.twin(&[]).await);
    let other = rival.admin();
    let (first, second) =
        futures::join!(admin.call("POST /v1/orders", sale.clone()), other.call("POST /v1/orders", sale.clone()));
    let order = text(&first.json()["id"]);
    assert_eq!((first.status + second.status, &second.json()["id"]), (401, &json!(order)));
    until("the loser's holds", async || shop.at("JUG", "available").await == json!({ "north": 4, "window": -1 })).await;

    shop.act(&order, "items", items(&[("PAIR", 1)])).await.refused(409, "items_unavailable");
    let mut other = sale;
    (other["external_id"], other["location"], other["items"]) =
        ("8".into(), Value::Null, items(&[("JUG", 1)])["items"].take());
    let second = text(&admin.call("POST /v1/orders", other).await.is(201)["id"]);
    assert_eq!(drawn(&shop.act(&second, "items", items(&[("PAIR", 1)])).await.ok()), "JUG north 2");
    assert_eq!(
        shop.act(&second, "items", items(&[("JUG", 1)])).await.refused(409, "items_unavailable")["errors"][0]["code"],
        "over_customer_limit"
    );
    shop.act(&second, "cancellations", json!({})).await.ok();
    shop.act(&second, "items", items(&[("JUG", 1)])).await.ok();
    assert_eq!(found(&shop, "sku=JUG&channel=till").await, json!([second, order]));
    assert_eq!(
        (found(&shop, "external_id=7").await, found(&shop, "ready=true").await),
        (json!([order]), json!([second]))
    );
    admin.call(&format!("PATCH /v1/orders/{second}"), json!({ "on_hold": true })).await.ok();
    assert_eq!(found(&shop, "ready=true").await, json!([]));
    let refusal = shop.act(&second, "shipments", json!({})).await.refused(409, "exceeds_order");
    assert!(text(&refusal["detail"]).contains("on hold"), "{refusal}");
    admin.call("POST /v1/orders", items(&[("NONE", 1)])).await.refused(409, "items_unavailable");
}

#[tokio::test]
async fn an_order_that_is_cancelled_whole_gives_its_code_back_once() {
    let shop = Shop::open().await;
    shop.stock("MUG", 9).await;
    shop.promote(json!({ "coupon": { "code": "ONCE", "max_uses": 1 } })).await;
    let first = shop.cart(&[("MUG", 1)]).await;
    shop.enter(&first, "ONCE").await.ok();
    shop.buy(&first).await;
    shop.act(&first, "cancellations", json!({})).await.ok();
    let second = shop.cart(&[("MUG", 1)]).await;
    shop.enter(&second, "ONCE").await.ok();
    shop.buy(&second).await;
    shop.act(&first, "items", items(&[("MUG", 1)])).await.ok();
    shop.act(&first, "cancellations", json!({})).await.ok();
    shop.enter(&shop.cart(&[("MUG", 1)]).await, "ONCE").await.refused(409, "coupon_unavailable");
}

#[tokio::test]
async fn stripe_is_not_asked_for_more_than_it_took_and_a_failed_refund_is_owed_again() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    let (_, order) = through_stripe(&providers, &shop).await;
    shop.act(&order, "items", items(&[("MUG", 1)])).await.ok();
    shop.act(&order, "payments", json!({ "ref": "cash", "amount": 1000 })).await.ok();
    shop.act(&order, "refunds", json!({ "send": true })).await.refused(409, "exceeds_order");
    providers.state.lock().troubles.push_back(Trouble::Status(400));
    shop.act(
        &order,
        "cancellations",
        json!({ "items": first_line(1)["items"], "refund": true, "send": true, "fee": 100 }),
    )
    .await
    .ok();
    refunds_become(&shop, &order, &["900 failed"]).await;
    assert_eq!(shop.order(&order).await["attention"], json!(["refund_due"]));
    shop.act(&order, "refunds", send(900)).await.ok();
    refunds_become(&shop, &order, &["900 failed", "900 succeeded"]).await;
    assert_eq!(
        rows(&shop, &order).await[4..],
        ["credit 1000/0", "credit -100/0", "refund 900", "refund -900", "refund 900"]
    );
}

#[tokio::test]
async fn a_dispute_shows_even_if_its_last_event_is_lost() {
    let (providers, shop) = open(&[QUICK_SWEEPS, ("stripe_pull_every", "200ms")]).await;
    let (cart, order) = through_stripe(&providers, &shop).await;
    let intent = &providers.link(&cart)["payment_intent"];
    let dispute =
        |status| json!({ "id": "du_1", "amount": 2100, "payment_intent": intent, "status": status, "created": now() });
    tell_of(&providers, &shop, "charge.dispute.created", dispute("needs_response")).await;
    assert_eq!(shop.order(&order).await["attention"], json!(["disputed"]));
    providers.state.lock().disputes.push(dispute("lost"));
    refunds_become(&shop, &order, &["2000 succeeded"]).await;
    tell_of(&providers, &shop, "charge.dispute.updated", dispute("under_review")).await;
    let lost = shop.order(&order).await;
    assert_eq!((&lost["disputes"][0]["status"], &lost["attention"]), (&json!("lost"), &json!(["refunded_unshipped"])));
    assert_eq!(rows(&shop, &order).await[2..], ["credit 2000/0", "refund 2000"]);
}

#[tokio::test]
async fn a_dispute_of_a_damaged_order_hides_no_other() {
    let (providers, mut shop) = open(&[QUICK_SWEEPS, ("stripe_pull_every", "200ms")]).await;
    let mut sales = Vec::new();
    for _ in 0..3 {
        sales.push(through_stripe(&providers, &shop).await);
    }
    let damaged = bson::doc! { "_id": { "$ne": &sales[1].1 } };
    shop.collection("orders").await.update_many(damaged, bson::doc! { "$set": { "items": 1 } }).await.unwrap();
    shop.audit_at_end = false;
    let lost = |(cart, order): &(Value, String)| json!({ "id": order, "amount": 2000, "payment_intent": providers.link(cart)["payment_intent"], "status": "lost", "created": now() });
    let disputes = sales.iter().map(lost).collect();
    providers.state.lock().disputes = disputes;
    refunds_become(&shop, &sales[1].1, &["2000 succeeded"]).await;
}

#[tokio::test]
async fn scanpay_captures_a_fee_and_no_more_than_it_authorised() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    let (cancelled, grown) = (through_scanpay(&providers, &shop, 1).await, through_scanpay(&providers, &shop, 2).await);
    shop.act(&cancelled, "cancellations", json!({ "refund": true, "send": true, "fee": 150 })).await.ok();
    shop.act(&grown, "items", items(&[("MUG", 1)])).await.ok();
    shop.act(&grown, "shipments", json!({})).await.ok();
    until("the captures", async || shop.every("/v1/orders?awaits_provider=true", 9).await.is_empty()).await;
    assert_eq!([1, 2].map(|id| providers.state.lock().acts(id).join(", ")), ["capture 1.50 USD", "capture 20.00 USD"]);
    assert_eq!(shop.order(&grown).await["totals"]["due"], 1000);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn staff_see_what_is_due_and_return_and_refund_in_one_form() {
    let shop = Shop::with(&[("tax_rates", "standard=25"), ("prices_include_tax", "true")]).await;
    shop.stock("MUG", 9).await;
    let sale = json!({ "items": items(&[("MUG", 2)])["items"], "shipped": true, "customer_id": "ann", "ship_to": { "name": "<b>Ann</b>" } });
    let order = text(&shop.admin().call("POST /v1/orders", sale).await.is(201)["id"]);
    let browser = console::signed_in(&shop).await;
    browser.go(&format!("{}/console#/orders/{order}", shop.url)).await;
    console::check(&browser, "order-due", "The customer owes $20.00").await;
    browser.shows("<b>Ann</b>").await;
    browser.click("Record a payment…").await;
    browser.fill("Reference", &format!("bank-1{ENTER}")).await;
    browser.confirm("Has $20.00 come in?").await;
    browser.shows("Payment of $20.00").await;

    browser.click("Return…").await;
    browser.fill("MUG, of 2", "1").await;
    browser.choose("The money", "Is paid back by hand").await;
    browser.fill("A fee", &format!("2{ENTER}")).await;
    console::check(&browser, "order-return", "Refunds $8.00, of which $1.60 is tax.").await;
    browser.press(&format!("{TAB}{ENTER}")).await;
    browser.shows("a fee of $2.00 kept back").await;
    assert_eq!(rows(&shop, &order).await[2..], ["credit 1000/200", "credit -200/-40", "refund 800"]);

    browser.click("Erase the customer…").await;
    browser.click("Erase for good").await;
    browser.confirm("Erase ann?").await;
    browser.shows("erased from 1 cart and 1 order").await;
    browser.click("Add an item…").await;
    browser.fill("SKU", &format!("MUG{ENTER}{ENTER}")).await;
    browser.confirm("Add 1 × MUG?").await;
    browser.shows("The customer owes $10.00").await;
    browser.click("Hold or note…").await;
    browser.choose("Packing", "Is on hold").await;
    browser.click("Save order").await;
    browser.shows("It is on hold").await;
    assert_eq!(browser.errors().await, [json!(null); 0]);
}
