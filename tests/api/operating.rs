//! Settings, the set-up, and what the service does when its database is away.

use std::{process::Stdio, sync::Arc, time::Duration};

use bson::doc;
use serde_json::json;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
    time::timeout,
};

use crate::support::{
    process::{OwnMongod, carted, printed},
    *,
};

/// Runs a command that must fail to start, and returns what it said.
pub fn complaint(settings: &[(&str, &str)], file: &str) -> String {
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
        ("admin_key", "dev"),
        ("admin_key", &format!("{ADMIN}, hunter2")),
        ("storefront_key", "hunter2-has-23-of-these"),
        ("metrics_key", "hunter2"),
        ("mongo_password", "hunter2"),
        ("storefront_key", ADMIN),
        ("metrics_key", STOREFRONT),
        ("keep_alive", "long"),
        ("ping_ca", "/etc/ca.pem"),
        ("stripe_key_file", "hunter2"),
        ("stripe_key_file", "/dev/null"),
        ("admin_key_file", "/proc/version"),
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
async fn a_variable_overrides_the_file_which_overrides_the_default_and_either_may_name_a_file_with_the_value() {
    let shop = Shop::open().await;
    let write = |name, text| std::fs::write(shop.folder.path().join(name), text).unwrap();
    write("carted.toml", "metrics_key_file = 'first'\npublic_key = 'from-the-file'");
    write("first", "first-key-that-is-long-enough\n");
    write("second", "\u{feff}second-key-that-is-long-enough\r\n");
    for (settings, key, other) in [
        (&[][..], "first-key-that-is-long-enough", "second-key-that-is-long-enough"),
        (&[("metrics_key_file", "second")], "second-key-that-is-long-enough", "first-key-that-is-long-enough"),
    ] {
        let twin = shop.twin(settings).await;
        twin.key(Some(key)).get("/metrics").await.is(200);
        twin.key(Some(other)).get("/metrics").await.refused(401, "unauthorized");
        twin.key(Some("from-the-file")).call("POST /v1/carts", json!({})).await.is(201);
    }
    write("other.toml", "cart_ttl = 'soon'");
    assert!(shop.says(&["--config", "other.toml", "audit"], 2).contains("`cart_ttl` (other.toml"));
    write("other.toml", "cart_ttl_file = 'first'");
    assert!(!shop.says(&["--config", "other.toml", "audit"], 2).contains("first-key-that-is-long-enough"));
    assert!(shop.says(&["audit", "--config", "missing.toml"], 2).contains("missing.toml cannot be read"));
}

#[tokio::test]
async fn a_uri_that_was_written_for_another_driver_works_and_says_what_is_ignored() {
    let host = format!("127.0.0.1:{}", mongo::shared());
    let options = "compressors=zstd,zlib&directConnection=true&socketTimeoutMS=9&TIMEOUTMS=9&retryWrites=true&w=0";
    let log = Shop::with(&[("mongo_uri", &format!("mongodb://{host}/mine?{options}"))]).await.process.log();
    assert!(
        ["`compressors`", "`socketTimeoutMS`", "`timeoutMS`", r#"database "mine""#]
            .iter()
            .all(|part| log.contains(part)),
        "{log}"
    );
    for (rest, cause) in [
        ("me:hunter@{}/?colour=red", "colour"),
        ("me:hunter@{}/?tls=maybe", "`tls`"),
        ("me:hun@ter@{}", "percent-encoded"),
        ("{}/?authMechanismProperties=hunter", "`authMechanismProperties`"),
        ("{}/?tlsCertificateKeyFilePassword=hunter", "a copy that has none"),
    ] {
        let said = complaint(&[("mongo_uri", &format!("mongodb://{}", rest.replace("{}", &host)))], "");
        assert!(said.contains(cause) && !said.contains("hun") && said.lines().count() == 1, "{said}");
    }
}

#[tokio::test]
async fn the_currency_is_recorded_and_changes_only_on_purpose() {
    let mut shop = Shop::open().await;
    shop.stock("MUG", 5).await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    let promotion = shop.promote(json!({ "offer": { "type": "amount_off_items", "amount": 100 } })).await;
    shop.settings.push(("currency".into(), "JPY".into()));
    std::fs::write(shop.folder.path().join("stock.csv"), "sku,qty,price\nMUG,5,1800\n").unwrap();
    for command in [&["serve"][..], &["export"], &["import", "stock.csv"], &["import", "stock.csv", "--dry-run"]] {
        assert!(shop.says(command, 2).contains("prices are in USD, but `currency` is JPY"));
    }

    let clear = ["change-currency", "JPY", "--prices", "clear"];
    until("the instance's report", async || {
        shop.collection("instances").await.find_one(doc! {}).await.unwrap().is_some()
    })
    .await;
    assert!(shop.says(&clear, 2).contains("stop every instance"));
    shop.stop().await;
    assert!(shop.says(&clear, 2).contains("archive the promotions"));
    let mut dollars = shop.twin(&[("currency", "USD")]).await;
    dollars.admin().call(&format!("PATCH {promotion}"), json!({ "archived": true })).await.ok();
    dollars.stop().await;
    assert!(shop.says(&clear, 0).contains("prices of 1 SKUs"));

    let mut yen = shop.twin(&[]).await;
    let (stock, cart) = (yen.look("MUG").await, yen.read(&cart).await);
    assert_eq!(
        json!([stock["price"], stock["held"], cart["currency"], cart["totals"]["total"]]),
        json!([null, 1, "USD", 1000])
    );
    yen.set("MUG", json!({ "price": 1800 })).await.ok();
    yen.stop().await;
    assert!(shop.says(&clear, 0).contains("already"));
    shop.says(&["change-currency", "KRW", "--prices", "keep"], 0);
    assert_eq!(shop.twin(&[("currency", "KRW")]).await.look("MUG").await["price"], 1800);
}

#[tokio::test]
async fn shipments_and_retention_are_recorded_and_change_only_on_purpose() {
    let mut shop = Shop::with(&[("retention", "720h")]).await;
    let changes = [("track_shipments", "false"), ("retention", "1d 12h")];
    let commands = changes.map(|change| {
        let said = complaint(&[("database", shop.setting("database")), change], "");
        said.split("`carted ").nth(1).unwrap().trim_end_matches(['`', '\n']).to_owned()
    });
    let instances = shop.collection("instances").await;
    until("the instance's report", async || instances.find_one(doc! {}).await.unwrap().is_some()).await;
    assert!(shop.says(&["change-setting", "retention", "1s"], 2).contains("stop every instance"));
    assert!(shop.says(&["change-setting", "retention", "soon"], 2).contains("`retention` must be a duration"));
    shop.stop().await;
    shop.twin(&[("retention", "30d")]).await.stop().await;
    for command in commands {
        shop.says(&Vec::from_iter(command.split(' ')), 0);
    }
    assert!(shop.says(&["serve"], 2).contains("`track_shipments` as false, but here it is true"));
    let changed = shop.twin(&changes).await;
    changed.stock("MUG", 1).await;
    assert_eq!(changed.order(&changed.sell(&[("MUG", 1)]).await).await["status"], "shipped");
}

#[tokio::test]
async fn instances_that_differ_are_warned_of_and_purge_no_order_until_they_agree() {
    let mut shop = Shop::with(&[("track_shipments", "false"), ("retention", "1ms")]).await;
    shop.stock("MUG", 2).await;
    let order = format!("/v1/orders/{}", shop.sell(&[("MUG", 1)]).await);
    let mut twin = shop.twin(&[("order_retention", "1ms"), QUICK_SWEEPS]).await;
    twin.process.logs("`order_retention` is 1ms on").await;
    // The sweep that purges carts goes on to orders.
    for _ in 0..2 {
        let cart = twin.cart(&[]).await;
        twin.give_up(&cart).await;
        until("the purge", async || twin.on(&cart, "GET", json!({})).await.status == 404).await;
    }
    twin.get(&order).await.ok();
    assert!(shop.says(&["doctor"], 1).contains("FAULT instances   `order_retention`"));
    assert!(!twin.process.log().contains("sweep_every"));
    shop.stop().await;
    until("the purge", async || twin.get(&order).await.status == 404).await;
    shop.settings.push(("order_retention".into(), "1ms".into()));
}

#[tokio::test]
async fn a_command_that_cannot_write_its_result_fails() {
    let shop = Shop::open().await;
    for arguments in [&["audit", "--json"][..], &["audit"], &["doctor"], &["setup"], &["export"]] {
        let mut command = carted(shop.folder.path(), &shop.settings);
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        match std::fs::File::options().write(true).open("/dev/full") {
            Ok(full) => command.stdout(full),
            // To an export, a reader that has gone is one that has had enough.
            Err(_) if arguments == ["export"] => continue,
            Err(_) => command.stdout(writer),
        };
        let output = command.args(arguments).output().unwrap();
        assert_eq!(output.status.code(), Some(2), "{arguments:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains("cannot write"));
    }
}

#[tokio::test]
async fn an_idle_connection_is_closed_after_keep_alive() {
    let mut shop = Shop::with(&[("keep_alive", "1s")]).await;
    let mut link = TcpStream::connect(shop.process.logs("listening on http://").await).await.unwrap();
    link.write_all(b"GET /healthz HTTP/1.1\r\nhost: x\r\n\r\n").await.unwrap();
    let mut answer = String::new();
    timeout(Duration::from_secs(60), link.read_to_string(&mut answer)).await.unwrap().unwrap();
    assert!(answer.starts_with("HTTP/1.1 200") && !answer.contains("connection: close"), "{answer}");
}

#[tokio::test]
async fn the_doctor_passes_a_sound_shop_and_names_each_fault_with_its_fix() {
    let (providers, mut shop) = crate::payments::open(&[]).await;
    let screen = shop.says(&["doctor"], 0);
    for subject in
        ["connection", "version", "topology", "clock", "privileges", "indexes", "data", "keys", "instances", "feed"]
    {
        assert!(screen.lines().any(|line| line.split_whitespace().nth(1) == Some(subject)), "{subject} in {screen}");
    }
    assert!(
        screen.contains("Scanpay takes the key")
            && screen.contains("Stripe takes the key")
            && screen.lines().count() <= 24,
        "{screen}"
    );

    shop.collection("cart").await.drop_index("by_session").await.unwrap();
    shop.settings
        .extend([("stripe_key", "sk_hunter"), ("currency", "EUR")].map(|(name, value)| (name.into(), value.into())));
    let screen = shop.says(&["doctor"], 1);
    for fix in ["run `carted setup`", "set it to USD", "check `stripe_key`", "Faults: 3."] {
        assert!(screen.contains(fix) && !screen.contains("hunter"), "{fix} in {screen}");
    }
    assert!(providers.state.lock().links.is_empty());

    shop.settings.push(("mongo_uri".into(), mongo::uri(mongo::free_port())));
    assert!(
        shop.says(&["doctor"], 1)
            .contains("FAULT connection  MongoDB: no server can be used (I/O error: Connection refused")
    );
    shop.settings.pop();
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
    assert_eq!(format.unwrap().get_i64("version").unwrap(), 3);
    assert!(complaint(&this_database, "").contains("format 4"));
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
        assert!(shop.admin().get("/metrics").await.text.contains("carted_database_up 0"));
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
    assert!(!shop.admin().get("/metrics").await.text.contains("feed_lag"), "it has no feed to be late");
    assert!(String::from_utf8_lossy(&shop.run(&["setup"]).stdout).contains("standalone"));
}

#[tokio::test]
async fn a_server_that_is_not_initiated_or_not_what_the_set_up_was_told_is_named_at_once() {
    let (mongod, folder) = (OwnMongod::start("--replSet rs"), tempfile::tempdir().unwrap());
    let host = format!("127.0.0.1:{}", mongod.port);
    mongo::admin(mongod.port, doc! { "ping": 1 }).await.unwrap();
    let says = |options: &str, line: &str, code| {
        let settings = [("mongo_uri".to_owned(), format!("mongodb://{host}/{options}"))];
        printed(carted(folder.path(), &settings).args(line.split(' ')).output().unwrap(), code)
    };
    for options in ["", "?directConnection=true"] {
        assert!(says(options, "doctor", 1).contains("run `carted setup --initiate`"), "{options}");
    }
    let said = says("", &format!("setup --config-servers other/{host} --shard other/{host}"), 2);
    assert!(said.contains(&format!("error: {host}: ")) && said.contains("name"), "{said}");
    assert!(says("?replicaSet=other", "setup --initiate", 2).contains("the URI's `replicaSet`"));
    assert!(says("", &format!("setup --config-servers rs/{host} --shard rs/{host}"), 2).contains("no mongos"));
}
