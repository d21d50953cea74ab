//! Importing and exporting the stock of several locations, and kits.

use serde_json::{Value, json};

use crate::support::*;

const TWO_PLACES: &str = "source_code,sku,status,quantity\nnorth,MUG,1,5\nsouth,MUG,1,2\nsouth,JUG,1,1\n";

async fn import(client: &Client, query: &str, file: &str) -> Reply {
    client.admin().send(&format!("POST /v1/imports?{query}"), file.to_owned()).await
}

async fn export(shop: &Shop) -> String {
    shop.admin().get("/v1/exports/stock.csv").await.text
}

async fn locate(shop: &Shop, name: &str, terms: Value) {
    shop.locate(name, terms).await.is(if name == "main" { 200 } else { 201 });
}

async fn locations(shop: &Shop) -> Value {
    json!(shop.every("/v1/locations", 200).await)
}

/// What is on hand at each location that has any.
async fn kept(shop: &Shop, sku: &str) -> Value {
    let stock = shop.get(&format!("/v1/stock/{sku}")).await.ok();
    let levels = stock["locations"].as_object().unwrap().iter().filter(|(_, level)| level["on_hand"] != 0);
    levels.map(|(name, level)| (name.clone(), level["on_hand"].clone())).collect()
}

fn figures(report: &Value) -> Value {
    json!([report["applied"], report["created"], report["units"], report["changes"], report["problems"]])
}

