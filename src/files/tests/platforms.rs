//! Made-up rows under the headers of each platform's export.

use super::{reading, refused, summary};

pub fn notes(content: &str, query: &str) -> String {
    reading(content.as_bytes(), query).unwrap().1.notes.join("\n")
}

#[test]
fn lightspeed_r_and_ebay_are_read_by_the_shops_own_sku() {
    let lightspeed = "System ID,UPC,EAN,Custom SKU,Manufact. SKU,Item,Vendor ID,Qty.,Price,Tax,MSRP,Default Cost\n\
                      210000000004,,,CUP,M-1,Cup,9,3,$2.50,Yes,3,1\n210000000005,,,,M-2,Pot,9,1,$9.00,Yes,9,4";
    assert_eq!(summary(lightspeed, ""), "lightspeed_r: CUP=3 Cup $250");
    refused(lightspeed.replace("CUP", ""), "", "`sku_column`. The file has \"System ID\"");

    let ebay = "Item number,Title,Variation details,Custom label (SKU),Available quantity,Start price,Current price,Sold quantity\n\
                11,Cup,Size=S;L,CUP,5,2,2,1\n11,Cup,Size=S,CUP-S,2,2,,1\n11,,Size=L,CUP-L,3,3,3,0\n12,Pot,,POT,1,9,9,0";
    assert_eq!(summary(ebay, ""), "ebay: CUP-L=3 Cup $300; CUP-S=2 Cup $200; POT=1 Pot $900");
    assert!(notes(ebay, "").contains("their variants have the counts: \"CUP\"."));
}

#[test]
fn lightspeed_x_and_loyverse_have_a_column_for_each_outlet() {
    let lightspeed = "id,handle,sku,composite_sku,composite_quantity,name,supply_price,retail_price,track_inventory,\
                      inventory_Old_Town,reorder_point_Old_Town,inventory_Pier\n\
                      1,cup,CUP,,,Cup,1,2,1,4,9,1\n2,set,SET,,,Set,1,5,0,0,,0\n2,set,SET,CUP,2,,,,,,,";
    assert_eq!(summary(lightspeed, "location=old+town"), "lightspeed_x: CUP=4 Cup $200; SET=0 Set $500 untracked");
    assert!(notes(lightspeed, "location=all").contains("make them kits: \"SET\"."));
    refused(lightspeed, "", "\"Old_Town\", \"Pier\"");

    let loyverse = "Handle,SKU,Name,Track stock,Available for sale [A],Price [A],In stock [A],Low stock [A],Price [B],In stock [B]\n\
                    cup,1,Cup,Y,Y,2.00,3.000,1,2.00,1.000\ncup,2,,,Y,2.00,1.000,,2.50,\nbag,3,Bag,N,Y,,,,,\nbag,4,,,Y,1.00,,,,";
    assert_eq!(
        summary(loyverse, "location=all"),
        "loyverse: 1=4 Cup $200; 2=1 Cup; 3=? Bag untracked; 4=? Bag $100 untracked"
    );
    assert!(notes(loyverse, "location=all").contains("another price at each location"));
    assert!(summary(loyverse, "location=A").starts_with("loyverse: 1=3 Cup $200; 2=1 Cup $200"));
    assert!(summary(loyverse, "qty_column=In+stock+[B]").starts_with("loyverse: 1=1"));
}

#[test]
fn bigcommerces_variants_follow_their_product() {
    let content = "Item,ID,Name,Type,SKU,Inventory Tracking,Current Stock,Low Stock,Price\n\
                   Product,1,Cup,physical,CUP,variant,0,0,2\nImage,7,,,,,,,\nVariant,2,,,CUP-S,,4,0,\nVariant,3,,,CUP-L,,1,0,3\n\
                   Product,4,Bag,physical,,none,0,0,1\nVariant,5,,,BAG-S,,0,0,\n\
                   Product,6,Pot,physical,POT,product,8,0,9\nVariant,7,,,POT-RED,,0,0,";
    assert_eq!(
        summary(content, ""),
        "bigcommerce: BAG-S=0 Bag $100 untracked; CUP-L=1 Cup $300; CUP-S=4 Cup $200; POT=8 Pot $900"
    );
    assert!(notes(content, "").contains("kit of that product: \"POT-RED\"."));
    let older = "Item Type,Product ID,Product Name,Product Code/SKU,Price,Track Inventory,Current Stock Level\n\
                 Product,1,Cup,,2,by option,0\n  SKU,2,[S]Size=S,CUP-S,,,4\n  Rule,3,,CUP-S,[ADD]1,,";
    assert_eq!(summary(older, ""), "bigcommerce: CUP-S=4 Cup $200");
}

