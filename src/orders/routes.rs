//! `/v1/orders`, with their report and their export.

use std::time::Duration;

use actix_web::{HttpResponse, http::StatusCode};
use futures::stream;

use super::rules::OrderAction;
use crate::{
    common::{Read, Refusal},
    contract::{
        CartId,
        Code::{ExceedsOrder, ItemsUnavailable},
        Empty, Limit, List, NewCancellation, NewRefund, NewReturn, NewShipment, Order, OrderQuery, Sales, SalesQuery,
    },
    files::routes::csv_file,
    http::{
        Call, Pager, Reply, Result, Route,
        auth::Access::{Admin, Storefront},
        cursor, invalid, require,
    },
    mongo::Cursor,
    payments::PROVIDER_TIMEOUT,
    reports,
};

/// About how many bytes of orders a report has in hand at a time.
const REPORT_BYTES: usize = 512 << 10;
const LONGEST_REPORT: Duration = Duration::from_secs(300);

pub fn all() -> Vec<Route> {
    vec![
        Route::new("GET /v1/orders", Storefront, list).named("list_orders", "List orders"),
        Route::new("GET /v1/orders/{id}", Storefront, get).named("get_order", "Get an order").answers(&[200, 304]),
        Route::new("POST /v1/orders/{id}/shipments", Admin, ship)
            .named("ship_units", "Ship units")
            .refuses(&[ExceedsOrder, ItemsUnavailable]),
        Route::new("POST /v1/orders/{id}/cancellations", Admin, cancel)
            .named("cancel_units", "Cancel units")
            .refuses(&[ExceedsOrder]),
        Route::new("POST /v1/orders/{id}/returns", Admin, take_back)
            .named("return_units", "Take units back")
            .refuses(&[ExceedsOrder]),
        Route::new("POST /v1/orders/{id}/refunds", Admin, refund)
            .named("refund_order", "Refund money")
            .refuses(&[ExceedsOrder]),
        Route::new("POST /v1/orders/{id}/refunds/{refund}/cancel", Admin, cancel_refund)
            .named("cancel_refund", "Give up a refund that is in doubt")
            .may_wait(PROVIDER_TIMEOUT),
        Route::new("GET /v1/reports/sales", Admin, sales).named("list_sales", "Add up sales").may_wait(LONGEST_REPORT),
        Route::raw("GET /v1/exports/sales.csv", Admin, "text/csv", export_sales)
            .named("export_sales", "Export sales")
            .querying::<SalesQuery>()
            .may_wait(LONGEST_REPORT),
        Route::raw("GET /v1/exports/orders.csv", Admin, "text/csv", export)
            .named("export_orders", "Export orders")
            .querying::<OrderQuery>(),
    ]
}

fn order_id(call: &Call) -> Result<CartId> {
    Ok(call.object_id()?.ok_or(Refusal::NoSuchOrder)?)
}

async fn get(call: Call, _: Empty, _: Empty) -> Result<Reply<Order>> {
    let (app, id, has_version) = (call.app.clone(), order_id(&call)?, call.version_check());
    let bytes = app.shop.order_writer.size_if_large(&id).unwrap_or(0);
    let read = async move {
        let order = app.shop.order_writer.get(&id, Read::MayBeStale).await?;
        let reply =
            if has_version(order.version) { Reply::empty(StatusCode::NOT_MODIFIED) } else { Reply::ok(order.view()) };
        Ok(reply.at_rev(order.version))
    };
    call.app.heavy.run(bytes, read).await
}

async fn list(call: Call, query: OrderQuery, _: Empty) -> Result<Reply<List<Order>>> {
    let OrderQuery {
        customer_id,
        status,
        number,
        sku,
        payment_ref,
        location,
        awaits_provider,
        uncaptured,
        from,
        to,
        after,
        limit,
    } = &query;
    let staff_filters = [
        status.is_some(),
        number.is_some(),
        sku.is_some(),
        payment_ref.is_some(),
        location.is_some(),
        awaits_provider.or(*uncaptured).is_some(),
        from.or(*to).is_some(),
    ];
    if customer_id.is_none() || staff_filters.contains(&true) {
        require(call.access, Admin)?;
    }
    let (app, after, limit) = (call.app.clone(), cursor(after.as_deref(), Cursor::parse)?, Pager::new(*limit).size());
    let page = reports::Page::find(&app.mongo, &query, after.as_ref(), limit).await?;
    let bytes = page.bytes;
    let read = async move {
        let items = page.read(&app.mongo, &query).await?.iter().map(|order| order.view()).collect();
        Ok(Reply::ok(List { items, next: page.next.as_ref().map(Cursor::text) }))
    };
    call.app.heavy.run(bytes, read).await
}

/// `payments` has [`super::writer`] apply the action, and then asks the provider for whatever that calls for.
async fn act(call: Call, action: OrderAction) -> Result<Reply<Order>> {
    let (app, id, conditions) = (call.app.clone(), order_id(&call)?, call.conditions()?);
    let bytes = call.body_weight() + app.shop.order_writer.size_if_large(&id).unwrap_or(0);
    let write = async move {
        let order = app.payments.act_on_order(&id, &action, &conditions).await?;
        let reply = Reply::ok(order.view());
        Ok(if action.is_dry_run() { reply } else { reply.at_rev(order.version) })
    };
    call.app.heavy.run(bytes, write).await
}

async fn ship(call: Call, _: Empty, shipment: NewShipment) -> Result<Reply<Order>> {
    act(call, OrderAction::Ship(shipment)).await
}

async fn cancel(call: Call, _: Empty, cancellation: NewCancellation) -> Result<Reply<Order>> {
    act(call, OrderAction::Cancel(cancellation)).await
}

async fn take_back(call: Call, _: Empty, returned: NewReturn) -> Result<Reply<Order>> {
    act(call, OrderAction::Return(returned)).await
}

async fn refund(call: Call, _: Empty, refund: NewRefund) -> Result<Reply<Order>> {
    act(call, OrderAction::Refund(refund)).await
}

async fn cancel_refund(call: Call, _: Empty, _: Empty) -> Result<Reply<Order>> {
    let refund = call.path("refund")?;
    act(call, OrderAction::CancelRefund(refund)).await
}

async fn sales(call: Call, query: SalesQuery, _: Empty) -> Result<Reply<List<Sales>>> {
    let (app, limit) = (call.app.clone(), Pager::new(query.limit).size());
    call.app
        .heavy
        .run(REPORT_BYTES, async move { Ok(Reply::ok(reports::sales(&app.mongo, &query, limit).await?)) })
        .await
}

async fn export_sales(call: Call) -> Result<HttpResponse> {
    let (app, query): (_, SalesQuery) = (call.app.clone(), call.query()?);
    refuse_paging(&query.after, query.limit)?;
    let file = call.app.heavy.run(REPORT_BYTES, async move { reports::sales_csv(&app.mongo, &query).await }).await;
    csv_file("sales.csv", stream::iter([file])).await
}

async fn export(call: Call) -> Result<HttpResponse> {
    let query: OrderQuery = call.query()?;
    refuse_paging(&query.after, query.limit)?;
    csv_file("orders.csv", reports::export(call.app.mongo.clone(), query)).await
}

fn refuse_paging(after: &Option<String>, limit: Option<Limit>) -> Result<()> {
    let given = after.as_ref().map(|_| "after").or(limit.map(|_| "limit"));
    given.map_or(Ok(()), |name| Err(invalid(name, "an export has no pages")))
}
