//! The journal when instances die, and when the orders are an earlier format's.

use std::sync::Arc;

use bson::{Bson, Document, doc};
use serde_json::{Value, json};

use crate::{
    ledger::rows,
    support::{
        proxy::{Fault, Proxy, dies_after},
        *,
    },
};

#[tokio::test]
async fn no_row_is_lost_or_doubled_wherever_the_instance_dies() {
    let shop = Shop::with(&[QUICK_SWEEPS, ("reconcile_after", "1s")]).await;
    shop.stock("MUG", 99).await;
    let (orders, carts) = (shop.collection("orders").await, shop.collection("cart").await);
    for writes in 0.. {
        let sale =
            json!({ "items": items(&[("MUG", 2)])["items"], "external_id": writes.to_string(), "payment_ref": "cash" });
        let mut has_died =
            dies_after(&shop, writes, async |victim| victim.admin().call("POST /v1/orders", sale.clone()).await).await;
        let order = text(&shop.admin().call("POST /v1/orders", sale).await.json()["id"]);
        for (list, body) in [("items", items(&[("MUG", 1)])), ("cancellations", json!({ "refund": true }))] {
            let key = fresh("key");
            let request =
                async |shop: &Client| shop.header("idempotency-key", &key).act(&order, list, body.clone()).await;
            has_died |= dies_after(&shop, writes, request).await;
            request(&shop).await.ok();
        }
        let unsettled = doc! { "settle_at": { "$ne": null } };
        until("the sweeps", async || {
            orders.count_documents(unsettled.clone()).await.unwrap()
                + carts.count_documents(unsettled.clone()).await.unwrap()
                == 0
        })
        .await;
        let expected = ["sale 2000/0", "payment 2000", "sale 1000/0", "credit 2000/0", "credit 1000/0", "refund 2000"];
        assert_eq!(rows(&shop, &order).await, expected, "after {writes} writes");
        if !has_died {
            shop.settles("MUG", [99, 0, 3 * (writes as i64 + 1)]).await;
            return;
        }
    }
}

/// The fixture's documents, each with its collection.
fn format_2() -> Vec<(String, Document)> {
    let lines = include_str!("../fixtures/format-2.jsonl").lines().map(|line| line.parse::<Value>().unwrap());
    let stored = lines.filter(|line| line[0] != "answer");
    stored
        .map(|line| (text(&line[0]), Bson::try_from(line[1].clone()).unwrap().as_document().unwrap().clone()))
        .collect()
}

/// Three mugs at 29.00 with 5.00 of shipping and 3.41 of tax, all shipped. One came back and was refunded, as format 2
/// rounded that. A second came back, and was paid for with a plain amount that had 1.00 of goodwill in it.
fn partly_refunded(model: &Document, number: i64) -> Document {
    let (mut order, mut line) = (model.clone(), model.get_array("items").unwrap()[0].as_document().unwrap().clone());
    let first = |list: &str, more: Document| {
        let mut record = model.get_array(list).unwrap()[0].as_document().unwrap().clone();
        record.extend(more);
        record
    };
    line.get_document_mut("bought")
        .unwrap()
        .extend(doc! { "sku": "TEA", "qty": 3, "unit_price": 1000, "components": [] });
    line.extend(doc! { "discount": 100, "total": 2900, "left_elsewhere": [] });
    let units = |id: &str, qty: i64| doc! { "id": id, "items": [{ "id": "1", "qty": qty }] };
    let of_unit = doc! { "lines": [{ "id": "1", "qty": 1, "amount": 966 }], "shipping": 0, "tax": 96, "amount": 1062 };
    let plain = doc! { "lines": [], "shipping": 0, "tax": 0, "amount": 1164 };
    order.extend(doc! {
        "_id": format!("old-{number:04}"), "number": number, "status": "shipped", "customer_id": null, "items": [line],
        "totals": { "items": 3000, "shipping": 500, "discount": 100, "tax": 341, "total": 3741 },
        "elsewhere": [], "counted_skus": [], "holds": [], "moves": [], "cancellations": [],
        "shipments": [first("shipments", units("1", 3))],
        "returns": [first("returns", units("1", 1)), first("returns", units("2", 1))],
        "refunds": [first("refunds", doc! { "sum": of_unit }), first("refunds", doc! { "id": "2", "sum": plain })],
    });
    order
}

#[tokio::test]
async fn an_upgrade_that_is_killed_halfway_gives_every_old_order_its_rows_once() {
    const COPIES: i64 = 600;
    let (proxy, stored) = (Proxy::start(), format_2());
    let settings = Shop::settings(&[("retention", "90y"), ("reconcile_after", "1s"), QUICK_SWEEPS]);
    let db =
        mongo::client(mongo::shared()).await.database(&settings.iter().find(|(name, _)| name == "database").unwrap().1);
    for (name, document) in &stored {
        db.collection(name).insert_one(document.clone()).await.unwrap();
    }
    let model =
        stored.iter().find(|(name, order)| name == "orders" && order.get_str("customer_id").is_ok_and(|id| id == "jo"));
    let orders = db.collection::<Document>("orders");
    orders.insert_many((1..=COPIES).map(|number| partly_refunded(&model.unwrap().1, number))).await.unwrap();

    let folder = Arc::new(tempfile::tempdir().unwrap());
    proxy.arm_on("journal", Fault::Stall);
    let mut victim =
        Shop::launch([&settings[..], &[("mongo_uri".to_owned(), proxy.uri())]].concat(), folder.clone()).await;
    let copies_left =
        async || orders.count_documents(doc! { "entries": null, "number": { "$lte": COPIES } }).await.unwrap() as i64;
    // The first rows may be those of the fixture's own orders.
    until("the first rows", async || proxy.has_struck() && copies_left().await < COPIES).await;
    let old = victim.order("old-0600").await;
    assert_eq!(
        json!(["tax", "shipping_tax", "credited", "refunded", "due"].map(|sum| &old["totals"][sum])),
        json!([341, 50, 2226, 2226, 0])
    );
    victim.audit_at_end = false;
    drop(victim);
    assert!(copies_left().await > 0, "the upgrade had finished");

    let mut shop = Shop::launch(settings, folder).await;
    shop.process.logs(UPGRADED).await;
    let copies = db.collection::<Document>("journal").count_documents(doc! { "number": { "$lte": COPIES } }).await;
    assert_eq!(copies.unwrap(), 10 * COPIES as u64);
    let refunded = shop.act("old-0001", "refunds", json!({})).await.ok();
    assert_eq!((&refunded["totals"]["refunded"], &refunded["totals"]["due"]), (&json!(3741), &json!(0)));
    let mut own = shop.every("/v1/journal", 1000).await;
    own.retain(|row| row["order_id"] == "old-0001");
    let tax = |kind| own.iter().filter(|row| row["kind"] == kind).filter_map(|row| row["tax"].as_i64()).sum::<i64>();
    assert_eq!((tax("sale"), tax("credit")), (341, 341));
}
