//! `/metrics`

use std::time::Duration;

use actix_web::HttpResponse;
use tokio::time::timeout;

use super::{Call, Result, Route, auth::Access::Metrics};
use crate::{
    common::{Unknown, store},
    mongo::names::FORMAT,
    shop::sweep::SWEEPS,
};

/// With a shard down, a scrape must still be answered in time.
const LONGEST_MEASURING: Duration = Duration::from_millis(2500);

pub fn all() -> Vec<Route> {
    vec![Route::raw("GET /metrics", Metrics, "text/plain", metrics).named("get_metrics", "Get Prometheus metrics")]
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
