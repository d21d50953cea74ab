//! The console for a shop's staff: plain files, built into the binary.
//!
//! The key stays in the tab's session storage and goes out only as a header. There is no cookie, so another
//! site has nothing to make a request with.

mod activity;
pub mod routes;

use std::{collections::BTreeMap, sync::LazyLock};

pub use self::activity::ActivityLog;
use crate::common::money;

/// Nothing from elsewhere, nothing inline, and no way to turn text into markup.
pub const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

macro_rules! assets {
    ($($name:literal)+) => { &[$(($name, include_str!(concat!("assets/", $name)))),+] };
}

const ASSETS: &[(&str, &str)] = assets! {
    "api.js" "app.js" "backorders.js" "barcode.js" "batch.js" "carts.js" "chart.js" "confirm.js" "console.css"
    "count.js" "dom.js" "edits.js" "form.js" "format.js" "icon.svg" "import.js" "index.html" "keys.js"
    "line-editor.js" "location-parts.js" "locations.js" "mapping.js" "messages.js" "money.js" "numbers.js"
    "order-actions.js" "order-forms.js" "order-lines.js" "orders.js" "overview.js" "pack-order.js" "packing.js" "parcels.js"
    "product-form.js" "promotion-form.js" "promotions.js" "reclaim.js" "reference-pages.js" "reference.html"
    "reference.js" "sales.js" "scanner.js" "search.js" "session.js" "sku-forms.js" "sku.js" "stock.js"
    "transfer-actions.js" "transfer-form.js" "transfers.js" "waiting-line.js"
};

/// The decimal places of each currency that does not have two, as JSON.
static CURRENCIES: LazyLock<String> = LazyLock::new(|| {
    let letters = || 'A'..='Z';
    let codes = letters().flat_map(|a| letters().flat_map(move |b| letters().map(move |c| format!("{a}{b}{c}"))));
    let places = codes.filter_map(|code| Some((money::places(&code.parse().ok()?), code)));
    let unusual: BTreeMap<_, _> =
        places.filter(|(places, _)| *places != 2).map(|(places, code)| (code, places)).collect();
    serde_json::json!(unusual).to_string()
});

/// A file's media type and text.
pub fn asset(name: &str) -> Option<(&'static str, &'static str)> {
    if name == "currencies.json" {
        return Some(("application/json", &CURRENCIES));
    }
    let kind = match name.rsplit_once('.')?.1 {
        "css" => "text/css; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    };
    ASSETS.iter().find(|(own, _)| *own == name).map(|(_, text)| (kind, *text))
}
