//! `/v1/customers`.

use std::time::Duration;

use super::Eraser;
use crate::{
    contract::{Code::CustomerActive, Empty, Erased},
    http::{Call, Reply, Result, Route, auth::Access::Admin},
};

const LONGEST_ERASURE: Duration = Duration::from_secs(300);

pub fn all() -> Vec<Route> {
    vec![
        Route::new("DELETE /v1/customers/{id}", Admin, erase)
            .named("erase_customer", "Erase a customer")
            .refuses(&[CustomerActive])
            .may_wait(LONGEST_ERASURE),
    ]
}

async fn erase(call: Call, _: Empty, _: Empty) -> Result<Reply<Erased>> {
    let eraser = Eraser { shop: &call.app.shop, mongo: &call.app.mongo };
    Ok(Reply::ok(eraser.erase(call.path("id")?, call.idempotency_key()?).await?))
}
