//! The work of a request follows its answer, and the reconciler's follows crashes.

use bson::{Document, doc};
use futures::{TryStreamExt, future::join_all};
use serde_json::{Value, json};

use crate::support::*;

/// The profiler's records of the commands on a collection while `work` runs.
async fn profiled(shop: &Shop, collection: &str, work: impl Future<Output = ()>) -> Vec<Document> {
    let db = shop.db().await;
    let profile = db.collection::<Document>("system.profile");
    profile.drop().await.unwrap();
    db.run_command(doc! { "profile": 2 }).await.unwrap();
    work.await;
    db.run_command(doc! { "profile": 0 }).await.unwrap();
    let measures = doc! { "docsExamined": 1, "nreturned": 1, "responseLength": 1, "planSummary": 1 };
    let found = profile.find(doc! { "ns": format!("{}.{collection}", db.name()) }).projection(measures);
    found.await.unwrap().try_collect().await.unwrap()
}

fn total(commands: &[Document], measure: &str) -> i32 {
    commands.iter().filter_map(|command| command.get_i32(measure).ok()).sum()
}

async fn edit(shop: &Shop, edits: impl Iterator<Item = Value>) {
    for edits in Vec::from_iter(edits).chunks(1000) {
        let answer = shop.admin().call("PATCH /v1/stock", json!({ "items": edits })).await.ok();
        assert!(!answer.to_string().contains(r#""error":{"#), "{answer}");
    }
}

async fn listed(shop: &Shop, query: &str) -> Value {
    each(&json!(shop.every(&format!("/v1/stock?{query}"), 2).await), "sku")
}

#[tokio::test]
async fn the_overview_and_the_short_lists_read_only_what_they_show() {
    let shop = Shop::with(&[NO_SWEEPS]).await;
    shop.open_locations().await;
    let sku = |n| format!("S{n:03}");
    edit(&shop, (0..500).map(|n| json!({ "sku": sku(n), "on_hand": 9, "low_at": 3, "price": 1, "archived": n == 7 })))
        .await;
    edit(&shop, (0..500).map(|n| json!({ "sku": sku(n), "location": "north", "on_hand": 1 }))).await;
    // Low in all, low only at `main`, and low only for what is missing elsewhere.
    let changes = [(10, "main", -8), (20, "main", -6), (30, "north", -8)];
    edit(&shop, changes.into_iter().map(|(n, at, delta)| json!({ "sku": sku(n), "location": at, "delta": delta })))
        .await;
    shop.cart(&[("S040", 2)]).await;
    shop.locations_announced().await;
    let reads = async {
        assert_eq!(listed(&shop, "low=true").await, json!(["S010", "S030"]));
        assert_eq!(listed(&shop, "archived=true").await, json!(["S007"]));
        let overview = shop.admin().get("/v1/overview").await.ok();
        let shown = ["most_wanted", "shortfalls"].map(|list| each(&overview[list], "sku"));
        assert_eq!(shown, [json!(["S040"]), json!(["S030"])]);
    };
    let commands = profiled(&shop, "inventory", reads).await;
    assert!(total(&commands, "docsExamined") < 100, "{commands:?}");

    // With the stock kept elsewhere, every SKU has to be added up, but not two at a time.
    edit(
        &shop,
        (100..500).map(|n| json!({ "sku": sku(n), "location": "main", "on_hand": if n == 499 { 0 } else { 3 } })),
    )
    .await;
    let reads = async { assert_eq!(listed(&shop, "low=true").await, json!(["S010", "S030", "S499"])) };
    assert!(profiled(&shop, "inventory", reads).await.len() < 25);
}

#[tokio::test]
async fn a_shop_with_many_locations_is_listed_a_bounded_part_at_a_time() {
    let shop = Shop::with(&[NO_SWEEPS]).await;
    let names = Vec::from_iter((1..200).map(|n| format!("L{n}")));
    for name in &names {
        shop.locate(name, json!({})).await.is(201);
    }
    edit(&shop, names.iter().map(|name| json!({ "sku": "S000", "location": name, "on_hand": 1, "price": 1 }))).await;
    let cart = shop.cart(&[("S000", 150)]).await;
    let reads = async {
        let holds = shop.every("/v1/stock/S000/holds", 100).await;
        let places = std::collections::BTreeSet::from_iter(holds.iter().map(|hold| text(&hold["location"])));
        assert!(holds.len() == 150 && places.len() == 150 && holds.iter().all(|hold| hold["cart_id"] == cart));
    };
    assert!(profiled(&shop, "inventory", reads).await.len() < 30);

    let inventory = shop.collection("inventory").await;
    let documents: Vec<_> = inventory.find(doc! {}).await.unwrap().try_collect().await.unwrap();
    let copy = |n, mut document: Document| {
        document.insert("_id", document.get_str("_id").unwrap().replace("S000", &format!("S{n:03}")));
        document
    };
    inventory.insert_many((1..105).flat_map(|n| documents.iter().map(move |one| copy(n, one.clone())))).await.unwrap();
    let page = shop.get("/v1/stock?limit=1000").await.ok();
    assert_eq!((page["items"].as_array().unwrap().len(), &page["next"]), (100, &json!("S099")));
    let rest = shop.get("/v1/stock?limit=1000&after=S099").await.ok();
    assert_eq!((rest["items"].as_array().unwrap().len(), &rest["next"]), (5, &Value::Null));
    // The copies have no history, and would fail the audit.
    inventory.delete_many(doc! { "_id": { "$not": { "$regex": "S000$" } } }).await.unwrap();
}

#[tokio::test]
async fn a_keyed_request_for_a_sold_out_sku_reads_no_page_of_holds() {
    let shop = Shop::with(&[NO_SWEEPS, ("page_size", "100")]).await;
    shop.stock("MUG", 199).await;
    for _ in 0..199 {
        shop.cart(&[("MUG", 1)]).await;
    }
    for collection in ["inventory", "pages"] {
        let refused = async { _ = shop.keyed().try_cart(&[("MUG", 1)]).await.refused(409, "items_unavailable") };
        let commands = profiled(&shop, collection, refused).await;
        assert!((1..2000).contains(&total(&commands, "responseLength")), "{commands:?}");
    }
}

#[tokio::test]
async fn the_reconciler_reads_no_cart_whose_instance_saw_its_commit_land() {
    // The shop's own sweeps are off, so it is the other instance that takes its word.
    let shop = Shop::with(&[NO_SWEEPS, ("reconcile_after", "1h")]).await;
    shop.stock("MUG", 9).await;
    join_all((0..5).map(|_| shop.cart(&[("MUG", 1)]))).await;
    let (instances, inventory) = (shop.collection("instances").await, shop.collection("inventory").await);
    let has_all =
        doc! { "$expr": { "$eq": [{ "$subtract": ["$holds.until", "$holds.from"] }, 5] }, "holds.except": [] };
    until("the report", async || instances.find_one(has_all.clone()).await.unwrap().is_some()).await;
    let twin = shop.twin(&[QUICK_SWEEPS]).await;
    until("the other's report", async || instances.count_documents(doc! {}).await.unwrap() == 2).await;
    tokio::time::sleep(std::time::Duration::from_secs(2)).await;

    let long_ago = bson::DateTime::from_millis(1);
    let orphan = doc! { "id": 1_i64, "cart_id": "lost", "qty": 1_i64, "rev": 1_i64, "timestamp": long_ago };
    let strand = doc! { "$push": { "carted": orphan }, "$inc": { "qty": -1_i64, "held": 1_i64, "entries": 1_i64 }, "$set": { "check_at": long_ago } };
    let check = async {
        inventory.update_one(doc! { "_id": "MUG" }, strand).await.unwrap();
        until("the orphan", async || twin.look("MUG").await["held"] == 5).await;
    };
    let commands = profiled(&shop, "cart", check).await;
    assert_eq!(total(&commands, "nreturned"), 1, "only the orphan's placeholder is read: {commands:?}");
}
