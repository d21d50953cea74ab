//! The console's overview: the SKUs that stand out, and what has just happened.

use std::collections::BTreeSet;

use super::{Call, Reply, Result, Route, auth::Access::Admin};
use crate::{
    common::Read,
    contract::{Activity, Empty, Overview, Sku},
    database::monitor::Ranking,
    stock::read_related,
};

const RANKED: usize = 10;
/// The stock is ranked by location, and the SKUs of this many of its documents are then ranked by their totals.
const CANDIDATES: usize = 100;

pub fn all() -> Vec<Route> {
    vec![
        Route::new("GET /v1/overview", Admin, overview).named("get_overview", "List the SKUs that stand out"),
        Route::new("GET /v1/overview/activity", Admin, activity).named("get_activity", "Get recent activity"),
    ]
}

async fn overview(call: Call, _: Empty, _: Empty) -> Result<Reply<Overview>> {
    let candidates = async |ranking| {
        let docs = call.app.mongo.rank_stock(ranking, CANDIDATES).await?.whole()?;
        let skus: BTreeSet<_> = docs.iter().filter_map(|stock| stock.key.sku().cloned()).collect();
        let (stock, locations) =
            (read_related(&call.app.mongo, docs, Read::MayBeStale).await?, call.app.shop.locations.current());
        let stands_out = |sku: &&Sku| matches!(ranking, Ranking::MostHeld) || stock.is_short(sku);
        Result::Ok(Vec::from_iter(skus.iter().filter(stands_out).filter_map(|sku| stock.view(sku, &locations))))
    };
    let (mut most_wanted, mut shortfalls) =
        (candidates(Ranking::MostHeld).await?, candidates(Ranking::Shortest).await?);
    most_wanted.sort_by_key(|stock| -stock.held);
    shortfalls.sort_by_key(|stock| stock.locations.values().map(|level| level.available).min());
    most_wanted.truncate(RANKED);
    shortfalls.truncate(RANKED);
    Ok(Reply::ok(Overview { most_wanted, shortfalls }))
}

async fn activity(call: Call, _: Empty, _: Empty) -> Result<Reply<Activity>> {
    let periods = call.app.activity.periods(&call.app.shop);
    let (currency, shop_name) = (call.app.settings.currency.clone(), call.app.settings.shop_name.clone());
    Ok(Reply::ok(Activity { currency, shop_name, key: call.caller.name, roles: call.caller.roles.to_vec(), periods }))
}
