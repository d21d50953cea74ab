//! Importing and exporting. How files are read is tested beside the reader.

use serde_json::{Value, json};

use crate::support::{
    proxy::{Fault, Proxy},
    *,
};

async fn import(client: &Client, query: &str, file: &str) -> Reply {
    client.admin().send(&format!("POST /v1/imports?{query}"), file.to_owned()).await
}

#[tokio::test]
async fn an_import_is_a_count_that_can_be_previewed_and_repeated() {
    let shop = Shop::open().await;
    shop.stock("MUG", 10).await;
    shop.cart(&[("MUG", 4)]).await;
    let file = "sku,qty,name\nMUG,7,Blue mug\nJUG,2.5,\n,3,\nPOT,,\n";
    let counts = |report: Value| [&report["rows"], &report["applied"], &report["units"]].map(|n| n.as_i64().unwrap());
    assert_eq!(counts(import(&shop, "dry_run=true", file).await.ok()), [4, 1, 7]);
    assert_eq!(counts(import(&shop, "strict=true", file).await.ok()), [4, 0, 0]);
    assert_eq!(shop.counts("MUG").await, [6, 4, 0]);
    for _ in 0..2 {
        let report = import(&shop, "", file).await.ok();
        assert_eq!(report["skipped"], json!({ "no_sku": 1, "no_quantity": 1 }));
        assert_eq!((each(&report["problems"], "line"), shop.counts("MUG").await), (json!([3]), [3, 4, 0]));
    }
    assert_eq!(each(&json!(shop.every("/v1/stock/MUG/movements", 9).await), "delta"), json!([-3, 10]));
    assert_eq!(each(&json!(shop.every("/v1/stock", 9).await), "price"), json!([1000]));
    import(&shop, "", "a,b\n1,2").await.refused(422, "unreadable_file");
    import(&shop, "duplicates=first", file).await.invalid("duplicates");
}

#[tokio::test]
async fn a_keyed_repeat_does_not_undo_the_sales_since() {
    let shop = Shop::open().await;
    shop.stock("MUG", 5).await;
    let (keyed, file) = (shop.keyed(), "sku,qty\nMUG,5\nJUG,5");
    import(&keyed, "", file).await.ok();
    for sku in ["MUG", "JUG"] {
        shop.sell(&[(sku, 1)]).await;
    }
    import(&keyed, "", file).await.ok();
    import(&keyed, "", "sku,qty\nMUG,9").await.refused(422, "idempotency_mismatch");
    assert_eq!((shop.counts("MUG").await, shop.counts("JUG").await), ([4, 0, 1], [4, 0, 1]));
}

#[tokio::test]
async fn an_import_that_a_crash_cut_short_is_finished_by_repeating_it_and_resells_nothing() {
    let (proxy, shop) = (Proxy::start(), Shop::open().await);
    let mut doomed = shop.twin(&[("mongo_uri", &proxy.uri()), NO_SWEEPS]).await;
    let file =
        format!("sku,qty,price,expected_on_hand\n{}", (0..4500).map(|n| format!("S{n},2,1,0\n")).collect::<String>());
    proxy.arm_on("inventory", Fault::Stall);
    let (client, upload) = (doomed.admin(), file.clone());
    tokio::spawn(async move { client.try_send("POST /v1/imports", upload).await });
    until("part of the import", async || proxy.has_struck() && !shop.every("/v1/stock", 1000).await.is_empty()).await;
    doomed.process.kill();
    assert!(shop.every("/v1/stock", 1000).await.len() < 4500);
    proxy.release();
    let sold = text(&shop.every("/v1/stock", 1000).await[0]["sku"]);
    shop.act(&shop.sell(&[(&sold, 2)]).await, "shipments", json!({})).await.ok();
    // The shop has some of the SKUs by now, but had none when the import began.
    assert_eq!(import(&shop, "", &file).await.ok()["units"], 9000);
    let exported = shop.admin().get("/v1/exports/stock.csv").await.text;
    assert_eq!(exported.lines().filter(|row| row.contains(",,1.00,2,true,")).count(), 4499);
    // Once it has ended, the same file is a new count.
    import(&shop, "", &file).await.ok();
    assert_eq!(shop.look(&sold).await["on_hand"], 2);
}

