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
    contract::{
        BeginCheckout, CancelCheckout, Cart,
        Code::{CartEmpty, CartInactive, ItemsUnavailable, PaymentUnmatched, StaleCheckout, TotalChanged},
        CompleteCheckout, Empty, NewCart,
    },
    rules::change::Change,
};

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("POST /v1/carts/{id}/checkout", Storefront, begin).says("Begin a checkout").refuses(&[
            ItemsUnavailable,
            CartInactive,
            CartEmpty,
            TotalChanged,
        ]),
        Route::new("POST /v1/carts/{id}/checkout/complete", Storefront, complete)
            .says("Report a payment")
            .refuses(&[PaymentUnmatched]),
        Route::new("POST /v1/carts/{id}/checkout/cancel", Storefront, cancel)
            .says("Cancel a checkout")
            .refuses(&[CartInactive, StaleCheckout]),
        Route::new("POST /v1/carts/{id}/payments/{ref}/refunded", Admin, refunded).says("Mark a payment refunded"),
        Route::new("POST /v1/reservations/hold", Storefront, reserve)
            .says("Create a cart and begin its checkout")
            .answers(&[201])
            .refuses(&[ItemsUnavailable, CartEmpty]),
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
