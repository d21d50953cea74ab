//! A shop's day in the console: the telephone, products, packing, counting and sales. And the API reference.

use std::{fs, process::Command};

use serde_json::json;

use crate::support::{
    browser::{Browser, ENTER, TAB},
    console::{NAME, SKU, STORE, check, signed_in},
    process::printed,
    *,
};

async fn search(browser: &Browser, text: &str, found: &str) {
    browser.click("Locations").await;
    browser.shows("Add a location").await;
    browser.press(&format!("/{text}{ENTER}")).await;
    browser.shows(found).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn staff_add_a_product_and_find_whatever_a_customer_rings_about() {
    let shop = Shop::open().await;
    let browser = signed_in(&shop).await;
    for outcome in ["The product is added.", "There is already a product"] {
        browser.go(&format!("{}/console#/new-product", shop.url)).await;
        check(&browser, "new-product", "Limits").await;
        browser.press(&format!("MUG{ENTER}Blå Stoneware mug{TAB}12.50{TAB}77{ENTER}9{TAB}4{ENTER}")).await;
        if outcome.starts_with("The product") {
            browser.confirm("Its price is $12.50. It has 9 units in stock.").await;
        }
        browser.shows(outcome).await;
    }
    let fields = async || {
        let stock = shop.look("MUG").await;
        json!(["name", "price", "on_hand", "max_per_cart", "low_at", "archived"].map(|field| &stock[field]))
    };
    assert_eq!(fields().await, json!(["Blå Stoneware mug", 1250, 9, 4, null, false]));

    let new = r#"{"customer_id": "ann", "metadata": {"<i>erp</i>": 12345678901234567891},
                  "items": [{"sku": "MUG", "qty": 1, "details": {"engraving": "<i>Ada</i>"}}]}"#;
    let [live, sold] = [shop.send("POST /v1/carts", new).await, shop.send("POST /v1/carts", new).await]
        .map(|reply| text(&reply.is(201)["id"]));
    shop.pay(&sold, &shop.checkout(&sold).await, "pi_42").await.ok();
    for text in ["#1001", "pi_42", &sold[..10]] {
        search(&browser, text, "Order 1001").await;
    }
    search(&browser, &live[..10], "own data").await;
    browser.shows("12345678901234567891").await;
    check(&browser, "cart-metadata", "<i>Ada</i>").await;
    search(&browser, "ann", "To ship").await;
    check(&browser, "search", &live[..10]).await;
    browser.press(ENTER).await;
    browser.shows("Order 1001").await;
    shop.pay(&sold, "unknown", "pi_twice").await.refused(409, "payment_unmatched");
    search(&browser, "pi_twice", &sold[..10]).await;
    browser.click(&sold[..10]).await;
    browser.shows("Needs refund").await;
    search(&browser, "zzz", "Nothing was found").await;

    // Only what was edited is sent, so a change that someone else makes meanwhile stays.
    search(&browser, "sTONE bla", "Held by").await;
    shop.set("MUG", json!({ "low_at": 2 })).await.ok();
    browser.replace("Most in one cart", "").await;
    browser.replace("Price in USD", &format!("19.99{ENTER}")).await;
    browser.shows("The product is saved.").await;
    browser.click("Archive").await;
    browser.shows("It is archived").await;
    assert_eq!(fields().await, json!(["Blå Stoneware mug", 1999, 8, null, 2, true]));
    browser.go(&format!("{}/console#/stock?show=archived", shop.url)).await;
    browser.shows("SKU begins with").await;
    browser.shows("Blå Stoneware mug").await;
    search(&browser, "mug", "Bring back").await;
    browser.click("Bring back").await;
    browser.confirm("on sale again?").await;
    browser.shows("It is on sale again.").await;

    let file = shop.folder.path().join("new.csv");
    fs::write(&file, "sku,on_hand,price\nMUG,20,21.00\n").unwrap();
    browser.click("Import").await;
    browser.shows("Drop a CSV").await;
    browser.fill("Drop a CSV", file.to_str().unwrap()).await;
    browser.shows("Before").await;
    assert_eq!(browser.table("Changes").await, json!([["MUGOn hand", "8", "20"], ["MUGPrice", "$19.99", "$21.00"]]));
    check(&browser, "import-changes", "nothing has changed yet").await;

    let file = shop.folder.path().join("lager.csv");
    fs::write(&file, "Kode;Kost;Udsalg;Lager A\nTE;3,10;6,00;3\n").unwrap();
    browser.fill("new.csv", file.to_str().unwrap()).await;
    browser.shows("Found no column of SKUs and none").await;
    browser.choose("Kode", "SKU").await;
    browser.shows("Found no column of quantities").await;
    browser.choose("Lager A", "Quantity").await;
    browser.shows("No prices were read").await;
    browser.choose("Udsalg", "Price").await;
    check(&browser, "import-mapping", "$6.00").await;
    assert_eq!(browser.table("Columns").await, json!([["TE", "", "$6.00", "3"]]));
    browser.click("Apply to 1").await;
    browser.shows("The mapping is saved").await;
    let later = shop.admin().send("POST /v1/imports", "Kode;Kost;Udsalg;Lager A\nTE;3,10;7,00;3".to_owned()).await.ok();
    assert_eq!((&later["mapping"]["saved"], &shop.look("TE").await["price"]), (&json!(true), &json!(700)));
    assert_eq!(browser.errors().await, [json!(null); 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn staff_pack_each_locations_part_of_the_orders_and_see_the_sales() {
    let shop = Shop::open().await;
    shop.locate(STORE, json!({ "priority": 200 })).await.is(201);
    shop.spread(SKU, &[("main", 4), (STORE, 5)]).await;
    shop.set("=JUG", json!({ "on_hand": 5, "price": 700, "name": NAME })).await.is(201);
    shop.set("KIT", json!({ "price": 900, "components": [{ "sku": SKU, "qty": 2 }] })).await.is(201);
    let (first, split) = (shop.sell(&[("KIT", 1), ("=JUG", 1)]).await, shop.sell(&[(SKU, 6), ("=JUG", 2)]).await);
    assert_eq!(drawn(&shop.order(&split).await).matches("main 2").count(), 2);
    let browser = signed_in(&shop).await;
    browser.click("Packing").await;
    check(&browser, "packing", "2 orders to ship from main").await;
    browser.click("Start a batch of the 2 oldest").await;
    browser.shows("Batch: pick list").await;
    assert_eq!(browser.table("Pick list").await, json!([[SKU, "2", "4"], [format!("=JUG{NAME}"), "2", "3"]]));
    browser.click("Slips").await;
    check(&browser, "slips", "The rest of the order comes separately.").await;
    browser.show_as("print", "dark").await;
    browser.photograph("slips-paper").await;
    let on_paper = text(&browser.eval("document.body.innerText").await);
    assert!(on_paper.starts_with("Packing slip: order 1001") && on_paper.contains("order 1002"), "{on_paper}");
    browser.show_as("screen", "light").await;

    browser.click("All orders").await;
    browser.shows("Start a batch").await;
    browser.click("Pack order 1001").await;
    check(&browser, "slip", &format!("Kit of 2 × {SKU}")).await;
    browser.fill("Tracking number", &format!("T1{ENTER}")).await;
    browser.confirm("1 × KIT, 1 × =JUG will leave").await;
    browser.shows("Order 1001's parcel is recorded.").await;
    browser.press(&format!("1002{ENTER}")).await;
    browser.shows("Packing slip: order 1002").await;
    browser.click("Mark shipped").await;
    browser.confirm(&format!("2 × {SKU}, 2 × =JUG will leave")).await;
    browser.shows("Nothing is waiting to be shipped from main.").await;
    assert_eq!(shop.order(&first).await["shipments"][0]["tracking"], "T1");
    assert_eq!(drawn(&shop.order(&split).await), format!("{SKU} {STORE} 4"));

    // Someone else cancels a unit while the slip is open.
    browser.click("Shop/1").await;
    browser.shows("1 order to ship").await;
    browser.click("Pack order 1002").await;
    browser.shows("Mark shipped").await;
    shop.act(&split, "cancellations", first_line(1)).await.ok();
    browser.click("Mark shipped").await;
    browser.confirm("will leave").await;
    browser.shows("has changed").await;
    assert_eq!(shop.order(&split).await["shipments"].as_array().unwrap().len(), 1);

    shop.act(&first, "refunds", first_line(1)).await.ok();
    browser.click("Sales").await;
    check(&browser, "sales", "$90.00").await;
    browser.click("Download by product").await;
    let download = || {
        let files = fs::read_dir(shop.folder.path()).unwrap().map(|file| file.unwrap().path());
        let workbooks = files.filter(|path| path.extension().is_some_and(|kind| kind == "xlsx"));
        workbooks.flat_map(fs::read).find(|bytes| !bytes.is_empty())
    };
    until("the download", async || download().is_some()).await;
    let header = "sku,currency,orders,units,total,refunded,tax,credited,credited_tax,cancelled,returned";
    assert_eq!(
        json!(worksheet(download().unwrap())),
        json!([
            Vec::from_iter(header.split(',')),
            [SKU, "USD", 1.0, 6.0, 60.0, 0.0, 0.0, 10.0, 0.0, 1.0, 0.0],
            ["=JUG", "USD", 2.0, 3.0, 21.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
            ["KIT", "USD", 1.0, 1.0, 9.0, 9.0, 0.0, 9.0, 0.0, 0.0, 0.0],
        ])
    );
    assert_eq!(browser.errors().await, [json!(null); 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn two_locations_never_put_the_same_line_on_their_slips() {
    let shop = Shop::open().await;
    shop.locate("store", json!({ "priority": 200 })).await.is(201);
    shop.spread("MUG", &[("main", 1), ("store", 1)]).await;
    let items = ["Ann", "Bob"].map(|name| json!({ "sku": "MUG", "qty": 1, "details": { "for": name } }));
    shop.buy(&text(&shop.call("POST /v1/carts", json!({ "items": items })).await.is(201)["id"])).await;
    let browser = signed_in(&shop).await;
    for (location, line) in [("main", "MUGforAnn"), ("store", "MUGforBob")] {
        browser.visit(&shop, &format!("packing?batch=1001.1&step=slips&location={location}")).await;
        assert_eq!(browser.table("Packing slip: order 1001").await, json!([[line, "1"]]));
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn staff_count_a_shelf_with_a_scanner_and_reclaim_what_is_missing() {
    let shop = Shop::open().await;
    shop.locate("store", json!({ "priority": 200 })).await.is(201);
    shop.spread("5701234", &[("main", 7), ("store", 5)]).await;
    shop.spread("Jug", &[("store", 4)]).await;
    shop.set("KIT", json!({ "components": [{ "sku": "Jug", "qty": 2 }] })).await.is(201);
    let cart = shop.cart(&[("Jug", 3)]).await;
    let browser = signed_in(&shop).await;
    browser.click("Count").await;
    browser.shows("Choose the location").await;
    browser.click("store").await;
    browser.shows("Nothing has been scanned").await;
    let scans = ["5701234", "jUG", "5701234", "<i>9</i>", "KIT", "5701234"];
    browser.press(&scans.map(|code| format!("{code}{ENTER}")).concat()).await;
    browser.shows("5701234: 3").await;
    browser.shows("KIT was not counted.").await;
    check(&browser, "count", "<i>9</i> was not counted.").await;

    browser.scan_into("document.querySelector('td input')", "5701234567890").await;
    browser.shows("5701234567890 was not counted.").await;

    // The tally outlives a reload, and a delivery that comes before it is saved is not overwritten unseen.
    browser.eval("location.reload()").await;
    until("the reload", async || browser.eval("typeof axe").await == "undefined").await;
    browser.shows("Scanned").await;
    shop.admin().call("POST /v1/stock/5701234/adjustments", json!({ "delta": 1, "location": "store" })).await.ok();
    browser.click("Save count").await;
    browser.confirm("Save the count of 2 products?").await;
    check(&browser, "count-saved", "Jug is 2 units short.").await;
    browser.shows("since its first scan").await;
    assert_eq!(shop.at("5701234", "physical").await, json!({ "main": 7, "store": 6 }));
    browser.click("Reclaim").await;
    browser.confirm("Take the missing units of Jug").await;
    browser.shows("Took 2 units of Jug out of 1 cart.").await;
    assert_eq!(shop.read(&cart).await["items"][0]["qty"], 1);
    browser.click("Save count").await;
    browser.confirm("Save the count of 1 product?").await;
    browser.shows("Nothing has been scanned").await;
    assert_eq!(shop.at("5701234", "physical").await, json!({ "main": 7, "store": 3 }));
    assert_eq!(browser.errors().await, [json!(null); 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn every_currency_is_shown_and_read_with_the_services_decimals() {
    let shop = Shop::with(&[("currency", "HUF")]).await;
    shop.set("MUG", json!({ "price": 123_456 })).await.is(201);
    let browser = signed_in(&shop).await;
    browser.go(&format!("{}/console#/stock/MUG", shop.url)).await;
    browser.shows("1,234.56").await;
    browser.replace("Price in HUF", &format!("990{ENTER}")).await;
    browser.shows("The product is saved.").await;
    assert_eq!(shop.look("MUG").await["price"], 99_000);

    let letters = || 'A'..='Z';
    let codes = letters().flat_map(|a| letters().flat_map(move |b| letters().map(move |c| format!("{a}{b}{c}"))));
    let known: Vec<_> = codes.filter_map(|code| iso_currency::Currency::from_code(&code)).collect();
    assert!(known.len() > 150);
    let codes = json!(Vec::from_iter(known.iter().map(|currency| currency.code())));
    let each = "[money(123456, code).replace(/[^\\d.]|\\.(?!\\d)/g, ''), toMinor('7', code), amountInput('', code, 123456).value]";
    let script = format!(
        "import('/console/money.js').then(({{ money, toMinor, amountInput }}) => {codes}.map((code) => {each}))"
    );
    for (currency, shown) in known.iter().zip(browser.eval(&script).await.as_array().unwrap()) {
        let (major, minor) = match currency.exponent() {
            Some(0) => ("123456", 7),
            Some(3) => ("123.456", 7000),
            _ => ("1234.56", 700),
        };
        assert_eq!(*shown, json!([major, minor, major]), "{}", currency.code());
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_reference_can_be_searched_and_its_curl_lines_work() {
    let shop = Shop::open().await;
    shop.stock("MUG", 99).await;
    let browser = Browser::open(shop.folder.path()).await;
    browser.go(&format!("{}/docs", shop.url)).await;
    check(&browser, "reference", "Authorization: Bearer KEY").await;
    browser.click("Checkout").await;
    check(&browser, "reference-group", "/v1/carts/{id}/checkout/complete").await;
    browser.press("/REFUND money").await;
    check(&browser, "reference-search", "/v1/orders/{id}/refunds").await;
    browser.press(ENTER).await;
    check(&browser, "reference-route", "dry_run").await;
    browser.go(&format!("{}/docs#Cart", shop.url)).await;
    check(&browser, "reference-type", "Example").await;

    shop.locate("shop", json!({})).await.is(201);
    let (cart, folder) = (shop.cart(&[("MUG", 1)]).await, shop.folder.path());
    fs::write(folder.join("stock.csv"), "sku,qty\nJUG,1\n").unwrap();
    for operation in crate::routes::operations(&shop).await {
        let show = format!(
            "(location.hash = '{}', dispatchEvent(new Event('hashchange')))",
            text(&operation.spec["operationId"])
        );
        let line = text(&browser.eval(&format!("{show} && document.querySelector('pre').innerText")).await);
        let mut curl = Command::new("sh");
        curl.args(["-uc", &format!("{line} --noproxy 127.0.0.1 -s -o /dev/null -w '%{{http_code}}'")])
            .current_dir(folder);
        curl.envs([
            ("KEY", ADMIN),
            ("ID", &cart),
            ("SKU", "MUG"),
            ("NAME", "shop"),
            ("LINE", "1"),
            ("CODE", "c"),
            ("REF", "r"),
            ("REFUND", "1"),
        ]);
        let status = printed(curl.output().unwrap(), 0);
        assert!(status.starts_with('2') || ["404", "409"].contains(&&*status), "{status}: {line}");
    }
    assert_eq!(browser.errors().await, [json!(null); 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn staff_see_what_is_backordered_and_pack_only_what_has_come() {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop.set("LAMP", json!({ "on_hand": 0, "price": 1000, "backorder": 5 })).await.is(201);
    let order = shop.sell(&[("LAMP", 3)]).await;
    let delivery =
        json!({ "to": "south", "expected_at": "2040-03-01T12:00:00Z", "items": [{ "sku": "LAMP", "qty": 9 }] });
    let delivery = text(&shop.admin().call("POST /v1/transfers", delivery).await.is(201)["id"]);
    let browser = signed_in(&shop).await;
    let visit = async |page: &str| browser.go(&format!("{}/console#/{page}", shop.url)).await;
    visit(&format!("orders/{order}")).await;
    check(&browser, "backorder", "Backordered: 3 × LAMP. More is expected on Mar 1, 2040.").await;
    visit("stock/LAMP").await;
    check(&browser, "sku-backordered", "Mar 1, 2040").await;

    let receipt = json!({ "items": [{ "sku": "LAMP", "accepted": 2 }] });
    shop.admin().call(&format!("POST /v1/transfers/{delivery}/receipts"), receipt).await.ok();
    until("the order", async || shop.order(&order).await["items"][0]["to_ship"] == 2).await;
    visit("packing?location=north").await;
    browser.shows("Nothing is waiting to be shipped from north.").await;
    visit("packing?location=south").await;
    browser.shows("2 × LAMP").await;
}
