//! Payments. Whatever one is for, it ends up on the cart.

use super::{CartAction, Context};
use crate::{
    carts::rules::{Cart, Checkout, CheckoutState, Status},
    common::Refusal,
    contract::{CompleteCheckout, Currency, Label, Payment, PaymentState, Unmatched, Whole},
    engine::Plan,
    promotions::rules::{Offers, Pricing},
    stock::rules::{HoldMode, HoldResult, Shortage},
};

#[derive(Clone, Debug)]
pub struct ReportedPayment {
    pub checkout_id: Label,
    pub reference: Label,
    pub amount: Option<i64>,
    /// The currency, if a provider reports the payment. Its amount must then be given, and be the checkout's total.
    pub verified_in: Option<Currency>,
    /// If it buys nothing, it is given back only when staff ask, whatever `refund_unmatched` says.
    pub is_for_staff: bool,
}

impl TryFrom<CompleteCheckout> for CartAction {
    type Error = Refusal;

    fn try_from(
        CompleteCheckout { checkout_id, payment_ref, pay_later, amount }: CompleteCheckout,
    ) -> Result<Self, Refusal> {
        match (payment_ref, pay_later == Some(true), amount.map(Whole::get)) {
            (Some(reference), false, amount) => Ok(Self::Pay(ReportedPayment {
                checkout_id,
                reference,
                amount,
                verified_in: None,
                is_for_staff: false,
            })),
            (None, true, None) => Ok(Self::PayLater(checkout_id)),
            (None, false, _) => {
                Err(Refusal::Invalid("`payment_ref` must be given, unless `pay_later` is true.".into()))
            }
            _ => Err(Refusal::Invalid("`pay_later` cannot go with `payment_ref` or `amount`.".into())),
        }
    }
}

impl ReportedPayment {
    fn checkout<'a>(&self, cart: &'a Cart) -> Option<&'a Checkout> {
        cart.checkouts.iter().find(|checkout| checkout.id == self.checkout_id)
    }

    /// The promotions at which it is judged: those that its checkout had.
    pub fn pricing<'a>(&self, cart: &'a Cart) -> &'a Pricing {
        self.checkout(cart).and_then(|checkout| checkout.quote.as_ref()).map_or(&cart.pricing, |quote| &quote.pricing)
    }

    /// Whether the cart has this report already. The shop's report of a payment does not stand in for the provider's.
    pub fn is_known(&self, cart: &Cart) -> bool {
        match self.verified_in {
            Some(_) => cart.confirmed_payments.contains(&self.reference),
            None => cart.payment(&self.reference).is_some(),
        }
    }

    /// Why it bought nothing, once it is stored. If the shop and a provider disagree, the provider's entry is the later.
    pub fn stored_reason(&self, cart: &Cart) -> Option<Unmatched> {
        let mut entries = cart.payments.iter().filter(|payment| payment.reference == self.reference);
        if self.verified_in.is_some() { entries.next_back() } else { entries.next() }?.reason
    }

    /// Whether a provider's report only bears out the shop's, or is of a payment that the shop has given back.
    fn adds_nothing(&self, cart: &Cart) -> bool {
        cart.payment(&self.reference).is_some_and(|known| {
            let agrees = (&known.checkout_id, known.amount, &known.currency)
                == (&self.checkout_id, self.amount, &self.foreign_currency(cart));
            known.state == PaymentState::Refunded || (known.state == PaymentState::Accepted && agrees)
        })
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
            Some(checkout) if self.cart_has_changed(cart, checkout)? => Some(Unmatched::CartChanged),
            Some(_) => None,
        })
    }

    fn cart_has_changed(&self, cart: &Cart, checkout: &Checkout) -> Result<bool, Refusal> {
        let quote = checkout.quote.as_ref();
        if checkout.goods != cart.goods() || quote.is_some_and(|quote| quote.is_for_another_customer(cart)) {
            return Ok(true);
        }
        let pricing = &quote.map_or_else(|| cart.pricing.clone(), |quote| quote.pricing_for(cart));
        let has_other_charges = checkout.charges.is_some_and(|charges| charges != cart.charges_at(pricing))
            || pricing.shipping_discount() > cart.shipping;
        Ok(has_other_charges || checkout.total != cart.totals_at(pricing)?.map(|totals| totals.total))
    }

    fn foreign_currency(&self, cart: &Cart) -> Option<Currency> {
        self.verified_in.clone().filter(|currency| *currency != cart.currency)
    }
}

