//! `/v1/carts`: making, finding and filling carts.

use actix_web::http::StatusCode;
use futures::future::join_all;

use super::{
    Result,
    auth::{
        Access::{Admin, Storefront},
        require,
    },
    call::Call,
    paging::{Pager, cursor},
    reply::Reply,
    route::Route,
};
use crate::{
    contract::{
        AddItems, Cart, CartQuery,
        Code::{CartInactive, Forbidden, ItemsUnavailable},
        Empty, List, NewCart, PatchCart, RefreshCarts, Refreshed, SetQuantity,
    },
    migrate::Kind,
    rules::action::{ActionResult, CartAction, Items},
    store::mongo::{CartFilter, Cursor},
};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("POST /v1/carts", Storefront, create)
            .says("Create a cart")
            .answers(&[201])
            .refuses(&[ItemsUnavailable]),
        Route::new("GET /v1/carts", Storefront, list).says("List carts").refuses(&[Forbidden]),
        Route::new("POST /v1/carts/refresh", Storefront, refresh_many).says("Refresh many carts"),
        Route::new("GET /v1/carts/{id}", Storefront, get).says("Get a cart").answers(&[200, 304]),
        Route::new("PATCH /v1/carts/{id}", Storefront, patch).says("Change a cart").refuses(&[CartInactive]),
        Route::new("DELETE /v1/carts/{id}", Storefront, give_up)
            .says("Give a cart up")
            .answers(&[204])
            .refuses(&[CartInactive]),
        Route::new("POST /v1/carts/{id}/items", Storefront, add)
            .says("Add items")
            .refuses(&[ItemsUnavailable, CartInactive]),
        Route::new("PUT /v1/carts/{id}/items/{line}", Storefront, set_quantity)
            .says("Set a line's quantity")
            .refuses(&[ItemsUnavailable, CartInactive]),
        Route::new("DELETE /v1/carts/{id}/items/{line}", Storefront, remove)
            .says("Remove a line")
            .refuses(&[CartInactive]),
        Route::new("POST /v1/carts/{id}/refresh", Storefront, refresh).says("Refresh a cart").refuses(&[CartInactive]),
        Route::new("POST /v1/carts/{id}/restore", Storefront, restore)
            .says("Restore an expired cart")
            .refuses(&[CartInactive]),
    ]
}

pub fn show(call: &Call, ActionResult { cart, dropped }: ActionResult) -> Reply<Cart> {
    Reply::ok(Cart { dropped, ..cart.view(call.app.shop.now()) }).at_rev(cart.version)
}

/// Applies an action to the cart that the path names, and answers with the whole cart.
pub async fn act(call: &Call, action: CartAction) -> Result<Reply<Cart>> {
    Ok(show(call, call.app.shop.cart_writer.apply(&call.cart_id()?, &action, &call.conditions()?).await?))
}

pub async fn open(call: &Call, cart: NewCart, then_checkout: bool) -> Result<Reply<Cart>> {
    let result =
        call.app.shop.cart_writer.create(&CartAction::create(cart, then_checkout)?, &call.conditions()?).await?;
    let location = format!("/v1/carts/{}", result.cart.id);
    Ok(show(call, result).created_at(location))
}

async fn create(call: Call, _: Empty, cart: NewCart) -> Result<Reply<Cart>> {
    open(&call, cart, false).await
}

async fn get(call: Call, _: Empty, _: Empty) -> Result<Reply<Cart>> {
    let id = call.cart_id()?;
    call.app.on_read(Kind::Cart, id.as_str());
    let cart = call.app.shop.cart_reader.get(&id).await?;
    if call.has_version(cart.version) && !cart.is_past_its_deadline(call.app.shop.now()) {
        return Ok(Reply::empty(StatusCode::NOT_MODIFIED).at_rev(cart.version));
    }
    Ok(show(&call, ActionResult { cart, dropped: None }))
}

async fn list(call: Call, query: CartQuery, _: Empty) -> Result<Reply<List<Cart>>> {
    let CartQuery { session_id, customer_id, status, needs_refund, after, limit } = query;
    if session_id.is_none() && customer_id.is_none() {
        require(call.access, Admin)?;
    }
    let after = cursor(after.as_deref(), Cursor::parse)?;
    let (pager, now) = (Pager::new(limit), call.app.shop.now());
    let filter = CartFilter { session_id, customer_id, status, needs_refund };
    let found = call.app.mongo.list_carts(&filter, now, after.as_ref(), pager.to_fetch()).await?;
    let carts = join_all(found.whole()?.into_iter().map(|cart| call.app.shop.cart_reader.repriced(cart))).await;
    let carts = carts.into_iter().collect::<std::result::Result<_, _>>()?;
    Ok(Reply::ok(pager.list(carts, |last| Cursor::write(last.created_at, &last.id), |cart| Some(cart.view(now)))))
}

async fn patch(call: Call, _: Empty, patch: PatchCart) -> Result<Reply<Cart>> {
    act(&call, CartAction::Patch(patch)).await
}

async fn give_up(call: Call, _: Empty, _: Empty) -> Result<Reply<Empty>> {
    act(&call, CartAction::GiveUp).await?;
    Ok(Reply::empty(StatusCode::NO_CONTENT))
}

async fn add(call: Call, _: Empty, add: AddItems) -> Result<Reply<Cart>> {
    act(&call, CartAction::Add(Items::checked(add.items)?)).await
}

async fn set_quantity(call: Call, _: Empty, set: SetQuantity) -> Result<Reply<Cart>> {
    act(&call, CartAction::SetQuantity { line: call.path("line")?, qty: set.qty.get() }).await
}

async fn remove(call: Call, _: Empty, _: Empty) -> Result<Reply<Cart>> {
    act(&call, CartAction::SetQuantity { line: call.path("line")?, qty: 0 }).await
}

async fn restore(call: Call, _: Empty, _: Empty) -> Result<Reply<Cart>> {
    act(&call, CartAction::Restore).await
}

async fn refresh(call: Call, _: Empty, _: Empty) -> Result<Reply<Cart>> {
    let cart = call.app.shop.cart_reader.refresh(&call.cart_id()?, &call.conditions()?).await?;
    Ok(show(&call, ActionResult { cart, dropped: None }))
}

async fn refresh_many(call: Call, _: Empty, carts: RefreshCarts) -> Result<Reply<Refreshed>> {
    // A refresh is harmless to repeat, so its key need only be well formed.
    call.idempotency_key()?;
    Ok(Reply::ok(call.app.shop.cart_reader.refresh_many(carts.ids).await?))
}
