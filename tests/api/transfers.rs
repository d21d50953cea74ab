//! Transfers and expected deliveries: no unit is made or lost, whatever is repeated or dies.

use std::time::Duration;

use bson::doc;
use futures::future::join_all;
use serde_json::{Value, json};
use tokio::time::sleep;

use crate::support::{
    proxy::{Fault, Proxy, dies_after},
    *,
};

async fn on(shop: &Client, transfer: &Value, what: &str, body: Value) -> Reply {
    shop.admin().call(&format!("POST /v1/transfers/{}/{what}", text(&transfer["id"])), body).await
}

fn arrived(accepted: i64, rejected: i64) -> Value {
    json!({ "items": [{ "sku": "MUG", "accepted": accepted, "rejected": rejected }] })
}

#[tokio::test]
async fn units_on_the_road_are_on_sale_nowhere_and_what_is_left_goes_back() {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop.spread("MUG", &[("north", 10)]).await;
    shop.stock("JUG", 1).await;
    let refusal =
        shop.transfer(Some("north"), "south", &[("MUG", 8), ("JUG", 1)]).await.refused(409, "items_unavailable");
    assert_eq!((each(&refusal["errors"], "sku"), shop.counts("MUG").await), (json!(["JUG"]), [10, 0, 0]));
    shop.transfer(None, "south", &[("POT", 1)]).await.refused(409, "items_unavailable");
    shop.transfer(Some("north"), "north", &[("MUG", 1)]).await.invalid("to");
    shop.transfer(Some("nowhere"), "north", &[("MUG", 1)]).await.invalid("from");
    shop.transfer(None, "north", &[]).await.invalid("items");

    let transfer = shop.transfer(Some("north"), "south", &[("MUG", 5), ("MUG", 3)]).await.is(201);
    assert_eq!(
        (shop.at("MUG", "physical").await, shop.at("MUG", "incoming").await),
        (json!({ "north": 2 }), json!({ "south": 8 }))
    );
    let receipts = join_all([(); 3].map(|()| on(&shop, &transfer, "receipts", arrived(2, 1)))).await;
    assert_eq!(receipts.iter().filter(|reply| reply.json()["code"] == "exceeds_transfer").count(), 1);
    on(&shop, &transfer, "receipts", arrived(0, 0)).await.invalid("items");
    let cancelled = on(&shop, &transfer, "cancel", json!({})).await.ok();
    assert_eq!(cancelled["items"], json!([{ "sku": "MUG", "qty": 8, "accepted": 4, "rejected": 2 }]));
    on(&shop, &transfer, "receipts", json!({})).await.refused(409, "exceeds_transfer");
    assert_eq!(
        (shop.at("MUG", "available").await, shop.at("MUG", "incoming").await),
        (json!({ "north": 4, "south": 4 }), json!({}))
    );

    let delivery = shop.transfer(None, "main", &[("MUG", 6)]).await.is(201);
    assert_eq!(each(&json!(shop.every("/v1/transfers?status=open", 1).await), "id"), json!([delivery["id"]]));
    assert!(shop.admin().get("/metrics").await.text.contains("carted_transfers_open 1"));
    assert_eq!(on(&shop, &delivery, "receipts", json!({})).await.ok()["status"], "received");
    let history = shop.every("/v1/stock/MUG/movements", 2).await;
    assert_eq!(
        (history.iter().map(|one| one["delta"].as_i64().unwrap()).sum::<i64>(), shop.counts("MUG").await),
        (14, [14, 0, 0])
    );
}

#[tokio::test]
async fn a_transfer_and_a_shipment_from_elsewhere_take_effect_once_wherever_the_instance_dies() {
    let shop = Shop::with(&[QUICK_SWEEPS, ("reconcile_after", "200ms")]).await;
    shop.open_locations().await;
    for writes in 1.. {
        let sku = &format!("MUG-{writes}");
        shop.spread(sku, &[("north", 3)]).await;
        let order = shop.sell(&[(sku, 1)]).await;
        let send = async |instance: &Client| {
            instance.header("idempotency-key", sku).transfer(Some("north"), "south", &[(sku, 2)]).await
        };
        let has_died = dies_after(&shop, writes, send).await;
        on(&shop, &send(&shop).await.is(201), "receipts", json!({})).await.ok();
        let ship = async |instance: &Client| {
            instance.header("idempotency-key", "k").act(&order, "shipments", json!({ "location": "south" })).await
        };
        let has_died = dies_after(&shop, writes, ship).await || has_died;
        ship(&shop).await.ok();
        // A hold that the dead instance took waits for the reconciler.
        shop.settles(sku, [2, 0, 1]).await;
        assert_eq!(shop.at(sku, "physical").await, json!({ "north": 1, "south": 1 }), "{writes}");
        if !has_died {
            return assert!(writes > 4);
        }
    }
}

#[tokio::test]
async fn a_transfer_is_not_sent_after_its_caller_was_told_that_time_ran_out() {
    let (proxy, shop) = (Proxy::start(), Shop::with(&[QUICK_SWEEPS, ("reconcile_after", "2s")]).await);
    let slow = shop.twin(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    shop.open_locations().await;
    shop.stock("MUG", 2).await;
    // Each stall is within a command's time, and the two together are past a request's.
    let stall = Duration::from_millis(4200);
    proxy.stall_next_stock_read();
    let delay = async {
        until("the read", async || proxy.has_struck()).await;
        sleep(stall).await;
        proxy.arm_on("inventory", Fault::Stall);
        proxy.release();
        sleep(stall).await;
        proxy.release();
    };
    let (reply, ()) = tokio::join!(slow.transfer(Some("main"), "south", &[("MUG", 2)]), delay);
    assert_eq!(reply.status, 503);
    sleep(Duration::from_secs(1)).await;
    shop.settles("MUG", [2, 0, 0]).await;
    assert_eq!(json!(shop.every("/v1/transfers", 1).await), json!([]));
}

#[tokio::test]
async fn the_audit_notices_and_mends_a_wrong_incoming_and_an_unlisted_location() {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop.stock("MUG", 5).await;
    shop.transfer(Some("main"), "south", &[("MUG", 2)]).await.is(201);
    let (inventory, south) = (shop.collection("inventory").await, "\u{1}at/south\u{1}MUG");
    inventory.update_one(doc! { "_id": south }, doc! { "$inc": { "incoming": 1 } }).await.unwrap();
    inventory.update_one(doc! { "_id": "MUG" }, doc! { "$unset": { "elsewhere": 1 } }).await.unwrap();
    assert_eq!(
        shop.findings(),
        [format!("location_unlisted {south}"), format!("incoming_differs_from_transfers {south}")]
    );
    assert!(shop.run(&["audit", "--repair"]).status.success());
    assert_eq!(shop.at("MUG", "incoming").await, json!({ "south": 2 }));
}