pub fn plan(cart: &Cart, paid: &ReportedPayment, offers: &Offers) -> Result<Plan, Refusal> {
    if paid.is_known(cart) {
        return Ok(Plan::Done);
    }
    let is_in_time =
        cart.status == Status::Pending && cart.current_checkout().is_some_and(|open| open.id == paid.checkout_id);
    if is_in_time || paid.adds_nothing(cart) || paid.mismatch(cart)?.is_some() {
        return Ok(Plan::Commit);
    }
    // It is late. The stock must still be there, and the coupons' uses are taken unless a newer checkout has them.

    let mut uses = offers.uses(paid.pricing(cart), cart.customer_id.as_ref());
    uses.retain(|need| !cart.status.is_live() || cart.holds.iter().all(|hold| hold.key != need.key));
    Ok(Plan::holding(HoldMode::Payment, cart.basket(), uses))
}

pub fn pay(cart: &mut Cart, paid: &ReportedPayment, taken: &HoldResult, context: &Context) -> Result<(), Refusal> {
    if paid.verified_in.is_some() {
        cart.confirmed_payments.push(paid.reference.clone());
        if paid.adds_nothing(cart) {
            return Ok(());
        }
        // The shop's own report of this payment bought nothing. The provider's takes its place.
        cart.payments.retain(|known| known.reference != paid.reference || known.state == PaymentState::Accepted);
    }
    let gone =
        |shortage: &Shortage| if shortage.key.is_coupon() { Unmatched::CouponGone } else { Unmatched::StockGone };
    let reason = paid.mismatch(cart)?.or(taken.shortages.first().map(gone));
    if cart.status == Status::Unborn {
        // An empty cart stands in for the one that is gone, so that the payment is listed like any other.
        (cart.status, cart.created_at) = (Status::Expired, context.now);
        cart.currency = paid.verified_in.as_ref().unwrap_or(&context.policy.currency).clone();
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
    if reason.is_none() {
        complete(cart, paid, taken);
        cart.fulfilment = context.policy.fulfilment;
    } else if paid.is_for_staff {
        cart.leave_refund_to_staff(&paid.reference, context.now);
    }
    Ok(())
}

fn complete(cart: &mut Cart, paid: &ReportedPayment, taken: &HoldResult) {
    if !cart.status.is_live() {
        // The holds of a cart that began to expire are dead for good, and were settled before these were taken.
        cart.holds.clear();
    }
    cart.list_holds(taken);
    cart.status = Status::Complete;
    if let Some(quote) = paid.checkout(cart).and_then(|checkout| checkout.quote.as_ref()) {
        cart.pricing = quote.pricing_for(cart);
    }
    for checkout in &mut cart.checkouts {
        checkout.quote = None;
        if checkout.id == paid.checkout_id {
            checkout.state = CheckoutState::Current;
        } else if checkout.state == CheckoutState::Current {
            checkout.state = CheckoutState::Replaced;
        }
    }
    // A newer checkout may have held the use of a code that this one did not have.
    cart.release_surplus();
}

pub fn plan_refund(cart: &Cart, reference: &Label) -> Result<Plan, Refusal> {
    let latest = cart.payments.iter().rfind(|payment| payment.reference == *reference);
    match latest.ok_or(Refusal::NoSuchPayment)?.state {
        PaymentState::NeedsRefund => Ok(Plan::Commit),
        PaymentState::Refunded => Ok(Plan::Done),
        PaymentState::Accepted | PaymentState::Other => {
            Err(Refusal::Invalid("`ref` must name a payment that needs a refund; this one was accepted.".into()))
        }
    }
}
