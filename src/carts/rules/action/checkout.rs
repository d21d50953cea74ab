//! Beginning, prolonging and cancelling checkouts.

use std::time::Duration;

use super::{Context, give_up};
use crate::{
    carts::rules::{Cart, Checkout, CheckoutState, Link, Quote, Status},
    common::{Refusal, Time},
    contract::{BeginCheckout, CancelCheckout, CartStatus, Label, Whole},
    engine::Plan,
    promotions::rules::{Offers, used_up},
    stock::rules::{HoldMode, HoldResult},
};

/// How many checkouts a cart remembers. A payment for an older one is kept for refund.
const CHECKOUTS_KEPT: usize = 100;

#[derive(Clone, Debug, Default)]
pub struct CheckoutOptions {
    pub expected_total: Option<i64>,
    /// A link, and the checkout id that it was made for.
    pub link: Option<(Label, Link)>,
}

impl From<&BeginCheckout> for CheckoutOptions {
    fn from(request: &BeginCheckout) -> Self {
        Self { expected_total: request.expected_total.map(Whole::get), link: None }
    }
}

pub fn plan_begin(cart: &Cart, begin: &CheckoutOptions, offers: &Offers) -> Result<Plan, Refusal> {
    if cart.items.is_empty() {
        return Err(Refusal::CartEmpty);
    }
    // The shopper was last shown these codes as applied, and must not be charged more without a word.
    for (key, coupon) in cart.pricing.counters(cart.customer_id.as_ref()) {
        if offers.used_up.contains(&key) {
            return Err(Refusal::CouponUnavailable(used_up(&coupon.code, &key)));
        }
    }
    cart.require_all_prices_or_none()?;
    let pricing = offers.price(cart)?;
    cart.require_known_tax(&pricing)?;
    let total = cart.totals_at(&pricing)?.map(|totals| totals.total);
    if begin.expected_total.is_some_and(|expected| Some(expected) != total) {
        return Err(Refusal::TotalChanged { total });
    }
    // The cart's own units are checked again: a count may have found fewer than the carts hold.
    Ok(Plan::holding(HoldMode::Checkout, cart.basket(), offers.uses(&pricing, cart.customer_id.as_ref())))
}

pub fn begin(cart: &mut Cart, begin: &CheckoutOptions, context: &Context) -> Result<(), Refusal> {
    if cart.items.is_empty() {
        return Err(Refusal::CartEmpty);
    }
    cart.pricing = context.offers.price(cart)?;
    cart.require_known_tax(&cart.pricing)?;
    cart.status = Status::Pending;
    cart.expires_at = context.now + context.policy.payment_window;
    let (id, link) = begin.link.clone().unzip();
    cart.checkouts.push(Checkout {
        id: id.unwrap_or_else(|| context.checkout_id.clone()),
        total: cart.total()?,
        goods: cart.goods(),
        charges: Some(cart.charges_at(&cart.pricing)),
        expires_at: cart.expires_at,
        state: CheckoutState::Current,
        link,
        delayed: false,
        quote: None,
    });
    cart.checkouts.drain(..cart.checkouts.len().saturating_sub(CHECKOUTS_KEPT));
    Ok(())
}

fn end_current(cart: &mut Cart, state: CheckoutState) {
    if let Some(index) = cart.checkouts.iter().position(|checkout| checkout.state == CheckoutState::Current) {
        let quote = Quote::of(cart);
        (cart.checkouts[index].state, cart.checkouts[index].quote) = (state, Some(quote));
    }
}

/// For a restore. A release of an earlier checkout that arrives after it must not give the cart up again.
pub fn close_all(cart: &mut Cart) {
    end_current(cart, CheckoutState::Replaced);
    for checkout in cart.checkouts.iter_mut().filter(|checkout| checkout.state == CheckoutState::Cancelled) {
        checkout.state = CheckoutState::Closed;
    }
}

pub fn plan_cancel(cart: &Cart, cancel: &CancelCheckout, now: Time) -> Result<Plan, Refusal> {
    let latest = cart.checkouts.last().filter(|checkout| checkout.id == cancel.checkout_id);
    match (latest.map(|checkout| checkout.state), cart.status_at(now)) {
        (None, _) => Err(Refusal::StaleCheckout),
        (_, CartStatus::Complete) => Err(Refusal::CartInactive(CartStatus::Complete)),
        (Some(CheckoutState::Replaced), _) => Err(Refusal::StaleCheckout),
        (Some(CheckoutState::Cancelled), CartStatus::Active) if cancel.release => Ok(Plan::Commit),
        (Some(CheckoutState::Cancelled | CheckoutState::Closed), _) => Ok(Plan::Done),
        (Some(CheckoutState::Current), CartStatus::Pending) => Ok(Plan::Commit),
        (Some(CheckoutState::Current), _) if cancel.release => Ok(Plan::Done),
        (Some(CheckoutState::Current), status) => Err(Refusal::CartInactive(status)),
    }
}

pub fn cancel(cart: &mut Cart, cancel: &CancelCheckout, now: Time) {
    end_current(cart, CheckoutState::Cancelled);
    // Without a checkout the cart has no use for its coupons' holds.
    cart.release_surplus();
    cart.status = Status::Active;
    if cancel.release {
        give_up(cart, now);
    }
}

/// If the news comes after the cart has run out, it takes its stock and uses again, as a late payment does.
pub fn plan_delay(cart: &Cart, id: &Label, offers: &Offers) -> Plan {
    let is_meant = cart.current_checkout().is_some_and(|checkout| checkout.id == *id && !checkout.delayed);
    match cart.status {
        Status::Pending if is_meant => Plan::Commit,
        Status::Expired if is_meant => {
            Plan::holding(HoldMode::Payment, cart.basket(), offers.uses(&cart.pricing, cart.customer_id.as_ref()))
        }
        _ => Plan::Done,
    }
}

pub fn delay(cart: &mut Cart, by: Duration, taken: &HoldResult, now: Time) {
    if cart.status == Status::Expired {
        (cart.status, cart.holds) = (Status::Pending, taken.holds.clone());
    }
    cart.expires_at = cart.expires_at.max(now + by);
    for checkout in cart.checkouts.iter_mut().filter(|checkout| checkout.state == CheckoutState::Current) {
        (checkout.expires_at, checkout.delayed) = (cart.expires_at, true);
    }
}