#[tokio::test]
async fn the_export_runs_no_formula_and_imports_back_to_the_same_stock() {
    let (shop, other) = (Shop::with(&[("currency", "KWD")]).await, Shop::with(&[("currency", "KWD")]).await);
    let stock = [
        ("=1+1", json!({ "on_hand": -2, "name": "@home", "price": 1000, "backorder": 5, "low_at": -1 })),
        ("0042", json!({ "name": " padded, \"quoted\";=1\n-2 ", "price": 5, "tracked": false, "max_per_cart": 3 })),
        ("'4.2E+12", json!({ "on_hand": 1000, "name": "'tis", "archived": true })),
        ("TOTAL", json!({ "on_hand": 998 })),
    ];
    for (sku, fields) in &stock {
        shop.set(sku, fields.clone()).await.is(201);
        other.set(sku, json!({ "name": "old", "price": 9, "low_at": 9, "max_per_cart": 9 })).await.is(201);
    }
    let exported = shop.admin().get("/v1/exports/stock.csv").await.text;
    for row in csv::Reader::from_reader(exported.as_bytes()).records() {
        let is_inert = |cell: &str| !cell.starts_with(['=', '+', '-', '@']) || cell.parse::<i64>().is_ok();
        assert!(row.unwrap().iter().all(is_inert), "{exported}");
    }
    assert_eq!(import(&other, "force=true", &exported).await.ok()["problems"], json!([]));
    for (sku, _) in stock {
        let path = format!("/v1/stock/{}", encoded(sku));
        let (mut original, copy) = (shop.get(&path).await.ok(), other.get(&path).await.ok());
        original["rev"] = json!(2);
        assert_eq!(copy, original);
    }
    assert_eq!(String::from_utf8(other.run(&["export"]).stdout).unwrap(), exported);
}

