//! Probes for load balancers and orchestrators, which may add query parameters of their own.

use actix_web::HttpResponse;
use serde_json::json;

use super::{Call, Result, Route, auth::Access::Anyone};
use crate::contract::Code::Unavailable;

pub fn all() -> Vec<Route> {
    vec![
        Route::raw("GET /healthz", Anyone, "application/json", alive)
            .named("check_alive", "Check that the process is up"),
        Route::raw("GET /readyz", Anyone, "application/json", ready)
            .named("check_ready", "Check that the service is ready")
            .refuses(&[Unavailable]),
    ]
}

async fn alive(_: Call) -> Result<HttpResponse> {
    Ok(HttpResponse::Ok().json(json!({ "status": "ok" })))
}

async fn ready(call: Call) -> Result<HttpResponse> {
    call.app.require_ready()?;
    call.app.mongo.ping().await?;
    alive(call).await
}
