//! Slips of the hand, lost answers and stray scans, none of which may change the shop unasked.

use serde_json::json;

use crate::support::{
    browser::{Browser, ENTER},
    console::signed_in,
    *,
};

const BARCODE: &str = "2000000000015";

async fn desk() -> (Shop, Browser) {
    let shop = Shop::open().await;
    shop.stock("MUG", 10).await;
    let browser = signed_in(&shop).await;
    (shop, browser)
}

/// The next write reaches the service, and its answer waits for `release()` or, with `is_lost`, never comes.
async fn hold_next_answer(browser: &Browser, is_lost: bool) {
    let fate = if is_lost {
        "Promise.reject(new Error())"
    } else {
        "new Promise((go) => (window.release = () => go(answer)))"
    };
    let next = format!(
        "(...call) => (call[1]?.method ? (window.fetch = real, real(...call).then((answer) => {fate})) : real(...call))"
    );
    browser.eval(&format!("void ((real) => (window.fetch = {next}))(window.fetch.bind(window))")).await;
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn numbers_are_read_as_people_type_them_and_odd_ones_are_asked_about() {
    let (shop, browser) = desk().await;
    let cases = json!([
        ["12,50", 2, 12.5],
        ["1.250,00", 2, 1250],
        ["1,250.5", 2, 1250.5],
        ["1 250", 2, 1250],
        ["$ 7", 2, 7],
        ["12€50", 2, null],
        ["12 50", 2, null],
        [",5", 2, 0.5],
        ["1,250", 2, null],
        ["1.250", 2, null],
        ["1,250", 0, 1250],
        ["1.234.567", 2, 1234567],
        ["1.250", 3, 1.25],
        ["1,250", 3, null],
        ["12.505", 2, null],
        ["0,125", 2, null],
        ["1,2,3", 2, null],
        ["2.5", 0, null],
        ["−3", 0, -3],
        ["1e3", 0, null],
        ["5-", 0, null],
    ]);
    let read = "([text, decimals]) => [text, decimals, Number.isNaN(readNumber(text, decimals)) ? null : readNumber(text, decimals)]";
    assert_eq!(
        browser.eval(&format!("import('/console/numbers.js').then(({{ readNumber }}) => {cases}.map({read}))")).await,
        cases
    );

    browser.visit(&shop, "stock/MUG").await;
    browser.replace("Price in USD", "12,50").await;
    assert_eq!(browser.eval("document.activeElement.parentNode.dataset.understood").await, "$12.50");
    browser.press(ENTER).await;
    browser.shows("The product is saved.").await;
    for (label, keys, doubt) in
        [("Price in USD", "1.250,00", "far from the $12.50"), ("Units, +", "5000", "5,000 is a big step")]
    {
        browser.replace(label, &format!("{keys}{ENTER}")).await;
        browser.shows(doubt).await;
        browser.press(ENTER).await;
    }
    for label in ["Units on the shelf", "Units, +", "Units to keep back"] {
        browser.replace(label, &format!("{BARCODE}{ENTER}")).await;
        assert_eq!(browser.eval("document.activeElement.validationMessage").await, "That looks like a barcode.");
    }
    let mug = shop.look("MUG").await;
    assert_eq!([&mug["price"], &mug["on_hand"], &mug["sellable"]], [1250, 10, 10]);

    browser.visit(&shop, "promotions/new").await;
    browser.fill("Name", "Staff only").await;
    browser.fill("Percent", &format!("7,5{ENTER}")).await;
    browser.shows("Give this to every shopper").await;
    browser.press(ENTER).await;
    browser.is_idle().await;
    assert!(shop.every("/v1/promotions", 9).await.is_empty());
    browser.click("Create").await;
    browser.confirm("7.5% off the items").await;
    browser.shows("The promotion is made.").await;
    assert_eq!(shop.every("/v1/promotions", 9).await[0]["offer"]["percent"], 7.5);
    assert_eq!(browser.errors().await, [json!(null); 0]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_retry_takes_effect_once_and_a_second_delivery_is_no_retry() {
    let (shop, browser) = desk().await;
    let file = shop.folder.path().join("stock.csv");
    std::fs::write(&file, "sku,qty\nMUG,20\n").unwrap();
    browser.visit(&shop, "import").await;
    browser.fill("Drop a CSV", file.to_str().unwrap()).await;
    browser.shows("Apply to 1 SKU").await;
    browser.eval("document.querySelector('details').open = true").await;
    browser.fill("Into the shop", "main").await;
    browser.shows("The options have changed.").await;
    assert_eq!(browser.eval("document.body.innerText.includes('Apply to')").await, false);
    browser.click("Preview again").await;
    browser.shows("Apply to 1 SKU").await;
    hold_next_answer(&browser, true).await;
    browser.click("Apply to 1").await;
    browser.shows("No answer came").await;
    shop.sell(&[("MUG", 15)]).await;
    browser.click("Apply to 1").await;
    browser.shows("Imported stock.csv").await;
    assert_eq!(shop.look("MUG").await["on_hand"], 5);

    for (reloads, on_hand) in [(false, 17), (true, 41)] {
        browser.visit(&shop, "stock/MUG").await;
        hold_next_answer(&browser, true).await;
        browser.fill("Units, +", &format!("12{ENTER}")).await;
        browser.shows("No answer came").await;
        if reloads {
            browser.visit(&shop, "stock/MUG").await;
        }
        browser.replace("Units, +", &format!("12{ENTER}")).await;
        browser.shows(&format!("Adjusted: {on_hand} on hand.")).await;
    }
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_scan_counts_wherever_the_focus_is_or_is_flagged() {
    let (shop, browser) = desk().await;
    shop.set("JUG", json!({ "barcodes": [BARCODE] })).await.is(201);
    browser.visit(&shop, "count").await;
    for (focus, scan, shown) in [("input", "MUG", "MUG: 1"), ("h1", "MUG", "MUG: 2"), ("td button", BARCODE, "JUG: 1")]
    {
        browser.eval(&format!("document.querySelector('main {focus}').focus()")).await;
        browser.press(&format!("{scan}{ENTER}")).await;
        browser.shows(shown).await;
    }
    // A person types 24, and then a scanner its code.
    browser.scan_into("Object.assign(document.querySelectorAll('td input')[1], { value: '24' })", BARCODE).await;
    browser.shows("JUG: 2").await;
    browser.eval("((box) => (box.value += 'JUG', box.dispatchEvent(new Event('input')), box.dispatchEvent(new Event('change'))))(document.querySelectorAll('td input')[1])").await;
    browser.shows("24JUG will not do for MUG, which stays at 24.").await;
    browser.click("Save count").await;
    browser.confirm("2 products").await;
    browser.shows("Counted 2 products.").await;
    assert_eq!([shop.counts("MUG").await[0], shop.counts("JUG").await[0]], [24, 2]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn a_slow_answer_a_double_click_and_a_numeric_sku_do_no_harm() {
    let (shop, browser) = desk().await;
    browser.visit(&shop, "stock/MUG").await;
    hold_next_answer(&browser, false).await;
    browser.fill("Units, +", &format!("1{ENTER}")).await;
    browser.visit(&shop, "new-product").await;
    browser.fill("Name", "Half typed").await;
    until("the answer", async || browser.eval("'release' in window").await == true).await;
    browser.eval("release()").await;
    browser.shows("Adjusted: 11 on hand.").await;
    assert_eq!(browser.eval("document.querySelector('[name=name]').value").await, "Half typed");

    shop.stock("1001", 10).await;
    let refunded = shop.sell(&[("MUG", 2)]).await;
    shop.sell(&[("1001", 3)]).await;
    browser.visit(&shop, "stock/1001").await;
    browser.eval("document.querySelector('.figures a').click()").await;
    browser.shows("Those with 1001.").await;
    assert_eq!(
        browser.eval("[...document.querySelectorAll('tbody a')].map((a) => a.innerText)").await,
        json!(["#1002"])
    );

    shop.act(&refunded, "refunds", json!({})).await.ok();
    browser.visit(&shop, &format!("packing/{refunded}")).await;
    browser.shows("were refunded, and are not to be packed").await;
    assert_eq!(browser.eval("document.body.innerText.includes('Mark shipped')").await, false);

    browser.visit(&shop, "stock/MUG").await;
    browser.click("Archive").await;
    browser.shows("It is archived").await;
    browser.eval("document.querySelector('.heading button').dispatchEvent(new MouseEvent('click', { detail: 2, bubbles: true, cancelable: true }))").await;
    assert_eq!(browser.eval("document.querySelector('dialog, [aria-busy]')").await, json!(null));
    assert_eq!(shop.admin().look("MUG").await["archived"], true);
}