#[tokio::test]
async fn the_command_previews_shows_progress_and_exits_by_what_it_found() {
    let shop = Shop::open().await;
    let run = |file: &str, flags: &[&str]| {
        std::fs::write(shop.folder.path().join("stock.csv"), file).unwrap();
        let output = shop.run(&[&["import", "stock.csv"], flags].concat());
        (output.status.code().unwrap(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    let lots = "sku,qty\nMUG,1\nMUG,2";
    for (file, flags, code, said) in [
        ("sku,qty\nJUG,1", &["--dry-run"][..], 0, "Would set 1 SKUs"),
        (lots, &[], 1, "line 3, SKU \"MUG\": Line 2 says 1 and this one 2. Set --duplicates"),
        ("MUG,1", &[], 2, "--sku-column"),
        (
            "sku,qty,VK,EK\nJUG,1,2,1",
            &["--dry-run"],
            0,
            "price    \"VK\"\n  not read \"EK\"\nThe first rows:\n  SKU \"JUG\", price 2.00 USD, 1 at \"main\"",
        ),
        (lots, &["--duplicates", "sum"], 0, "1 of 1 SKUs set"),
    ] {
        let (exit, output) = run(file, flags);
        assert!(exit == code && output.contains(said), "{exit}: {output}");
    }
    assert_eq!(each(&json!(shop.every("/v1/stock", 9).await), "on_hand"), json!([3]));
}

#[tokio::test]
async fn an_edited_export_changes_what_was_edited_and_undoes_nothing_since() {
    let shop = Shop::open().await;
    for sku in ["CLASH", "COUNTED", "PRICED"] {
        shop.stock(sku, 3).await;
    }
    let export = shop.admin().get("/v1/exports/stock.csv").await.text;
    shop.buy(&shop.cart(&[("PRICED", 3), ("CLASH", 1)]).await).await;
    let file = export
        .replace("CLASH,,10.00,3", "CLASH,,1.00,9")
        .replace("COUNTED,,10.00,3", "COUNTED,,10.00,8")
        .replace("PRICED,,10.00", "PRICED,,12.50");
    let stock = async || {
        let all = json!(shop.every("/v1/stock", 9).await);
        ["on_hand", "price"].map(|field| each(&all, field))
    };

    let changes = json!([
        { "sku": "COUNTED", "location": "main", "field": "on_hand", "from": 3, "to": 8 },
        { "sku": "PRICED", "location": "main", "field": "price", "from": 1000, "to": 1250 },
    ]);
    assert_eq!(import(&shop, "dry_run=true", &file).await.ok()["changes"], changes);
    assert_eq!(import(&shop, "strict=true", &file).await.ok()["applied"], 0);
    assert_eq!(stock().await, [json!([2, 3, 0]), json!([1000, 1000, 1000])]);
    for changes in [changes, json!([])] {
        let report = import(&shop, "", &file).await.ok();
        assert_eq!(
            (each(&report["problems"], "code"), &report["changes"], &report["applied"]),
            (json!(["count_changed"]), &changes, &json!(2))
        );
        assert_eq!(stock().await, [json!([2, 8, 0]), json!([1000, 1000, 1250])]);
    }
    import(&shop, "force=true", &file).await.ok();
    assert_eq!(stock().await, [json!([9, 8, 3]), json!([100, 1000, 1250])]);
}

#[tokio::test]
async fn a_price_list_makes_no_sku_and_a_new_sku_in_another_case_is_named() {
    let shop = Shop::open().await;
    shop.stock("MUG-BLÅ", 4).await;
    let report = import(&shop, "", "sku,price\nMUG-BLÅ,7.00\nJUG,1.00").await.ok();
    assert_eq!(
        (each(&report["problems"], "code"), each(&report["changes"], "to")),
        (json!(["unknown_sku"]), json!([700]))
    );
    assert_eq!(each(&json!(shop.every("/v1/stock", 9).await), "on_hand"), json!([4]));
    for query in ["dry_run=true", ""] {
        let report = import(&shop, query, "sku,qty\nmug-blå,9\nmug-bla,1\nJUG,1").await.ok();
        let note = text(report["notes"].as_array().unwrap().iter().find(|note| text(note).contains("case")).unwrap());
        assert!(
            report["created"] == 3 && note.ends_with(r#"products: "mug-blå". The old ones are "MUG-BLÅ"."#),
            "{report}"
        );
    }
}

#[tokio::test]
async fn an_export_carries_tax_classes_gift_cards_and_metadata_to_another_shop() {
    let (shop, mut copies) = (Shop::open().await, Vec::new());
    shop.stock("MUG", 1).await;
    assert!(!shop.admin().get("/v1/exports/stock.csv").await.text.contains("tax_class"));
    shop.set("BOOK", json!({ "tax_class": "=7", "metadata": { "a": "x, \"y\"\n", "n": 1.50 } })).await.is(201);
    shop.set("CARD", json!({ "type": "gift_card" })).await.is(201);
    let classes = async |shop: &Shop| {
        let all = json!(shop.every("/v1/stock", 9).await);
        json!(["type", "tax_class", "metadata"].map(|field| each(&all, field)))
    };
    for flags in [&["export"][..], &["export", "--xlsx"]] {
        let (file, other) = (shop.run(flags).stdout, Shop::open().await);
        other.admin().send("POST /v1/imports", file.clone()).await.ok();
        copies.push(classes(&other).await);
        assert_eq!(shop.admin().send("POST /v1/imports", file).await.ok()["changes"], json!([]));
    }
    assert_eq!(copies, [classes(&shop).await, classes(&shop).await]);

    let import =
        async |file: &'static str| each(&shop.admin().send("POST /v1/imports", file).await.ok()["problems"], "code");
    assert_eq!(import("sku,on_hand,max_per_cart,type\nMUG,1,,Kitchen").await, json!([]));
    assert_eq!(
        import("sku,on_hand,max_per_cart,type,tax_class\nMUG,1,,Kitchen,\nBOOK,0,,,").await,
        json!(["invalid_row"])
    );
    assert_eq!(shop.look("BOOK").await["tax_class"], "standard");
}
