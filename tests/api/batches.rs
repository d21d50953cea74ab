//! `PATCH /v1/stock`: however its edits repeat and depend on each other, they are made in order, once, with few commands.

use bson::doc;
use serde_json::{Value, json};

use crate::support::{proxy::Proxy, *};

async fn patch(client: &Client, edits: &[Value]) -> Vec<Value> {
    client.call("PATCH /v1/stock", json!({ "items": edits })).await.ok()["items"].as_array().unwrap().clone()
}

/// Each edit's error code, or else the count that it left.
fn outcomes(items: &[Value]) -> Value {
    let outcome = |item: &Value| item["error"].get("code").unwrap_or(&item["stock"]["on_hand"]).clone();
    items.iter().map(outcome).collect()
}

fn kit(sku: &str, of: &[&str]) -> Value {
    let components = Vec::from_iter(of.iter().map(|sku| json!({ "sku": sku, "qty": 1 })));
    json!({ "sku": sku, "components": (!of.is_empty()).then_some(components) })
}

#[tokio::test]
async fn a_thousand_edits_cost_a_handful_of_commands_however_they_repeat() {
    let proxy = Proxy::start();
    let shop = Shop::with(&[("mongo_uri", proxy.uri().as_str()), NO_SWEEPS]).await;
    for n in 0..20 {
        shop.locate(&format!("L{n}"), json!({})).await.is(201);
    }
    shop.stock("MUG", 0).await;
    let of_one_sku = |_| json!({ "sku": "MUG", "delta": 1 });
    let everywhere = |n| json!({ "sku": format!("NEW{}", n / 20), "location": format!("L{}", n % 20), "on_hand": 9 });
    let parts_and_kits = |n| match n % 2 {
        0 => json!({ "sku": format!("PART{n}"), "on_hand": 3 }),
        _ => kit(&format!("KIT{n}"), &[&format!("PART{}", n - 1), "MUG"]),
    };
    for (edit, last) in [(&of_one_sku as &dyn Fn(i32) -> Value, 1000), (&everywhere, 180), (&parts_and_kits, 3)] {
        let (edits, client) = (Vec::from_iter((0..1000).map(edit)), shop.admin().keyed());
        for _ in 0..2 {
            proxy.take();
            let items = patch(&client, &edits).await;
            assert!(items.iter().all(|item| item["error"].is_null()) && items[999]["stock"]["on_hand"] == last);
            let commands = proxy.take().len();
            assert!(commands < 50, "{commands} commands for {}", edits[999]);
        }
    }
    assert_eq!(shop.every("/v1/stock/MUG/movements", 1000).await.len(), 1000);
    let unfiled = doc! { "earlier.0": { "$exists": true } };
    assert_eq!(shop.collection("inventory").await.count_documents(unfiled).await.unwrap(), 0);
    assert_eq!(shop.findings(), [""; 0]);
}

#[tokio::test]
async fn each_edit_is_judged_as_if_those_before_it_had_been_made_alone() {
    let edits = [
        json!({ "sku": "MUG", "delta": 1 }),
        json!({ "sku": "MUG", "location": "north", "delta": 1 }),
        kit("SET", &["MUG"]),
        json!({ "sku": "MUG", "on_hand": 5 }),
        json!({ "sku": "MUG", "on_hand": 7, "expected_on_hand": 4, "price": 1 }),
        json!({ "sku": "MUG", "on_hand": 6, "expected_on_hand": 5 }),
        json!({ "sku": "MUG", "location": "north", "on_hand": 3, "price": 20 }),
        json!({ "sku": "MUG", "on_hand": 1 }),
        json!({ "sku": "MUG", "location": "north", "on_hand": 9, "expected_on_hand": 0, "price": 2 }),
        json!({ "sku": "JUG", "location": "south", "on_hand": 0 }),
        kit("SET", &["MUG", "JUG"]),
        kit("JUG", &["MUG"]),
        json!({ "sku": "SET", "location": "north", "on_hand": 2 }),
        kit("SET", &[]),
        json!({ "sku": "SET", "location": "north", "on_hand": 2 }),
        kit("JUG", &["MUG"]),
        json!({ "sku": "MUG", "location": "main", "on_hand": 6 }),
    ];
    let expected = json!([
        "not_found",
        "not_found",
        "invalid_request",
        5,
        "count_changed",
        6,
        9,
        "invalid_request",
        "count_changed",
        0,
        0,
        "invalid_request",
        "invalid_request",
        0,
        2,
        9,
        9
    ]);
    let mut ends = Vec::new();
    for (size, is_keyed) in [(1, false), (edits.len(), false), (edits.len(), true)] {
        let (shop, mut items) = (Shop::open().await, Vec::new());
        shop.open_locations().await;
        let client = if is_keyed { shop.admin().keyed() } else { shop.admin() };
        for edits in edits.chunks(size) {
            items.extend(patch(&client, edits).await);
        }
        assert_eq!(outcomes(&items), expected, "{size} at a time");
        if is_keyed {
            let errors = |items: &[Value]| each(&json!(items), "error");
            assert_eq!(errors(&patch(&client, &edits).await), errors(&items));
        }
        let mut end = shop.every("/v1/stock", 9).await;
        end.iter_mut().for_each(|stock| stock["rev"] = Value::Null);
        ends.push(end);
        assert_eq!(shop.findings(), [""; 0]);
    }
    assert!(ends[0] == ends[1] && ends[1] == ends[2], "{ends:?}");
}
