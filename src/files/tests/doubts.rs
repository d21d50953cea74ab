//! Columns that are not read, and could change what a file means.

use super::{platforms::notes, refused, summary};

#[test]
fn a_column_is_the_sku_only_if_no_other_could_be() {
    for content in [
        "Item,Our ref,Qty\nCup,C1,7",
        "Item,Barcode,Qty\nBlue cup,4006381333931,7",
        "Item number,Shop SKU,Qty\n11,C1,7",
        "Item,Stock no,Price\nCup,C1,7",
    ] {
        refused(content, "", "`sku_column`");
    }
    for content in [
        "Code,EAN,Supplier ref,Tax code,Qty\nC1,4006381333931,X,T1,7",
        "Item code,Supplier SKU,Qty\nC1,X,7",
        "SKU,Our ref,Qty\nC1,X,7",
        "Item,Our ref,Qty\nC1,,7",
    ] {
        assert_eq!(summary(content, ""), "plain: C1=7", "{content}");
    }
    assert_eq!(summary("Item,Our ref,Qty\nCup,C1,7", "sku_column=our+ref"), "plain: C1=7");
}

#[test]
fn a_column_is_the_count_only_if_no_other_could_be() {
    for content in [
        "sku,qty,Stock Leeds\nA,7,2",
        "sku,units,Shelf qty\nA,7,2",
        "sku,qty,in stock\nA,7,2",
        "sku,qty,Free stock\nA,,2",
    ] {
        refused(content, "", "`qty_column`");
    }
    let harmless = "sku,qty,In stock,Units,Min qty,Stock value,Qty on order,Total stock\nA,7,1,pcs,2,70,5,7";
    assert_eq!((summary(harmless, ""), notes(harmless, "").lines().count()), ("plain: A=7".to_owned(), 1));
    assert_eq!(summary("sku,qty,Stock Leeds\nA,7,2", "qty_column=qty"), "plain: A=7");
}

#[test]
fn a_sku_at_two_places_is_no_duplicate_whatever_the_column_is_called() {
    let content = "sku,Branch name,qty\nA,north,5\nA,south,5";
    refused(content, "", "\"north\", \"south\"");
    assert_eq!(summary(content, "location=all"), "plain: A=10");
    assert_eq!(summary(content, "duplicates=last"), "plain: A=5");
}

#[test]
fn what_was_not_understood_is_named() {
    for (content, named) in [
        ("sku,qty,Qty reserved\nA,7,2", "`qty_column`: \"Qty reserved\""),
        ("sku,qty,Track this item\nA,0,no", "true or false: \"Track this item\""),
        ("sku,qty,Parent code\nA,1,P", "own count: \"Parent code\""),
        ("sku,qty,Depot\nA,1,north\nB,1,south", "\"location\": \"Depot\""),
        ("sku,qty,Lot\nA,1,x\nA,1,y", "`sum`: \"A\""),
        ("SKU,Stock,Regular price,Warehouse\nA,1,2,north\nB,1,2,south", "\"location\": \"Warehouse\""),
        ("SKU,Stock,Regular price\nA,parent,2", "kit of that product: \"A\""),
    ] {
        assert!(notes(content, "").contains(named), "{}", notes(content, ""));
    }
}

#[test]
fn a_refusal_lists_all_the_columns_of_a_wide_file() {
    let header = (1..=80).map(|n| format!("c{n}")).collect::<Vec<_>>().join(",");
    refused(format!("sku,{header}\nA"), "", "\"c80\"");
}
