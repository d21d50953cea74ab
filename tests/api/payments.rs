//! Purchases through stand-ins for Scanpay and Stripe.

use serde_json::{Value, json};

use crate::support::{
    providers::{Providers, STRIPE_SECRET, now, stripe_signature},
    proxy::{Fault, Proxy},
    *,
};

pub async fn open(more: &[(&str, &str)]) -> (Providers, Shop) {
    let providers = Providers::start();
    let shop = Shop::with(&[&providers.settings()[..], more].concat()).await;
    shop.stock("MUG", 100).await;
    (providers, shop)
}

pub fn through(provider: &str) -> Value {
    json!({ "provider": provider, "success_url": "https://shop.example/thanks" })
}

/// A cart of two mugs, pending with this provider.
pub async fn pending(shop: &Shop, provider: &str) -> Value {
    shop.on(&shop.cart(&[("MUG", 2)]).await, "POST /checkout", through(provider)).await.ok()
}

/// The cart's status, and each payment's state and reason.
pub async fn outcome(shop: &Client, cart: &Value) -> String {
    let cart = shop.get(&format!("/v1/carts/{}", text(&cart["id"]))).await.json();
    let payments = cart["payments"].as_array().into_iter().flatten();
    let words = payments.flat_map(|payment| [&payment["state"], &payment["reason"]]);
    [&cart["status"]].into_iter().chain(words).filter_map(Value::as_str).collect::<Vec<_>>().join(" ")
}

pub async fn comes_to(shop: &Client, cart: &Value, expected: &str) {
    until(expected, async || outcome(shop, cart).await == expected).await;
}

