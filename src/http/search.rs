//! `/v1/search`

use futures::future::try_join_all;

use super::{Call, Reply, Result, Route, auth::Access::Admin, invalid};
use crate::{
    carts::{rules::Status, store::CartStore},
    common::Read,
    contract::{CartId, Empty, Label, SearchQuery, SearchResults},
    mongo::{DocumentSize, fitting_one_answer},
    orders::store::OrderStore,
};

/// Of each kind.
const MAX_RESULTS: usize = 20;

pub fn all() -> Vec<Route> {
    vec![Route::new("GET /v1/search", Admin, search).named("search", "Search stock, carts and orders")]
}

async fn search(call: Call, SearchQuery { q }: SearchQuery, _: Empty) -> Result<Reply<SearchResults>> {
    if q.trim().is_empty() {
        return Ok(Reply::ok(SearchResults::default()));
    }
    let text: Label = q.trim().parse().map_err(|why| invalid("q", why))?;
    let (app, now) = (call.app.clone(), call.app.shop.now());
    let (stock, ranked) = futures::try_join!(
        app.mongo.search_stock(&text, MAX_RESULTS),
        app.mongo.search_purchases(&text, now, MAX_RESULTS)
    )?;
    let ids: Vec<_> = ranked.iter().map(CartId::as_str).collect();
    let (carts, orders) = futures::try_join!(app.mongo.cart_sizes(&ids), app.mongo.order_sizes(&ids))?;
    let ((carts, cart_bytes), (orders, order_bytes)) = (best(carts.docs, &ranked), best(orders.docs, &ranked));
    let read = async move {
        let mut carts = app.mongo.carts(&carts, Read::MayBeStale).await?.docs;
        let mut orders = app.mongo.orders(&orders, Read::MayBeStale).await?.docs;
        carts.retain(|cart| cart.status != Status::Unborn);
        carts.sort_by_key(|cart| rank(&cart.id, &ranked));
        orders.sort_by_key(|order| rank(&order.id, &ranked));
        let carts = try_join_all(carts.into_iter().map(|cart| app.shop.cart_reader.updated(cart))).await?;
        Ok(Reply::ok(SearchResults {
            stock: app.shop.stock_reader.views(stock, false).await?,
            carts: carts.iter().map(|cart| cart.view(now)).collect(),
            orders: orders.iter().map(|order| order.view()).collect(),
        }))
    };
    call.app.heavy.run(cart_bytes + order_bytes, read).await
}

fn rank(id: &CartId, ranked: &[CartId]) -> Option<usize> {
    ranked.iter().position(|other| other == id)
}

/// The ids of the best that fit one answer, and how many bytes those have.
fn best(mut found: Vec<DocumentSize>, ranked: &[CartId]) -> (Vec<CartId>, usize) {
    found.sort_by_key(|each| rank(&each.id, ranked));
    found.truncate(fitting_one_answer(found.iter().map(|each| each.size)).min(MAX_RESULTS));
    (found.iter().map(|each| each.id.clone()).collect(), found.iter().map(|each| each.size).sum())
}
