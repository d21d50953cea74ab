//! Probes for load balancers and orchestrators.

use serde::Serialize;

use super::{
    Result,
    call::Call,
    reply::Reply,
    route::{Access::Anyone, Route},
};
use crate::contract::{Code::Unavailable, Empty};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /healthz", Anyone, alive).says("Check that the process is up"),
        Route::new("GET /readyz", Anyone, ready).says("Check that the service is ready").refuses(&[Unavailable]),
    ]
}

#[derive(Serialize, schemars::JsonSchema)]
struct Health {
    status: &'static str,
}

async fn alive(_: Call, _: Empty, _: Empty) -> Result<Reply<Health>> {
    Ok(Reply::ok(Health { status: "ok" }))
}

async fn ready(call: Call, _: Empty, _: Empty) -> Result<Reply<Health>> {
    call.app.require_ready()?;
    call.app.mongo.ping().await?;
    Ok(Reply::ok(Health { status: "ok" }))
}
