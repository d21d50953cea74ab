//! `/v1/carts`: making, finding and filling carts.

pub mod checkout;

use std::sync::Arc;

use actix_web::http::StatusCode;
use futures::future::join_all;

use super::{
    queries::lists::CartFilter,
    rules::action::{ActionResult, CartAction, Items, Merge},
    store::CartStore,
};
use crate::{
    common::{Read, Refusal},
    contract::{
        AddItems, Cart, CartId, CartQuery,
        Code::{CartInactive, ItemsUnavailable},
        Empty, List, MergeCart, NewCart, PatchCart, RefreshCarts, Refreshed, SetItems, SetQuantity,
    },
    http::{
        App, Call, Pager, Reply, Result, Route,
        auth::Access::{Staff, Storefront},
        cursor, may_name_something, require,
    },
    migrate::Kind,
    mongo::{Cursor, fitting_one_answer, sort_newest_first},
};

pub fn all() -> Vec<Route> {
    vec![
        Route::new("POST /v1/carts", Storefront, create)
            .named("create_cart", "Create a cart")
            .answers(&[201])
            .refuses(&[ItemsUnavailable]),
        Route::new("GET /v1/carts", Storefront, list).named("list_carts", "List carts"),
        Route::new("POST /v1/carts/refresh", Storefront, refresh_many).named("refresh_carts", "Refresh many carts"),
        Route::new("GET /v1/carts/{id}", Storefront, get).named("get_cart", "Get a cart").answers(&[200, 304]),
        Route::new("PATCH /v1/carts/{id}", Storefront, patch)
            .named("patch_cart", "Change a cart")
            .refuses(&[ItemsUnavailable, CartInactive]),
        Route::new("DELETE /v1/carts/{id}", Storefront, give_up)
            .named("give_up_cart", "Give a cart up")
            .answers(&[204])
            .refuses(&[CartInactive]),
        Route::new("POST /v1/carts/{id}/items", Storefront, add)
            .named("add_items", "Add items")
            .refuses(&[ItemsUnavailable, CartInactive]),
        Route::new("PUT /v1/carts/{id}/items", Storefront, set_items)
            .named("set_items", "Set all of a cart's lines")
            .refuses(&[ItemsUnavailable, CartInactive]),
        Route::new("POST /v1/carts/{id}/merge", Storefront, merge)
            .named("merge_cart", "Merge another cart in")
            .refuses(&[CartInactive]),
        Route::new("PUT /v1/carts/{id}/items/{line}", Storefront, set_quantity)
            .named("set_quantity", "Set a line's quantity")
            .refuses(&[ItemsUnavailable, CartInactive]),
        Route::new("DELETE /v1/carts/{id}/items/{line}", Storefront, remove)
            .named("remove_line", "Remove a line")
            .refuses(&[CartInactive]),
        Route::new("POST /v1/carts/{id}/refresh", Storefront, refresh)
            .named("refresh_cart", "Refresh a cart")
            .refuses(&[CartInactive]),
        Route::new("POST /v1/carts/{id}/restore", Storefront, restore)
            .named("restore_cart", "Restore an expired cart")
            .refuses(&[CartInactive]),
    ]
}

fn show(app: &App, ActionResult { cart, dropped }: ActionResult) -> Reply<Cart> {
    Reply::ok(Cart { dropped, ..cart.view(app.shop.now()) }).at_rev(cart.version)
}

/// Does some work on the cart that the path names, and answers with the whole cart.
pub async fn on_cart<Work>(call: &Call, work: impl FnOnce(Arc<App>, CartId) -> Work) -> Result<Reply<Cart>>
where
    Work: Future<Output = Result<ActionResult>> + Send + 'static,
{
    let (app, id) = (call.app.clone(), call.cart_id()?);
    let bytes = call.body_weight() + app.shop.cart_reader.size_if_large(&id).unwrap_or(0);
    let work = Box::pin(work(app.clone(), id));
    call.app.heavy.run(bytes, async move { Ok(show(&app, work.await?)) }).await
}

pub async fn act(call: &Call, action: CartAction) -> Result<Reply<Cart>> {
    check_and_act(call, || Ok(action)).await
}

/// For an action that has a body to check first, which takes time if that is large.
async fn check_and_act(
    call: &Call,
    check: impl FnOnce() -> std::result::Result<CartAction, Refusal> + Send + 'static,
) -> Result<Reply<Cart>> {
    let conditions = call.conditions()?;
    on_cart(call, async move |app, id| Ok(app.shop.cart_writer.apply(&id, &check()?, &conditions).await?)).await
}

