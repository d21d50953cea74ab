//! Only in `carted dev --demo`: the page of `examples/drop/`, and a stand-in for its server.

use actix_web::{HttpResponse, http::header};
use serde_json::json;

use super::{Call, Result, Route, auth::Access::Anyone, public::require_cart_token};
use crate::{
    carts::rules::action::CartAction,
    common::{Conditions, Refusal, money},
    contract::CompleteCheckout,
};

pub const DEMO_PUBLIC_KEY: &str = "demo-public-key";
pub const DROP_SKU: &str = "TEAPOT-RAKU";

pub fn all() -> Vec<Route> {
    let file = |line, kind: &'static str, text: &'static str| {
        Route::raw(line, Anyone, kind, move |_| async move { Ok(HttpResponse::Ok().content_type(kind).body(text)) })
    };
    vec![
        Route::raw("GET /drop", Anyone, "text/html", async |_| {
            Ok(HttpResponse::Found().insert_header((header::LOCATION, "/drop/")).finish())
        }),
        file("GET /drop/", "text/html", include_str!("../../examples/drop/index.html")),
        file("GET /drop/drop.js", "text/javascript", include_str!("../../examples/drop/drop.js")),
        Route::raw("GET /drop/config.json", Anyone, "application/json", async |call: Call| {
            let (currency, decimals) = (&call.app.settings.currency, money::places(&call.app.settings.currency));
            Ok(HttpResponse::Ok()
                .json(json!({ "api": "", "key": DEMO_PUBLIC_KEY, "sku": DROP_SKU, "currency": currency, "decimals": decimals })))
        }),
        Route::raw("POST /drop/checkout/{id}", Anyone, "application/json", check_out),
    ]
}

async fn check_out(call: Call) -> Result<HttpResponse> {
    call.app.require_ready()?;
    require_cart_token(&call).await?;
    let (id, shop, plain) = (call.cart_id()?, &call.app.shop, &Conditions::default());
    let mut cart = shop.cart_reader.get(&id).await?;
    if cart.current_checkout().is_none() {
        cart = shop.cart_writer.apply(&id, &CartAction::Checkout(Default::default()), plain).await?.cart;
    }
    let checkout = &cart.current_checkout().ok_or(Refusal::StaleCheckout)?.id;
    let payment = CompleteCheckout::new(checkout.clone(), checkout.clone());
    shop.cart_writer.apply(&id, &payment.try_into()?, plain).await?;
    Ok(HttpResponse::NoContent().finish())
}
