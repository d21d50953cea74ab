//! The console for a shop's staff: plain files, built into the binary.
//!
//! The admin key stays in the tab's session storage and goes out only as a header. There is no cookie, so another
//! site has nothing to make a request with.

mod activity;

pub use self::activity::ActivityLog;

/// Nothing from elsewhere, nothing inline, and no way to turn text into markup.
pub const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; \
    connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

macro_rules! assets {
    ($($name:literal)+) => { &[$(($name, include_str!(concat!("assets/", $name)))),+] };
}

const ASSETS: &[(&str, &str)] = assets! {
    "api.js" "app.js" "carts.js" "chart.js" "console.css" "dom.js" "format.js" "icon.svg" "import.js" "index.html"
    "location-parts.js" "locations.js" "order-actions.js" "orders.js" "overview.js" "promotion-form.js" "promotions.js"
    "reference.html" "reference.js" "sku-forms.js" "sku.js" "stock.js" "transfer-actions.js" "transfer-form.js"
    "transfers.js" "waiting-line.js"
};

/// A file's media type and text.
pub fn asset(name: &str) -> Option<(&'static str, &'static str)> {
    let kind = match name.rsplit_once('.')?.1 {
        "css" => "text/css; charset=utf-8",
        "js" => "text/javascript; charset=utf-8",
        "svg" => "image/svg+xml",
        _ => "text/html; charset=utf-8",
    };
    ASSETS.iter().find(|(own, _)| *own == name).map(|(_, text)| (kind, *text))
}
