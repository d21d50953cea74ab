//! Orders when an instance dies at any write, or in the middle of an upgrade.

use bson::{Document, doc};
use futures::TryStreamExt;
use serde_json::json;

use crate::support::{
    proxy::{Fault, Proxy, dies_after},
    *,
};

#[tokio::test]
async fn a_sale_has_one_order_and_a_cancellation_restocks_once_wherever_the_instance_dies() {
    let shop = Shop::with(&[QUICK_SWEEPS, ("reconcile_after", "200ms")]).await;
    shop.stock("MUG", 100).await;
    for writes in 1.. {
        let cart = shop.cart(&[("MUG", 2)]).await;
        let checkout = shop.checkout(&cart).await;
        let has_died = dies_after(&shop, writes, async |victim| victim.pay(&cart, &checkout, "p").await).await;
        until("the order", async || shop.every("/v1/orders?status=open", 9).await.len() == 1).await;
        let cancel = async |instance: &Client| {
            instance.header("idempotency-key", "k").act(&cart, "cancellations", json!({})).await
        };
        let has_died = dies_after(&shop, writes, cancel).await || has_died;
        until("the sweep", async || shop.shelf("MUG").await == [100, 0, 100]).await;
        cancel(&shop).await.ok();
        assert_eq!((shop.shelf("MUG").await, shop.every("/v1/orders", 99).await.len()), ([100, 0, 100], writes));
        if !has_died {
            return assert!(writes > 3);
        }
    }
}

#[tokio::test]
async fn an_upgrade_that_is_killed_halfway_resumes_and_serves_meanwhile() {
    const CARTS: u64 = 2000;
    let mut shop = Shop::with(&[("track_shipments", "false")]).await;
    shop.stock("MUG", 10).await;
    shop.sell(&[("MUG", 1)]).await;
    shop.process.kill();
    // As format 1 would have left them: complete carts, with no orders and no record of an upgrade.
    let (carts, orders) = (shop.collection("cart").await, shop.collection("orders").await);
    let mut sold = carts.find_one_and_delete(doc! {}).await.unwrap().unwrap();
    sold.remove("order_made");
    let copy = |n: u64| {
        let (mut cart, at) = (sold.clone(), bson::DateTime::now().saturating_add_millis(n as i64 * 1000 - 9_000_000));
        cart.extend(doc! { "_id": format!("old-{n}"), "created_at": at, "last_modified": at });
        cart
    };
    carts.insert_many((0..CARTS).map(copy)).await.unwrap();
    shop.collection("inventory")
        .await
        .update_one(doc! {}, doc! { "$inc": { "sold": CARTS as i64 - 1, "movement.delta": CARTS as i64 - 1 } })
        .await
        .unwrap();
    orders.delete_many(doc! {}).await.unwrap();
    shop.collection("meta").await.delete_many(doc! { "_id": { "$regex": "^(upgrade/|order_numbers)" } }).await.unwrap();

    let (proxy, count) = (Proxy::start(), async || orders.count_documents(doc! {}).await.unwrap());
    let first = shop.twin(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    until("the first orders", async || count().await > 0).await;
    proxy.arm(1, Fault::Stall);
    until("a write", async || proxy.has_struck()).await;
    drop(first);
    assert!(count().await < CARTS - 1);

    shop.change_setting("track_shipments", "true").await;
    let second = shop.twin(&[]).await;
    let last = format!("old-{}", CARTS - 1);
    assert_eq!(second.act(&last, "returns", first_line(1)).await.ok()["status"], "shipped");
    until("the upgrade", async || carts.count_documents(doc! { "order_made": true }).await.unwrap() == CARTS).await;
    let made: Vec<Document> = orders
        .find(doc! { "_id": { "$ne": last } })
        .sort(doc! { "created_at": 1 })
        .await
        .unwrap()
        .try_collect()
        .await
        .unwrap();
    let numbers: Vec<_> = made.iter().map(|order| order.get_i64("number").unwrap()).collect();
    // The kill may split one batch, whose halves are then numbered apart.
    assert!(numbers.iter().step_by(200).is_sorted());
    assert_eq!(std::collections::BTreeSet::from_iter(numbers).len() as u64, CARTS - 1);
    assert_eq!(second.shelf("MUG").await, [10, 0, 10]);
}
