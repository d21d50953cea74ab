//! Checkouts and payments. Whatever a payment is for, it ends up on the cart.

use super::{
    Context, Plan, Supply, give_up,
    items::{all_again, plan},
};
use crate::{
    contract::{
        BeginCheckout, CancelCheckout, CartStatus, CompleteCheckout, Label, Payment, PaymentState, Unmatched, Whole,
    },
    rules::{
        allot::{Need, Terms},
        cart::{Cart, Checkout, CheckoutState, Status},
        refusal::Refusal,
        time::Time,
    },
};

/// How many checkouts a cart remembers. A payment for an older one is kept for refund.
const CHECKOUTS_KEPT: usize = 100;

pub fn demand_to_begin(cart: &Cart, begin: &BeginCheckout) -> Result<Plan, Refusal> {
    if cart.items.is_empty() {
        return Err(Refusal::CartEmpty);
    }
    let total = cart.total()?;
    if begin.expected_total.is_some_and(|expected| Some(expected.get()) != total) {
        return Err(Refusal::TotalChanged { total });
    }
    // Nothing more is held, but a count may have found fewer units than the carts hold.
    let needs = cart.units().into_iter().map(|(key, in_cart)| Need { key, qty: 0, in_cart });
    Ok(plan(Terms::Checkout, needs.collect()))
}

pub fn begin(cart: &mut Cart, context: &Context) -> Result<(), Refusal> {
    if cart.items.is_empty() {
        return Err(Refusal::CartEmpty);
    }
    cart.status = Status::Pending;
    cart.expires_at = context.now + context.policy.payment_window;
    cart.checkouts.push(Checkout {
        id: context.checkout_id.clone(),
        total: cart.total()?,
        goods: cart.goods(),
        expires_at: cart.expires_at,
        state: CheckoutState::Current,
    });
    cart.checkouts.drain(..cart.checkouts.len().saturating_sub(CHECKOUTS_KEPT));
    Ok(())
}

pub fn replace_current(cart: &mut Cart) {
    end_current(cart, CheckoutState::Replaced);
}

fn end_current(cart: &mut Cart, state: CheckoutState) {
    for checkout in cart.checkouts.iter_mut().filter(|checkout| checkout.state == CheckoutState::Current) {
        checkout.state = state;
    }
}

pub fn demand_to_cancel(cart: &Cart, cancel: &CancelCheckout, now: Time) -> Result<Plan, Refusal> {
    let latest = cart.checkouts.last().filter(|checkout| checkout.id == cancel.checkout_id);
    match (latest.map(|checkout| checkout.state), cart.status_at(now)) {
        (None, _) => Err(Refusal::StaleCheckout),
        (_, CartStatus::Complete) => Err(Refusal::CartInactive(CartStatus::Complete)),
        (Some(CheckoutState::Replaced), _) => Err(Refusal::StaleCheckout),
        (Some(CheckoutState::Cancelled), _) => Ok(Plan::Done),
        (Some(CheckoutState::Current), CartStatus::Pending) => Ok(Plan::Commit),
        (Some(CheckoutState::Current), _) if cancel.release => Ok(Plan::Done),
        (Some(CheckoutState::Current), status) => Err(Refusal::CartInactive(status)),
    }
}

pub fn cancel(cart: &mut Cart, cancel: &CancelCheckout, now: Time) {
    end_current(cart, CheckoutState::Cancelled);
    cart.status = Status::Active;
    if cancel.release {
        give_up(cart, now);
    }
}

fn checkout_for<'a>(cart: &'a Cart, payment: &CompleteCheckout) -> Option<&'a Checkout> {
    cart.checkouts.iter().find(|checkout| checkout.id == payment.checkout_id)
}

/// Why the payment cannot complete the cart, stock aside.
fn mismatch(cart: &Cart, payment: &CompleteCheckout) -> Result<Option<Unmatched>, Refusal> {
    let amount = payment.amount.map(Whole::get);
    Ok(match checkout_for(cart, payment) {
        _ if cart.status == Status::Complete => Some(Unmatched::AlreadyPaid),
        None => Some(Unmatched::UnknownCheckout),
        Some(checkout) if amount.zip(checkout.total).is_some_and(|(paid, due)| paid != due) => {
            Some(Unmatched::WrongAmount)
        }
        Some(checkout) if checkout.goods != cart.goods() || checkout.total != cart.total()? => {
            Some(Unmatched::CartChanged)
        }
        Some(_) => None,
    })
}

pub fn demand_to_pay(cart: &Cart, payment: &CompleteCheckout) -> Result<Plan, Refusal> {
    if cart.payment(&payment.payment_ref).is_some() {
        Ok(Plan::Done)
    } else if cart.status.is_live() || mismatch(cart, payment)?.is_some() {
        Ok(Plan::Commit)
    } else {
        Ok(plan(Terms::Checkout, all_again(cart)))
    }
}

pub fn pay(cart: &mut Cart, payment: &CompleteCheckout, supply: &Supply) -> Result<(), Refusal> {
    let reason = mismatch(cart, payment)?.or((!supply.short.is_empty()).then_some(Unmatched::StockGone));
    cart.payments.push(Payment {
        reference: payment.payment_ref.clone(),
        checkout_id: payment.checkout_id.clone(),
        amount: payment.amount.map(Whole::get).or(checkout_for(cart, payment).and_then(|checkout| checkout.total)),
        state: if reason.is_some() { PaymentState::NeedsRefund } else { PaymentState::Accepted },
        reason,
    });
    if reason.is_some() {
        return Ok(());
    }
    if !cart.status.is_live() {
        // The holds of a cart that began to expire are dead for good, and were settled before these were taken.
        cart.holds = supply.holds.clone();
    }
    cart.status = Status::Complete;
    replace_current(cart);
    for paid in cart.checkouts.iter_mut().filter(|checkout| checkout.id == payment.checkout_id) {
        paid.state = CheckoutState::Current;
    }
    Ok(())
}

pub fn demand_to_refund(cart: &Cart, reference: &Label) -> Result<Plan, Refusal> {
    match cart.payment(reference).ok_or(Refusal::NoSuchPayment)?.state {
        PaymentState::NeedsRefund => Ok(Plan::Commit),
        PaymentState::Refunded => Ok(Plan::Done),
        PaymentState::Accepted => {
            Err(Refusal::Invalid("`ref` must name a payment that needs a refund; this one was accepted.".into()))
        }
    }
}

pub fn mark_refunded(cart: &mut Cart, reference: &Label) {
    for payment in cart.payments.iter_mut().filter(|payment| payment.reference == *reference) {
        payment.state = PaymentState::Refunded;
    }
}
