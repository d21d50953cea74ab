//! Money that moves after the payment, and payments whose webhook is lost, through the providers' stand-ins.

use bson::{DateTime, doc};
use serde_json::{Value, json};

use crate::{
    payments::{comes_to, open, outcome, pending},
    support::{
        providers::{Providers, Trouble},
        *,
    },
};

/// Two mugs, paid for at Stripe. Returns the cart as it was when pending, and the order's id.
pub async fn through_stripe(providers: &Providers, shop: &Shop) -> (Value, String) {
    let cart = pending(shop, "stripe").await;
    providers.pay_session(&cart);
    providers.deliver(shop, &providers.event(&cart, "completed", json!({}))).await.unwrap().ok();
    (cart.clone(), text(&cart["id"]))
}

pub async fn through_scanpay(providers: &Providers, shop: &Shop, transaction: i64) -> String {
    let cart = pending(shop, "scanpay").await;
    providers.transact(&cart, transaction, json!({}));
    providers.ping(shop).await.unwrap().ok();
    comes_to(shop, &cart, "complete accepted").await;
    text(&cart["id"])
}

/// Waits for the order's refunds to be these, each as its amount and its state.
pub async fn refunds_become(shop: &Client, order: &str, expected: &[&str]) {
    let shown = |refund: &Value| format!("{} {}", refund["amount"], text(&refund["state"]));
    until(&expected.join(", "), async || {
        shop.order(order).await["refunds"].as_array().unwrap().iter().map(shown).eq(expected.iter().copied())
    })
    .await;
}

pub async fn tell_of(providers: &Providers, shop: &Shop, kind: &str, object: Value) {
    providers.deliver(shop, &json!({ "type": kind, "data": { "object": object } }).to_string()).await.unwrap().ok();
}

pub fn send(amount: i64) -> Value {
    json!({ "amount": amount, "send": true })
}

#[tokio::test]
async fn stripe_pays_a_refund_once_whatever_befalls_the_call() {
    use Trouble::{AnswerLost, Status, StoredError};
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    for troubles in [&[][..], &[Status(429); 4], &[Status(500), AnswerLost], &[StoredError { is_done: true }]] {
        let (_, order) = through_stripe(&providers, &shop).await;
        providers.state.lock().troubles.extend(troubles);
        assert_eq!(shop.act(&order, "refunds", send(300)).await.ok()["refunds"][0]["state"], "pending");
        refunds_become(&shop, &order, &["300 succeeded"]).await;
        let made = std::mem::take(&mut providers.state.lock().refunds);
        assert_eq!(each(&json!(made), "amount"), json!([300]), "{troubles:?}");
        tell_of(&providers, &shop, "refund.created", made[0].clone()).await;
        refunds_become(&shop, &order, &["300 succeeded"]).await;
    }
}

#[tokio::test]
async fn an_instance_that_is_killed_while_money_moves_does_not_move_it_twice() {
    let (providers, mut shop) = open(&[QUICK_SWEEPS]).await;
    let (at_stripe, at_scanpay) =
        (through_stripe(&providers, &shop).await.1, through_scanpay(&providers, &shop, 1).await);
    providers.state.lock().hangs = true;
    shop.act(&at_stripe, "refunds", send(300)).await.ok();
    shop.act(&at_scanpay, "shipments", first_line(1)).await.ok();
    until("the refund", async || !providers.state.lock().refunds.is_empty()).await;
    until("the capture", async || !providers.state.lock().acts(1).is_empty()).await;
    assert!(shop.admin().get("/metrics").await.text.contains("carted_refunds_pending 1\n"));
    shop.process.kill();
    providers.state.lock().hangs = false;
    let (next, _rival) = (shop.twin(&[]).await, shop.twin(&[]).await);
    until("the follow-up", async || next.every("/v1/orders?awaits_provider=true", 9).await.is_empty()).await;
    refunds_become(&next, &at_stripe, &["300 succeeded"]).await;
    let state = providers.state.lock();
    assert_eq!((state.refunds.len(), state.acts(1)), (1, vec!["capture 10.00 USD".to_owned()]));
}

