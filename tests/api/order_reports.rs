//! Lists of orders, the sales report and the export.

use bson::{DateTime, doc};
use serde_json::{Value, json};

use crate::support::{proxy::Proxy, *};

/// Changes a stored order and deletes its rows, which a repair then writes again.
async fn change(shop: &Shop, order: &str, fields: bson::Document) {
    shop.collection("orders").await.update_one(doc! { "_id": order }, doc! { "$set": fields }).await.unwrap();
    shop.collection("journal").await.delete_many(doc! { "order_id": order }).await.unwrap();
}

async fn sold_at(shop: &Shop, time: &str, lines: &[(&str, i64)]) -> String {
    let (order, time) = (shop.sell(lines).await, DateTime::parse_rfc3339_str(time).unwrap());
    change(shop, &order, doc! { "created_at": time, "entries.$[].at": time }).await;
    order
}

async fn report(shop: &Shop, query: &str) -> Value {
    let row = |row: &Value| json!(["key", "currency", "orders", "units", "total", "refunded"].map(|field| &row[field]));
    shop.every(&format!("/v1/reports/sales?{query}"), 1).await.iter().map(row).collect()
}

#[tokio::test]
async fn a_report_keeps_zones_and_currencies_apart() {
    let shop = Shop::open().await;
    shop.stock("MUG", 99).await;
    shop.stock("JUG", 99).await;
    // In Copenhagen, 26 October 2025 had 25 hours. These are the milliseconds on each side of its two ends.
    sold_at(&shop, "2025-10-25T21:59:59.999Z", &[("MUG", 1)]).await;
    let refunded = sold_at(&shop, "2025-10-25T22:00:00Z", &[("MUG", 2), ("JUG", 1)]).await;
    sold_at(&shop, "2025-10-26T22:59:59.999Z", &[("MUG", 4)]).await;
    let foreign = sold_at(&shop, "2025-10-26T23:00:00Z", &[("MUG", 8)]).await;
    change(&shop, &foreign, doc! { "currency": "DKK" }).await;
    assert!(shop.findings().iter().all(|finding| finding.starts_with("journal_differs")) && shop.findings().len() == 4);
    shop.says(&["audit", "--repair"], 0);
    shop.act(&refunded, "refunds", json!({ "items": first_line(1)["items"], "amount": 5 })).await.ok();
    let today = text(&shop.order(&refunded).await["last_modified"]);
    assert_eq!(report(&shop, "from=2026-01-01T00:00:00Z").await, json!([[&today[..10], "USD", 0, 0, 0, 1005]]));

    assert_eq!(
        report(&shop, "by=day&tz=Europe/Copenhagen&to=2026-01-01T00:00:00Z").await,
        json!([
            ["2025-10-25", "USD", 1, 1, 1000, 0],
            ["2025-10-26", "USD", 2, 7, 7000, 0],
            ["2025-10-27", "DKK", 1, 8, 8000, 0]
        ])
    );
    assert_eq!(
        report(&shop, "from=2025-10-25T21:59:59.9991Z&to=2025-10-27T00:00:00%2B01:00").await,
        json!([["2025-10-25", "USD", 1, 3, 3000, 0], ["2025-10-26", "USD", 1, 4, 4000, 0]])
    );
    assert_eq!(
        report(&shop, "by=sku").await,
        json!([["JUG", "USD", 1, 1, 1000, 0], ["MUG", "DKK", 1, 8, 8000, 0], ["MUG", "USD", 3, 7, 7000, 1000]])
    );
    for (query, field) in [
        ("tz=Mars/Olympus", "tz"),
        ("tz=Etc/Unknown", "tz"),
        ("by=week", "by"),
        ("from=today", "from"),
        ("after=x", "after"),
    ] {
        shop.admin().get(&format!("/v1/reports/sales?{query}")).await.invalid(field);
    }
}

#[tokio::test]
async fn the_export_keeps_text_as_text_and_gives_an_orders_totals_once() {
    let shop = Shop::open().await;
    shop.set("=SUM(A1)", json!({ "on_hand": 5, "price": 1250, "name": "Mug, \"blue\"\n@home" })).await.is(201);
    shop.stock("JUG", 5).await;
    let cart = shop.cart(&[("=SUM(A1)", 2), ("JUG", 1)]).await;
    shop.on(&cart, "PATCH", json!({ "customer_id": "+45 1234", "shipping_cost": 495 })).await.ok();
    shop.buy(&cart).await;
    shop.sell(&[("JUG", 1)]).await;
    let file = shop.admin().get("/v1/exports/orders.csv?number=1001").await.text;
    let rows: Vec<_> = csv::Reader::from_reader(file.as_bytes())
        .into_deserialize::<std::collections::BTreeMap<String, String>>()
        .flatten()
        .collect();
    let cells =
        |row: usize| ["customer_id", "sku", "name", "total", "order_total"].map(|column| rows[row][column].as_str());
    assert_eq!((rows.len(), cells(0)), (2, ["'+45 1234", "'=SUM(A1)", "Mug, \"blue\"\n@home", "25.00", "39.95"]));
    assert_eq!(cells(1), ["'+45 1234", "JUG", "", "10.00", ""]);
}

#[tokio::test]
async fn every_filter_finds_its_orders_by_an_index() {
    let proxy = Proxy::start();
    let shop = Shop::with(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    shop.stock("MUG", 99).await;
    shop.stock("JUG", 99).await;
    let wanted = text(
        &shop
            .call("POST /v1/carts", json!({ "customer_id": "c", "items": items(&[("JUG", 1)])["items"] }))
            .await
            .is(201)["id"],
    );
    shop.pay(&wanted, &shop.checkout(&wanted).await, "own").await.ok();
    for _ in 0..20 {
        shop.act(&sold_at(&shop, "2020-01-01T00:00:00Z", &[("MUG", 1)]).await, "shipments", json!({})).await.ok();
    }
    shop.says(&["audit", "--repair"], 0);
    let db = shop.db().await;
    for query in [
        "customer_id=c",
        "number=1001",
        "sku=JUG",
        "payment_ref=own",
        "status=open",
        "location=main",
        "ready=true",
        "from=2021-01-01T00:00:00Z",
    ] {
        proxy.take();
        assert_eq!(each(&json!(shop.every(&format!("/v1/orders?{query}"), 5).await), "id"), json!([wanted]), "{query}");
        let is_list = |command: &bson::Document| {
            command.get_str("find").is_ok_and(|name| name == "orders") && command.contains_key("projection")
        };
        let mut command = proxy.take().into_iter().rfind(is_list).unwrap();
        ["$db", "lsid", "$clusterTime", "$readPreference", "readConcern"]
            .iter()
            .for_each(|generic| _ = command.remove(generic));
        let explained = db.run_command(doc! { "explain": command, "verbosity": "executionStats" }).await.unwrap();
        assert!(
            explained.get_document("executionStats").unwrap().get_i32("totalKeysExamined").unwrap() < 5,
            "{query}: {explained}"
        );
    }
    assert!(shop.every("/v1/orders?location=attic", 5).await.is_empty());
}
