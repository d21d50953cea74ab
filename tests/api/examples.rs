//! The programs in `examples/`.

use std::{path::Path, process::Command};

use serde_json::{Value, json};

use crate::support::{browser::Browser, process::Process, *};

fn example(shop: &Shop, name: &str, last_arguments: &[&str]) -> Process {
    let program = Path::new(BINARY).with_file_name("examples").join(name);
    assert!(program.exists(), "a plain `cargo test` builds the examples, and so does `cargo build --examples`");
    let mut command = Command::new(program);
    command.args([&shop.url, STOREFRONT]).args(last_arguments).current_dir(shop.folder.path());
    Process::start(command, shop.folder.path())
}

#[tokio::test]
async fn the_storefront_sells_what_there_is() {
    let shop = Shop::open().await;
    shop.stock("<MUG>", 2).await;
    let mut storefront = example(&shop, "storefront", &["127.0.0.1:0"]);
    let browser = Client::new(&storefront.logs("Open ").await);
    let cookie = browser.get("/").await.header("set-cookie").split(';').next().unwrap().to_owned();
    let browser = browser.header("cookie", &cookie).header("content-type", "application/x-www-form-urlencoded");
    let add = "add=%3CMUG%3E";
    for (form, shown) in [(add, "1 × &lt;MUG>"), (add, "2 × &lt;MUG>"), (add, "is sold out"), ("", "Thank you")] {
        let page = browser.send("POST /", form).await.text;
        assert!(page.contains(shown), "{page}");
    }
    assert_eq!(shop.counts("<MUG>").await, [0, 0, 2]);
}

#[tokio::test]
#[ignore = "needs Chromium"]
async fn the_drop_runs_a_cart_and_a_place_in_line_from_another_origin() {
    let shop = Shop::with(&[("public_key", "public"), ("cors_origins", "*")]).await;
    let browser = Browser::open(shop.folder.path()).await;
    shop.set("A/B", json!({ "on_hand": 1, "price": 1250, "name": "<i>Teapot</i>" })).await.is(201);
    let mut server = example(&shop, "drop", &["public", "A/B"]);
    browser.go(&server.logs("The drop is at ").await).await;
    for words in ["<i>Teapot</i>", "$12.50", "1 left"] {
        browser.shows(words).await;
    }
    browser.click("Add to cart").await;
    browser.shows("It is in your cart").await;
    let rival = shop.join("A/B", 1).await;
    browser.click("Give it up").await;
    let rival = text(&shop.get(&format!("/v1/waitlist/{rival}?wait=30")).await.ok()["cart_id"]);

    browser.shows("Join the line").await;
    browser.click("Join the line").await;
    browser.shows("You are number 1 in line.").await;
    browser.photograph("drop").await;
    shop.give_up(&rival).await;
    browser.shows("It is in your cart").await;
    browser.click("Buy").await;
    browser.shows("Your order is number 1001.").await;
    assert_eq!((shop.counts("A/B").await, browser.errors().await), ([0, 0, 1], vec![]));
}

#[tokio::test]
async fn the_stock_mirror_goes_on_where_it_was_killed() {
    let shop = Shop::open().await;
    let file = shop.folder.path().join("mirror.json");
    let mirrored = || serde_json::from_slice::<Value>(&std::fs::read(&file).unwrap_or_default()).unwrap_or_default();
    for (sku, expected) in [("MUG", json!({ "MUG": 4 })), ("JUG", json!({ "MUG": 3, "JUG": 5 }))] {
        shop.stock(sku, 5).await;
        let _mirror = example(&shop, "stock_mirror", &["mirror.json"]);
        shop.cart(&[("MUG", 1)]).await;
        until("the mirror", async || mirrored()["available"] == expected).await;
    }
}
