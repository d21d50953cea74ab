//! The service behind a real mongos, on two shards.

use std::{path::Path, process::Command};

use bson::{Document, doc};
use serde_json::json;

use crate::support::{process::Process, recipe::Recipe, trade::Trade, *};

const SHARDS: [&str; 2] = ["a", "b"];

/// Returns the port of the mongos, and the processes. `None`, loudly, if no mongos lies beside the mongod.
async fn cluster(folder: &Path) -> Option<(u16, Vec<Process>)> {
    let mongos = mongod_binary().with_file_name("mongos");
    if !has(mongos.to_str().unwrap(), &["--version"]) {
        return None;
    }
    let mut processes = Vec::new();
    let mut start = |program: &Path, options: String| {
        let (mut command, port) = (Command::new(program), mongo::free_port());
        let options =
            format!("{options} --bind_ip 127.0.0.1 --port {port} --nounixsocket --networkMessageCompressors disabled");
        command.args(options.split(' ')).current_dir(folder);
        processes.push(Process::start(command, folder));
        port
    };
    let mut sets = Vec::new();
    for (name, role) in [("config", "configsvr"), (SHARDS[0], "shardsvr"), (SHARDS[1], "shardsvr")] {
        std::fs::create_dir(folder.join(name)).unwrap();
        // A change stream waits for every shard to write something.
        let options = format!(
            "--{role} --replSet {name} --dbpath {name} --oplogSize 100 --setParameter periodicNoopIntervalSecs=1"
        );
        let port = start(&mongod_binary(), options + " --wiredTigerCacheSizeGB 1");
        let set = doc! { "_id": name, "configsvr": name == "config", "members": [{ "_id": 0, "host": format!("127.0.0.1:{port}") }] };
        mongo::admin(port, doc! { "replSetInitiate": set }).await.unwrap();
        mongo::wait_for_primary(port).await;
        sets.push(format!("{name}/127.0.0.1:{port}"));
    }
    let port = start(&mongos, format!("--configdb {}", sets[0]));
    for shard in &sets[1..] {
        mongo::admin(port, doc! { "addShard": shard }).await.unwrap();
    }
    Some((port, processes))
}

#[tokio::test(flavor = "multi_thread")]
async fn a_shop_migrates_to_a_cluster_and_trades_there_while_its_stock_moves_between_shards() {
    let folder = tempfile::tempdir().unwrap();
    let Some((port, _processes)) = cluster(folder.path()).await else { return };
    let (old, uri) = (Recipe::on(port).await, mongo::uri(port));
    let shard = doc! { "shardCollection": old.carts.namespace().to_string(), "key": { "_id": "hashed" } };
    mongo::admin(port, shard).await.unwrap();
    old.inventory.insert_one(doc! { "_id": "TEA", "qty": 9000 }).await.unwrap();
    let (shop, trading) = (old.shop(&[("mongo_uri", &uri), ("page_size", "4")]).await, old.trade(&["TEA"], 1));
    trading.goes_on().await;
    shop.migrate("sync", 0);
    shop.migrate("switch", 0);
    let shipped = trading.end().await.shipped.get("TEA").copied().unwrap_or(0);
    assert_eq!(shop.counts("TEA").await.iter().sum::<i64>() + shipped, 9000);
    assert!(String::from_utf8(shop.run(&["setup"]).stdout).unwrap().contains("(mongos).\nNothing to do"));

    let (twin, database) = (shop.twin(&[]).await, shop.setting("database"));
    let trade = Trade::begin(&[&shop, &twin]).await;
    for to in SHARDS {
        let chunk = doc! { "moveChunk": format!("{database}.inventory"), "find": { "_id": "MUG" }, "to": to };
        // The copy that a first move leaves behind must be gone before the chunk can come back.
        mongo::admin(port, chunk.into_iter().chain(doc! { "_waitForDelete": true }).collect::<Document>())
            .await
            .unwrap();
        trade.goes_on().await;
    }
    trade.end(&shop).await;

    shop.promote(json!({ "coupon": { "code": "ONCE", "max_uses": 1 } })).await;
    for status in [200, 409] {
        let cart = shop.cart(&[("MUG", 1)]).await;
        shop.enter(&cart, "once").await.ok();
        shop.on(&cart, "POST /checkout", json!({})).await.is(status);
    }
    shop.migrate("rollback", 0);
    shop.migrate("verify", 0);
}
