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
    assert_eq!(summary(harmless, ""), "plain: A=7");
    assert_eq!(summary("sku,qty,Stock Leeds\nA,7,2", "qty_column=qty"), "plain: A=7");
}

#[test]
fn a_column_is_the_price_only_if_no_other_could_be() {
    for header in ["Unit price,Selling price", "Price,Sale price", "Price (EUR),Price (USD)", "Preis,VK brutto"] {
        refused(format!("sku,qty,{header}\nA,7,3.10,6.00"), "", "`price_column`");
    }
    refused("Reference,Quantity,Price tax excluded,Price tax included\nA,7,5,6", "", "`price_column`");
    for others in ["Cost price\nA,7,6,3", "Price per kg\nA,7,6,24", "Sale price\nA,7,6,0.00", "Retail price\nA,7,,6"] {
        assert_eq!(summary(format!("sku,qty,Price,{others}"), ""), "plain: A=7 $600", "{others}");
    }
    assert_eq!(summary("sku,qty,Price,Sale price\nA,7,6,5", "price_column=4"), "plain: A=7 $500");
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
        ("sku,qty,Udsalg\nA,7,2", "No prices were read"),
        ("sku,qty,Varetekst\nA,7,Te", "No names were read"),
        ("sku,qty,Lot\nA,1,x\nA,1,y", "`sum`: \"A\""),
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
