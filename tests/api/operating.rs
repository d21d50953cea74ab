//! Settings, the set-up, and what the service does when its database is away.

use std::{process::Stdio, sync::Arc};

use bson::doc;
use serde_json::json;

use crate::support::{
    process::{OwnMongod, carted},
    *,
};

/// Runs a command that must fail to start, and returns what it said.
fn complaint(settings: &[(&str, &str)], file: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("carted.toml"), file).unwrap();
    let output = carted(folder.path(), &Shop::settings(settings)).arg("serve").output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_bad_or_unknown_setting_stops_the_start_and_is_named() {
    for (name, value) in [
        ("cart_tll", "1m"),
        ("cart_ttl", "15"),
        ("sweep_every", "0s"),
        ("currency", "usd"),
        ("listen", "8080"),
        ("database", "a.b"),
        ("page_size", "many"),
        ("log_format", "xml"),
        ("admin_key", ""),
        ("storefront_key", ADMIN),
        ("mongo_uri", ""),
        ("mongo_uri", "mongodb://me:hunter/2@127.0.0.1"),
    ] {
        let said = complaint(&[(name, value)], "");
        assert!(said.contains(&format!("`{name}`")) && !said.contains("hunter") && !said.contains(ADMIN), "{said}");
    }
    assert!(complaint(&[], "retension = \"1d\"").contains("`retension`"));
    let said = complaint(&[], "\nadmin_key = hunter2");
    assert!(said.contains("line 2") && !said.contains("hunter"), "{said}");
}

#[tokio::test]
async fn a_variable_overrides_the_file_which_overrides_the_default() {
    let shop = Shop::open().await;
    std::fs::write(shop.folder.path().join("carted.toml"), "currency = \"DKK\"").unwrap();
    for (settings, currency) in [(&[][..], "DKK"), (&[("currency", "EUR")], "EUR")] {
        assert_eq!(shop.twin(settings).await.try_cart(&[]).await.is(201)["currency"], currency);
    }
}

#[tokio::test]
async fn the_set_up_can_be_previewed_raced_and_repeated() {
    let (folder, settings) = (tempfile::tempdir().unwrap(), Shop::settings(&[]));
    let setup =
        |arguments: &[&str]| carted(folder.path(), &settings).args(arguments).stdout(Stdio::piped()).spawn().unwrap();
    let said = |child: std::process::Child| {
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success());
        String::from_utf8(output.stdout).unwrap()
    };
    let preview = said(setup(&["setup", "--dry-run"]));
    assert!(preview.contains("replica set") && preview.contains("create collection cart"), "{preview}");
    assert_eq!(said(setup(&["setup", "--dry-run"])), preview);
    for racer in [(); 4].map(|()| setup(&["setup"])) {
        said(racer);
    }
    assert!(said(setup(&["setup"])).contains("Nothing to do"));
}

#[tokio::test]
async fn a_newer_format_or_another_programs_data_is_left_alone() {
    let mut shop = Shop::open().await;
    shop.stock("MUG", 1).await;
    shop.audit_at_end = false;
    let (meta, this_database) = (shop.collection("meta").await, [("database", shop.setting("database"))]);
    let format = meta.find_one_and_update(doc! { "_id": "format" }, doc! { "$inc": { "version": 1 } }).await.unwrap();
    assert_eq!(format.unwrap().get_i64("version").unwrap(), 2);
    assert!(complaint(&this_database, "").contains("format 3"));
    assert_eq!(shop.run(&["audit"]).status.code(), Some(2));
    meta.drop().await.unwrap();
    assert!(complaint(&this_database, "").contains("did not write"));
}

#[tokio::test]
async fn on_a_standalone_server_it_answers_503_while_that_is_down_and_recovers_by_itself() {
    let mut mongod = OwnMongod::standalone().await;
    mongod.kill();
    let settings = Shop::settings(&[("mongo_uri", &mongo::uri(mongod.port))]);
    let shop = Shop::launch(settings, Arc::new(tempfile::tempdir().unwrap())).await;
    for round in 0..2 {
        shop.get("/healthz").await.ok();
        shop.get("/readyz").await.refused(503, "unavailable");
        let refused = shop.try_cart(&[("MUG", 1)]).await;
        refused.refused(503, "unavailable");
        assert_eq!(refused.header("retry-after"), "1");
        mongod.restart().await;
        until("readiness", async || shop.get("/readyz").await.status == 200).await;
        shop.keyed().set("MUG", json!({ "on_hand": 5 })).await.is([201, 200][round]);
        shop.buy(&shop.cart(&[("MUG", 1)]).await).await;
        if round == 0 {
            mongod.kill();
        }
    }
    assert_eq!(shop.counts("MUG").await, [4, 0, 2]);
    assert!(String::from_utf8_lossy(&shop.run(&["setup"]).stdout).contains("standalone"));
}
