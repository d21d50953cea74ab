//! `/v1/waitlist`

use std::time::Duration;

use actix_web::http::StatusCode;
use tokio::time::Instant;

use super::writer::place_views;
use crate::{
    contract::{Code::ItemsUnavailable, Empty, List, NewPlace, Place, PlaceQuery, PlaceStatus, WaitlistQuery, Whole},
    http::{
        Call, Pager, Reply, Result, Route,
        auth::Access::{Admin, Public, Storefront},
        cursor,
    },
};

/// Requests that may wait for one place before a browser's is turned away, so that one token cannot use up all watches.
const MAX_BROWSER_WATCHES: usize = 16;

pub fn all() -> Vec<Route> {
    vec![
        Route::new("POST /v1/waitlist", Storefront, join)
            .named("join_line", "Join a waiting line")
            .answers(&[200, 201])
            .refuses(&[ItemsUnavailable]),
        Route::new("GET /v1/waitlist", Admin, list).named("list_places", "List waiting places"),
        Route::new("GET /v1/waitlist/{id}", Storefront, get)
            .named("get_place", "Get a place")
            .may_wait(Duration::from_secs(60)),
        Route::new("DELETE /v1/waitlist/{id}", Storefront, leave)
            .named("leave_line", "Leave a waiting line")
            .answers(&[204]),
    ]
}

fn show(place: Place) -> Reply<Place> {
    let rev = place.rev;
    Reply::ok(place).at_rev(rev)
}

async fn join(call: Call, _: Empty, new: NewPlace) -> Result<Reply<Place>> {
    let joined = call.app.shop.waitlist.join(new, &call.conditions_without_if_match()?).await?;
    let location = format!("/v1/waitlist/{}", joined.place.id);
    let reply = show(Place { token: call.new_token, ..joined.place });
    Ok(if joined.is_new { reply.created_at(location) } else { reply })
}

async fn list(call: Call, query: WaitlistQuery, _: Empty) -> Result<Reply<List<Place>>> {
    let parse =
        |text: &str| text.split_once('.').and_then(|(ticket, sku)| Some((sku.parse().ok()?, ticket.parse().ok()?)));
    let (mongo, pager, after) = (&call.app.mongo, Pager::new(query.limit), cursor(query.after.as_deref(), parse)?);
    let places = mongo.list_places(query.sku.as_ref(), after.as_ref(), pager.to_fetch()).await?;
    let List { items, next } =
        pager.list(places, |last| format!("{}.{}", last.ticket, last.sku), |place| Some(place.clone()));
    Ok(Reply::ok(List { items: place_views(mongo, &items).await?, next }))
}

async fn get(call: Call, PlaceQuery { wait }: PlaceQuery, _: Empty) -> Result<Reply<Place>> {
    let (id, waitlist) = (call.place_id()?, &call.app.shop.waitlist);
    let wait = Duration::from_secs(wait.map_or(0, Whole::get).unsigned_abs());
    if wait.is_zero() {
        return Ok(show(waitlist.get(&id).await?));
    }
    let most = if call.caller.access == Public { MAX_BROWSER_WATCHES } else { usize::MAX };
    let (mut watch, until) = (call.app.feed.watch(&id, most)?, Instant::now() + wait);
    // Watches have a limit of their own, so that thousands of them keep no shopper out.
    call.admission.take();
    loop {
        let place = waitlist.get(&id).await?;
        if place.status != PlaceStatus::Waiting || watch.is_over(until) {
            return Ok(show(place));
        }
        watch.changed(until).await;
    }
}

async fn leave(call: Call, _: Empty, _: Empty) -> Result<Reply<Empty>> {
    call.app.shop.waitlist.leave(&call.place_id()?, &call.conditions()?).await?;
    Ok(Reply::empty(StatusCode::NO_CONTENT))
}
