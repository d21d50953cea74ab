//! Probes for load balancers and orchestrators.

use serde::Serialize;

use super::{
    Result,
    call::Call,
    reply::Reply,
    route::{Access::Anyone, Route},
};
use crate::contract::Empty;

pub fn routes() -> Vec<Route> {
    vec![Route::new("GET /healthz", Anyone, alive), Route::new("GET /readyz", Anyone, ready)]
}

#[derive(Serialize)]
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