#[tokio::test]
async fn stripes_word_on_a_refund_is_taken_in_any_order_and_a_failed_one_is_refundable_again() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    let (cart, order) = through_stripe(&providers, &shop).await;
    // Format 1 kept no PaymentIntent.
    let journal = shop.collection("providers").await;
    journal.update_many(doc! {}, doc! { "$unset": { "counterpart": 1, "cart": 1 } }).await.unwrap();
    providers.state.lock().refund_status = Some("pending");
    shop.act(&order, "refunds", json!({ "send": true })).await.ok();
    until("the call", async || providers.state.lock().refunds.len() == 1).await;
    let as_made = providers.state.lock().refunds[0].clone();
    providers.state.lock().refunds[0]["status"] = json!("failed");
    refunds_become(&shop, &order, &["2000 failed"]).await;
    tell_of(&providers, &shop, "refund.created", as_made).await;
    providers.state.lock().refund_status = None;

    shop.act(&order, "refunds", first_line(1)).await.invalid("send");
    shop.act(&order, "refunds", json!({ "dry_run": true })).await.ok();
    shop.act(&order, "refunds", json!({ "items": first_line(1)["items"], "send": false })).await.ok();
    let intent = text(&providers.link(&cart)["payment_intent"]);
    let by_hand =
        |amount| providers.state.lock().new_refund(&format!("payment_intent={intent}&amount={amount}")).unwrap();
    let thin =
        json!({ "type": "v1.refund.created", "related_object": { "id": by_hand(1000)["id"], "url": "/elsewhere" } });
    providers.deliver(&shop, &thin.to_string()).await.unwrap().ok();
    by_hand(250);
    tell_of(&providers, &shop, "charge.refunded", json!({ "payment_intent": intent })).await;
    tell_of(&providers, &shop, "charge.refunded", json!({ "payment_intent": "pi_of_another_system" })).await;
    providers.state.lock().troubles.push_back(Trouble::Status(400));
    shop.act(&order, "refunds", send(50)).await.ok();
    refunds_become(&shop, &order, &["2000 failed", "1000 succeeded", "250 succeeded", "50 failed"]).await;
    assert_eq!(shop.order(&order).await["totals"]["refunded"], 1250);
}

#[tokio::test]
async fn stripe_is_asked_about_a_session_before_its_cart_is_let_go() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    let (paid, unpaid) = (pending(&shop, "stripe").await, pending(&shop, "stripe").await);
    providers.pay_session(&paid);
    providers.state.lock().is_down = true;
    let (carts, plain) = (shop.collection("cart").await, shop.cart(&[("MUG", 1)]).await);
    carts.update_many(doc! {}, doc! { "$set": { "expires_at": DateTime::now() } }).await.unwrap();
    until("the sweep", async || carts.find_one(doc! { "_id": &plain, "status": "expired" }).await.unwrap().is_some())
        .await;
    assert_eq!(shop.counts("MUG").await, [96, 4, 0]);
    providers.state.lock().is_down = false;
    shop.settles("MUG", [98, 0, 2]).await;
    assert_eq!(
        (outcome(&shop, &paid).await.as_str(), &providers.link(&unpaid)["status"]),
        ("complete accepted", &json!("expired"))
    );
}

#[tokio::test]
async fn a_thin_event_is_fetched_and_a_failed_expiry_is_repeated() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    let cart = pending(&shop, "stripe").await;
    providers.pay_session(&cart);
    let thin =
        json!({ "type": "v1.checkout.session.completed", "related_object": { "id": providers.link(&cart)["id"] } })
            .to_string();
    providers.state.lock().is_down = true;
    providers.deliver(&shop, &thin).await.unwrap().refused(503, "unavailable");
    providers.state.lock().is_down = false;
    providers.deliver(&shop, &thin).await.unwrap().ok();
    assert_eq!(outcome(&shop, &cart).await, "complete accepted");

    providers.state.lock().troubles.push_back(Trouble::Status(429));
    let cart = pending(&shop, "stripe").await;
    providers.state.lock().troubles.extend([Trouble::Status(500); 7]);
    let rev = shop.cancel(&text(&cart["id"]), &text(&cart["checkout"]["id"])).await.ok()["rev"].clone();
    let carts = shop.collection("cart").await;
    until("the expiry", async || {
        carts.find_one(doc! { "open_sessions": { "$exists": true } }).await.unwrap().is_none()
    })
    .await;
    assert_eq!(
        (&providers.link(&cart)["status"], &shop.read(&text(&cart["id"])).await["rev"]),
        (&json!("expired"), &rev)
    );
}

#[tokio::test]
async fn scanpay_captures_what_ships_and_voids_what_never_does() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    let acts_become = async |id, expected: &[&str]| {
        until(&expected.join(", "), async || providers.state.lock().acts(id) == expected).await
    };
    let order = through_scanpay(&providers, &shop, 1).await;
    providers.state.lock().troubles.extend([Trouble::Status(429), Trouble::AnswerLost]);
    shop.act(&order, "shipments", first_line(1)).await.ok();
    shop.act(&order, "refunds", send(300)).await.ok();
    shop.act(&order, "shipments", json!({})).await.ok();
    until("the captures", async || shop.order(&order).await["capture"]["captured"] == 1700).await;
    // A refund in the dashboard takes the next number, unknown to carted.
    let by_hand = |id, verb, body: Value| {
        providers.state.lock().new_act(&format!("POST /v1/transactions/{id}/{verb}"), &body.to_string()).unwrap()
    };
    by_hand(1, "refund", json!({ "total": "1.00 USD", "index": 2 }));
    shop.act(&order, "refunds", send(500)).await.ok();
    acts_become(1, &["capture 10.00 USD", "capture 7.00 USD", "refund 1.00 USD", "refund 5.00 USD"]).await;
    refunds_become(&shop, &order, &["300 succeeded", "500 succeeded", "100 succeeded"]).await;

    let order = through_scanpay(&providers, &shop, 2).await;
    shop.act(&order, "cancellations", json!({})).await.ok();
    acts_become(2, &["void 20.00 USD"]).await;
    refunds_become(&shop, &order, &["2000 succeeded"]).await;

    let order = through_scanpay(&providers, &shop, 3).await;
    providers.state.lock().troubles.extend([Trouble::Status(400); 3]);
    shop.act(&order, "shipments", json!({})).await.ok();
    until("the refusal", async || shop.order(&order).await["capture"]["failed"] == 2000).await;
    assert!(
        shop.every("/v1/orders?awaits_provider=true", 9).await.is_empty() && providers.state.lock().acts(3).is_empty()
    );
    assert_eq!(each(&json!(shop.every("/v1/orders?uncaptured=true", 9).await), "id"), json!([order]));
    assert!(shop.admin().get("/metrics").await.text.contains("carted_orders_uncaptured 1\n"));
}

