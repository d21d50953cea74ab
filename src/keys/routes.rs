//! `/v1/keys`

use actix_web::http::StatusCode;

use crate::{
    common::{Conditions, Digest, Idempotency},
    contract::{CreatedKey, Empty, Key, KeyName, List, NewKey, Paging},
    http::{
        Call, Pager, Reply, Result, Route,
        auth::{Access::Admin, bearer},
    },
};

pub fn all() -> Vec<Route> {
    vec![
        Route::new("POST /v1/keys", Admin, create).named("create_key", "Make a key").answers(&[201]),
        Route::new("GET /v1/keys", Admin, list).named("list_keys", "List keys"),
        Route::new("DELETE /v1/keys/{name}", Admin, delete).named("delete_key", "Delete a key").answers(&[204]),
    ]
}

async fn create(call: Call, _: Empty, new: NewKey) -> Result<Reply<CreatedKey>> {
    let of_request = call.idempotency_text()?.unwrap_or_else(|| call.app.shop.env.random_id());
    let seed = format!("{} {of_request}", bearer(&call.request).unwrap_or_default());
    let created = call.app.keyring.create(new, &seed, &call.conditions_without_if_match()?).await?;
    Ok(Reply::ok(created).created_at("/v1/keys".to_owned()))
}

async fn list(call: Call, Paging { after, limit }: Paging, _: Empty) -> Result<Reply<List<Key>>> {
    let mut keys = call.app.keyring.list().await?;
    keys.retain(|key| Some(key.name.as_str()) > after.as_deref());
    Ok(Reply::ok(Pager::new(limit).list(keys, |key| key.name.to_string(), |key| Some(key.clone()))))
}

async fn delete(call: Call, _: Empty, _: Empty) -> Result<Reply<Empty>> {
    let name: KeyName = call.path("name")?;
    // An idempotency key is for the object in the path, and all keys share one document.
    let scoped = |keyed: Idempotency| Idempotency { key: Digest::of([keyed.key.as_str(), name.as_str()]), ..keyed };
    call.app
        .keyring
        .delete(&name, &Conditions::keyed(call.conditions_without_if_match()?.idempotency.map(scoped)))
        .await?;
    Ok(Reply::empty(StatusCode::NO_CONTENT))
}
