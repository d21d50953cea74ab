//! The console with a key of one's own and a scanner: a packer's day, a delivery, and a manager's keys and kits.

use serde_json::json;

use crate::support::{
    browser::{Browser, ENTER},
    console::{check, signed_in, signed_in_with},
    *,
};

async fn scan(browser: &Browser, code: &str, shown: &str) {
    browser.press(&format!("{code}{ENTER}")).await;
    browser.shows(shown).await;
}

async fn texts(browser: &Browser, selector: &str) -> serde_json::Value {
    browser.eval(&format!("[...document.querySelectorAll('{selector}')].map((one) => one.textContent)")).await
}

async fn stocked() -> Shop {
    let shop = Shop::with(&[("shop_name", "<i>Tea & Co</i>")]).await;
    for (sku, name, code) in
        [("MUG", "Blue mug", "012345678905"), ("JUG", "Jug", "2000000000015"), ("POT", "Pot", "2000000000022")]
    {
        shop.set(sku, json!({ "on_hand": 500, "price": 1000, "name": name, "barcodes": [code] })).await.is(201);
    }
    shop
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_packer_checks_a_parcel_with_a_scanner_and_ships_a_batch() {
    let shop = stocked().await;
    let mut orders = Vec::new();
    for _ in 0..60 {
        let sale = json!({ "items": items(&[("MUG", 2), ("JUG", 1)])["items"], "ship_to": { "name": "Quill Example", "city": "Exampleton" }, "payment_ref": "paid" });
        orders.push(text(&shop.admin().call("POST /v1/orders", sale).await.is(201)["id"]));
    }
    let browser = signed_in_with(&shop, &shop.secret("Pat", &["ship"]).await).await;
    let sections = json!(["Overview", "Orders", "Packing", "Stock", "Transfers", "Locations", "Carts", "Promotions"]);
    assert_eq!(
        (texts(&browser, "nav a").await, texts(&browser, ".figures div").await),
        (sections, json!(["Orders to ship60"]))
    );
    browser.click("Packing").await;
    check(&browser, "packing-list", "60 orders to ship").await;
    browser.resize(375, 800).await;
    assert!(
        browser.eval("document.querySelector('td .button').getBoundingClientRect().bottom").await.as_f64().unwrap()
            < 800.0
    );

    let requests = || shop.process.log().matches("by=\"Pat\"").count();
    let before = requests();
    scan(&browser, "1002", "Packing slip: order 1002").await;
    scan(&browser, "2000000000022", "Pot is not in this parcel.").await;
    scan(&browser, "0012345678905", "Blue mug: 1 of 2").await;
    scan(&browser, "2000000000015", "Jug: 1 of 1").await;
    scan(&browser, "012345678905", "The parcel is complete.").await;
    scan(&browser, "012345678905", "one too many").await;
    browser.press(&format!("TRACK-2{ENTER}")).await;
    browser.confirm("2 × MUG, 1 × JUG will leave").await;
    browser.shows("59 orders to ship").await;
    assert!(requests() - before < 20, "six look-ups, one shipment and two pages");
    browser.visit(&shop, &format!("packing/{}", orders[0])).await;
    check(&browser, "pack-order", "<i>Tea & Co</i>").await;

    browser.visit(&shop, "packing").await;
    browser.eval("[...document.querySelectorAll('td input')].slice(0, 4).forEach((box) => box.click())").await;
    browser.click("Start a batch of the 4 ticked").await;
    check(&browser, "batch-pick", "Batch: pick list").await;
    assert_eq!(browser.table("Pick list").await, json!([["JUGJug", "4", "4"], ["MUGBlue mug", "4", "8"]]));
    browser.click("Slips").await;
    check(&browser, "batch-slips", "Quill Example").await;
    let label = "[...document.querySelectorAll('.barcode')].map((one) => one.ariaLabel).join()";
    assert_eq!(browser.eval(label).await, "Barcode 1001,Barcode 1003,Barcode 1004,Barcode 1005");
    // One order changes after its slip was printed, and one while the tracking numbers are being scanned.
    shop.act(&orders[2], "cancellations", first_line(1)).await.ok();
    browser.click("Ship").await;
    check(&browser, "batch-ship", "have no slip in this batch: 1003.").await;
    shop.act(&orders[3], "cancellations", first_line(1)).await.ok();
    browser.press(&format!("TRACK-1{ENTER}TRACK-4{ENTER}TRACK-5{ENTER}{ENTER}")).await;
    browser.confirm("Ship 3 orders?").await;
    browser.shows("1 of them could not be shipped.").await;
    for (order, wanted) in
        orders.iter().zip([json!(["TRACK-1"]), json!(["TRACK-2"]), json!([]), json!([]), json!(["TRACK-5"]), json!([])])
    {
        assert_eq!(each(&shop.order(order).await["shipments"], "tracking"), wanted);
    }

    browser.visit(&shop, "search?q=track-5").await;
    browser.shows("by Pat").await;
    assert_eq!(texts(&browser, "main button").await, json!(["Return…", "Hold or note…"]));
    browser.visit(&shop, "stock/MUG").await;
    assert_eq!(texts(&browser, "main button").await, json!([]));
    assert_eq!(browser.errors().await, [json!(null); 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_manager_makes_keys_and_a_kit_receives_by_scanner_and_sees_who_changed_what() {
    let shop = stocked().await;
    shop.locate("store", json!({})).await.is(201);
    let browser = signed_in(&shop).await;
    browser.visit(&shop, "keys").await;
    browser.fill("Whose key", "<i>Bo</i>").await;
    browser.eval("document.querySelector('[name=catalog]').click()").await;
    browser.click("Make key").await;
    check(&browser, "keys", "cannot be shown again").await;
    let bo = shop.key(Some(&text(&texts(&browser, ".secret").await[0])));
    bo.call("PUT /v1/stock/MUG", json!({ "price": 1100 })).await.ok();
    browser.is_idle().await;
    browser.click("Delete").await;
    browser.confirm("Delete the key").await;
    browser.shows("The key is deleted.").await;
    bo.get("/v1/stock").await.refused(401, "unauthorized");
    browser.visit(&shop, "stock/MUG").await;
    check(&browser, "edits", "by <i>Bo</i>").await;
    assert_eq!(
        browser.table("Changes to the product").await[0].as_array().unwrap()[1..],
        ["Price", "$10.00", "$11.00"]
    );

    let delivery = text(&shop.transfer(None, "store", &[("MUG", 5), ("JUG", 3)]).await.is(201)["id"]);
    browser.visit(&shop, &format!("transfers/{delivery}")).await;
    scan(&browser, "2000000000022", "POT is not expected here.").await;
    scan(&browser, &format!("012345678905{ENTER}MUG"), "Blue mug: 2 of 5").await;
    browser.click("Receive").await;
    browser.confirm("2 accepted, 0 rejected").await;
    browser.shows("Received: 2 accepted").await;

    browser.visit(&shop, "new-product?kit=true").await;
    browser.press(&format!("SET{ENTER}")).await;
    browser.fill("SKU or barcode", &format!("2000000000015{ENTER}2")).await;
    check(&browser, "new-kit", "One kit is made of").await;
    browser.click("Add product").await;
    browser.confirm("It is made of 2 × JUG.").await;
    browser.shows("A kit has no count").await;
    for (query, skus) in
        [("sort=fewest", json!(["SET", "JUG", "POT", "MUG"])), ("location=store", json!(["JUG", "MUG"]))]
    {
        browser.visit(&shop, &format!("stock?{query}")).await;
        assert_eq!(texts(&browser, "tbody a").await, skus);
    }

    shop.promote(json!({})).await;
    let new = json!({ "items": items(&[("POT", 2)])["items"], "shipping_cost": 500, "tax_rates": { "standard": 10 } });
    let order = text(&shop.call("POST /v1/carts", new).await.is(201)["id"]);
    shop.buy(&order).await;
    browser.visit(&shop, &format!("orders/{order}")).await;
    let sums = json!([
        "Items$20.00",
        "Shipping+ $5.00",
        "Discounts− $2.00",
        "Tax+ $2.30",
        "Total$25.30",
        "Paid− $25.30",
        "Due$0.00"
    ]);
    assert_eq!(texts(&browser, ".totals div").await, sums);
    browser.click("Refund…").await;
    browser.fill("A further sum", &format!("99{ENTER}")).await;
    browser.shows("may be at most $25.30 here, not $99.00.").await;
    browser.visit(&shop, "").await;
    assert_eq!(texts(&browser, ".figures div").await, json!(["Sales today$25.30", "Orders today1", "Orders to ship1"]));
    browser.visit(&shop, "sales").await;
    assert_eq!(browser.table("In USD").await[3], json!(["Net", "$23.00", "$0.00", "—"]));
    assert_eq!(browser.errors().await, [json!(null); 0]);
}
