//! The payment providers' callbacks. They carry a signature in place of a key.

use actix_web::HttpResponse;
use serde_json::json;

use super::{
    Result,
    auth::Access::Anyone,
    call::Call,
    route::{Route, Takes},
};
use crate::contract::Code::{self, NotFound, Unauthorized, Unavailable};

const REFUSALS: &[Code] = &[Unauthorized, NotFound, Unavailable];

pub fn routes() -> Vec<Route> {
    let routes = [
        Route::raw("POST /v1/payments/scanpay", Anyone, "application/json", scanpay)
            .named("scanpay_ping", "Take a ping from Scanpay"),
        Route::raw("POST /v1/payments/stripe", Anyone, "application/json", stripe)
            .named("stripe_event", "Take an event from Stripe"),
    ];
    routes.map(|route| route.taking(Takes::Signed).refuses(REFUSALS)).into()
}

fn header<'a>(call: &'a Call, name: &str) -> &'a str {
    call.request.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
}

async fn scanpay(call: Call) -> Result<HttpResponse> {
    call.app.payments.on_scanpay_ping(header(&call, "x-signature"), &call.body)?;
    Ok(HttpResponse::Ok().json(json!({ "success": true })))
}

async fn stripe(call: Call) -> Result<HttpResponse> {
    call.app.payments.on_stripe_event(header(&call, "stripe-signature"), &call.body).await?;
    Ok(HttpResponse::Ok().json(json!({ "success": true })))
}
