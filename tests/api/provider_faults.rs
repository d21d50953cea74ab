//! What a provider leaves in doubt, takes back, or never says.

use bson::{DateTime, doc};
use serde_json::{Value, json};

use crate::{
    operating::complaint,
    payments::{comes_to, open, outcome, pending},
    refunds::{refunds_become, send, tell_of, through_stripe},
    support::{
        providers::{Providers, Trouble, now},
        *,
    },
};

/// A refund that is made at Stripe, with no word to carted. `more` is the rest of its form.
fn refund_at_stripe(providers: &Providers, cart: &Value, more: &str) -> Value {
    let form = format!("payment_intent={}&{more}", text(&providers.link(cart)["payment_intent"]));
    providers.state.lock().new_refund(&form).unwrap()
}

fn set_status(providers: &Providers, index: usize, status: &str) -> Value {
    let refund = &mut providers.state.lock().refunds[index];
    refund["status"] = status.into();
    refund.clone()
}

async fn comes_into_doubt(shop: &Shop, order: &str, index: usize) {
    until("the doubt", async || shop.order(order).await["refunds"][index]["in_doubt"] == true).await;
}

#[tokio::test]
async fn a_refund_that_met_a_500_is_not_sent_again_and_waits_for_stripe_or_for_staff() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    let _rival = shop.twin(&[]).await;
    let (cart, order) = through_stripe(&providers, &shop).await;
    let cancel = async |id: &str| shop.act(&order, &format!("refunds/{id}/cancel"), json!({})).await;
    for index in 0..2 {
        providers.state.lock().troubles.push_back(Trouble::StoredError { is_done: false });
        shop.act(&order, "refunds", send(300)).await.ok();
        comes_into_doubt(&shop, &order, index).await;
    }
    assert_eq!(providers.state.lock().refunds, [json!(null); 0]);

    // Stripe carries the first out after all, and its webhook is lost.
    refund_at_stripe(&providers, &cart, "amount=300&metadata[carted_refund]=1");
    cancel("1").await.invalid("in_doubt");
    cancel("3").await.refused(404, "not_found");
    for _ in 0..2 {
        assert_eq!(each(&cancel("2").await.ok()["refunds"], "state"), json!(["succeeded", "failed"]));
    }
    // So it does with the second, against its word.
    let late = refund_at_stripe(&providers, &cart, "amount=300&metadata[carted_refund]=2");
    tell_of(&providers, &shop, "refund.created", late).await;
    refunds_become(&shop, &order, &["300 succeeded", "300 failed", "300 succeeded"]).await;
    assert_eq!(providers.state.lock().refunds.len(), 2);
}

#[tokio::test]
async fn a_refund_whose_key_stripe_may_have_forgotten_is_not_sent() {
    let (providers, mut shop) = open(&[QUICK_SWEEPS]).await;
    let (_, order) = through_stripe(&providers, &shop).await;
    providers.state.lock().is_restricted = true;
    shop.act(&order, "refunds", send(300)).await.ok();
    shop.stop().await;
    let a_day_ago = DateTime::from_millis((now() as i64 - 24 * 3600) * 1000);
    shop.collection("orders")
        .await
        .update_one(doc! {}, doc! { "$set": { "refunds.0.sending.since": a_day_ago } })
        .await
        .unwrap();
    providers.state.lock().is_restricted = false;
    comes_into_doubt(&shop.twin(&[]).await, &order, 0).await;
    assert!(providers.state.lock().refunds.is_empty());
}

#[tokio::test]
async fn a_dashboard_refund_counts_whole_once_the_one_that_was_waiting_has_been_refused() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    let (cart, order) = through_stripe(&providers, &shop).await;
    providers.state.lock().is_restricted = true;
    shop.act(&order, "refunds", send(1500)).await.ok();
    tell_of(&providers, &shop, "refund.created", refund_at_stripe(&providers, &cart, "amount=1200")).await;
    assert_eq!(shop.order(&order).await["totals"]["refunded"], 1500);
    providers.state.lock().is_restricted = false;
    refunds_become(&shop, &order, &["1500 failed", "1200 succeeded"]).await;
}

