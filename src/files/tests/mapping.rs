//! How a file was read is shown, and options correct it.

use serde_json::{Value, json};

use super::{reading, refused, summary};

/// Also that of a file that is refused.
fn mapping(content: &str, query: &str) -> Value {
    match reading(content.as_bytes(), query) {
        Ok((_, report)) => json!(report.mapping),
        Err(problem) => json!(problem.mapping),
    }
}

fn roles(content: &str, query: &str) -> String {
    let columns = mapping(content, query)["columns"].take();
    Vec::from_iter(columns.as_array().unwrap().iter().map(|column| column["role"].as_str().unwrap_or("-"))).join(" ")
}

#[test]
fn the_mapping_has_every_column_and_the_sample_the_first_rows() {
    let content = "Lager\nArt.-Nr.;EK;VK;Physical\nZ;1,00;12,50;7\nE;;;1\nD;;;1\nC;;;1\nB;;;1\nA;;;1";
    let columns = [("Art.-Nr.", Some("sku")), ("EK", None), ("VK", Some("price")), ("Physical", Some("qty"))];
    let columns = columns.map(|(name, role)| json!({ "name": name, "role": role }));
    assert_eq!(
        mapping(content, ""),
        json!({ "header_row": 2, "encoding": "UTF-8", "decimal": "comma", "counts": "physical", "saved": false, "columns": columns })
    );
    let sample = reading(content.as_bytes(), "").unwrap().1.sample;
    assert_eq!(String::from_iter(sample.iter().map(|row| row.sku.as_str())), "ZEDCB");
    assert_eq!(json!(sample[0]), json!({ "sku": "Z", "name": null, "price": 1250, "qty": 7, "location": "main" }));
}

#[test]
fn a_refusal_shows_what_is_settled() {
    assert_eq!(roles("sku,qty,Unit price,Selling price,name\nA,1,2,3,Mug", ""), "sku qty - - name");
    assert_eq!(roles("sku,qty,stock\nA,1,2", ""), "sku - -");
    assert_eq!(roles("Kode;Lager A;Udsalg\nA;1;2,50", "sku_column=Kode&price_column=3"), "sku - price");
    assert_eq!(mapping("", ""), Value::Null);
}

#[test]
fn options_win_over_a_platforms_columns() {
    let shopify = "Handle,Title,Variant SKU,Variant Inventory Tracker,Variant Inventory Qty,Variant Price,Cost,Live,Shop\n\
                   m,Mug,A,,1,9,4,yes,north";
    assert_eq!(roles(shopify, ""), "variant name sku tracked qty price - - -");
    for (query, expected) in [
        ("price_column=Cost&name_column=handle", "A=1 m $400 untracked"),
        ("price_column=none&name_column=none&tracked_column=none", "A=1"),
        ("tracked_column=Live&location_column=9&location=north", "A=1 Mug $900"),
    ] {
        assert_eq!(summary(shopify, query), format!("shopify_products: {expected}"));
    }
    refused(shopify, "price_column=Udsalg", "`price_column` names no column");
    refused(shopify, "qty_column=5&price_column=5", "`price_column` is the column of quantities");
    assert_eq!(summary("sku,location,qty\nA,shelf 1,2\nB,shelf 2,3", "location_column=none"), "plain: A=2; B=3");
    assert_eq!(summary("Item,Our ref,Qty\nCup,C1,7", "name_column=Item&sku_column=2"), "plain: C1=7 Cup");
    assert_eq!(summary("Kode;Udsalg\nA;2,50", "sku_column=Kode&price_column=Udsalg"), "price_list: A=? $250");
}

#[test]
fn the_header_row_and_the_decimal_mark_can_be_set() {
    let late = format!("sku,qty\n{}sku,stock,name\nA,1,Mug", "note\n".repeat(40));
    assert_eq!(summary(&late, "header_row=42"), "plain: A=1 Mug");
    refused(&late, "header_row=99", "`header_row`");
    assert_eq!(summary("A,many\nB,2", "header_row=0&sku_column=1&qty_column=2"), "plain: B=2; line 1 InvalidQuantity");
    let content = "sku;qty;price\nA;3,000;1,500";
    assert_eq!(summary(content, ""), "plain: line 2 AmbiguousQuantity");
    assert_eq!(summary(content, "decimal=comma"), "plain: A=3 $150");
    assert_eq!(summary(content, "decimal=point"), "plain: A=3000 $150000");
}

