//! The console, in a browser.

use serde_json::json;

use crate::support::{
    browser::{BACKSPACE, Browser, END, ENTER, TAB},
    console::{NAME, SKU, STORE, check, signed_in},
    *,
};

#[tokio::test]
async fn the_pages_load_nothing_from_elsewhere_and_a_key_is_never_a_cookie() {
    let shop = Shop::open().await;
    for path in ["/console", "/console/app.js", "/docs"] {
        let page = shop.key(None).get(path).await;
        assert!(
            page.status == 200 && page.header("content-security-policy").starts_with("default-src 'none'"),
            "{path}"
        );
    }
    let asked = shop.admin().header("origin", "https://elsewhere.example").get("/v1/overview").await;
    assert_eq!((asked.status, asked.header("access-control-allow-origin"), asked.header("set-cookie")), (200, "", ""));
    shop.get("/console/..%2FCargo.toml").await.refused(404, "not_found");
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn staff_can_run_a_shop_whose_names_are_markup() {
    let mut shop = Shop::open().await;
    let browser = Browser::open(shop.folder.path()).await;
    browser.go(&format!("{}/console", shop.url)).await;
    check(&browser, "sign-in", "Your key").await;
    // The checks would notice a fault.
    browser.eval("document.body.append(document.createElement('button'))").await;
    assert!(browser.accessibility_faults().await.to_string().contains("button-name"));
    browser.fill("Your key", &format!("{STOREFRONT}{ENTER}")).await;
    browser.shows("That key does not open the console.").await;
    browser.eval("document.querySelector('input').value = ''").await;
    browser.fill("Your key", &format!("{ADMIN}{ENTER}")).await;
    check(&browser, "empty", "No cart holds anything").await;

    let file = shop.folder.path().join("stock.csv");
    std::fs::write(
        &file,
        format!("sku,qty,price,name\n{SKU},8,12.50,\"{}\"\n<i>bad</i>,2.5,,\n", NAME.replace('"', "\"\"")),
    )
    .unwrap();
    browser.click("Import").await;
    browser.shows("Drop a CSV").await;
    browser.fill("Drop a CSV", file.to_str().unwrap()).await;
    check(&browser, "import", "<i>bad</i>").await;
    assert!(shop.every("/v1/stock", 9).await.is_empty());
    browser.click("Apply to 1").await;
    browser.shows("Imported stock.csv").await;

    let new = json!({ "customer_id": "<i>c</i>", "items": [{ "sku": SKU, "qty": 3, "details": { "<i>": NAME } }] });
    let cart = text(&shop.call("POST /v1/carts", new).await.is(201)["id"]);
    shop.pay(&cart, "unknown", "<i>ref/1</i>").await.refused(409, "payment_unmatched");
    browser.click("Stock").await;
    browser.shows("SKU begins with").await;
    browser.fill("SKU begins with", &format!("<i>{ENTER}")).await;
    until("the search", async || browser.eval("document.querySelector('[autofocus]') !== null").await == true).await;
    check(&browser, "stock", NAME).await;
    browser.click("A/B").await;
    browser.shows("Held by").await;
    browser.fill("Units, +", &format!("-1{ENTER}")).await;
    browser.shows("Adjusted: 7 on hand.").await;
    browser.fill("Units on the shelf", &format!("2\t<i>recount</i>{ENTER}")).await;
    check(&browser, "sku", "<i>recount</i>").await;
    assert_eq!(shop.counts(SKU).await, [-1, 3, 0]);
    assert_eq!(browser.eval("/location|main/i.test(document.querySelector('main').innerText)").await, false);

    browser.click("Overview").await;
    check(&browser, "overview", "1 short").await;
    browser.click("Carts").await;
    browser.shows("Newest first").await;
    browser.fill("Customer id", &format!("<i>c</i>{ENTER}")).await;
    until("the search", async || browser.eval("document.querySelector('[autofocus]') !== null").await == true).await;
    check(&browser, "carts", "$37.50").await;
    browser.click(&cart[..10]).await;
    check(&browser, "cart", "<i>ref/1</i>").await;
    browser.click("Mark refunded").await;
    check(&browser, "question", "Have you paid it back yourself?").await;
    // Enter alone, as from a scanner, declines.
    browser.press(ENTER).await;
    assert_eq!(shop.read(&cart).await["payments"][0]["state"], "needs_refund");
    browser.click("Mark refunded").await;
    browser.confirm("Have you paid it back yourself?").await;
    browser.shows("marked as refunded").await;
    assert_eq!(shop.read(&cart).await["payments"][0]["state"], "refunded");

    browser.click("Promotions").await;
    browser.shows("There is no promotion yet").await;
    browser.click("New promotion").await;
    browser.shows("Uses in all").await;
    for (label, keys) in [
        ("Name", "<i>Winter</i>"),
        ("Percent", "12.5"),
        ("Lines cost at least", "20.05"),
        ("Code", "<i>w</i>"),
        ("Uses in all", "9"),
    ] {
        browser.fill(label, keys).await;
    }
    browser.click("Create").await;
    browser.confirm("whoever has the code").await;
    browser.shows("The promotion is made.").await;
    check(
        &browser,
        "promotion",
        "12.5% off the items, if the items cost at least $20.05. With the code <i>w</i>, up to 9 times.",
    )
    .await;
    shop.stock("MUG", 3).await;
    let cart = shop.cart(&[("MUG", 3)]).await;
    shop.enter(&cart, "<I>W</I>").await.ok();
    shop.buy(&cart).await;
    browser.fill("Uses in all", &format!("{END}0{ENTER}")).await;
    browser.confirm("up to 90 times").await;
    browser.shows("The promotion is saved.").await;
    browser.click("Promotions").await;
    check(&browser, "promotions", "1 of 90").await;
    browser.click("Winter").await;
    browser.shows("Uses in all").await;
    browser.click("Archive").await;
    browser.shows("The promotion is archived.").await;
    browser.go(&format!("{}/console#/carts/{cart}", shop.url)).await;
    browser.shows("<i>Winter</i>: −$3.75").await;

    browser.click("Orders").await;
    check(&browser, "orders", "#1001").await;
    browser.click("#1001").await;
    for (button, label, keys, effect, done) in [
        (
            "Cancel…",
            "MUG, of 3",
            "\u{e010}\u{e003}1",
            "1 × MUG: available 0 → 1, on the shelf stays 3.",
            "are cancelled",
        ),
        ("Ship…", "Tracking", "<i>T1</i>", "2 × MUG: available stays 1, on the shelf 3 → 1.", "shipment is recorded"),
        ("Return…", "MUG, of 2", "1", "1 × MUG: available 1 → 2, on the shelf 1 → 2.", "return is recorded"),
        ("Refund…", "MUG, of 3", "2", "Refunds $17.50", "refund is recorded"),
    ] {
        browser.shows(button).await;
        browser.click(button).await;
        let rev = shop.order(&cart).await["rev"].clone();
        browser.fill(label, &format!("{keys}{ENTER}")).await;
        check(&browser, "order", effect).await;
        assert_eq!(shop.order(&cart).await["rev"], rev);
        browser.press(&format!("{TAB}{ENTER}")).await;
        browser.shows(done).await;
    }
    assert_eq!((shop.shelf("MUG").await, &shop.order(&cart).await["totals"]["refunded"]), ([2, 0, 2], &json!(1750)));

    browser.go(&format!("{}/console#/carts/none", shop.url)).await;
    browser.shows("There is no such cart.").await;
    shop.process.kill();
    browser.click("Stock").await;
    check(&browser, "down", "The service cannot be reached.").await;
    browser.click("Sign out").await;
    browser.shows("Your key").await;
    assert_eq!(browser.errors().await, [json!(null); 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn staff_can_send_stock_to_another_location_and_receive_it() {
    let shop = Shop::open().await;
    shop.stock(SKU, 20).await;
    let browser = signed_in(&shop).await;
    browser.click("Locations").await;
    browser.shows("Add a location").await;
    browser.fill("Name", &format!("{STORE}\t200{ENTER}")).await;
    browser.confirm("It cannot be renamed").await;
    check(&browser, "locations", "The location is added.").await;
    browser.click("Shop/1").await;
    browser.shows("Orders to ship from here").await;
    browser.choose("Sells to", "Carts that name it").await;
    browser.click("Save").await;
    check(&browser, "location", "The location is saved.").await;
    assert_eq!(shop.every("/v1/locations", 9).await[1], json!({ "name": STORE, "priority": 200, "sells": false }));

    browser.click("Transfers").await;
    browser.shows("Nothing is on its way.").await;
    browser.click("New transfer").await;
    browser.shows("The units leave main now").await;
    browser.fill("Reason", "<i>refill</i>").await;
    browser.fill("SKU", &format!("{SKU}\t8")).await;
    check(&browser, "new-transfer", "Add a line").await;
    browser.click("Send").await;
    browser.confirm("The units leave main now").await;
    browser.shows("accepted, of 8").await;
    browser.fill("rejected", "1").await;
    browser.fill("accepted, of 8", &format!("{END}{BACKSPACE}4{ENTER}")).await;
    browser.confirm("4 accepted, 1 rejected?").await;
    check(&browser, "transfer", "Received: 4 accepted, 1 rejected.").await;
    assert_eq!(browser.table("Lines").await, json!([[SKU, "8", "4", "1", "3"]]));

    browser.click("A/B").await;
    browser.shows("By location").await;
    browser.choose("Safety stock at", "main").await;
    browser.fill("Units to keep back", &format!("2{ENTER}")).await;
    browser.shows("Safety stock at main is now 2.").await;
    browser.choose("Count at", STORE).await;
    browser.fill("Units on the shelf", &format!("5{ENTER}")).await;
    check(&browser, "sku-by-location", &format!("Counted at {STORE}: 5 on the shelf")).await;
    // Available, in carts, to ship, on the shelf, incoming and safety stock.
    let levels = json!([["main", "12", "0", "0", "12", "0", "2"], [STORE, "5", "0", "0", "5", "3", "0"]]);
    assert_eq!(browser.table("By location").await, levels);

    browser.click("Transfers").await;
    check(&browser, "transfers", "Newest first").await;
    browser.click("main →").await;
    browser.shows("Cancel the rest").await;
    browser.click("Cancel the rest").await;
    browser.confirm("3 in all, goes back to main.").await;
    browser.shows("The transfer is cancelled.").await;

    browser.go(&format!("{}/console#/transfers/new?sku={}", shop.url, encoded(SKU))).await;
    browser.shows("Add a line").await;
    browser.choose("From", "A supplier").await;
    browser.fill("Units", &format!("6{ENTER}")).await;
    browser.shows(&format!("Delivery to {STORE}")).await;
    browser.click("Receive").await;
    browser.confirm("6 accepted").await;
    browser.shows("Received: 6 accepted, 0 rejected.").await;
    let levels = shop.get(&format!("/v1/stock/{}", encoded(SKU))).await.ok()["locations"].take();
    assert_eq!([&levels["main"]["on_hand"], &levels[STORE]["on_hand"], &levels[STORE]["incoming"]], [15, 11, 0]);
    assert_eq!(browser.errors().await, [json!(null); 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn staff_can_follow_a_kit_over_locations_and_choose_where_units_leave_and_return() {
    let shop = Shop::open().await;
    shop.locate(STORE, json!({ "priority": 200 })).await.is(201);
    shop.stock(SKU, 3).await;
    shop.set(SKU, json!({ "location": STORE, "on_hand": 4 })).await.ok();
    shop.set("KIT", json!({ "price": 900, "components": [{ "sku": SKU, "qty": 2 }] })).await.is(201);
    let order = shop.sell(&[("KIT", 3)]).await;
    let browser = signed_in(&shop).await;
    browser.go(&format!("{}/console#/stock/KIT", shop.url)).await;
    check(&browser, "kit", "A kit has no count").await;
    assert_eq!(browser.table("Components").await, json!([[SKU, "In stock", "2", "1"]]));
    assert_eq!(browser.eval("document.querySelectorAll('[name=physical], [name=delta]').length").await, 0);

    let allocations = json!([["main", SKU, "2"], [STORE, SKU, "4"]]);
    browser.go(&format!("{}/console#/carts/{order}", shop.url)).await;
    check(&browser, "cart-allocations", &format!("Kit of 2 × {SKU}")).await;
    assert_eq!(browser.table("Sold from").await, allocations);
    browser.click("See its order").await;
    check(&browser, "order-allocations", "To ship from").await;
    assert_eq!(browser.table("To ship from").await, allocations);
    browser.click("Ship…").await;
    browser.click("Preview").await;
    browser.shows(&format!("6 × {SKU}: available stays 1, on the shelf 7 → 1.")).await;
    browser.click("Confirm").await;
    browser.shows(&format!("4 × {SKU} from {STORE}")).await;

    browser.click("Return…").await;
    browser.choose("Return to", STORE).await;
    browser.fill("KIT, of 3", &format!("3{ENTER}")).await;
    check(&browser, "order-return", &format!("They come back to {STORE}.")).await;
    browser.click("Confirm").await;
    browser.shows("The return is recorded.").await;
    assert_eq!(shop.order(&order).await["returns"][0]["location"], STORE);

    shop.set(SKU, json!({ "location": "main", "on_hand": 1 })).await.ok();
    let order = shop.sell(&[(SKU, 1)]).await;
    browser.go(&format!("{}/console#/orders/{order}", shop.url)).await;
    browser.shows("Payment of $10.00").await;
    assert_eq!(browser.table("To ship from").await, json!([["main", SKU, "1"]]));
    browser.click("Ship…").await;
    browser.choose("Ship from", STORE).await;
    browser.click("Preview").await;
    browser.shows(&format!("They leave from {STORE}.")).await;
    browser.click("Confirm").await;
    browser.shows("The shipment is recorded.").await;
    assert_eq!(shop.order(&order).await["shipments"][0]["location"], STORE);
    assert_eq!(browser.errors().await, [json!(null); 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn staff_see_a_waiting_line_and_make_a_promotion_of_buy_x_get_y() {
    let shop = Shop::open().await;
    let browser = Browser::open(shop.folder.path()).await;
    shop.stock("MUG", 0).await;
    for customer in ["<i>ann</i>", "bob"] {
        shop.call("POST /v1/waitlist", json!({ "sku": "MUG", "qty": 3, "customer_id": customer })).await.is(201);
    }
    browser.go(&format!("{}/console#/stock/MUG", shop.url)).await;
    browser.shows("Your key").await;
    browser.fill("Your key", &format!("{ADMIN}{ENTER}")).await;
    check(&browser, "waiting-line", "<i>ann</i>").await;
    browser.click("Remove").await;
    browser.confirm("Remove number 1").await;
    browser.shows("The place is out of the line.").await;
    let line = shop.every("/v1/waitlist", 9).await;
    assert_eq!(each(&json!(line), "customer_id"), json!(["bob"]));

    browser.click("Promotions").await;
    browser.shows("There is no promotion yet").await;
    browser.click("New promotion").await;
    browser.shows("Uses in all").await;
    browser.choose("Offer", "Buy some, get some").await;
    for (label, keys) in [("Name", "Three for two"), ("Units to buy", "2"), ("Units to get", "1")] {
        browser.fill(label, keys).await;
    }
    browser.fill("On these SKUs", "MUG, mugg").await;
    browser.click("Create").await;
    browser.confirm("No product on sale has the SKU mugg.").await;
    browser.shows("Archive").await;
    check(&browser, "buy-x-get-y", "No product on sale has the SKU mugg.").await;
    shop.set("MUG", json!({ "on_hand": 3 })).await.ok();
    let place = shop.get(&format!("/v1/waitlist/{}?wait=30", text(&line[0]["id"]))).await.ok();
    let cart = shop.read(&text(&place["cart_id"])).await;
    assert_eq!((&cart["totals"]["discount"], browser.errors().await), (&json!(1000), vec![]));
}
