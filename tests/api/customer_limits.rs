//! `max_per_customer`: across carts, instances, orders and changes of customer.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::{proxy::dies_after, *};

async fn limited(settings: &[(&str, &str)]) -> Shop {
    let shop = Shop::with(settings).await;
    shop.set("MUG", json!({ "on_hand": 50, "price": 1000, "max_per_customer": 2 })).await.is(201);
    shop
}

async fn ask(client: &Client, customer: &str, lines: &[(&str, i64)]) -> Reply {
    client.call("POST /v1/carts", json!({ "customer_id": customer, "items": items(lines)["items"] })).await
}

async fn mugs(client: &Client, customer: &str, qty: i64) -> String {
    text(&ask(client, customer, &[("MUG", qty)]).await.is(201)["id"])
}

#[track_caller]
fn why(reply: Reply) -> Value {
    reply.refused(409, "items_unavailable")["errors"][0]["code"].clone()
}

#[tokio::test]
async fn racing_carts_on_two_instances_get_the_limit_between_them() {
    let shop = limited(&[]).await;
    let instances = [&shop, &shop.twin(&[]).await];
    let replies = join_all((0..24).map(|number| ask(instances[number % 2], "ann", &[("MUG", 1)]))).await;
    let refused: Vec<_> = replies.into_iter().filter(|reply| reply.status != 201).map(why).collect();
    assert_eq!((refused, shop.counts("MUG").await), (vec![json!("over_customer_limit"); 22], [48, 2, 0]));
    mugs(&shop, "bob", 2).await;
    assert_eq!(why(shop.try_cart(&[("MUG", 1)]).await), "customer_required");
}

#[tokio::test]
async fn bought_units_count_until_they_are_cancelled_or_returned_restocked_or_not() {
    let shop = limited(&[]).await;
    let order = mugs(&shop, "ann", 2).await;
    shop.buy(&order).await;
    shop.act(&order, "shipments", first_line(1)).await.ok();
    for list in ["cancellations", "returns"] {
        assert_eq!(why(ask(&shop, "ann", &[("MUG", 1)]).await), "over_customer_limit");
        shop.act(&order, list, json!({ "items": first_line(1)["items"], "restock": list == "returns" })).await.ok();
        mugs(&shop, "ann", 1).await;
    }
    assert_eq!(why(ask(&shop, "ann", &[("MUG", 1)]).await), "over_customer_limit");
}

#[tokio::test]
async fn no_restore_merge_kit_or_change_of_customer_gets_round_it() {
    let shop = limited(&[]).await;
    shop.set("PAIR", json!({ "price": 5, "components": [{ "sku": "MUG", "qty": 2 }] })).await.is(201);
    let old = mugs(&shop, "ann", 2).await;
    shop.give_up(&old).await;
    let own = mugs(&shop, "ann", 1).await;
    assert_eq!(why(ask(&shop, "ann", &[("PAIR", 1)]).await), "over_customer_limit");
    assert_eq!(shop.on(&old, "POST /restore", json!({})).await.ok()["items"][0]["qty"], 1);
    shop.give_up(&old).await;

    let other = mugs(&shop, "bob", 2).await;
    assert_eq!(why(shop.on(&other, "PATCH", json!({ "customer_id": "ann" })).await), "over_customer_limit");
    assert_eq!(why(shop.on(&other, "PATCH", json!({ "customer_id": null })).await), "customer_required");
    shop.on(&other, "PATCH", json!({ "customer_id": "cay" })).await.ok();
    mugs(&shop, "bob", 2).await;

    assert_eq!(shop.on(&own, "POST /merge", json!({ "from": other })).await.ok()["items"][0]["qty"], 2);
    mugs(&shop, "cay", 2).await;
    assert_eq!(shop.counts("MUG").await, [44, 6, 0]);
}

#[tokio::test]
async fn a_cart_that_is_older_than_the_limit_meets_it_at_checkout() {
    let shop = Shop::open().await;
    shop.stock("MUG", 9).await;
    let (first, second) = (mugs(&shop, "ann", 2).await, mugs(&shop, "ann", 1).await);
    shop.set("MUG", json!({ "max_per_customer": 2 })).await.ok();
    shop.buy(&first).await;
    assert_eq!(why(shop.on(&second, "POST /checkout", json!({})).await), "over_customer_limit");
    shop.set("MUG", json!({ "max_per_customer": null })).await.ok();
    shop.buy(&second).await;
}

#[tokio::test]
async fn a_request_that_dies_uses_up_none_of_the_limit() {
    let shop = limited(&[QUICK_SWEEPS, ("reconcile_after", "200ms")]).await;
    for writes in 1.. {
        let customer = &format!("customer-{writes}");
        let send =
            async |instance: &Client| ask(&instance.header("idempotency-key", customer), customer, &[("MUG", 2)]).await;
        let has_died = dies_after(&shop, writes, send).await;
        send(&shop).await.is(201);
        assert_eq!(why(ask(&shop, customer, &[("MUG", 1)]).await), "over_customer_limit");
        if !has_died {
            return assert!(writes >= 3);
        }
    }
}