#[tokio::test]
async fn refunds_whose_webhooks_never_come_are_found_and_old_news_changes_nothing() {
    let (providers, shop) = open(&[QUICK_SWEEPS, ("stripe_pull_every", "200ms")]).await;
    let (cart, order) = through_stripe(&providers, &shop).await;
    let mut stale = refund_at_stripe(&providers, &cart, "amount=500");
    refunds_become(&shop, &order, &["500 succeeded"]).await;
    stale["status"] = "pending".into();
    tell_of(&providers, &shop, "refund.created", stale).await;
    assert_eq!(shop.order(&order).await["refunds"][0]["state"], "succeeded");
    for (status, state) in [("requires_action", "500 pending"), ("failed", "500 failed")] {
        set_status(&providers, 0, status);
        refunds_become(&shop, &order, &[state]).await;
    }
}

#[tokio::test]
async fn a_payment_whose_refund_fails_is_owed_again_even_if_its_cart_has_been_purged() {
    let (providers, shop) = open(&[QUICK_SWEEPS, ("refund_unmatched", "true"), ("retention", "1ms")]).await;
    let cart = pending(&shop, "stripe").await;
    providers.change_session(&cart, json!({ "status": "complete", "payment_status": "paid", "amount_total": 1999 }));
    providers.deliver(&shop, &providers.event(&cart, "completed", json!({}))).await.unwrap().ok();
    comes_to(&shop, &cart, "pending refunded wrong_amount").await;
    let succeeded = providers.state.lock().refunds[0].clone();
    tell_of(&providers, &shop, "refund.failed", set_status(&providers, 0, "failed")).await;
    tell_of(&providers, &shop, "refund.updated", succeeded).await;
    assert_eq!(outcome(&shop, &cart).await, "pending needs_refund wrong_amount");

    let (id, reference) = (text(&cart["id"]), format!("stripe:{}", text(&providers.link(&cart)["id"])));
    shop.admin().on(&id, &format!("POST /payments/{reference}/refund"), json!({})).await.ok();
    comes_to(&shop, &cart, "pending refunded wrong_amount").await;
    shop.on(&id, "POST /checkout/cancel", json!({ "checkout_id": cart["checkout"]["id"], "release": true })).await.ok();
    until("the purge", async || shop.on(&id, "GET", json!({})).await.status == 404).await;
    tell_of(&providers, &shop, "refund.failed", set_status(&providers, 1, "failed")).await;
    assert_eq!(outcome(&shop, &cart).await, "expired needs_refund cart_gone");
    assert_eq!(providers.state.lock().refunds.len(), 2);
}

#[tokio::test]
async fn a_lost_reply_makes_no_second_session_and_only_the_checkouts_own_can_end_it() {
    let (providers, shop) = open(&[]).await;
    providers.state.lock().troubles.extend([Trouble::AnswerLost; 2]);
    let cart = pending(&shop, "stripe").await;
    assert_eq!(providers.state.lock().links.len(), 1);
    assert_eq!(providers.link(&cart)["amount_total"], 2000);
    let stray = json!({ "id": "cs_test_stray", "status": "expired", "payment_status": "unpaid" });
    providers.deliver(&shop, &providers.event(&cart, "expired", stray)).await.unwrap().ok();
    assert_eq!(outcome(&shop, &cart).await, "pending");
}

#[tokio::test]
async fn recover_finds_what_began_long_before_the_backup_and_ended_after_it() {
    let (providers, mut shop) = open(&[]).await;
    let long_ago = now() - 9 * 24 * 3600;
    let debits = [pending(&shop, "stripe").await, pending(&shop, "stripe").await];
    for cart in &debits {
        providers.change_session(cart, json!({ "status": "complete", "created": long_ago }));
        providers
            .deliver(&shop, &providers.event(cart, "completed", json!({ "payment_status": "unpaid" })))
            .await
            .unwrap()
            .ok();
    }
    let (still_open, (_, order)) = (pending(&shop, "stripe").await, through_stripe(&providers, &shop).await);
    shop.act(&order, "refunds", send(300)).await.ok();
    refunds_become(&shop, &order, &["300 succeeded"]).await;
    shop.stop().await;

    providers.pay_session(&debits[0]);
    providers.change_session(&debits[1], json!({ "has_failed": true }));
    set_status(&providers, 0, "failed");
    providers.state.lock().refunds[0]["created"] = long_ago.into();
    let since = DateTime::now().try_to_rfc3339_string().unwrap();
    shop.says(&["recover", "--since", &since, "--last-order-number", "2000"], 0);
    let restored = shop.twin(&[]).await;
    for (cart, expected) in [(&debits[0], "complete accepted"), (&debits[1], "active"), (&still_open, "pending")] {
        assert_eq!(outcome(&restored, cart).await, expected);
    }
    assert_eq!(restored.order(&order).await["refunds"][0]["state"], "failed");
}

