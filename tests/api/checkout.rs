use futures::future::join_all;
use serde_json::{Value, json};

use crate::{expiry::run_out, support::*};

async fn reason(shop: &Shop, cart: &str, reference: &str) -> Value {
    let cart = shop.read(cart).await;
    let payment = cart["payments"].as_array().unwrap().iter().find(|payment| payment["ref"] == reference).unwrap();
    assert_eq!(payment["state"], "needs_refund");
    payment["reason"].clone()
}

#[tokio::test]
async fn a_pending_cart_is_frozen_and_one_payment_sells_once() {
    let shop = Shop::open().await;
    let twin = shop.twin(&[]).await;
    shop.stock("MUG", 10).await;
    shop.on(&shop.cart(&[]).await, "POST /checkout", json!({})).await.refused(409, "cart_empty");
    let cart = shop.cart(&[("MUG", 2)]).await;
    shop.on(&cart, "POST /checkout", json!({ "expected_total": 1 })).await.refused(409, "total_changed");
    let checkout = shop.checkout(&cart).await;
    for line in ["PATCH", "DELETE", "DELETE /items/1", "POST /checkout", "POST /refresh", "POST /restore"] {
        assert_eq!(shop.on(&cart, line, json!({})).await.refused(409, "cart_inactive")["cart_status"], "pending");
    }
    for reply in join_all([&shop, &twin].repeat(5).into_iter().map(|at| at.pay(&cart, &checkout, "p"))).await {
        assert_eq!(reply.ok()["status"], "complete");
    }
    let payment = json!({ "ref": "p", "checkout_id": checkout, "amount": 2000, "state": "accepted", "reason": null });
    assert_eq!((&shop.read(&cart).await["payments"], shop.counts("MUG").await), (&json!([payment]), [8, 0, 2]));
}

#[tokio::test]
async fn nothing_reopens_a_paid_cart() {
    let shop = Shop::open().await;
    shop.stock("MUG", 1).await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    let checkout = shop.checkout(&cart).await;
    shop.pay(&cart, &checkout, "p").await.ok();
    for tag in ["2", "\"2\""] {
        shop.header("if-match", tag).pay(&cart, &checkout, "p").await.ok();
    }
    shop.cancel(&cart, &checkout).await.refused(409, "cart_inactive");
    shop.on(&cart, "DELETE", json!({})).await.refused(409, "cart_inactive");
    assert_eq!((&shop.read(&cart).await["status"], shop.counts("MUG").await), (&json!("complete"), [0, 0, 1]));
}

#[tokio::test]
async fn a_cancel_keeps_the_holds_unless_told_and_an_old_one_changes_nothing() {
    let shop = Shop::open().await;
    shop.stock("MUG", 1).await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    let first = shop.checkout(&cart).await;
    let cancelled = shop.cancel(&cart, &first).await.ok();
    assert_eq!((&cancelled["status"], &cancelled["checkout"]), (&json!("active"), &Value::Null));
    assert_eq!(shop.cancel(&cart, &first).await.ok(), cancelled);
    let second = shop.checkout(&cart).await;
    shop.cancel(&cart, &first).await.refused(409, "stale_checkout");
    assert_eq!(shop.counts("MUG").await, [0, 1, 0]);
    for _ in 0..2 {
        let released = shop.on(&cart, "POST /checkout/cancel", json!({ "checkout_id": second, "release": true })).await;
        assert_eq!((&released.ok()["status"], shop.counts("MUG").await), (&json!("expired"), [1, 0, 0]));
    }
}

#[tokio::test]
async fn a_payment_for_a_cancelled_checkout_counts_if_the_goods_are_the_same() {
    let shop = Shop::open().await;
    shop.stock("MUG", 9).await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    let first = shop.checkout(&cart).await;
    shop.cancel(&cart, &first).await.ok();
    shop.add(&cart, "MUG", 1).await.ok();
    shop.pay(&cart, &first, "early").await.refused(409, "payment_unmatched");
    shop.on(&cart, "PUT /items/1", json!({ "qty": 1 })).await.ok();
    shop.pay(&cart, &first, "early").await.refused(409, "payment_unmatched");
    shop.checkout(&cart).await;
    assert_eq!(shop.pay(&cart, &first, "late").await.ok()["checkout"]["id"], first);
    assert_eq!((reason(&shop, &cart, "early").await, shop.counts("MUG").await), (json!("cart_changed"), [8, 0, 1]));
}

