//! Erasing a customer.

use bson::{Document, doc};
use futures::TryStreamExt;
use serde_json::json;

use crate::support::{proxy::dies_after, *};

/// A shipped order with a limited SKU, an active cart and a waiting place. All their texts have the customer's id.
async fn trade_as(shop: &Shop, customer: &str) -> String {
    let new = json!({
        "customer_id": customer, "session_id": customer, "metadata": { "of": customer }, "ship_to": { "lines": [customer] },
        "items": [{ "sku": "MUG", "qty": 1, "details": { "for": customer } }],
    });
    let cart = async || text(&shop.call("POST /v1/carts", new.clone()).await.is(201)["id"]);
    let (order, active) = (cart().await, cart().await);
    shop.buy(&order).await;
    shop.cancel(&active, &shop.checkout(&active).await).await.ok();
    shop.admin().call(&format!("PATCH /v1/orders/{order}"), json!({ "note": customer })).await.ok();
    shop.call("POST /v1/waitlist", json!({ "sku": "POT", "qty": 1, "customer_id": customer, "session_id": customer }))
        .await
        .is(201);
    order
}

async fn has_trace(shop: &Shop, customer: &str) -> bool {
    let mut all = Vec::<Document>::new();
    for name in shop.db().await.list_collection_names().await.unwrap() {
        all.extend(shop.collection(&name).await.find(doc! {}).await.unwrap().try_collect::<Vec<_>>().await.unwrap());
    }
    format!("{all:?}").contains(customer)
}

async fn stocked() -> Shop {
    let shop = Shop::with(&[QUICK_SWEEPS, ("reconcile_after", "1s")]).await;
    shop.set("MUG", json!({ "on_hand": 99, "price": 1000, "max_per_customer": 5 })).await.is(201);
    shop.stock("POT", 0).await;
    shop
}

#[tokio::test]
async fn a_customer_is_erased_once_nothing_is_open_and_a_late_repeat_spares_what_came_after() {
    let shop = stocked().await;
    let (order, eraser) = (trade_as(&shop, "ann-erased").await, shop.admin().keyed());
    let erase = async || eraser.send("DELETE /v1/customers/ann-erased", "").await;
    erase().await.refused(409, "customer_active");
    assert_eq!(shop.counts("MUG").await, [97, 1, 1]);
    shop.act(&order, "shipments", json!({})).await.ok();
    assert_eq!(erase().await.ok(), json!({ "carts": 2, "orders": 1 }));
    assert!(!has_trace(&shop, "ann-erased").await && !shop.process.log().contains("ann-erased"));
    assert_eq!((shop.counts("MUG").await, &shop.look("POT").await["waiting"]), ([98, 0, 1], &json!(0)));
    assert_eq!(
        shop.act(&order, "returns", json!({ "items": first_line(1)["items"], "refund": true })).await.ok()["totals"]["refunded"],
        1000
    );

    let later = trade_as(&shop, "ann-erased").await;
    assert_eq!(erase().await.ok(), json!({ "carts": 2, "orders": 1 }));
    assert_eq!(shop.order(&later).await["customer_id"], "ann-erased");
}

#[tokio::test]
async fn an_erasure_that_has_begun_is_finished_wherever_the_instance_dies() {
    let shop = stocked().await;
    for writes in [1, 3, 5, 7] {
        let customer = fresh("erased");
        shop.act(&trade_as(&shop, &customer).await, "shipments", json!({})).await.ok();
        let line = format!("DELETE /v1/customers/{customer}");
        dies_after(&shop, writes, async |victim| victim.admin().send(&line, "").await).await;
        // The write that was struck may have been one of the instance's start-up.
        if shop.collection("erasures").await.count_documents(doc! {}).await.unwrap() <= writes as u64 / 2 {
            shop.admin().send(&line, "").await.ok();
        }
        until("the erasure", async || !has_trace(&shop, &customer).await).await;
    }
}

#[tokio::test]
async fn an_erasure_that_cannot_be_finished_holds_up_no_other() {
    let mut shop = stocked().await;
    for customer in ["damaged", "later-erased"] {
        shop.act(&trade_as(&shop, customer).await, "shipments", json!({})).await.ok();
    }
    let (carts, erasures) = (shop.collection("cart").await, shop.collection("erasures").await);
    carts
        .update_many(doc! { "customer_id": "damaged", "status": "active" }, doc! { "$set": { "items": 1 } })
        .await
        .unwrap();
    shop.audit_at_end = false;
    shop.admin().send("DELETE /v1/customers/damaged", "").await.refused(500, "internal");
    // What a crash would leave of a later erasure.
    let mut later = erasures.find_one(doc! { "customer": "damaged" }).await.unwrap().unwrap();
    let due_at = later.get_datetime("due_at").unwrap().saturating_add_millis(1);
    later.extend(doc! { "_id": "later", "customer": "later-erased", "due_at": due_at });
    erasures.insert_one(later).await.unwrap();
    until("the later erasure", async || !has_trace(&shop, "later-erased").await).await;
}
