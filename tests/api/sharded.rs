//! The service on a real cluster. It takes long to start, so one test goes through all of this.
//!
//! `SOAK_MINUTES=60 cargo test --test api -- --ignored a_cluster` trades on it for an hour, and watches what grows.

use std::time::{Duration, Instant};

use bson::{Document, doc};
use serde_json::json;

use crate::{
    crashes::BUSY,
    support::{
        cluster::{Cluster, SHARDS},
        growth::{Gauge, Readings},
        manual::{Procedure, follow},
        mirror::Mirror,
        recipe::Recipe,
        trade::{Trade, soak_time},
        *,
    },
};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs mongos and mongodump"]
async fn a_shop_migrates_to_a_cluster_is_restored_there_and_trades_through_chunk_moves_and_failovers() {
    need("mongodump", &["--version"]);
    let mut cluster = Cluster::start();
    let mut shop = migrate_there_and_back_and_there(&cluster).await;
    the_feed_does_not_wait_for_idle_shards(&shop).await;
    shop.stop().await;
    let Procedure { dump, restore, recover } = Procedure::while_stopped();
    assert!(follow(&shop, &[dump, restore, recover].concat()).contains("shard cart on hashed _id"));
    let instances = [shop.twin(&[]).await, shop.twin(&[]).await];
    let idle = watch(&cluster, &instances, Duration::from_secs(6)).await.growing();
    assert!(idle.iter().all(|(gauge, _)| *gauge == Gauge::MiB), "an idle shop keeps opening more: {idle:?}");
    trade_through_trouble(&mut cluster, &instances).await;

    assert_eq!(shop.findings(), [""; 0]);
    shop.audit_at_end = false;
    cluster.shards.concat().into_iter().for_each(|member| cluster.kill(member));
    instances[0].get("/readyz").await.refused(503, "unavailable");
}

async fn migrate_there_and_back_and_there(cluster: &Cluster) -> Shop {
    let old = Recipe::on(cluster.routers[0]).await;
    let shard = doc! { "shardCollection": old.carts.namespace().to_string(), "key": { "_id": "hashed" } };
    mongo::admin(cluster.routers[0], shard).await.unwrap();
    old.inventory.insert_one(doc! { "_id": "TEA", "qty": 9000 }).await.unwrap();
    let uri = cluster.uri();
    // The cluster's set-up has sharded the database of this name.
    let mut settings = vec![("mongo_uri", &*uri), ("migrate_from_uri", &uri), ("database", "carted")];
    // The shoppers' books have no column for carts that expire.
    settings.extend([("cart_ttl", "1y"), ("cart_max_age", "1y")]);
    let (mut shop, trading) = (old.shop(&[&BUSY[..], &settings].concat()).await, old.trade(&["TEA"], 1));
    trading.goes_on().await;
    shop.migrate("sync", 0);
    shop.migrate("switch", 0);
    let shipped = trading.end().await.shipped.get("TEA").copied().unwrap_or(0);
    assert_eq!(shop.counts("TEA").await.iter().sum::<i64>() + shipped, 9000);

    shop.set("TEA", json!({ "price": 100 })).await.ok();
    shop.promote(json!({ "coupon": { "code": "ONCE", "max_uses": 1 } })).await;
    for status in [200, 409] {
        let cart = shop.cart(&[("TEA", 1)]).await;
        shop.enter(&cart, "once").await.ok();
        shop.on(&cart, "POST /checkout", json!({})).await.is(status);
    }
    for step in ["rollback", "verify", "switch"] {
        shop.migrate(step, 0);
    }
    shop.settings.retain(|(name, _)| !name.starts_with("migrate_"));
    shop
}

/// Left to themselves, idle shards let an event through only every ten seconds.
async fn the_feed_does_not_wait_for_idle_shards(shop: &Shop) {
    let (mut mirror, mut prompt) = (Mirror::of(shop).await, 0);
    for sku in ["A", "B", "C", "D"] {
        shop.stock(sku, 1).await;
        let arrives = until("the change", async || {
            mirror.step(shop, 100).await.is_some() && mirror.objects.contains_key(&format!("stock {sku}"))
        });
        prompt += u32::from(tokio::time::timeout(Duration::from_secs(4), arrives).await.is_ok());
    }
    assert!(prompt >= 3, "only {prompt} of 4 changes came without the shards' own timer");
}

async fn watch(cluster: &Cluster, instances: &[Shop], time: Duration) -> Readings {
    let (mut readings, mut servers, began) = (Readings::default(), Vec::new(), Instant::now());
    for port in cluster.ports() {
        servers.push((format!("the server on {port}"), mongo::client(port).await.database("admin")));
    }
    while began.elapsed() < time {
        for (name, admin) in &servers {
            readings.read_server(name, &admin.run_command(doc! { "serverStatus": 1 }).await.unwrap());
        }
        for instance in instances {
            readings.read_instance(&instance.url, instance);
        }
        tokio::time::sleep(time / 24).await;
    }
    readings
}

async fn trade_through_trouble(cluster: &mut Cluster, instances @ [one, other]: &[Shop; 2]) {
    let trade = Trade::of_every_kind(&[one, other]).await;
    if !soak_time().is_zero() {
        watch(cluster, instances, soak_time()).await.require_level();
    }
    let router = mongo::client(cluster.routers[0]).await;
    for collection in ["inventory", "cart", "orders"] {
        for (to, _) in SHARDS {
            let chunk = doc! { "moveChunk": format!("carted.{collection}"), "find": { "_id": "MUG" }, "to": to };
            // The copy that a first move leaves behind must be gone before the chunk can come back.
            let chunk: Document = chunk.into_iter().chain(doc! { "_waitForDelete": true }).collect();
            // A busy shard gives a move up when it cannot take a lock at once.
            until("the chunk's move", async || {
                let moved = router.database("admin").run_command(chunk.clone()).await;
                moved.inspect_err(|error| println!("{}", error.kind)).is_ok()
            })
            .await;
        }
        trade.goes_on().await;
    }
    cluster.kill_primary_of_a().await;
    trade.goes_on().await;
    cluster.kill(cluster.routers[1]);
    trade.goes_on().await;
    trade.end(one).await;
}
