//! The change feed. Every trade has a follower too, so the crash and failover tests are also tests of the feed.

use bson::doc;
use serde_json::json;

use crate::support::{mirror::Mirror, process::OwnMongod, *};

async fn count(shop: &Shop, collection: &str) -> u64 {
    shop.collection(collection).await.count_documents(doc! {}).await.unwrap()
}

#[tokio::test]
async fn objects_first_appear_in_the_order_they_were_made_whichever_instance_made_them() {
    let shop = Shop::open().await;
    let (twin, mut made) = (shop.twin(&[]).await, Vec::new());
    for (number, instance) in (0..12).rev().zip([&shop, &twin].repeat(6)) {
        let sku = format!("SKU-{number}");
        instance.stock(&sku, 5).await;
        made.extend([format!("stock {sku}"), format!("cart {}", instance.cart(&[(&sku, 1)]).await)]);
    }
    assert_eq!(Mirror::of(&twin).await.order, made);
}

#[tokio::test]
async fn a_cart_is_news_when_its_status_or_payments_change_and_a_wait_ends_on_news() {
    let shop = Shop::open().await;
    shop.stock("MUG", 5).await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    let seq = Mirror::of(&shop).await.seq;
    let carts_since = async |wait| shop.admin().get(&format!("/v1/changes?type=cart&seq={seq}&wait={wait}")).await.ok();
    shop.add(&cart, "MUG", 1).await.ok();
    assert_eq!(carts_since(1).await["changes"], json!([]));
    let (news, _) = tokio::join!(carts_since(60), shop.pay(&cart, "unknown", "p"));
    assert_eq!(each(&news["changes"], "data"), json!([shop.read(&cart).await]));

    assert_eq!(each(&shop.get("/v1/changes?type=stock").await.ok()["changes"], "id"), json!(["MUG"]));
    for query in ["", "?type=cart", "?type=stock&type=cart"] {
        shop.get(&format!("/v1/changes{query}")).await.refused(403, "forbidden");
    }
    for (query, field) in [("seq=-1", "seq"), ("seq=999999999", "seq"), ("wait=61", "wait"), ("type=x", "type")] {
        shop.admin().get(&format!("/v1/changes?{query}")).await.invalid(field);
    }
}

#[tokio::test]
async fn storage_follows_the_objects_and_any_old_seq_still_brings_a_reader_up_to_date() {
    let shop = Shop::with(&[("compact_after", "1ms"), ("retention", "1s"), QUICK_SWEEPS]).await;
    let mut readers = vec![Mirror::default()];
    for round in 0..6 {
        for sku in ["JUG", "MUG", "POT"].iter().skip(round % 3) {
            assert!(shop.set(sku, json!({ "on_hand": round + 10 })).await.status < 300);
        }
        readers.push(Mirror::of(&shop).await);
    }
    let (kept, purged) = (shop.cart(&[("MUG", 1)]).await, shop.cart(&[("MUG", 1)]).await);
    shop.give_up(&purged).await;
    until("the purge", async || count(&shop, "cart").await == 1).await;
    until("compaction", async || {
        shop.admin().call("POST /v1/stock/JUG/adjustments", json!({ "delta": 1 })).await.ok();
        // Three SKUs, a cart, and the location `main`.
        count(&shop, "feed_keys").await == 5 && count(&shop, "feed").await <= 2
    })
    .await;
    for reader in &mut readers {
        reader.comes_to_match(&shop).await;
    }
    assert_eq!(
        Vec::from_iter(readers[0].objects.keys()),
        [&format!("cart {kept}"), "stock JUG", "stock MUG", "stock POT"]
    );
}

#[tokio::test]
async fn nothing_is_missed_when_the_change_streams_history_is_lost() {
    let mongod = OwnMongod::replica_set().await;
    let mut shop = Shop::with(&[("mongo_uri", &mongo::uri(mongod.port))]).await;
    shop.stock("MUG", 5).await;
    let mut mirror = Mirror::of(&shop).await;
    shop.process.kill();
    std::fs::write(shop.folder.path().join("stock.csv"), "sku,qty\nMUG,7\nJUG,2\n").unwrap();
    assert!(shop.run(&["import", "stock.csv"]).status.success());
    // What the server says of a token that is older than its oplog. An instance opens one stream before it resumes.
    let lose = doc! { "failCommands": ["aggregate"], "errorCode": 286 };
    mongo::admin(mongod.port, doc! { "configureFailPoint": "failCommand", "mode": { "times": 2 }, "data": lose })
        .await
        .unwrap();

    let heir = shop.twin(&[]).await;
    mirror.comes_to_match(&heir).await;
    assert!(heir.process.log().contains("history is lost"));
    heir.cart(&[("JUG", 1)]).await;
    mirror.comes_to_match(&heir).await;
}

#[tokio::test]
async fn without_change_streams_only_the_feed_is_unavailable() {
    let mongod = OwnMongod::standalone().await;
    let shop = Shop::with(&[("mongo_uri", &mongo::uri(mongod.port))]).await;
    shop.stock("MUG", 5).await;
    shop.buy(&shop.cart(&[("MUG", 1)]).await).await;
    assert!(text(&shop.admin().get("/v1/changes").await.refused(503, "unavailable")["detail"]).contains("replica set"));
}
