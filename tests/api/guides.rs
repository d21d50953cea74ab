//! The README and the guides, replayed. A page's `sh` blocks are one script, and their comments are what it prints.

use std::process::Command;

use serde_json::json;

use crate::support::{browser::Browser, process::printed, *};

const STOREFRONT_GUIDE: &str = include_str!("../../docs/guides/storefront.md");

/// The page's code in one language, pointed at this shop.
fn code(page: &str, language: &str, shop: &Shop) -> String {
    let blocks =
        page.split("```").skip(1).step_by(2).filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n'));
    blocks.collect::<String>().replace("127.0.0.1:8080", shop.url.trim_start_matches("http://"))
}

/// The shop has the settings that the page starts `carted dev` with.
async fn replay(page: &str) -> Shop {
    need("sh", &["-c", "curl --version && jq --version"]);
    let start = page.lines().find_map(|line| line.strip_suffix(" carted dev")).unwrap_or_default().split(' ');
    let named = start.filter_map(|word| word.strip_prefix("CARTED_")?.split_once('='));
    // The storefront's page is served on another port than the guide's.
    let named = named.map(|(name, value)| (name, if name == "CORS_ORIGINS" { "*" } else { value }));
    let shop = Shop::dev(&Vec::from_iter(named)).await;
    let script = code(page, "sh", &shop);
    let expected: Vec<_> = script.lines().filter_map(|line| line.strip_prefix("# ")).collect();
    assert!(expected.len() > 2);
    let output = Command::new("bash").args(["-euc", &script]).current_dir(shop.folder.path()).output().unwrap();
    assert_eq!(Vec::from_iter(printed(output, 0).lines()), expected);
    shop
}

#[tokio::test]
#[ignore = "needs curl and jq"]
async fn the_readme_and_the_guides_to_a_warehouse_and_a_drop_print_what_they_show() {
    replay(include_str!("../../README.md")).await;
    replay(include_str!("../../docs/guides/warehouse.md")).await;
    replay(include_str!("../../docs/guides/drop.md")).await;
}

#[tokio::test]
#[ignore = "needs curl and jq"]
async fn the_guides_to_vat_tills_and_pre_orders_print_what_they_show() {
    replay(include_str!("../../docs/guides/vat.md")).await;
    replay(include_str!("../../docs/guides/tills.md")).await;
    replay(include_str!("../../docs/guides/pre-orders.md")).await;
}

#[tokio::test]
#[ignore = "needs curl, jq and Chromium"]
async fn the_storefront_guide_leads_to_a_refunded_order_and_a_working_cart_page() {
    let shop = replay(STOREFRONT_GUIDE).await;
    let page = code(STOREFRONT_GUIDE, "html", &shop);
    let site = stand_in::serve_with_header(move |_| {
        std::future::ready((200, page.clone(), Some(("content-type", "text/html"))))
    });
    let browser = Browser::open(shop.folder.path()).await;
    browser.go(&site).await;
    browser.shows("10 left").await;
    for shown in ["1 × Blue mug", "2 × Blue mug"] {
        browser.click("Add a mug").await;
        browser.shows(shown).await;
    }
    browser.go(&site).await;
    browser.shows("Total: $25.00").await;
    let handover = text(&browser.eval("document.querySelector('pre').innerText").await);
    let script = code(STOREFRONT_GUIDE, "sh", &shop);
    let (functions, steps_4_and_5) =
        (&script[..script.find("api PUT").unwrap()], &script[script.find("browser GET /carts").unwrap()..]);
    let again =
        Command::new("bash").args(["-euc", &format!("{functions}{handover}\n{steps_4_and_5}")]).output().unwrap();
    assert!(printed(again, 0).contains(r#"{"amount":3335,"state":"recorded"}"#));

    browser.click("Add a mug").await;
    browser.shows("9 left").await;
    browser.click("Remove").await;
    browser.shows("10 left").await;

    // The page gets over a cart that has expired.
    shop.give_up(&text(&browser.eval("localStorage.cart").await)).await;
    shop.key(Some("dev")).call("PUT /v1/stock/MUG", json!({ "on_hand": 1 })).await.ok();
    for shown in ["1 × Blue mug", "is sold out"] {
        browser.click("Add a mug").await;
        browser.shows(shown).await;
    }
    assert_eq!(browser.errors().await, [json!(null); 0]);
}

#[tokio::test]
#[ignore = "needs Node"]
async fn the_javascript_of_the_clients_page_makes_a_purchase() {
    let shop = Shop::dev(&[]).await;
    let script = code(include_str!("../../docs/clients.md"), "js", &shop);
    let mut node = Command::new("node");
    node.args(["--input-type=module", "-e", &script]).current_dir(env!("CARGO_MANIFEST_DIR"));
    assert_eq!(printed(node.output().unwrap(), 0), "complete 2500\n1001\nMUG 8\n");
}