#[tokio::test]
async fn a_dry_run_by_location_makes_nothing_and_reports_what_the_import_then_does() {
    let shop = Shop::open().await;
    locate(&shop, "North", json!({})).await;
    shop.stock("MUG", 9).await;
    let change = |location, to| json!({ "sku": "MUG", "location": location, "field": "on_hand", "from": 0, "to": to });
    let expected = json!([2, 1, 8, [change("North", 5), change("south", 2)], []]);

    let preview = import(&shop, "by_location=true&dry_run=true", TWO_PLACES).await.ok();
    assert_eq!(figures(&preview), expected);
    assert_eq!(each(&locations(&shop).await, "name"), json!(["North", "main"]));

    let report = import(&shop, "by_location=true&strict=true", TWO_PLACES).await.ok();
    assert_eq!(figures(&report), expected);
    assert!(report["notes"].as_array().unwrap().contains(&json!(r#"Locations that were made: "south"."#)), "{report}");
    assert_eq!(kept(&shop, "MUG").await, json!({ "main": 9, "North": 5, "south": 2 }));
    assert_eq!(kept(&shop, "JUG").await, json!({ "south": 1 }));
}

#[tokio::test]
async fn each_platforms_file_loads_with_all_its_locations() {
    let shop = Shop::open().await;
    locate(&shop, "Café", json!({})).await;
    for (sku, file) in [
        (
            "A",
            "Handle,Title,SKU,Location,Available,On hand\na,Cup,A,CAFE\u{301},3,9\na,Cup,A,Main,4,9\na,Cup,A,Van,not stocked,",
        ),
        ("B", "Handle,Title,SKU,HS Code,COO,Café,Main,Van\nb,Cup,B,,,3,4,not stocked"),
        ("C", "Item Name,SKU,Current Quantity Café,New Quantity Café,Current Quantity Main\nCup,C,3,,4"),
        ("D", "handle,sku,name,retail_price,inventory_Café,reorder_point_Café,inventory_Main\nd,D,Cup,2,3,9,4"),
        ("E", "Handle,SKU,Name,Track stock,In stock [Café],In stock [Main]\ne,E,Cup,Y,3,4"),
        ("F", "Item Name,SKU,Warehouse Name,Stock On Hand\nCup,F,Café,3\nCup,F,Main,4"),
    ] {
        let report = import(&shop.keyed(), "by_location=true", file).await.ok();
        assert_eq!(figures(&report), json!([1, 1, 7, [], []]), "{file}");
        assert_eq!(kept(&shop, sku).await, json!({ "Café": 3, "main": 4 }), "{file}");
    }
    assert_eq!(each(&json!(shop.every("/v1/stock", 9).await), "name"), json!(vec!["Cup"; 6]));
    assert_eq!(each(&locations(&shop).await, "name"), json!(["Café", "main"]));
}

#[tokio::test]
async fn a_count_for_a_sku_that_is_kept_elsewhere_must_say_where() {
    let shop = Shop::open().await;
    locate(&shop, "dock", json!({})).await;
    import(&shop, "into=dock&location=south", TWO_PLACES).await.ok();
    let report = import(&shop, "", "sku,qty\nMUG,7\nPOT,1").await.ok();
    assert_eq!((each(&report["problems"], "code"), &report["applied"]), (json!(["location_required"]), &json!(1)));
    assert!(text(&report["problems"][0]["detail"]).contains("`into`"));

    std::fs::write(shop.folder.path().join("stock.csv"), "sku,qty\nMUG,7").unwrap();
    for place in ["main", "dock"] {
        assert!(shop.run(&["import", "stock.csv", "--into", place]).status.success());
    }
    assert_eq!(kept(&shop, "MUG").await, json!({ "main": 7, "dock": 7 }));
}

#[tokio::test]
async fn options_and_locations_that_cannot_be_met_change_nothing() {
    let shop = Shop::open().await;
    import(&shop, "into=nowhere", "sku,qty\nMUG,1").await.invalid("into");
    import(&shop, "by_location=true&into=main", TWO_PLACES).await.invalid("into");
    import(&shop, "by_location=true&location=all", TWO_PLACES).await.invalid("by_location");
    let crowd = format!("sku,location,qty\n{}", (0..200).map(|n| format!("MUG,L{n},1\n")).collect::<String>());
    for (query, file) in
        [("by_location=true", "sku,qty\nMUG,1"), ("into=main", TWO_PLACES), ("by_location=true", &crowd)]
    {
        import(&shop, query, file).await.refused(422, "unreadable_file");
    }
    let report = import(&shop, "by_location=true&strict=true", &format!("{TWO_PLACES},POT,1,3")).await.ok();
    assert_eq!(each(&report["problems"], "code"), json!(["location_required"]));
    assert_eq!((each(&locations(&shop).await, "name"), shop.every("/v1/stock", 9).await), (json!(["main"]), vec![]));

    for name in ["North", "NORTH"] {
        locate(&shop, name, json!({})).await;
    }
    import(&shop, "by_location=true", TWO_PLACES).await.refused(422, "unreadable_file");
    import(&shop, "by_location=true", &TWO_PLACES.replace("north", "NORTH")).await.ok();
    assert_eq!(kept(&shop, "MUG").await, json!({ "NORTH": 5, "south": 2 }));
}

#[tokio::test]
async fn an_export_of_locations_and_kits_loads_into_an_empty_shop_and_changes_nothing_in_its_own() {
    let (shop, other) = (Shop::open().await, Shop::open().await);
    locate(&shop, "main", json!({ "priority": 7 })).await;
    locate(&shop, "Main", json!({ "priority": -1, "sells": false })).await;
    locate(&shop, "=dock, 2", json!({})).await;
    shop.locations_announced().await;
    shop.stock("MUG", 9).await;
    shop.set("MUG", json!({ "location": "Main", "on_hand": 4, "safety": 1 })).await.ok();
    shop.set("SAUCER", json!({ "location": "=dock, 2", "on_hand": 6, "name": "Saucer" })).await.is(201);
    shop.set("A-SET", json!({ "price": 1500, "components": items(&[("MUG", 2), ("SAUCER", 1)])["items"] }))
        .await
        .is(201);
    let file = export(&shop).await;

    for query in ["dry_run=true", "strict=true"] {
        assert_eq!(figures(&import(&other.keyed(), query, &file).await.ok()), json!([3, 3, 19, [], []]), "{file}");
    }
    assert_eq!((export(&other).await, locations(&other).await), (file.clone(), locations(&shop).await));
    assert_eq!(other.get("/v1/stock/A-SET").await.ok()["sellable"], 4);

    let before = shop.every("/v1/stock", 9).await;
    assert_eq!(figures(&import(&shop, "", &file).await.ok()), json!([3, 0, 19, [], []]));
    assert_eq!(shop.every("/v1/stock", 9).await, before);
    assert_eq!(each(&import(&shop, "", "sku,qty\nA-SET,1").await.ok()["problems"], "code"), json!(["invalid_row"]));
}

#[tokio::test]
async fn an_edited_export_is_judged_at_each_location() {
    let shop = Shop::open().await;
    locate(&shop, "main", json!({ "priority": 1 })).await;
    locate(&shop, "dock", json!({})).await;
    shop.stock("MUG", 9).await;
    shop.set("MUG", json!({ "location": "dock", "on_hand": 4 })).await.ok();
    let file = export(&shop).await;
    shop.buy(&shop.cart(&[("MUG", 2)]).await).await;

    let edited = file.replace("10.00,9,", "10.00,8,").replace("10.00,4,", "10.00,5,").replace("main,1,", "main,3,");
    let report = import(&shop, "", &edited).await.ok();
    assert_eq!((each(&report["problems"], "code"), &report["units"]), (json!(["count_changed"]), &json!(5)));
    assert_eq!(kept(&shop, "MUG").await, json!({ "main": 7, "dock": 5 }));
    assert_eq!(each(&locations(&shop).await, "priority"), json!([1, 100]));

    let half_priced = file.replace("10.00,4,", "5.00,4,");
    assert_eq!(each(&import(&shop, "", &half_priced).await.ok()["problems"], "code"), json!(["conflicting_duplicate"]));
}