#[tokio::test]
async fn every_unmatched_payment_stays_in_sight_until_it_is_refunded() {
    let shop = Shop::open().await;
    shop.stock("MUG", 9).await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    let checkout = shop.checkout(&cart).await;
    let short = json!({ "checkout_id": checkout, "payment_ref": "a/1", "amount": 999 });
    shop.on(&cart, "POST /checkout/complete", short).await.refused(409, "payment_unmatched");
    shop.pay(&cart, "other", "b").await.refused(409, "payment_unmatched");
    shop.pay(&cart, &checkout, "good").await.ok();
    shop.pay(&cart, &checkout, "c").await.refused(409, "payment_unmatched");
    for (reference, why) in [("a/1", "wrong_amount"), ("b", "unknown_checkout"), ("c", "already_paid")] {
        assert_eq!(reason(&shop, &cart, reference).await, why);
        assert_eq!(shop.every("/v1/carts?needs_refund=true", 5).await.len(), 1);
        let refunded = format!("POST /payments/{}/refunded", encoded(reference));
        let marked = shop.admin().on(&cart, &refunded, json!({})).await.ok();
        assert_eq!(shop.admin().on(&cart, &refunded, json!({})).await.ok(), marked);
        shop.pay(&cart, &checkout, reference).await.refused(409, "payment_unmatched");
    }
    assert!(shop.every("/v1/carts?needs_refund=true", 5).await.is_empty());
    shop.admin().on(&cart, "POST /payments/good/refunded", json!({})).await.invalid("ref");
    shop.admin().on(&cart, "POST /payments/none/refunded", json!({})).await.refused(404, "not_found");
}

#[tokio::test]
async fn a_late_payment_takes_the_stock_again_or_asks_for_a_refund() {
    let shop = Shop::with(&[("payment_window", "300ms"), QUICK_SWEEPS]).await;
    shop.stock("JUG", 5).await;
    shop.stock("MUG", 1).await;
    let mut late = Vec::new();
    for basket in [items(&[("JUG", 1)]), items(&[("JUG", 1), ("MUG", 1)])] {
        let cart = shop.call("POST /v1/reservations/hold", basket).await.is(201);
        late.push((text(&cart["id"]), text(&cart["checkout"]["id"])));
    }
    shop.settles("JUG", [5, 0, 0]).await;
    shop.settles("MUG", [1, 0, 0]).await;
    shop.cart(&[("MUG", 1)]).await;
    assert_eq!(shop.pay(&late[0].0, &late[0].1, "p").await.ok()["status"], "complete");
    shop.pay(&late[1].0, &late[1].1, "p").await.refused(409, "payment_unmatched");
    assert_eq!(reason(&shop, &late[1].0, "p").await, "stock_gone");
    assert_eq!((shop.counts("JUG").await, shop.counts("MUG").await), ([4, 0, 1], [0, 1, 0]));
}

#[tokio::test]
async fn a_payment_that_beats_the_sweep_keeps_the_last_unit() {
    let shop = Shop::with(&[NO_SWEEPS]).await;
    shop.stock("MUG", 1).await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    let checkout = shop.checkout(&cart).await;
    run_out(&shop, &cart).await;
    shop.pay(&cart, &checkout, "p").await.ok();
    assert_eq!(shop.counts("MUG").await, [0, 0, 1]);
}

#[tokio::test]
async fn a_reservation_needs_items_but_no_prices() {
    let shop = Shop::open().await;
    shop.set("SEAT", json!({ "on_hand": 2 })).await.is(201);
    shop.call("POST /v1/reservations/hold", json!({})).await.refused(409, "cart_empty");
    let cart = shop.call("POST /v1/reservations/hold", items(&[("SEAT", 2)])).await.is(201);
    assert_eq!((&cart["status"], &cart["checkout"]["total"]), (&json!("pending"), &Value::Null));
    shop.pay(&text(&cart["id"]), &text(&cart["checkout"]["id"]), "p").await.ok();
    assert_eq!(shop.counts("SEAT").await, [0, 0, 2]);
}

#[tokio::test]
async fn marking_a_payment_refunded_does_not_keep_its_cart_alive() {
    let shop = Shop::open().await;
    shop.stock("MUG", 1).await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    shop.pay(&cart, "unknown", "stray").await.refused(409, "payment_unmatched");
    let before = shop.read(&cart).await;
    let after = shop.admin().send(&format!("POST /v1/carts/{cart}/payments/stray/refunded"), "").await.ok();
    assert_eq!((&after["payments"][0]["state"], &after["expires_at"]), (&json!("refunded"), &before["expires_at"]));
}
