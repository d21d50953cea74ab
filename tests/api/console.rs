//! The console, in a browser.

use serde_json::json;

use crate::support::{
    browser::{Browser, END, ENTER},
    *,
};

const SKU: &str = "<i>A/B#?%</i>";
const NAME: &str = "<img src=x onerror=\"document.title='hacked'\">";

/// The page has these words as text, made no markup of them, and fits a phone as well as a desk.
async fn check(browser: &Browser, page: &str, words: &str) {
    browser.shows(words).await;
    assert_eq!(browser.eval("document.querySelectorAll('i, img[src=x]').length").await, 0, "{page}");
    for (device, width, height) in [("phone", 375, 800), ("desk", 1280, 800)] {
        browser.resize(width, height).await;
        browser.photograph(&format!("{page}-{device}")).await;
        assert!(browser.eval("document.documentElement.scrollWidth").await.as_u64().unwrap() <= width.into(), "{page}");
    }
}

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
async fn staff_can_run_a_shop_whose_names_are_markup() {
    let mut shop = Shop::open().await;
    let Some(browser) = Browser::open(shop.folder.path()).await else { return };
    browser.go(&format!("{}/console", shop.url)).await;
    check(&browser, "sign-in", "Admin key").await;
    browser.fill("Admin key", &format!("{STOREFRONT}{ENTER}")).await;
    browser.shows("That is not an admin key.").await;
    browser.eval("document.querySelector('input').value = ''").await;
    browser.fill("Admin key", &format!("{ADMIN}{ENTER}")).await;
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

    browser.click("Overview").await;
    check(&browser, "overview", "1 short").await;
    browser.click("Carts").await;
    browser.shows("Newest first").await;
    browser.fill("Cart, session", &format!("<i>c</i>{ENTER}")).await;
    until("the search", async || browser.eval("document.querySelector('[autofocus]') !== null").await == true).await;
    check(&browser, "carts", "$37.50").await;
    browser.click(&cart[..10]).await;
    check(&browser, "cart", "<i>ref/1</i>").await;
    browser.click("Mark refunded").await;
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
    browser.shows("up to 90 times").await;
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
            "\u{e015}\u{e015}",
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
        browser.click("Confirm").await;
        browser.shows(done).await;
    }
    assert_eq!((shop.shelf("MUG").await, &shop.order(&cart).await["totals"]["refunded"]), ([2, 0, 2], &json!(1750)));

    browser.go(&format!("{}/docs", shop.url)).await;
    check(&browser, "reference", "/v1/carts/{id}/checkout/complete").await;
    browser.go(&format!("{}/console#/carts/none", shop.url)).await;
    browser.shows("There is no such cart.").await;
    shop.process.kill();
    browser.click("Stock").await;
    check(&browser, "down", "The service cannot be reached.").await;
    browser.click("Sign out").await;
    browser.shows("Admin key").await;
    assert_eq!(browser.errors().await, [json!(null); 0]);
}
