//! `/v1/locations`

use crate::{
    common::{Read, Refusal},
    contract::{Empty, List, Location, LocationName, Paging, SetLocation},
    http::{
        Call, Pager, Reply, Result, Route,
        auth::Access::{Admin, Storefront},
        cursor,
    },
    stock::rules::{LocationTerms, MAX_LOCATIONS},
};

pub fn all() -> Vec<Route> {
    vec![
        Route::new("GET /v1/locations", Storefront, list).named("list_locations", "List locations"),
        Route::new("GET /v1/locations/{name}", Storefront, get)
            .named("get_location", "Get a location")
            .answers(&[200, 304]),
        Route::new("PUT /v1/locations/{name}", Admin, set)
            .named("set_location", "Create or change a location")
            .answers(&[200, 201]),
    ]
}

async fn list(call: Call, paging: Paging, _: Empty) -> Result<Reply<List<Location>>> {
    let all = call.app.shop.locations.refresh(Read::MayBeStale).await?;
    let start =
        cursor(paging.after.as_deref(), |name| all.in_order().iter().position(|terms| terms.location.name() == name))?;
    let rest: Vec<_> = all.in_order().iter().skip(start.map_or(0, |place| place + 1)).collect();
    // There are so few that they all come at once, unless a limit is given.
    let pager = Pager::new(paging.limit.or((MAX_LOCATIONS as i64).try_into().ok()));
    Ok(Reply::ok(pager.list(rest, |terms| terms.location.to_string(), |terms| Some(terms.view()))))
}

async fn get(call: Call, _: Empty, _: Empty) -> Result<Reply<Location>> {
    let all = call.app.shop.locations.refresh(Read::MayBeStale).await?;
    let terms: &LocationTerms = all.get(&call.path::<LocationName>("name")?.into()).ok_or(Refusal::NoSuchLocation)?;
    Ok(call.unless_cached(terms.rev, || terms.view()))
}

async fn set(call: Call, _: Empty, set: SetLocation) -> Result<Reply<Location>> {
    let location = call.path::<LocationName>("name")?.into();
    let (terms, is_new) = call.app.shop.locations.set(&location, &set, &call.conditions()?).await?;
    let reply = Reply::ok(terms.view()).at_rev(terms.rev);
    Ok(if is_new { reply.created_at(call.request.path().to_owned()) } else { reply })
}
