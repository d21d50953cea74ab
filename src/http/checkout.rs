//! Checkouts, payments and the one-call reservation.

use super::{
    Result,
    call::Call,
    carts::{change, open},
    reply::Reply,
    route::{
        Access::{Admin, Storefront},
        Route,
    },
};
use crate::{
    contract::{BeginCheckout, CancelCheckout, Cart, CompleteCheckout, Empty, NewCart},
    rules::change::Change,
};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("POST /v1/carts/{id}/checkout", Storefront, begin),
        Route::new("POST /v1/carts/{id}/checkout/complete", Storefront, complete),
        Route::new("POST /v1/carts/{id}/checkout/cancel", Storefront, cancel),
        Route::new("POST /v1/carts/{id}/payments/{ref}/refunded", Admin, refunded),
        Route::new("POST /v1/reservations/hold", Storefront, reserve),
    ]
}

async fn begin(call: Call, _: Empty, begin: BeginCheckout) -> Result<Reply<Cart>> {
    change(&call, Change::Checkout(begin)).await
}

async fn complete(call: Call, _: Empty, payment: CompleteCheckout) -> Result<Reply<Cart>> {
    change(&call, Change::Pay(payment)).await
}

async fn cancel(call: Call, _: Empty, cancel: CancelCheckout) -> Result<Reply<Cart>> {
    change(&call, Change::Cancel(cancel)).await
}

async fn refunded(call: Call, _: Empty, _: Empty) -> Result<Reply<Cart>> {
    change(&call, Change::MarkRefunded(call.path("ref")?)).await
}

async fn reserve(call: Call, _: Empty, cart: NewCart) -> Result<Reply<Cart>> {
    open(&call, cart, true).await
}