#[test]
fn wix_and_squarespace_write_words_for_counts() {
    let wix = "handleId,fieldType,name,sku,price,surcharge,inventory\np,Product,Cup,CUP,2.0,,InStock\n\
               p,Variant,,CUP-S,,-0.5,3\np,Variant,,CUP-L,,1,OutOfStock\nq,Product,Bag,BAG,1,,InStock\nr,Variant,,STRAY,,1,2";
    assert_eq!(summary(wix, ""), "wix: BAG=? Bag $100 untracked; CUP-L=0 Cup $300; CUP-S=3 Cup $150; STRAY=2");
    let newer = "handle,fieldType,name,price,inventory,sku\np,PRODUCT,Cup,,,\np,MEDIA,,,,\np,VARIANT,,2,IN_STOCK,S\np,VARIANT,,3,OUT_OF_STOCK,L";
    assert_eq!(summary(newer, ""), "wix: L=0 Cup $300; S=? Cup $200 untracked");
    let squarespace =
        "Product ID [Non Editable],Variant ID [Non Editable],Title,SKU,Price,Stock\np,1,Cup,S,2,4\n,2,,L,3,Unlimited";
    assert_eq!(summary(squarespace, ""), "squarespace: L=? Cup $300 untracked; S=4 Cup $200");
}

#[test]
fn zoho_etsy_and_odoo_are_recognised() {
    let zoho = "Item ID,Item Name,SKU,Rate,Warehouse Name,Opening Stock,Stock On Hand,Item Type\n\
                1,Cup,CUP,USD 2.00,A,50,3,Inventory\n1,Cup,CUP,USD 2.00,B,50,3,Inventory\n2,Wrap,WRAP,USD 1.00,,,,Sales";
    assert_eq!(summary(zoho, "location=all"), "zoho: CUP=6 Cup $200; WRAP=? Wrap $100 untracked");
    refused(zoho, "", "several locations");

    let etsy = "TITLE,PRICE,CURRENCY_CODE,QUANTITY,TAGS,SKU\nCup,2,EUR,5,,\"S,L\"\nPot,9,EUR,1,,\"POT,POT\"";
    assert_eq!(summary(etsy, ""), "etsy: POT=1 Pot; line 2 InvalidSku; line 3 InvalidPrice");
    assert_eq!(summary(etsy.replace("EUR", "USD"), ""), "etsy: POT=1 Pot $900; line 2 InvalidSku");

    for header in [
        "Internal Reference;Name;Sales Price;Quantity On Hand;Forecasted Quantity;Product Type",
        "Riferimento interno;Nome;Prezzo di vendita;Quantità a disposizione;Quantità prevista;Tipologia prodotto",
        "Référence interne;Nom;Prix de vente;Quantité en stock;Quantité prévue;Type de produit",
    ] {
        let content = format!("{header}\nCUP;Cup;2,50;3,00;9,00;\nFIT;Fitting;5,00;0,00;0,00;Service");
        assert_eq!(summary(content, ""), "odoo: CUP=3 Cup $250; FIT=0 Fitting $500 untracked");
    }
}

#[test]
fn amazon_prestashop_and_opencart_are_recognised() {
    for (content, expected) in [
        (
            "item-name\tseller-sku\tprice\tquantity\tasin1\tBusiness Price\nCup\tCUP\t2.50\t3\tB0\t2",
            "amazon: CUP=3 Cup $250",
        ),
        ("sku\tasin\tprice\tquantity\tQuantity Lower Bound 1\nCUP\tB0\t2.50\t3\t10", "amazon: CUP=3 $250"),
        (
            "sku\tproduct-name\tyour-price\tafn-fulfillable-quantity\tafn-total-quantity\nCUP\tCup\t2.50\t3\t9",
            "amazon_fba: CUP=3 Cup $250",
        ),
        (
            "Name *;Price tax excluded;Reference #;Quantity;Minimal quantity;Unit price\nCup;2.500000;CUP;3;1;24",
            "prestashop: CUP=3 Cup $250",
        ),
        (
            "model,sku,location,quantity,price,subtract\nM,CUP,A1,3,2.5000,1\nN,BAG,B2,0,1.0000,0",
            "opencart: BAG=0 $100 untracked; CUP=3 $250",
        ),
    ] {
        assert_eq!(summary(content, ""), expected);
    }
}

#[test]
fn magentos_threshold_is_safety_stock_or_a_cap_on_backorders() {
    let content = "sku,qty,out_of_stock_qty,use_config_min_qty,allow_backorders,manage_stock\n\
                   A,0,-5.0000,0,1,1\nB,9,2,0,0,1\nC,9,2,1,1,1\nD,0,-5,0,1,0";
    let (rows, _) = reading(content.as_bytes(), "").unwrap();
    let terms = rows.iter().map(|row| (row.safety(), row.fields().backorder.map(|units| units.get()), row.tracked));
    let (yes, no) = (Some(true), Some(false));
    assert_eq!(
        Vec::from_iter(terms),
        [(Some(0), Some(5), yes), (Some(2), Some(0), yes), (None, None, no), (Some(0), Some(5), no)]
    );
}

#[test]
fn every_name_in_a_format_is_written_as_it_is_compared() {
    use crate::files::{cells::plain, formats::*};
    for format in PLATFORMS.iter().chain([&PLAIN]) {
        let quantities = if let Quantities::Named(lists) = format.qty { lists } else { &[] };
        let rules = format.tracking.iter().flat_map(|rule| [rule.column, rule.unless, rule.tracked, rule.untracked]);
        let lists = [format.marks, format.location, format.price, format.title, format.ignored, format.variants.key];
        let lists = lists.into_iter().chain(rules).chain(format.sku.iter().chain(quantities).copied());
        for name in lists.flatten().flat_map(|name| name.split(" + ")) {
            assert_eq!(plain(name), name, "in {}", format.name);
        }
    }
}
