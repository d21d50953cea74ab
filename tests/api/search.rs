//! `GET /v1/search`, and the list of archived SKUs.

use bson::doc;
use serde_json::{Value, json};

use crate::support::{proxy::Proxy, *};

async fn search(shop: &Shop, words: &str) -> Value {
    let query = url::form_urlencoded::Serializer::new(String::new()).append_pair("q", words).finish();
    shop.admin().get(&format!("/v1/search?{query}")).await.ok()
}

fn each(list: &Value, field: &str) -> Vec<String> {
    list.as_array().unwrap().iter().map(|item| text(&item[field])).collect()
}

async fn skus(shop: &Shop, words: &str) -> Vec<String> {
    each(&search(shop, words).await["stock"], "sku")
}

#[tokio::test]
async fn stock_is_found_by_the_start_of_its_sku_or_its_words_in_any_case_and_without_accents() {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop.set("TÄSSE-1", json!({ "name": "Große Café-Tasse (blå)" })).await.is(201);
    shop.set("JUG", json!({ "name": "Синий кувшин, Rød", "archived": true })).await.is(201);
    shop.spread("CAFETIERE", &[("north", 1), ("south", 1)]).await;
    for words in ["tasse-", "Tässe-1", "GROSS", "große", " bla ", "tas gro", "cafe\u{301}-t"] {
        assert_eq!(skus(&shop, words).await, ["TÄSSE-1"], "{words}");
    }
    assert_eq!(skus(&shop, "café").await, ["CAFETIERE", "TÄSSE-1"]);
    assert_eq!([skus(&shop, "КУВ").await, skus(&shop, "rod").await], [["JUG"], ["JUG"]]);
    for words in ["", " ", "asse", "tasse jug", ".*", "^", "$ne", "at", "north"] {
        assert_eq!(search(&shop, words).await, json!({ "stock": [], "carts": [], "orders": [] }), "{words}");
    }
    shop.set("JUG", json!({ "name": "Pitcher" })).await.ok();
    assert_eq!([skus(&shop, "pit").await, skus(&shop, "rod").await], [vec!["JUG"], vec![]]);
    shop.admin().get(&format!("/v1/search?q={}", "x".repeat(257))).await.refused(400, "invalid_request");

    assert_eq!(each(&shop.admin().get("/v1/stock?archived=true").await.ok()["items"], "sku"), ["JUG"]);
    assert_eq!(each(&shop.get("/v1/stock?archived=false").await.ok()["items"], "sku"), ["CAFETIERE", "TÄSSE-1"]);
    shop.get("/v1/stock?archived=true").await.refused(403, "forbidden");
}

#[tokio::test]
async fn the_very_sku_comes_first_of_twenty() {
    let shop = Shop::open().await;
    let mugs = (0..30).map(|n| format!("A-{n}")).chain(["MUG".into()]).map(|sku| json!({ "sku": sku, "name": "Mug" }));
    shop.admin().call("PATCH /v1/stock", json!({ "items": Vec::from_iter(mugs) })).await.ok();
    let found = skus(&shop, "mug").await;
    assert_eq!((found.len(), found[0].as_str()), (20, "MUG"));
}

#[tokio::test]
async fn a_purchase_is_found_by_whatever_its_customer_can_tell_and_always_by_an_index() {
    let proxy = Proxy::start();
    let mut shop = Shop::with(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    shop.process.logs(UPGRADED).await;
    shop.stock("MUG", 9).await;
    let new = json!({ "items": [{ "sku": "MUG", "qty": 1 }], "customer_id": "ann", "session_id": "visit", "ship_to": { "name": "Élise Quill", "email": "Q.ex@example.test" } });
    let (bought, left) = (text(&shop.call("POST /v1/carts", new).await.is(201)["id"]), shop.cart(&[("MUG", 1)]).await);
    shop.pay(&bought, &shop.checkout(&bought).await, "pi_1").await.ok();
    shop.pay(&left, "unknown", "pi_stray").await.refused(409, "payment_unmatched");
    shop.act(&bought, "shipments", json!({ "tracking": "Track-1" })).await.ok();
    let number = shop.get(&format!("/v1/orders/{bought}")).await.ok()["number"].to_string();

    let ids = async |words: &str| {
        let found = search(&shop, words).await;
        [each(&found["carts"], "id"), each(&found["orders"], "id")]
    };
    for words in [
        "ann",
        "AN",
        "elise q",
        "q.EX@",
        "track-1",
        "visit",
        "pi_1",
        &format!("#{number}"),
        &bought[..8],
        &bought.to_uppercase(),
    ] {
        assert_eq!(ids(words).await, [[&*bought], [&*bought]], "{words}");
    }
    for words in ["pi_stray", &left[..8]] {
        assert_eq!(ids(words).await, [vec![&*left], vec![]], "{words}");
    }
    let sale = json!({ "items": [{ "sku": "MUG", "qty": 1 }], "external_id": "Receipt-7" });
    let till = text(&shop.admin().call("POST /v1/orders", sale).await.is(201)["id"]);
    assert_eq!(ids("receipt-7").await[1], [till]);
    assert_eq!(ids("pi_").await, [[""; 0]; 2]);
    assert_eq!(ids(&number).await[1], [&*bought]);

    proxy.take();
    search(&shop, "blue mug").await;
    search(&shop, &number).await;
    let (db, finds) = (shop.db().await, proxy.take());
    assert!(finds.len() > 15);
    for mut find in finds {
        for generic in ["$db", "lsid", "$clusterTime", "$readPreference", "readConcern"] {
            find.remove(generic);
        }
        let explained = db.run_command(doc! { "explain": &find, "verbosity": "queryPlanner" }).await.unwrap();
        let plan = explained.get_document("queryPlanner").unwrap().get_document("winningPlan").unwrap().to_string();
        // Only the index of the carts that need a refund is read whole.
        let reads_all =
            plan.contains("COLLSCAN") || plan.contains(r#""_id": ["[MinKey, MaxKey]"] }"#) && plan.contains("_id_");
        assert!(!reads_all, "{find} has the plan {plan}");
    }
}
