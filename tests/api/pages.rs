//! Sealing, settling in pages and crediting, with pages of a few holds.

use bson::{Document, doc};
use futures::future::join_all;
use serde_json::json;

use crate::support::{
    proxy::{Fault, Proxy},
    *,
};

const TINY: (&str, &str) = ("page_size", "2");

async fn shelf(shop: &Shop) -> Document {
    shop.collection("inventory").await.find_one(doc! { "_id": "MUG" }).await.unwrap().unwrap()
}

async fn pages(shop: &Shop) -> u64 {
    shop.collection("pages").await.count_documents(doc! {}).await.unwrap()
}

/// Carts of two mugs each, with every seal finished before the next.
pub async fn fill(shop: &Shop, count: usize) -> Vec<String> {
    let (inventory, mut carts) = (shop.collection("inventory").await, Vec::new());
    for _ in 0..count {
        carts.push(shop.cart(&[("MUG", 2)]).await);
        until("the seal", async || inventory.find_one(doc! { "sealing": true }).await.unwrap().is_none()).await;
    }
    carts
}

#[tokio::test]
async fn holds_move_to_pages_and_are_settled_there() {
    let shop = Shop::with(&[TINY]).await;
    shop.stock("MUG", 20).await;
    let carts = fill(&shop, 7).await;
    assert_eq!((shelf(&shop).await.get_array("carted").unwrap().len(), pages(&shop).await), (1, 3));
    let mut holders: Vec<_> =
        shop.every("/v1/stock/MUG/holds", 3).await.iter().map(|hold| text(&hold["cart_id"])).collect();
    holders.sort_by_key(|holder| carts.iter().position(|cart| cart == holder));
    assert_eq!(holders, carts);

    shop.on(&carts[0], "PUT /items/1", json!({ "qty": 1 })).await.ok();
    assert_eq!(shop.counts("MUG").await, [7, 13, 0]);
    shop.buy(&carts[0]).await;
    shop.give_up(&carts[1]).await;
    assert_eq!((shop.counts("MUG").await, pages(&shop).await), ([9, 10, 1], 2));
    join_all(carts[2..].iter().map(|cart| shop.buy(cart))).await;
    assert_eq!((shop.counts("MUG").await, pages(&shop).await), ([9, 0, 11], 0));
    assert!(shelf(&shop).await.get_array("pages").unwrap().is_empty());
}

#[tokio::test]
async fn a_sale_finishes_the_seal_that_a_crash_interrupted() {
    let (proxy, shop) = (Proxy::start(), Shop::with(&[TINY]).await);
    shop.stock("MUG", 20).await;
    let carts = fill(&shop, 2).await;
    let mut doomed = shop.twin(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    proxy.arm(0, Fault::Stall);
    let client = doomed.client.clone();
    tokio::spawn(async move { client.try_send("POST /v1/carts", items(&[("MUG", 2)]).to_string()).await });
    until("the seal", async || proxy.has_struck()).await;
    doomed.process.kill();
    proxy.release();
    shop.settles("MUG", [14, 6, 0]).await;
    assert_eq!((shelf(&shop).await.get_bool("sealing").unwrap(), pages(&shop).await), (true, 0));
    assert_eq!(shop.every("/v1/stock/MUG/holds", 9).await.len(), 3);
    assert_eq!(shop.findings(), [""; 0]);
    shop.buy(&carts[0]).await;
    assert_eq!((shop.counts("MUG").await, pages(&shop).await), ([14, 4, 2], 1));
}

#[tokio::test]
async fn a_count_first_credits_the_sale_that_a_page_has_not_passed_on() {
    let (proxy, shop) = (Proxy::start(), Shop::with(&[TINY, NO_SWEEPS]).await);
    shop.stock("MUG", 20).await;
    let carts = fill(&shop, 3).await;
    let (checkout, flaky) = (shop.checkout(&carts[0]).await, shop.twin(&[("mongo_uri", &proxy.uri())]).await);
    // The commit and the page's cut go through; the credit fails.
    proxy.arm_on("inventory", Fault::ErrorBefore);
    flaky.pay(&carts[0], &checkout, "p").await.ok();
    assert_eq!(shop.counts("MUG").await, [14, 6, 0]);
    shop.set("MUG", json!({ "on_hand": 10, "expected_on_hand": 18 })).await.ok();
    assert_eq!(shop.counts("MUG").await, [6, 4, 2]);
}

#[tokio::test]
async fn a_page_that_is_copied_late_is_collected_as_garbage() {
    let shop = Shop::with(&[TINY, QUICK_SWEEPS]).await;
    shop.stock("MUG", 20).await;
    let (carts, stored) = (fill(&shop, 3).await, shop.collection("pages").await);
    let mut copy = stored.find_one(doc! {}).await.unwrap().unwrap();
    join_all(carts.iter().map(|cart| shop.buy(cart))).await;
    copy.insert("check_at", bson::DateTime::now());
    stored.insert_one(copy).await.unwrap();
    until("the collection", async || pages(&shop).await == 0).await;
    assert_eq!(shop.counts("MUG").await, [14, 0, 6]);
}

#[tokio::test]
async fn three_instances_seal_sell_and_expire_on_one_sku() {
    let shop = Shop::with(&[TINY, QUICK_SWEEPS, ("reconcile_after", "5s")]).await;
    let (second, hasty) = (shop.twin(&[]).await, shop.twin(&[("cart_ttl", "100ms")]).await);
    shop.stock("MUG", 1000).await;
    join_all((0..8).map(async |_| {
        for _ in 0..8 {
            hasty.cart(&[("MUG", 3)]).await;
            let cart = shop.cart(&[("MUG", 1)]).await;
            second.add(&cart, "MUG", 1).await.ok();
            second.buy(&cart).await;
        }
    }))
    .await;
    shop.settles("MUG", [872, 0, 128]).await;
}