#[tokio::test]
async fn a_scanpay_ping_is_a_cue_to_pull_everything_and_each_transaction_counts_once() {
    let (providers, shop) = open(&[("scanpay_pull_every", "1h")]).await;
    let twin = shop.twin(&[]).await;
    let mut carts = Vec::new();
    for _ in 0..5 {
        carts.push(pending(&shop, "scanpay").await);
    }
    assert_eq!(providers.link(&carts[0])["items"][0]["total"], "20.00 USD");
    let totals = |authorized, refunded| json!({ "authorized": authorized, "refunded": refunded });
    for (cart, id, more) in [
        (0, 1, json!({ "rev": 2, "totals": totals("20 USD", "0 USD") })),
        (0, 1, json!({})),
        (1, 2, json!({ "error": "broken" })),
        (1, 3, json!({ "orderid": "another-systems-order" })),
        (1, 4, json!({ "type": "subscriber", "totals": null })),
        (2, 5, json!({ "totals": totals("19.99 USD", "0 USD") })),
        (3, 6, json!({ "totals": totals("20.00 DKK", "0 DKK") })),
        (4, 7, json!({})),
        (4, 8, json!({})),
        (4, 8, json!({ "rev": 2, "totals": totals("20.00 USD", "20.00 USD") })),
    ] {
        providers.transact(&carts[cart], id, more);
    }
    let forged = shop.key(None).header("x-signature", "AAAA");
    forged.send("POST /v1/payments/scanpay", r#"{"seq": 9, "shopid": 1234}"#).await.refused(401, "unauthorized");
    assert_eq!(outcome(&shop, &carts[0]).await, "pending");

    for reply in futures::future::join_all([providers.ping(&shop), providers.ping(&twin)]).await {
        reply.unwrap().ok();
    }
    comes_to(&shop, &carts[4], "complete accepted refunded already_paid").await;
    let expected =
        ["complete accepted", "pending", "pending needs_refund wrong_amount", "pending needs_refund wrong_currency"];
    for (cart, expected) in carts.iter().zip(expected) {
        assert_eq!(outcome(&shop, cart).await, expected);
    }
    shop.settles("MUG", [90, 6, 4]).await;
}

#[tokio::test]
async fn a_payment_whose_cart_is_gone_is_found_by_the_timer_and_shown_for_a_refund() {
    let settings = [("scanpay_pull_every", "100ms"), ("retention", "200ms"), QUICK_SWEEPS];
    let (providers, shop) = open(&settings).await;
    let carts = [pending(&shop, "scanpay").await, pending(&shop, "stripe").await];
    for cart in &carts {
        let release = json!({ "checkout_id": cart["checkout"]["id"], "release": true });
        shop.on(&text(&cart["id"]), "POST /checkout/cancel", release).await.ok();
        comes_to(&shop, cart, "").await;
    }
    providers.transact(&carts[0], 1, json!({}));
    providers.deliver(&shop, &providers.event(&carts[1], "completed", json!({}))).await.unwrap().ok();
    for cart in &carts {
        comes_to(&shop, cart, "expired needs_refund cart_gone").await;
    }
    let owed = shop.every("/v1/carts?needs_refund=true", 9).await;
    assert_eq!(owed.iter().map(|cart| cart["payments"][0]["amount"].clone()).collect::<Vec<_>>(), [2000, 2000]);
}

#[tokio::test]
async fn stripes_events_do_no_harm_in_any_order() {
    let (providers, shop) = open(&[]).await;
    let (paid, unpaid) = (("completed", json!({})), ("completed", json!({ "payment_status": "unpaid" })));
    let [expired, failed, cleared] =
        ["expired", "async_payment_failed", "async_payment_succeeded"].map(|kind| (kind, json!({})));
    for (events, expected) in [
        (vec![&paid, &paid, &expired], "complete accepted"),
        (vec![&expired, &expired], "active"),
        (vec![&expired, &paid], "complete accepted"),
        (vec![&unpaid], "pending"),
        (vec![&unpaid, &cleared, &unpaid], "complete accepted"),
        (vec![&cleared, &unpaid, &paid], "complete accepted"),
        (vec![&unpaid, &failed, &unpaid], "active"),
        (vec![&("completed", json!({ "amount_total": 1999 }))], "pending needs_refund wrong_amount"),
        (vec![&("completed", json!({ "currency": "eur" }))], "pending needs_refund wrong_currency"),
        (vec![&("completed", json!({ "client_reference_id": "another-systems-order" }))], "pending"),
    ] {
        let cart = pending(&shop, "stripe").await;
        for (kind, more) in &events {
            providers.deliver(&shop, &providers.event(&cart, kind, more.clone())).await.unwrap().ok();
        }
        assert_eq!(outcome(&shop, &cart).await, expected, "{events:?}");
    }
    assert_eq!(shop.counts("MUG").await, [80, 12, 8]);
}

#[tokio::test]
async fn a_session_ends_within_its_checkout_or_on_cancel_and_a_slow_payment_keeps_the_stock() {
    let (providers, shop) = open(&[("delayed_payment_window", "3d")]).await;
    let deadline = |cart: &Value| {
        let time = humantime::parse_rfc3339(&text(&cart["checkout"]["expires_at"])).unwrap();
        time.duration_since(std::time::UNIX_EPOCH).unwrap().as_secs()
    };
    let first = pending(&shop, "stripe").await;
    let id = text(&first["id"]);
    assert!(providers.link(&first)["expires_at"].as_u64().unwrap() <= deadline(&first));
    shop.cancel(&id, &text(&first["checkout"]["id"])).await.ok();
    assert_eq!(providers.link(&first)["status"], "expired");

    let second = shop.on(&id, "POST /checkout", through("stripe")).await.ok();
    providers.deliver(&shop, &providers.event(&first, "expired", json!({}))).await.unwrap().ok();
    let unpaid = providers.event(&second, "completed", json!({ "payment_status": "unpaid" }));
    providers.deliver(&shop, &unpaid).await.unwrap().ok();
    let cart = shop.read(&id).await;
    assert_eq!((&cart["status"], (deadline(&cart) + 3600 - now()) / 86_400), (&json!("pending"), 3));
}

#[tokio::test]
async fn late_news_takes_the_stock_again_and_a_late_payment_closes_the_newer_page() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    let slow = pending(&shop, "stripe").await;
    let run_out = bson::doc! { "$set": { "expires_at": bson::DateTime::now() } };
    shop.collection("cart").await.update_one(bson::doc! {}, run_out).await.unwrap();
    comes_to(&shop, &slow, "expired").await;
    providers
        .deliver(&shop, &providers.event(&slow, "completed", json!({ "payment_status": "unpaid" })))
        .await
        .unwrap()
        .ok();
    assert_eq!((outcome(&shop, &slow).await, shop.counts("MUG").await), ("pending".into(), [98, 2, 0]));

    let first = pending(&shop, "scanpay").await;
    shop.cancel(&text(&first["id"]), &text(&first["checkout"]["id"])).await.ok();
    let second = shop.on(&text(&first["id"]), "POST /checkout", through("stripe")).await.ok();
    providers.transact(&first, 1, json!({}));
    providers.ping(&shop).await.unwrap().ok();
    until("the page to close", async || providers.link(&second)["status"] == "expired").await;
}

#[tokio::test]
async fn only_a_recent_signature_as_stripes_own_library_makes_it_is_believed() {
    let (providers, shop) = open(&[]).await;
    let cart = pending(&shop, "stripe").await;
    let event = providers.event(&cart, "completed", json!({}));
    let send = async |signature: &str| {
        shop.key(None).header("stripe-signature", signature).send("POST /v1/payments/stripe", event.clone()).await
    };
    for (secret, age, body) in [("whsec_other", 0, &*event), (STRIPE_SECRET, 400, &event), (STRIPE_SECRET, 0, "{}")] {
        send(&stripe_signature(secret, now() - age, body)).await.refused(401, "unauthorized");
    }
    assert_eq!(outcome(&shop, &cart).await, "pending");
    let script = "import sys, stripe; print(stripe.WebhookSignature.generate_signature_header(*sys.argv[1:]))";
    let signed = python::with(python::STRIPE).args(["-c", script, &event, STRIPE_SECRET]).output().unwrap();
    send(str::from_utf8(&signed.stdout).unwrap().trim()).await.ok();
    assert_eq!(outcome(&shop, &cart).await, "complete accepted");
}

