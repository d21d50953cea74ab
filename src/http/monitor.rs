//! How the service is doing: metrics for operators, and the console's overview for staff.

use std::time::Duration;

use actix_web::HttpResponse;

use super::{Result, auth::Access::Admin, call::Call, reply::Reply, route::Route};
use crate::{
    contract::{Activity, Empty, Overview},
    protocol::SWEEPS,
    rules::stock::Stock,
    store::{self, mongo::Ranking},
};

const RANKED: usize = 10;

pub fn routes() -> Vec<Route> {
    vec![
        Route::raw("GET /metrics", Admin, "text/plain", metrics).says("Get Prometheus metrics"),
        Route::new("GET /v1/overview", Admin, overview).says("List the SKUs that stand out"),
        Route::new("GET /v1/overview/activity", Admin, activity).says("Get recent activity"),
    ]
}

async fn metrics(call: Call) -> Result<HttpResponse> {
    // The counters matter most when the database is down, so its gauges then keep their last values.
    if let Err(error) = measure(&call).await {
        tracing::warn!(%error, "some metrics are out of date");
    }
    Ok(HttpResponse::Ok().content_type("text/plain; version=0.0.4; charset=utf-8").body(call.app.shop.metrics.text()))
}

async fn measure(call: &Call) -> store::Result<()> {
    let (shop, mongo) = (&call.app.shop, &call.app.mongo);
    for sweep in SWEEPS.concat() {
        let by = shop.sweeper.cutoff(sweep);
        let oldest = mongo.due_since(sweep, by).await?.unwrap_or(by);
        shop.metrics.lagging(sweep.name(), Duration::from_millis(by.0.abs_diff(oldest.0)));
    }
    shop.metrics.carts_to_refund.set(mongo.count_to_refund().await?);
    let (awaiting, with_refund) = mongo.count_awaiting_provider().await?;
    shop.metrics.orders_awaiting_provider.set(awaiting);
    shop.metrics.refunds_pending.set(with_refund);
    Ok(())
}

async fn overview(call: Call, _: Empty, _: Empty) -> Result<Reply<Overview>> {
    let ranked = async |ranking| {
        Result::Ok(call.app.mongo.rank_stock(ranking, RANKED).await?.whole()?.iter().filter_map(Stock::view).collect())
    };
    Ok(Reply::ok(Overview {
        most_wanted: ranked(Ranking::MostHeld).await?,
        shortfalls: ranked(Ranking::Shortest).await?,
    }))
}

async fn activity(call: Call, _: Empty, _: Empty) -> Result<Reply<Activity>> {
    let periods = call.app.activity.periods(&call.app.shop);
    Ok(Reply::ok(Activity { currency: call.app.settings.currency.clone(), periods }))
}