#[tokio::test]
async fn a_report_of_the_shops_cannot_have_a_provider_give_a_payment_back() {
    let (providers, shop) = open(&[]).await;
    let (cart, _) = through_stripe(&providers, &shop).await;
    let reference = format!("stripe:{}", text(&providers.link(&cart)["id"]));
    shop.pay("never-was", "any", &reference).await.refused(409, "payment_unmatched");
    shop.admin().on("never-was", &format!("POST /payments/{reference}/refund"), json!({})).await.invalid("No provider");
}

#[tokio::test]
async fn the_upgrade_confirms_format_1s_payments_lists_uncaptured_orders_and_keeps_browsers_tokens() {
    let settings = [("scanpay_capture_on_ship", "false"), ("public_key", "page")];
    let (providers, mut shop) = open(&settings).await;
    let made = shop.key(Some("page")).try_cart(&[("MUG", 1)]).await.is(201);
    let (id, browser) =
        (text(&made["id"]), |shop: &Shop| shop.key(Some("page")).header("cart-token", &text(&made["token"])));
    shop.buy(&id).await;
    let shipped = crate::refunds::through_scanpay(&providers, &shop, 1).await;
    shop.act(&shipped, "shipments", json!({})).await.ok();
    shop.pay("purged", "any", "scanpay:7").await.refused(409, "payment_unmatched");
    let (orders, meta) = (shop.collection("orders").await, shop.collection("meta").await);
    let newer = doc! { "token_hash": 1, "is_uncaptured": 1, "entries": 1, "payments": 1 };
    orders.update_many(doc! {}, doc! { "$unset": newer }).await.unwrap();
    shop.collection("journal").await.delete_many(doc! {}).await.unwrap();
    browser(&shop).order(&id).await;
    shop.stop().await;
    meta.update_one(
        doc! { "_id": "format" },
        doc! { "$set": { "version": 2_i64 }, "$unset": { "since_3": 1, "first": 1 } },
    )
    .await
    .unwrap();
    meta.delete_many(doc! { "_id": { "$regex": "^upgrade/" } }).await.unwrap();
    assert_eq!(shop.findings(), [""; 0]);

    let mut upgraded = shop.twin(&[]).await;
    upgraded.process.logs(UPGRADED).await;
    assert_eq!(each(&json!(upgraded.every("/v1/orders?uncaptured=true", 9).await), "id"), json!([shipped]));
    upgraded.admin().on("purged", "POST /payments/scanpay:7/refund", json!({})).await.ok();
    assert!(orders.find_one(doc! { "_id": &id }).await.unwrap().unwrap().contains_key("token_hash"));
    browser(&upgraded).order(&id).await;
}

#[test]
fn a_shop_with_scanpay_and_no_shipments_must_say_who_captures() {
    let untracked = [("scanpay_key", "1:secret"), ("track_shipments", "false"), ("admin_key", "")];
    assert!(complaint(&untracked, "").contains("`scanpay_autocapture`"));
    for choice in ["scanpay_autocapture = true", "scanpay_capture_on_ship = false"] {
        assert!(complaint(&untracked, choice).contains("no keys"), "{choice} should have got as far as the keys");
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn staff_can_give_up_a_refund_that_is_in_doubt() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    let (_, order) = through_stripe(&providers, &shop).await;
    providers.state.lock().troubles.push_back(Trouble::StoredError { is_done: false });
    shop.act(&order, "refunds", send(300)).await.ok();
    comes_into_doubt(&shop, &order, 0).await;
    let browser = console::signed_in(&shop).await;
    browser.go(&format!("{}/console#/orders/{order}", shop.url)).await;
    console::check(&browser, "refund-in-doubt", "Stripe has not said whether it will pay").await;
    browser.click("Give the refund up").await;
    browser.confirm("Has Stripe said").await;
    browser.shows("The refund is given up").await;
    refunds_become(&shop, &order, &["300 failed"]).await;
}