#[tokio::test]
async fn a_shop_that_captures_by_hand_has_a_list_and_what_it_does_at_scanpay_shows_on_the_order() {
    let (providers, shop) = open(&[QUICK_SWEEPS, ("scanpay_capture_on_ship", "false")]).await;
    let (voided, kept) = (through_scanpay(&providers, &shop, 1).await, through_scanpay(&providers, &shop, 2).await);
    shop.act(&voided, "refunds", json!({ "send": false })).await.ok();
    shop.act(&kept, "shipments", json!({})).await.ok();
    providers.state.lock().new_act("POST /v1/transactions/1/void", r#"{"index": 0}"#).unwrap();
    providers.ping(&shop).await.unwrap().ok();
    refunds_become(&shop, &voided, &["2000 succeeded"]).await;
    // Nothing is captured, so a part of it cannot be refunded.
    shop.act(&kept, "refunds", send(500)).await.ok();
    refunds_become(&shop, &kept, &["500 failed"]).await;
    assert!(providers.state.lock().acts(2).is_empty());
    assert_eq!(each(&json!(shop.every("/v1/orders?uncaptured=true", 9).await), "id"), json!([kept]));
    providers.state.lock().new_act("POST /v1/transactions/2/capture", r#"{"total": "20.00 USD", "index": 0}"#).unwrap();
    providers.ping(&shop).await.unwrap().ok();
    until("the capture", async || shop.every("/v1/orders?uncaptured=true", 9).await.is_empty()).await;

    // An order from before shipments captured is captured whole by its next one, less what was taken by hand.
    let older = through_scanpay(&providers, &shop, 3).await;
    shop.act(&older, "shipments", first_line(1)).await.ok();
    providers.state.lock().new_act("POST /v1/transactions/3/capture", r#"{"total": "15.00 USD", "index": 0}"#).unwrap();
    let capturing = shop.twin(&[("scanpay_capture_on_ship", "true")]).await;
    capturing.act(&older, "shipments", json!({})).await.ok();
    until("the rest", async || providers.state.lock().acts(3) == ["capture 15.00 USD", "capture 5.00 USD"]).await;
}

#[tokio::test]
async fn a_payment_that_bought_nothing_is_given_back_when_asked_or_by_the_setting() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    let mut carts = Vec::new();
    for (id, provider) in (0..).zip(["stripe", "scanpay", "stripe", "scanpay"]) {
        let cart = pending(&shop, provider).await;
        if provider == "stripe" {
            providers.pay_session(&cart);
            providers
                .deliver(&shop, &providers.event(&cart, "completed", json!({ "amount_total": 1999 })))
                .await
                .unwrap()
                .ok();
        } else {
            providers.transact(&cart, id, json!({ "totals": { "authorized": "19.99 USD" } }));
            providers.ping(&shop).await.unwrap().ok();
        }
        comes_to(&shop, &cart, "pending needs_refund wrong_amount").await;
        carts.push(cart);
    }
    providers.state.lock().new_act("POST /v1/transactions/3/capture", r#"{"total": "19.99 USD", "index": 0}"#).unwrap();
    providers.state.lock().troubles.extend([Trouble::AnswerLost; 2]);
    for cart in &carts[..2] {
        let (id, admin) = (text(&cart["id"]), shop.admin());
        let line = format!("POST /payments/{}/refund", text(&shop.read(&id).await["payments"][0]["ref"]));
        admin.on(&id, &line, json!({})).await.ok();
        comes_to(&shop, cart, "pending refunded wrong_amount").await;
        admin.on(&id, &line, json!({})).await.ok();
    }
    assert_eq!(shop.every("/v1/carts?needs_refund=true", 9).await.len(), 2);
    let _unasked = shop.twin(&[("refund_unmatched", "true")]).await;
    until("the rest", async || shop.every("/v1/carts?needs_refund=true", 9).await.is_empty()).await;
    let state = providers.state.lock();
    assert_eq!(
        (state.refunds.len(), state.acts(1).join(", "), state.acts(3).join(", ")),
        (2, "void 19.99 USD".into(), "capture 19.99 USD, refund 19.99 USD".into())
    );
}
