//! Sales that no checkout's payment completes: one that is to be paid for later, and one that has happened elsewhere.

use super::{Context, Items, details};
use crate::{
    carts::rules::{Cart, Source, Status},
    common::{Digest, Fulfilment, Refusal, Time},
    contract::{CartId, CartStatus, Label, NewCart, NewOrder, Payment, PaymentState},
    engine::Plan,
    stock::rules::{Basket, HoldMode, HoldResult, named_by_cart},
};

/// No money has moved, so unlike a payment this is simply refused unless its checkout is open.
pub fn plan_pay_later(cart: &Cart, checkout_id: &Label, now: Time) -> Result<Plan, Refusal> {
    let is_current = cart.current_checkout().is_some_and(|checkout| checkout.id == *checkout_id);
    match cart.status_at(now) {
        CartStatus::Complete if is_current && cart.pays_later => Ok(Plan::Done),
        CartStatus::Pending if is_current => Ok(Plan::Commit),
        CartStatus::Pending | CartStatus::Active => Err(Refusal::StaleCheckout),
        status => Err(Refusal::CartInactive(status)),
    }
}

pub fn pay_later(cart: &mut Cart, context: &Context) {
    (cart.status, cart.pays_later, cart.fulfilment) = (Status::Complete, true, context.policy.fulfilment);
}

/// A sale that has happened elsewhere. It is a cart that is born complete, and so gets its order as any other does.
#[derive(Clone, Debug)]
pub struct Sale {
    pub(super) cart: NewCart,
    items: Items,
    source: Source,
    is_shipped: bool,
    payment_ref: Option<Label>,
}

impl Sale {
    pub fn checked(order: NewOrder) -> Result<Self, Refusal> {
        let source = Source { channel: order.channel.clone(), external_id: order.external_id.clone(), is_keyed: false };
        let (location, is_shipped, payment_ref) =
            (order.location.clone(), order.shipped == Some(true), order.payment_ref.clone());
        let mut cart = NewCart { apply_promotions: Some(false), ..order.into() };
        if cart.items.is_empty() {
            return Err(Refusal::Invalid("`items` must name at least one item.".into()));
        } else if location.is_some_and(|location| cart.locations.replace(vec![location]).is_some()) {
            return Err(Refusal::Invalid("Give only one of `location` and `locations`.".into()));
        }
        Ok(Self { items: details::checked_items(&mut cart)?, cart, source, is_shipped, payment_ref })
    }

    /// Every report of one sale arrives at this id, if the sale has one of its own.
    pub fn cart_id(&self) -> Option<CartId> {
        let channel = self.source.channel.as_ref().map_or("", Label::as_str);
        Some(Digest::of(["sale", channel, self.source.external_id.as_ref()?.as_str()]).as_str().into())
    }

    pub(super) fn plan(&self, cart: &Cart) -> Result<Plan, Refusal> {
        match cart.status {
            Status::Unborn => {
                let (locations, customer) =
                    (named_by_cart(self.cart.locations.as_deref())?, self.cart.customer_id.clone());
                Ok(Plan::holding(
                    HoldMode::Fact,
                    Basket { locations, customer, ..self.items.basket(cart)? },
                    Vec::new(),
                ))
            }
            _ if self.source.external_id.is_some() => Ok(Plan::Done),
            _ => Err(Refusal::KeyReused),
        }
    }

    pub(super) fn apply(&self, cart: &mut Cart, taken: &HoldResult, context: &Context) -> Result<(), Refusal> {
        details::open(cart, &self.cart, context)?;
        self.items.add_to(cart, taken, context.policy);
        cart.require_all_prices_or_none()?;
        cart.require_known_tax(&cart.pricing)?;
        let payment = |reference| {
            let (checkout_id, amount) = (context.checkout_id.clone(), cart.total()?);
            Ok(Payment { reference, checkout_id, amount, currency: None, state: PaymentState::Accepted, reason: None })
        };
        cart.payments = self.payment_ref.clone().into_iter().map(payment).collect::<Result<_, _>>()?;
        (cart.status, cart.pays_later) = (Status::Complete, self.payment_ref.is_none());
        cart.source = Source { is_keyed: context.is_keyed, ..self.source.clone() };
        cart.fulfilment = if self.is_shipped { Fulfilment::Untracked } else { context.policy.fulfilment };
        Ok(())
    }
}
