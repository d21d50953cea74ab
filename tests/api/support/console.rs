//! What the tests of the console share.

use serde_json::json;

use super::{
    ADMIN, Shop,
    browser::{Browser, ENTER},
};

pub const SKU: &str = "<i>A/B#?%</i>";
pub const STORE: &str = "<i>Shop/1#?%</i>";
pub const NAME: &str = "<img src=x onerror=\"document.title='hacked'\">";

/// The page has these words as text, and made no markup of them. On a phone, in the dark, and at a desk, it fits
/// the screen and passes axe's checks.
pub async fn check(browser: &Browser, page: &str, words: &str) {
    browser.shows(words).await;
    assert_eq!(browser.eval("document.querySelectorAll('i, img[src=x]').length").await, 0, "{page}");
    for (device, width, scheme) in [("phone", 375, "dark"), ("desk", 1280, "light")] {
        browser.resize(width, 800).await;
        browser.show_as("screen", scheme).await;
        browser.photograph(&format!("{page}-{device}")).await;
        assert!(browser.eval("document.documentElement.scrollWidth").await.as_u64().unwrap() <= width.into(), "{page}");
        assert_eq!(browser.accessibility_faults().await, json!([]), "{page} on a {device}");
    }
}

pub async fn signed_in(shop: &Shop) -> Browser {
    signed_in_with(shop, ADMIN).await
}

pub async fn signed_in_with(shop: &Shop, key: &str) -> Browser {
    let browser = Browser::open(shop.folder.path()).await;
    browser.go(&format!("{}/console", shop.url)).await;
    browser.shows("Your key").await;
    browser.press(&format!("{key}{ENTER}")).await;
    browser.shows("Most wanted").await;
    browser
}
