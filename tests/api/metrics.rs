use std::process::Command;

use bson::doc;
use serde_json::{Value, json};

use crate::{
    expiry::run_out,
    support::{
        process::{OwnMongod, Process, printed},
        *,
    },
};

#[tokio::test]
async fn the_metrics_count_what_happened_and_name_no_sku_or_cart() {
    let shop = Shop::with(&[NO_SWEEPS]).await;
    shop.set("MUG", json!({ "on_hand": 9, "price": i64::MAX / 4 })).await.is(201);
    let (sold, freed, overdue) = (shop.cart(&[("MUG", 3)]).await, shop.cart(&[("MUG", 2)]).await, shop.cart(&[]).await);
    shop.add(&sold, "MUG", 4).await.refused(422, "limit_exceeded");
    shop.add(&sold, "MUG", 5).await.refused(409, "items_unavailable");
    shop.buy(&sold).await;
    shop.pay(&sold, "other", "again").await.refused(409, "payment_unmatched");
    shop.give_up(&freed).await;
    run_out(&shop, &overdue).await;

    let metrics = shop.admin().get("/metrics").await.text;
    let value = |name: &str| {
        let value = metrics.lines().find_map(|line| line.strip_prefix(&format!("carted_{name} ")));
        value.unwrap_or_else(|| panic!("no {name} in {metrics}")).parse::<f64>().unwrap()
    };
    for (name, expected) in [
        ("units_held_total", 9.0),
        ("units_sold_total", 3.0),
        ("units_freed_total", 6.0),
        ("refusals_total", 1.0),
        ("compensations_total", 1.0),
        ("orphans_reconciled_total", 0.0),
        ("payments_to_refund", 1.0),
        (r#"requests_total{method="POST",route="/v1/carts/{id}/items",code="items_unavailable"}"#, 1.0),
        (r#"request_duration_seconds_count{method="POST",route="/v1/carts"}"#, 3.0),
        (r#"batch_size_count{lane="holds"}"#, 5.0),
        (r#"sweep_lag_seconds{sweep="settle"}"#, 0.0),
    ] {
        assert_eq!(value(name), expected, "{name}");
    }
    assert!(value(r#"sweep_lag_seconds{sweep="expire"}"#) > 3600.0);
    assert_eq!(value(concat!(r#"build_info{version=""#, env!("CARGO_PKG_VERSION"), r#"",format="3"}"#)), 1.0);
    let of_process = |name: &str| {
        metrics.lines().find_map(|line| line.strip_prefix(&format!("process_{name} "))?.parse::<f64>().ok()).unwrap()
    };
    assert!(of_process("cpu_seconds_total") > 0.0 && of_process("resident_memory_bytes") > 1e6);
    assert!(of_process("open_fds") < of_process("max_fds") && of_process("start_time_seconds") > 1.7e9);
    assert!(!metrics.contains("MUG") && !metrics.contains(&sold));
}

#[tokio::test]
#[ignore = "needs promtool"]
async fn prometheus_takes_the_metrics_and_the_alert_rules_and_long_polls_are_not_slow_requests() {
    let shop = Shop::with(&[("metrics_key", "the-key-of-a-metrics-scraper"), ("public_key", "browser")]).await;
    let scraper = shop.key(Some(shop.setting("metrics_key")));
    scraper.get("/v1/stock").await.refused(403, "forbidden");
    shop.key(Some("browser")).get("/metrics").await.refused(403, "forbidden");
    shop.stock("MUG", 1).await;
    shop.admin().get("/v1/changes?type=order&wait=1").await.ok();
    let metrics = scraper.get("/metrics").await.text;
    assert!(metrics.contains(r#"requests_total{method="GET",route="/v1/changes",code="ok"} 1"#));
    assert!(!metrics.contains(r#"seconds_count{method="GET",route="/v1/changes""#), "{metrics}");
    assert!(metrics.contains("carted_database_up 1"));

    let rules = include_str!("../../deploy/alerts.yml");
    for name in rules.split(|c: char| !c.is_ascii_lowercase() && c != '_').filter(|word| word.starts_with("carted_")) {
        assert!(metrics.lines().any(|line| line.split(['{', ' ']).next() == Some(name)), "there is no {name}");
    }
    need("promtool", &["--version"]);
    std::fs::write(shop.folder.path().join("metrics"), metrics).unwrap();
    let checks = concat!(
        "promtool check metrics < metrics && promtool test rules '",
        env!("CARGO_MANIFEST_DIR"),
        "/deploy/alerts.test.yml'"
    );
    printed(Command::new("sh").args(["-c", checks]).current_dir(shop.folder.path()).output().unwrap(), 0);
}

#[tokio::test]
#[ignore = "needs Prometheus"]
async fn each_query_of_the_dashboard_finds_data_in_a_prometheus_that_is_set_up_as_the_manual_says() {
    need("prometheus", &["--version"]);
    let shop = Shop::with(&[("metrics_key", "the-key-of-a-metrics-scraper")]).await;
    let (folder, address) = (shop.folder.path(), format!("127.0.0.1:{}", mongo::free_port()));
    let shown = include_str!("../../docs/monitoring.md").split("```yaml").nth(1).unwrap().split("```").next().unwrap();
    let shown = shown.replace("127.0.0.1:8080", shop.url.trim_start_matches("http://"));
    let config = format!("global: {{ scrape_interval: 2s }}{shown}");
    let rules = include_str!("../../deploy/alerts.yml");
    for (name, text) in
        [("prometheus.yml", &*config), ("alerts.yml", rules), ("metrics.key", shop.setting("metrics_key"))]
    {
        std::fs::write(folder.join(name), text).unwrap();
    }
    let mut command = Command::new("prometheus");
    command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data", "--web.listen-address", &address]);
    command.current_dir(folder);
    let mut server = Process::start(command, folder);
    server.logs("ready to receive web requests").await;

    shop.stock("MUG", 100_000).await;
    let (prometheus, dashboard) =
        (Client::new(&format!("http://{address}")), include_str!("../../deploy/grafana.json"));
    let dashboard: Value = dashboard.replace("$job", "carted").replace("$__rate_interval", "5m").parse().unwrap();
    let targets = dashboard["panels"].as_array().unwrap().iter().filter_map(|panel| panel["targets"].as_array());
    let queries = Vec::from_iter(targets.flatten().map(|target| text(&target["expr"])));
    assert!(queries.len() > 20);
    for query in queries {
        until(&query, async || {
            shop.sell(&[("MUG", 1)]).await;
            let answer = prometheus.get(&format!("/api/v1/query?query={}", encoded(&query))).await.ok();
            answer["data"]["result"].as_array().unwrap().iter().any(|series| series["value"][1] != "NaN")
        })
        .await;
    }
}

#[tokio::test]
async fn the_feeds_lag_grows_while_its_stream_is_stuck_and_falls_again() {
    let mongod = OwnMongod::replica_set().await;
    let shop = Shop::with(&[("mongo_uri", &mongo::uri(mongod.port))]).await;
    let lag = async || {
        let metrics = shop.admin().get("/metrics").await.text;
        metrics.lines().find_map(|line| line.strip_prefix("carted_feed_lag_seconds ")?.parse::<f64>().ok()).unwrap()
    };
    for (mode, is_late) in [("alwaysOn", true), ("off", false)] {
        let fail = doc! { "configureFailPoint": "failCommand", "mode": mode, "data": { "failCommands": ["getMore"], "errorCode": 8 } };
        mongo::admin(mongod.port, fail).await.unwrap();
        until("the lag to show it", async || (lag().await > 3.0) == is_late).await;
    }
}
