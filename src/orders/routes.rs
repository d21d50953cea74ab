//! `/v1/orders`.

use actix_web::http::StatusCode;

use super::rules::{Addition, OrderAction};
use crate::{
    carts::rules::action::Sale,
    common::{Read, Refusal},
    contract::{
        AddOrderItems, CartId,
        Code::{ExceedsOrder, ItemsUnavailable, TaxStale, UnpricedItems},
        Empty, List, NewCancellation, NewOrder, NewPayment, NewRefund, NewReturn, NewShipment, Order, OrderQuery,
        PatchOrder,
    },
    http::{
        Call, Pager, Reply, Result, Route,
        auth::Access::{Admin, Staff, Storefront},
        cursor, require,
    },
    mongo::Cursor,
    payments::PROVIDER_TIMEOUT,
    reports,
};

pub fn all() -> Vec<Route> {
    vec![
        Route::new("GET /v1/orders", Storefront, list).named("list_orders", "List orders"),
        Route::new("GET /v1/orders/{id}", Storefront, get).named("get_order", "Get an order").answers(&[200, 304]),
        Route::new("POST /v1/orders", Admin, create)
            .named("create_order", "Record a sale from elsewhere")
            .answers(&[201, 200])
            .refuses(&[ItemsUnavailable, TaxStale, UnpricedItems]),
        Route::new("PATCH /v1/orders/{id}", Admin, patch).named("patch_order", "Change an order"),
        Route::new("POST /v1/orders/{id}/payments", Admin, pay).named("pay_order", "Record a payment"),
        Route::new("POST /v1/orders/{id}/items", Admin, add)
            .named("add_order_items", "Add items to an order")
            .refuses(&[ItemsUnavailable, TaxStale, UnpricedItems]),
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
    let OrderQuery { customer_id, after, limit, .. } = &query;
    let by_customer =
        OrderQuery { customer_id: customer_id.clone(), after: after.clone(), limit: *limit, ..OrderQuery::default() };
    if customer_id.is_none() || query != by_customer {
        require(call.caller.access, Staff)?;
    }
    reports::await_filters(&call.app.shop, &query).await?;
    let (app, after, limit) = (call.app.clone(), cursor(after.as_deref(), Cursor::parse)?, Pager::new(*limit).size());
    let page = reports::ListedOrders::find(&app.mongo, &query, after.as_ref(), limit).await?;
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

async fn patch(call: Call, _: Empty, patch: PatchOrder) -> Result<Reply<Order>> {
    act(call, OrderAction::Patch(patch)).await
}

async fn pay(call: Call, _: Empty, payment: NewPayment) -> Result<Reply<Order>> {
    act(call, OrderAction::Pay(payment)).await
}

async fn add(call: Call, _: Empty, items: AddOrderItems) -> Result<Reply<Order>> {
    let (app, id, conditions) = (call.app.clone(), order_id(&call)?, call.conditions()?);
    let bytes = call.body_weight() + app.shop.order_writer.size_if_large(&id).unwrap_or(0);
    let write = async move {
        let order = app.shop.order_writer.add(&id, &Addition::checked(items)?, &conditions).await?;
        let order = app.payments.follow_up_on(order);
        Ok(Reply::ok(order.view()).at_rev(order.version))
    };
    call.app.heavy.run(bytes, write).await
}

async fn create(call: Call, _: Empty, sale: NewOrder) -> Result<Reply<Order>> {
    let (app, conditions) = (call.app.clone(), call.conditions_without_if_match()?);
    let write = async move {
        app.shop.locations.require("location", sale.location.as_slice()).await?;
        let (id, is_new) = app.shop.cart_writer.sell(Sale::checked(sale)?, &conditions).await?;
        let order = app.shop.order_writer.get(&id, Read::MayBeStale).await?;
        let reply = Reply::ok(order.view()).at_rev(order.version);
        Ok(if is_new { reply.created_at(format!("/v1/orders/{id}")) } else { reply })
    };
    call.app.heavy.run(call.body_weight(), write).await
}
