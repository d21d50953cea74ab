//! `/v1/changes`

use std::time::Duration;

use crate::{
    contract::{ChangeKind, ChangeQuery, Changes, Empty, Whole},
    http::{
        Call, Pager, Reply, Result, Route,
        auth::Access::{Staff, Storefront},
        require,
    },
};

pub fn all() -> Vec<Route> {
    let changes = Route::new("GET /v1/changes", Storefront, read).named("list_changes", "Read the change feed");
    vec![changes.may_wait(Duration::from_secs(60))]
}

async fn read(call: Call, ChangeQuery { seq, limit, wait, kinds }: ChangeQuery, _: Empty) -> Result<Reply<Changes>> {
    if kinds.is_empty() || kinds.iter().any(|kind| *kind != ChangeKind::Stock) {
        require(call.caller.access, Staff)?;
    }
    let wait = Duration::from_secs(wait.map_or(0, Whole::get).unsigned_abs());
    Ok(Reply::ok(call.app.feed.read(seq.map_or(0, Whole::get), &kinds, Pager::new(limit).size(), wait).await?))
}