#[test]
fn what_the_quantities_count_is_known_only_if_something_says() {
    for (header, query, expected) in [
        ("sku,qty,x", "", Value::Null),
        ("sku,Qty on hand,x", "", Value::Null),
        ("sku,qty,x", "counts=physical", json!("physical")),
        ("sku,on_hand,x", "", json!("on_hand")),
        ("sku,Available,x", "", json!("on_hand")),
        ("sku,qty,expected_physical", "", json!("physical")),
        ("Internal Reference,On Hand,x", "", json!("physical")),
        ("sku,quantity,source_code", "", json!("physical")),
        ("sku,Stock,Regular price", "", json!("on_hand")),
        ("sku,Stock,Regular price,Shelf", "qty_column=Shelf", Value::Null),
        ("sku,Available,On hand,Handle", "qty_column=On+hand", json!("physical")),
    ] {
        assert_eq!(mapping(&format!("{header}\nA,1,1"), query)["counts"], expected, "{header}");
    }
}

#[test]
fn a_price_is_stored_only_if_it_is_a_sum_in_the_shops_currency() {
    for price in ["$12.50", "US$ 12.50", "12.50 usd", "$12.50 USD", "12,50"] {
        assert_eq!(summary(format!("sku;qty;price\nA;1;{price}"), ""), "plain: A=1 $1250", "{price}");
    }
    for price in [
        "50 ct", "1.2k", "1500 yen", "¥1500", "CA$5", "€5", "5/kg", "from 5", "-5", "5-", "–5", "$5 -", "5 - 7",
        "1.999", "-", "n/a",
    ] {
        assert_eq!(summary(format!("sku;qty;price\nA;1;{price}"), ""), "plain: A=1; line 2 InvalidPrice", "{price}");
    }
    assert_eq!(summary("sku;qty;price\nA;1;5,-", ""), "plain: A=1 $500");
    assert_eq!(summary("sku,qty,Price (JPY)\nA,1,1500", ""), "plain: A=1; line 2 InvalidPrice");
    assert_eq!(summary("sku,qty,Price in USD\nA,1,15", ""), "plain: A=1 $1500");
    assert_eq!(
        summary("sku,qty,price,currency\nA,1,1500,JPY\nB,1,2,usd", ""),
        "plain: A=1; B=1 $200; line 2 InvalidPrice"
    );
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    let report = "sku\tname\tqty\nMUG\t\"Best Dad mug\t3\nJUG\t\"Milk\" jug\t4\nPAN\tPan 12\"\t70";
    assert_eq!(summary(report, ""), "plain: JUG=4 \"Milk\" jug; MUG=3 \"Best Dad mug; PAN=70 Pan 12\"");
    let quoted = "sku\tname\tqty\nMUG\t\"two\nlines\"\t3\nPAN\t\"Pan 12\"\"\"\t70";
    assert_eq!(summary(quoted, ""), "plain: MUG=3 two\nlines; PAN=70 Pan 12\"");
    refused("sku\tname\tqty\nMUG\t\"Mug\t3\nJUG\nPAN\t12\"\t70", "", "quote on line 2 is closed only on line 4");
    refused("sku,name,qty\nMUG,\"Mug,3\nJUG,Jug,4\nPAN,12\",70", "", "quote on line 2 is closed only on line 4");
}

#[test]
fn a_header_of_two_rows_that_was_saved_as_csv_is_asked_about() {
    let content = "SKU,Stock,\n,Forecast,Counted\nPOT,100,2";
    refused(content, "", "two rows");
    assert_eq!(summary(content, "sku_column=1&qty_column=3&header_row=2"), "plain: POT=2");
    assert_eq!(summary(content, "qty_column=3"), "plain: POT=2");
    assert_eq!(summary("SKU,Stock,Price\n,pcs,each\nPOT,2,1", ""), "plain: POT=2 $100");
}
