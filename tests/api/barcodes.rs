//! Barcodes: each is one SKU's, however it is written and whoever races for it.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::*;

const UPC: &str = "012345678905";
const EAN: &str = "0012345678905";

async fn owners(shop: &Shop, code: &str) -> Value {
    each(&shop.get(&format!("/v1/stock?barcode={code}")).await.ok()["items"], "sku")
}

#[tokio::test]
async fn a_barcode_is_found_in_either_spelling_and_refused_to_another_sku() {
    let shop = Shop::open().await;
    shop.locate("store", json!({})).await.is(201);
    assert_eq!(
        shop.set("MUG", json!({ "barcodes": [UPC, EAN, "X-1"] })).await.is(201)["barcodes"],
        json!([UPC, "X-1"])
    );
    shop.stock("JUG", 1).await;
    assert_eq!(
        [owners(&shop, UPC).await, owners(&shop, EAN).await, owners(&shop, "1").await],
        [json!(["MUG"]), json!(["MUG"]), json!([])]
    );
    assert_eq!(each(&shop.admin().get(&format!("/v1/search?q={EAN}")).await.ok()["stock"], "sku"), json!(["MUG"]));
    shop.set("JUG", json!({ "barcodes": [EAN], "location": "store", "on_hand": 4 }))
        .await
        .refused(400, "invalid_request");
    assert_eq!(shop.at("JUG", "on_hand").await, json!({ "main": 1 }));
    shop.set("JUG", json!({ "barcodes": Vec::from_iter((0..11).map(|n| n.to_string())) }))
        .await
        .refused(422, "limit_exceeded");

    let give = |sku, codes: &[&str]| json!({ "sku": sku, "barcodes": codes });
    let edits = [give("JUG", &[UPC]), give("MUG", &[]), give("JUG", &[EAN]), give("NEW", &[UPC])];
    let outcomes = shop.admin().call("PATCH /v1/stock", json!({ "items": edits })).await.ok();
    assert_eq!(
        each(&each(&outcomes["items"], "error"), "code"),
        json!(["invalid_request", null, null, "invalid_request"])
    );
    assert_eq!(owners(&shop, UPC).await, json!(["JUG"]));
}

#[tokio::test]
async fn instances_that_race_give_a_barcode_to_one_sku_and_a_dead_ones_lease_runs_out() {
    let shop = Shop::open().await;
    let twin = shop.twin(&[]).await;
    let lease = bson::doc! { "_id": "barcode_lease", "holder": "dead", "until": bson::DateTime::now() };
    shop.collection("meta").await.insert_one(lease).await.unwrap();
    for round in 0..8 {
        let give = async |(n, shop): (usize, &Shop)| {
            shop.set(&format!("S{round}-{n}"), json!({ "barcodes": [format!("B{round}")] })).await.status
        };
        let mut statuses = join_all([&shop, &twin, &shop, &twin].into_iter().enumerate().map(give)).await;
        statuses.sort();
        assert_eq!(statuses, [201, 400, 400, 400]);
    }
}

#[tokio::test]
async fn a_file_adds_barcodes_and_a_bad_one_costs_no_count() {
    let shop = Shop::open().await;
    shop.set("MUG", json!({ "barcodes": ["OLD"] })).await.is(201);
    let file = "sku,qty,EAN\nMUG,1,12345678905\nRUINED,2,4.00638E+12\nA,3,77\nB,4,77\nTHIEF,5,OLD\nNONE,6,0";
    let report = shop.admin().send("POST /v1/imports", file).await.ok();
    assert_eq!((&report["units"], each(&report["problems"], "code")), (&json!(21), json!(["invalid_barcode"])));
    let notes = report["notes"].to_string();
    assert!(notes.contains("RUINED") && notes.contains("share a barcode"), "{notes}");
    assert_eq!(each(&json!(shop.every("/v1/stock", 9).await), "barcodes"), json!([[], [], ["OLD", UPC], [], [], []]));
    shop.admin().send("POST /v1/imports?barcode_column=Strich", "sku,Strich\nA,A-1").await.ok();

    let (export, other) = (shop.admin().get("/v1/exports/stock.csv").await.text, Shop::open().await);
    other.admin().send("POST /v1/imports", export).await.ok();
    assert_eq!(
        [owners(&other, EAN).await, owners(&other, "OLD").await, owners(&other, "A-1").await],
        [json!(["MUG"]), json!(["MUG"]), json!(["A"])]
    );
}

#[tokio::test]
async fn a_barcode_that_was_saved_as_a_number_is_one_barcode_and_repeated_rows_each_add_theirs() {
    let shop = Shop::open().await;
    let file = "sku;qty;EAN\nA;1;4,006,381,333,931\nB;1;4.006.381.333.948\nC;1;4006381333955.00\nD;1;4006381333962,00\n\
                E;1;12.345.678.905\nF;1;96385074,96385081\nG;1;G-1\nG;1;G-2";
    assert_eq!(shop.admin().send("POST /v1/imports", file).await.ok()["problems"], json!([]));
    let expected = json!([
        ["4006381333931"],
        ["4006381333948"],
        ["4006381333955"],
        ["4006381333962"],
        [UPC],
        ["96385074", "96385081"],
        ["G-1", "G-2"],
    ]);
    assert_eq!(each(&json!(shop.every("/v1/stock", 9).await), "barcodes"), expected);
}
