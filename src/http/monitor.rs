//! How the service is doing: metrics for operators, and the console's overview for staff.

use std::{collections::BTreeSet, time::Duration};

use actix_web::HttpResponse;
use tokio::time::timeout;

use super::{
    Call, Reply, Result, Route,
    auth::Access::{Admin, Metrics},
};
use crate::{
    common::{Read, Unknown, store},
    contract::{Activity, Empty, Overview, Sku},
    database::monitor::Ranking,
    mongo::names::FORMAT,
    shop::sweep::SWEEPS,
    stock::read_related,
};

const RANKED: usize = 10;
/// The stock is ranked by location, and the SKUs of this many of its documents are then ranked by their totals.
const CANDIDATES: usize = 100;
/// With a shard down, a scrape must still be answered in time.
const LONGEST_MEASURING: Duration = Duration::from_millis(2500);

pub fn all() -> Vec<Route> {
    vec![
        Route::raw("GET /metrics", Metrics, "text/plain", metrics).named("get_metrics", "Get Prometheus metrics"),
        Route::new("GET /v1/overview", Admin, overview).named("get_overview", "List the SKUs that stand out"),
        Route::new("GET /v1/overview/activity", Admin, activity).named("get_activity", "Get recent activity"),
    ]
}

async fn metrics(call: Call) -> Result<HttpResponse> {
    let (metrics, answer) = (&call.app.shop.metrics, call.app.mongo.ping().await);
    metrics.database_up.set(answer.is_ok().into());
    metrics.feed_lagging(call.app.feed.health.lag());
    // The counters matter most when the database is down, so its gauges then keep their last values.
    let measured = async {
        answer?;
        timeout(LONGEST_MEASURING, measure(&call)).await.map_err(|late| Unknown(late.to_string()))?
    };
    if let Err(error) = measured.await {
        tracing::warn!(%error, "some metrics are out of date");
    }
    Ok(HttpResponse::Ok().content_type("text/plain; version=0.0.4; charset=utf-8").body(metrics.text(FORMAT)))
}

async fn measure(call: &Call) -> store::Result<()> {
    let (shop, mongo) = (&call.app.shop, &call.app.mongo);
    for sweep in SWEEPS.concat() {
        let by = shop.sweeper.cutoff(sweep);
        let oldest = mongo.due_since(sweep, by).await?.unwrap_or(by);
        shop.metrics.lagging(sweep.name(), Duration::from_millis(by.0.abs_diff(oldest.0)));
    }
    shop.metrics.transfers_open.set(mongo.count_open_transfers().await?);
    shop.metrics.carts_to_refund.set(mongo.count_to_refund().await?);
    let (awaiting, with_refund) = mongo.count_awaiting_provider().await?;
    shop.metrics.orders_awaiting_provider.set(awaiting);
    shop.metrics.orders_uncaptured.set(mongo.count_uncaptured().await?);
    shop.metrics.refunds_pending.set(with_refund);
    Ok(())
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
