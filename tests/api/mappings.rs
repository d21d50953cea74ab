//! What an import may and may not do with a file's rows, and exports that go through a spreadsheet.

use std::{fs, process::Command};

use serde_json::{Value, json};

use crate::support::{
    proxy::{Fault, Proxy},
    *,
};

async fn import(client: &Client, query: &str, file: &str) -> Value {
    client.admin().send(&format!("POST /v1/imports?{query}"), file.to_owned()).await.ok()
}

fn codes(report: &Value) -> Value {
    each(&report["problems"], "code")
}

#[tokio::test]
async fn a_saved_mapping_serves_later_files_with_its_header_on_every_instance() {
    let shop = Shop::open().await;
    let (header, options) =
        ("Kode;Lager A;Kost;Udsalg\n", "sku_column=Kode&qty_column=2&price_column=Udsalg&decimal=comma");
    let file = format!("{header}TE;3,000;3,10;6,00");
    import(&shop, &format!("{options}&save_mapping=true&dry_run=true"), &file).await;
    let refusal = shop.admin().send("POST /v1/imports", file.clone()).await.refused(422, "unreadable_file");
    assert_eq!(each(&refusal["mapping"]["columns"], "name"), json!(["Kode", "Lager A", "Kost", "Udsalg"]));
    import(&shop, &format!("{options}&save_mapping=true&header_row=1"), &file).await;

    let (twin, later) = (shop.twin(&[]).await, format!("Lager, maj\n{}TE;8,000;3,10;7", header.to_uppercase()));
    let report = import(&twin, "", &later).await;
    let sample = json!([{ "sku": "TE", "name": null, "price": 700, "qty": 8, "location": "main" }]);
    assert_eq!((&report["mapping"]["saved"], &report["sample"]), (&json!(true), &sample));
    assert_eq!(import(&twin, "price_column=Kost", &later).await["sample"][0]["price"], 310);
    assert_eq!(import(&twin, "", "sku,qty\nTE,1").await["mapping"]["saved"], false);
}

#[tokio::test]
async fn a_count_that_may_include_unshipped_sales_is_asked_about_at_each_location() {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop.spread("MUG", &[("north", 2), ("south", 5)]).await;
    shop.sell(&[("MUG", 2)]).await;
    let file = "sku,location,qty\nMUG,north,2\nMUG,south,6";
    assert_eq!(codes(&import(&shop, "by_location=true", file).await), json!(["ambiguous_count"]));
    assert_eq!(shop.at("MUG", "on_hand").await, json!({ "south": 6 }));
    assert_eq!(codes(&import(&shop, "by_location=true&counts=physical", file).await), json!([]));
    assert_eq!(shop.at("MUG", "on_hand").await, json!({ "south": 6 }));

    for (row, problems, physical) in
        [("9,9", json!([]), 2), ("4,3", json!(["count_changed"]), 2), ("4,2", json!([]), 4)]
    {
        let report = import(&shop, "into=north", &format!("sku,qty,expected_physical\nMUG,{row}")).await;
        assert_eq!((codes(&report), &shop.at("MUG", "physical").await["north"]), (problems, &json!(physical)));
    }
}

#[tokio::test]
async fn only_a_new_draft_is_archived_and_a_bad_price_costs_its_row_nothing_else() {
    let shop = Shop::open().await;
    shop.stock("OLD", 1).await;
    let file = "sku,qty,price,status,location\nOLD,2,50 ct,draft,north\nNEW,3,0.00,draft,north\nLIVE,1,1,active,north";
    assert_eq!(import(&shop, "strict=true", file).await["applied"], 0);
    assert_eq!(codes(&import(&shop, "by_location=true", file).await), json!(["invalid_price"]));
    for (sku, expected) in
        [("OLD", json!([false, 1000, 3])), ("NEW", json!([true, 0, 3])), ("LIVE", json!([false, 100, 1]))]
    {
        let stock = shop.admin().get(&format!("/v1/stock/{sku}")).await.ok();
        assert_eq!(json!([stock["archived"], stock["price"], stock["on_hand"]]), expected);
    }
}

#[tokio::test]
async fn ctrl_c_says_how_to_go_on_and_leaves_no_copy() {
    let (proxy, shop, temporary) = (Proxy::start(), Shop::open().await, tempfile::tempdir().unwrap());
    let rows = String::from_iter((0..4500).map(|n| format!("S{n},2,1\n")));
    fs::write(shop.folder.path().join("stock.csv"), format!("sku,on_hand,price\n{rows}")).unwrap();
    let mut command = shop.command(&["import", "stock.csv"]);
    command.env("CARTED_MONGO_URI", proxy.uri()).env("TMPDIR", temporary.path()).stderr(std::process::Stdio::piped());
    proxy.arm_on("inventory", Fault::Stall);
    let child = command.spawn().unwrap();
    until("part of the import", async || proxy.has_struck() && !shop.every("/v1/stock", 1000).await.is_empty()).await;
    assert_eq!(fs::read_dir(temporary.path()).unwrap().count(), 0);
    assert!(Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap().success());
    let output = child.wait_with_output().unwrap();
    assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains("same command again"));
    proxy.release();

    let sold = text(&shop.every("/v1/stock", 1000).await[0]["sku"]);
    shop.sell(&[(&sold, 2)]).await;
    assert!(shop.says(&["import", "stock.csv"], 0).contains("goes on with an import that stopped"));
    assert_eq!((shop.look(&sold).await["on_hand"].take(), shop.every("/v1/stock", 1000).await.len()), (json!(0), 4500));
}

#[tokio::test]
#[ignore = "needs LibreOffice"]
async fn an_export_that_libreoffice_saves_again_makes_no_second_sku() {
    let shop = Shop::open().await;
    shop.locate("007", json!({})).await.is(201);
    for sku in ["0042", "7.50", "=1+1", "MAR-1", "1E5", "4.2E+12", "'A", "TOTAL", "12345678901234567890", "茶碗"] {
        shop.set(sku, json!({ "on_hand": 1000, "price": 1995, "name": sku, "location": "007" })).await.is(201);
    }
    shop.set("SET", json!({ "components": [{ "sku": "0042", "qty": 2 }] })).await.is(201);
    let (folder, exported) = (shop.folder.path(), shop.run(&["export"]).stdout);
    fs::write(folder.join("stock.xlsx"), shop.run(&["export", "--xlsx"]).stdout).unwrap();
    fs::write(folder.join("text.csv"), &exported).unwrap();
    let save_again = |file: &str, kind: &str| {
        let profile = format!("-env:UserInstallation=file://{}/profile", folder.display());
        let arguments = [&profile, "--headless", "--convert-to", kind, "--outdir", "again", file];
        assert!(Command::new("soffice").args(arguments).current_dir(folder).output().unwrap().status.success());
        folder.join("again").join(file).with_extension(kind).display().to_string()
    };
    for kind in ["xlsx", "ods", "xls"] {
        let (file, other) = (save_again("stock.xlsx", kind), Shop::open().await);
        other.says(&["import", &file], 0);
        assert_eq!(String::from_utf8(other.run(&["export"]).stdout), String::from_utf8(exported.clone()), "{kind}");
    }
    let report: Value =
        serde_json::from_slice(&shop.run(&["import", &save_again("text.csv", "xlsx"), "--json"]).stdout).unwrap();
    assert!(report["created"] == 0 && codes(&report).as_array().unwrap().contains(&json!("unknown_sku")), "{report}");
}