pub async fn open(call: &Call, cart: NewCart, then_checkout: bool) -> Result<Reply<Cart>> {
    let (app, conditions, token) = (call.app.clone(), call.conditions_without_if_match()?, call.new_token.clone());
    let create = async move {
        let cart = app.shop.cart_writer.create(&CartAction::create(cart, then_checkout)?, &conditions).await?.cart;
        let reply = Reply::ok(Cart { token, ..cart.view(app.shop.now()) });
        Ok(reply.at_rev(cart.version).created_at(format!("/v1/carts/{}", cart.id)))
    };
    call.app.heavy.run(call.body_weight(), create).await
}

async fn get(call: Call, _: Empty, _: Empty) -> Result<Reply<Cart>> {
    let (app, id, has_version) = (call.app.clone(), call.cart_id()?, call.version_check());
    app.on_read(Kind::Cart, id.as_str());
    let bytes = app.shop.cart_reader.size_if_large(&id).unwrap_or(0);
    let read = async move {
        let cart = app.shop.cart_reader.get(&id).await?;
        if has_version(cart.version) && !cart.is_past_its_deadline(app.shop.now()) {
            return Ok(Reply::empty(StatusCode::NOT_MODIFIED).at_rev(cart.version));
        }
        Ok(show(&app, ActionResult { cart, dropped: None }))
    };
    call.app.heavy.run(bytes, read).await
}

async fn list(call: Call, query: CartQuery, _: Empty) -> Result<Reply<List<Cart>>> {
    let CartQuery { session_id, customer_id, status, needs_refund, after, limit } = query;
    if session_id.is_none() && customer_id.is_none() {
        require(call.caller.access, Staff)?;
    }
    let after = cursor(after.as_deref(), Cursor::parse)?;
    let (app, pager, now) = (call.app.clone(), Pager::new(limit), call.app.shop.now());
    let filter = CartFilter { session_id, customer_id, status, needs_refund };
    let sizes = app.mongo.list_carts(&filter, now, after.as_ref(), pager.to_fetch()).await?.whole()?;
    let pager = pager.at_most(fitting_one_answer(sizes.iter().map(|cart| cart.size)));
    let bytes = sizes.iter().take(pager.size()).map(|cart| cart.size).sum();
    let List { items: ids, next } =
        pager.list(sizes, |last| Cursor::write(last.created_at, &last.id), |cart| Some(cart.id.clone()));
    let read = async move {
        let mut carts = app.mongo.carts(&ids, Read::MayBeStale).await?.whole()?;
        // A cart may have changed between the two reads.
        carts.retain(|cart| filter.matches(cart, now));
        sort_newest_first(&mut carts, |cart| (cart.created_at, &cart.id));
        let carts = join_all(carts.into_iter().map(|cart| app.shop.cart_reader.updated(cart))).await;
        let items = carts.into_iter().map(|cart| Ok(cart?.view(now))).collect::<Result<_>>()?;
        Ok(Reply::ok(List { items, next }))
    };
    call.app.heavy.run(bytes, read).await
}

async fn refresh(call: Call, _: Empty, _: Empty) -> Result<Reply<Cart>> {
    let conditions = call.conditions()?;
    on_cart(&call, async move |app, id| {
        Ok(ActionResult { cart: app.shop.cart_reader.refresh(&id, &conditions).await?, dropped: None })
    })
    .await
}

async fn create(call: Call, _: Empty, cart: NewCart) -> Result<Reply<Cart>> {
    open(&call, cart, false).await
}

async fn patch(call: Call, _: Empty, patch: PatchCart) -> Result<Reply<Cart>> {
    check_and_act(&call, || CartAction::patch(patch)).await
}

async fn give_up(call: Call, _: Empty, _: Empty) -> Result<Reply<Empty>> {
    act(&call, CartAction::GiveUp).await?;
    Ok(Reply::empty(StatusCode::NO_CONTENT))
}

async fn add(call: Call, _: Empty, add: AddItems) -> Result<Reply<Cart>> {
    check_and_act(&call, || Items::checked(add.items).map(CartAction::Add)).await
}

async fn set_items(call: Call, _: Empty, set: SetItems) -> Result<Reply<Cart>> {
    check_and_act(&call, || Items::checked(set.items).map(CartAction::SetItems)).await
}

async fn merge(call: Call, _: Empty, request: MergeCart) -> Result<Reply<Cart>> {
    if !may_name_something(request.from.as_str()) {
        return Err(Refusal::CannotMerge(None).into());
    }
    act(&call, CartAction::Merge(Merge { request, source: None })).await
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

async fn refresh_many(call: Call, _: Empty, carts: RefreshCarts) -> Result<Reply<Refreshed>> {
    // A refresh is harmless to repeat, so its key need only be well formed.
    call.idempotency_key()?;
    Ok(Reply::ok(call.app.shop.cart_reader.refresh_many(carts.ids).await?))
}
