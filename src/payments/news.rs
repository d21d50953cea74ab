//! Takes what a provider says to the cart or the order that it is about.

use super::{Payments, Result, reference::CheckoutRef};
use crate::{
    contract::{CartId, Currency, Label},
    protocol::{Conditions, Error},
    rules::{
        action::{ActionResult, CartAction, ReportedPayment},
        cart::{Cart, CartNews},
        order::{Order, OrderAction, OrderNews},
        refusal::Refusal,
    },
    store::{CartStore, Read},
};

impl Payments {
    pub(super) async fn tell_cart(&self, cart: &CartId, news: CartNews) -> Result<()> {
        self.offer(cart, CartAction::Provider(news)).await
    }

    pub(super) async fn tell_order(&self, id: &CartId, news: OrderNews) -> Result<Order> {
        Ok(self.shop.order_writer.apply(id, &OrderAction::Provider(news), &Conditions::default()).await?)
    }

    /// The order that this payment made, unless it made none or that has been purged.
    pub(super) async fn order_paid_by(&self, id: &CartId, reference: &Label) -> Result<Option<Order>> {
        match self.shop.order_writer.get(id, Read::MayBeStale).await {
            Err(Error::Refused(Refusal::NoSuchOrder)) => Ok(None),
            order => Ok(Some(order?).filter(|order| order.payment_ref.as_ref() == Some(reference))),
        }
    }

    pub(super) async fn cart(&self, id: &CartId) -> Result<Option<Cart>> {
        Ok(self.mongo.cart_summaries(std::slice::from_ref(id), Read::Latest).await?.whole()?.pop())
    }

    /// The checkout that a provider names, if it is this shop's. An account may serve other systems too.
    pub(super) async fn checkout_ref(&self, order_id: Option<&str>) -> Result<Option<CheckoutRef>> {
        let tag = self.journal.shop_tag().await?;
        Ok(order_id.and_then(|id| CheckoutRef::parse(id, tag)))
    }

    /// Stores a payment on its cart, whether or not it buys anything.
    pub(super) async fn record(
        &self,
        checkout_ref: &CheckoutRef,
        reference: Label,
        amount: Option<i64>,
        currency: Currency,
    ) -> Result<()> {
        let paid = ReportedPayment {
            checkout_id: checkout_ref.checkout.clone(),
            reference,
            amount,
            verified_in: Some(currency),
        };
        match self.shop.cart_writer.apply(&checkout_ref.cart, &CartAction::Pay(paid), &Conditions::default()).await {
            Err(Error::Refused(Refusal::PaymentUnmatched(reason))) => {
                tracing::warn!(
                    cart = checkout_ref.cart.as_str(),
                    ?reason,
                    "a payment bought nothing, and needs a refund"
                );
                Ok(())
            }
            outcome => {
                let ActionResult { cart, .. } = outcome?;
                if cart.checkouts.last().is_some_and(|latest| latest.id != checkout_ref.checkout) {
                    self.close_link(&cart).await;
                }
                Ok(())
            }
        }
    }

    /// Makes a change that may have been overtaken, in which case its refusal is no fault.
    pub(super) async fn offer(&self, cart: &CartId, change: CartAction) -> Result<()> {
        match self.shop.cart_writer.apply(cart, &change, &Conditions::default()).await {
            Ok(_) | Err(Error::Refused(_)) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}
