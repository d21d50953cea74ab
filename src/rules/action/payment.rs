//! Payments. Whatever one is for, it ends up on the cart.

use super::{Plan, checkout::replace_current, restore};
use crate::{
    contract::{CompleteCheckout, Currency, Label, Payment, PaymentState, Unmatched, Whole},
    rules::{
        availability::{HoldMode, HoldResult},
        cart::{Cart, Checkout, CheckoutState, Status},
        promotion::Offers,
        refusal::Refusal,
    },
};

#[derive(Clone, Debug)]
pub struct ReportedPayment {
    pub checkout_id: Label,
    pub reference: Label,
    pub amount: Option<i64>,
    /// The currency, if it is a provider that reports the payment. Nobody vouches for such a one's amount.
    pub verified_in: Option<Currency>,
}

impl From<CompleteCheckout> for ReportedPayment {
    fn from(CompleteCheckout { checkout_id, payment_ref, amount }: CompleteCheckout) -> Self {
        Self { checkout_id, reference: payment_ref, amount: amount.map(Whole::get), verified_in: None }
    }
}

impl ReportedPayment {
    fn checkout<'a>(&self, cart: &'a Cart) -> Option<&'a Checkout> {
        cart.checkouts.iter().find(|checkout| checkout.id == self.checkout_id)
    }

    fn foreign_currency(&self, cart: &Cart) -> Option<Currency> {
        self.verified_in.clone().filter(|currency| *currency != cart.currency)
    }

    /// Why the payment cannot complete the cart, stock aside.
    fn mismatch(&self, cart: &Cart) -> Result<Option<Unmatched>, Refusal> {
        let is_wrong = |due: Option<i64>| match self.verified_in {
            Some(_) => self.amount != due,
            None => self.amount.zip(due).is_some_and(|(paid, due)| paid != due),
        };
        Ok(match self.checkout(cart) {
            _ if cart.status == Status::Unborn => Some(Unmatched::CartGone),
            _ if cart.status == Status::Complete => Some(Unmatched::AlreadyPaid),
            None => Some(Unmatched::UnknownCheckout),
            _ if self.foreign_currency(cart).is_some() => Some(Unmatched::WrongCurrency),
            Some(checkout) if is_wrong(checkout.total) => Some(Unmatched::WrongAmount),
            Some(checkout) if checkout.goods != cart.goods() || checkout.total != cart.total()? => {
                Some(Unmatched::CartChanged)
            }
            Some(_) => None,
        })
    }
}

pub fn plan(cart: &Cart, paid: &ReportedPayment, offers: &Offers) -> Result<Plan, Refusal> {
    if cart.payment(&paid.reference).is_some() {
        Ok(Plan::Done)
    } else if cart.status == Status::Pending || paid.mismatch(cart)?.is_some() {
        Ok(Plan::Commit)
    } else {
        let stock = if cart.status.is_live() { Vec::new() } else { restore::needs(cart) };
        Ok(Plan::holding(HoldMode::Checkout, [stock, offers.uses(&cart.pricing, cart.customer_id.as_ref())].concat()))
    }
}

pub fn pay(cart: &mut Cart, paid: &ReportedPayment, taken: &HoldResult) -> Result<(), Refusal> {
    let gone = taken
        .shortages
        .first()
        .map(|shortage| if shortage.key.is_coupon() { Unmatched::CouponGone } else { Unmatched::StockGone });
    let reason = paid.mismatch(cart)?.or(gone);
    if let (Status::Unborn, Some(currency)) = (cart.status, &paid.verified_in) {
        // An empty cart stands in for the one that is gone, so that the payment is listed like any other.
        (cart.status, cart.currency) = (Status::Expired, currency.clone());
    }
    let vouched = paid.checkout(cart).filter(|_| paid.verified_in.is_none()).and_then(|checkout| checkout.total);
    cart.payments.push(Payment {
        reference: paid.reference.clone(),
        checkout_id: paid.checkout_id.clone(),
        amount: paid.amount.or(vouched),
        currency: paid.foreign_currency(cart),
        state: if reason.is_some() { PaymentState::NeedsRefund } else { PaymentState::Accepted },
        reason,
    });
    if reason.is_some() {
        return Ok(());
    }
    if !cart.status.is_live() {
        // The holds of a cart that began to expire are dead for good, and were settled before these were taken.
        cart.holds.clear();
    }
    cart.holds.extend_from_slice(&taken.holds);
    cart.status = Status::Complete;
    replace_current(cart);
    for checkout in cart.checkouts.iter_mut().filter(|checkout| checkout.id == paid.checkout_id) {
        checkout.state = CheckoutState::Current;
    }
    Ok(())
}

pub fn plan_refund(cart: &Cart, reference: &Label) -> Result<Plan, Refusal> {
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
