//! The payment providers' callbacks. They carry a signature in place of a key.

use actix_web::HttpResponse;
use serde_json::json;

use crate::{
    contract::{
        Code,
        Code::{NotFound, Unauthorized, Unavailable},
        Provider,
    },
    http::{Call, Result, Route, Takes, auth::Access::Anyone},
};

const REFUSALS: &[Code] = &[Unauthorized, NotFound, Unavailable];

pub fn all() -> Vec<Route> {
    let routes = [
        Route::raw("POST /v1/payments/scanpay", Anyone, "application/json", scanpay)
            .named("scanpay_ping", "Take a ping from Scanpay"),
        Route::raw("POST /v1/payments/stripe", Anyone, "application/json", stripe)
            .named("stripe_event", "Take an event from Stripe"),
    ];
    routes.map(|route| route.taking(Takes::Signed).refuses(REFUSALS)).into()
}

async fn hear(call: Call, provider: Provider, header: &str) -> Result<HttpResponse> {
    let signature = call.request.headers().get(header).and_then(|value| value.to_str().ok()).unwrap_or_default();
    call.app.payments.hear(provider, signature, &call.body).await?;
    Ok(HttpResponse::Ok().json(json!({ "success": true })))
}

async fn scanpay(call: Call) -> Result<HttpResponse> {
    hear(call, Provider::Scanpay, "x-signature").await
}

async fn stripe(call: Call) -> Result<HttpResponse> {
    hear(call, Provider::Stripe, "stripe-signature").await
}
