//! Checkouts, payments and the one-call reservation.

use super::{act, on_cart, open};
use crate::{
    carts::rules::action::CartAction,
    contract::{
        BeginCheckout, CancelCheckout, Cart,
        Code::{
            CartEmpty, CartInactive, CouponUnavailable, ItemsUnavailable, PaymentUnmatched, StaleCheckout, TaxStale,
            TotalChanged, UnpricedItems,
        },
        CompleteCheckout, Empty, NewCart,
    },
    http::{
        Call, Reply, Result, Route,
        auth::Access::{Admin, Storefront},
    },
    payments::PROVIDER_TIMEOUT,
};

pub fn all() -> Vec<Route> {
    vec![
        Route::new("POST /v1/carts/{id}/checkout", Storefront, begin)
            .named("begin_checkout", "Begin a checkout")
            .may_wait(PROVIDER_TIMEOUT)
            .refuses(&[
                ItemsUnavailable,
                CartInactive,
                CartEmpty,
                TotalChanged,
                CouponUnavailable,
                TaxStale,
                UnpricedItems,
            ]),
        Route::new("POST /v1/carts/{id}/checkout/complete", Storefront, complete)
            .named("complete_checkout", "Report a payment")
            .may_wait(PROVIDER_TIMEOUT)
            .refuses(&[PaymentUnmatched, CartInactive, StaleCheckout]),
        Route::new("POST /v1/carts/{id}/checkout/cancel", Storefront, cancel)
            .named("cancel_checkout", "Cancel a checkout")
            .may_wait(PROVIDER_TIMEOUT)
            .refuses(&[CartInactive, StaleCheckout]),
        Route::new("POST /v1/carts/{id}/payments/{ref}/refunded", Admin, refunded)
            .named("mark_refunded", "Mark a payment refunded"),
        Route::new("POST /v1/carts/{id}/payments/{ref}/refund", Admin, refund)
            .named("refund_payment", "Have the provider give a payment back"),
        Route::new("POST /v1/reservations/hold", Storefront, reserve)
            .named("reserve", "Create a cart and begin its checkout")
            .answers(&[201])
            .refuses(&[ItemsUnavailable, CartEmpty, TaxStale]),
    ]
}

async fn begin(call: Call, _: Empty, begin: BeginCheckout) -> Result<Reply<Cart>> {
    let conditions = call.conditions()?;
    on_cart(&call, async move |app, id| app.payments.check_out(&id, &begin, &conditions).await).await
}

async fn complete(call: Call, _: Empty, payment: CompleteCheckout) -> Result<Reply<Cart>> {
    end(&call, payment.try_into()?).await
}

async fn cancel(call: Call, _: Empty, cancel: CancelCheckout) -> Result<Reply<Cart>> {
    end(&call, CartAction::Cancel(cancel)).await
}

async fn end(call: &Call, action: CartAction) -> Result<Reply<Cart>> {
    // The money has moved, so no `If-Match` may keep a payment from being stored.
    let conditions = if action.payment().is_some() { call.conditions_without_if_match() } else { call.conditions() }?;
    on_cart(call, async move |app, id| {
        let result = app.shop.cart_writer.apply(&id, &action, &conditions).await?;
        app.payments.close_link(&result.cart).await;
        Ok(result)
    })
    .await
}

async fn refunded(call: Call, _: Empty, _: Empty) -> Result<Reply<Cart>> {
    act(&call, CartAction::MarkRefunded(call.path("ref")?)).await
}

async fn refund(call: Call, _: Empty, _: Empty) -> Result<Reply<Cart>> {
    let (reference, conditions) = (call.path("ref")?, call.conditions()?);
    on_cart(&call, async move |app, id| app.payments.give_back(&id, reference, &conditions).await).await
}

async fn reserve(call: Call, _: Empty, cart: NewCart) -> Result<Reply<Cart>> {
    open(&call, cart, true).await
}