#[tokio::test]
async fn a_provider_that_is_down_refuses_or_is_not_set_up_leaves_the_cart_as_it_was() {
    let (providers, shop) = open(&[]).await;
    let cheap = json!({ "items": [{ "sku": "MUG", "qty": 1, "unit_price": 3 }] });
    let before = shop.call("POST /v1/carts", cheap).await.is(201);
    let id = text(&before["id"]);
    shop.on(&id, "POST /checkout", through("stripe")).await.invalid("That will not do.");
    shop.on(&id, "POST /checkout", json!({ "provider": "stripe" })).await.invalid("success_url");
    let plain = shop.twin(&[("scanpay_key", "")]).await;
    plain.on(&id, "POST /checkout", through("scanpay")).await.invalid("provider");
    providers.ping(&plain).await.unwrap().refused(404, "not_found");
    providers.state.lock().is_down = true;
    for provider in ["scanpay", "stripe"] {
        shop.on(&id, "POST /checkout", through(provider)).await.refused(503, "unavailable");
    }
    assert_eq!(shop.read(&id).await, before);
}

/// The whole purchase. `None` if the instance died on the way; it is then made again, under the same key.
async fn purchase(providers: &Providers, shop: &Client, cart: &str, provider: &str, number: i64) -> Option<()> {
    let line = format!("POST /v1/carts/{cart}/checkout");
    let keyed = shop.header("idempotency-key", "checkout");
    let pending = keyed.try_send(&line, through(provider).to_string()).await.ok()?.ok();
    if provider == "stripe" {
        return providers
            .deliver(shop, &providers.event(&pending, "completed", json!({})))
            .await
            .ok()
            .map(|reply| drop(reply.ok()));
    }
    providers.transact(&pending, number, json!({}));
    providers.ping(shop).await.ok()?.ok();
    Some(())
}

#[tokio::test]
async fn a_purchase_survives_a_kill_before_or_after_any_write_and_during_the_providers_answer() {
    let (providers, shop) = (Providers::start(), Shop::with(&[("reconcile_after", "200ms"), QUICK_SWEEPS]).await);
    shop.stock("MUG", 100).await;
    let (journal, mut number) = (shop.collection("providers").await, 0);
    for provider in ["scanpay", "stripe"] {
        // `None` is the provider's answer. The steps end with one that the purchase does not have.
        let steps = (0..).flat_map(|write| [(Some(write), false), (Some(write), true)]);
        for (write, lands) in [(None, false)].into_iter().chain(steps) {
            number += 1;
            let (proxy, cart) = (Proxy::start(), shop.cart(&[("MUG", 1)]).await);
            let mut victim =
                shop.twin(&[&providers.settings()[..], &[("mongo_uri", &proxy.uri()), NO_SWEEPS]].concat()).await;
            let links = providers.state.lock().links.len();
            providers.state.lock().hangs = write.is_none();
            write.into_iter().for_each(|write| proxy.arm(write, Fault::Stall));
            let is_struck = || proxy.has_struck() || (write.is_none() && providers.state.lock().links.len() > links);
            let is_synced = async || {
                let seq = providers.state.lock().changes.len() as i64;
                provider == "stripe"
                    || journal.find_one(bson::doc! { "_id": "scanpay:1234", "reached": seq }).await.unwrap().is_some()
            };
            tokio::select! {
                () = until("the step", async || is_struck()) => {}
                () = async {
                    purchase(&providers, &victim, &cart, provider, number).await.unwrap();
                    until("the pull", is_synced).await;
                } => {}
            }
            victim.process.kill();
            let was_struck = is_struck();
            providers.state.lock().hangs = false;
            if lands {
                proxy.release();
            }

            let heir = shop.twin(&providers.settings()).await;
            purchase(&providers, &heir, &cart, provider, number).await.unwrap();
            until("the pull", is_synced).await;
            comes_to(&shop, &json!({ "id": cart }), "complete accepted").await;
            shop.settles("MUG", [100 - number, 0, number]).await;
            if !was_struck {
                assert!(write >= Some(5), "{provider} took only {write:?} writes");
                break;
            }
        }
    }
}

#[tokio::test]
async fn a_callers_report_under_a_providers_reference_does_not_silence_the_provider() {
    let (providers, shop) = open(&[]).await;
    for (amount, really_paid, expected) in [
        (json!(1), 2000, "complete accepted"),
        (json!(null), 2000, "complete accepted"),
        (json!(null), 5, "complete accepted needs_refund already_paid"),
    ] {
        let cart = pending(&shop, "stripe").await;
        let event = providers.event(&cart, "completed", json!({ "amount_total": really_paid }));
        let reference = format!("stripe:{}", text(&event.parse::<Value>().unwrap()["data"]["object"]["id"]));
        let report = json!({ "checkout_id": cart["checkout"]["id"], "payment_ref": reference, "amount": amount });
        let status = shop.on(&text(&cart["id"]), "POST /checkout/complete", report).await.status;
        assert_eq!(status, if amount.is_null() { 200 } else { 409 });
        for _ in 0..2 {
            providers.deliver(&shop, &event).await.unwrap().ok();
            assert_eq!(outcome(&shop, &cart).await, expected);
        }
    }
}
