//! The shop's books as a provider's code meets them: it takes what it hears to the cart or the order that this is about.

use std::sync::Arc;

use tokio::sync::OnceCell;

use super::{
    Result,
    reference::CheckoutRef,
    store::{ProviderNote, ProviderStore},
};
use crate::{
    carts::rules::{
        Cart, CartNews,
        action::{CartAction, ReportedPayment},
    },
    common::{Conditions, Error, Read, Refusal, store},
    contract::{CartId, Currency, Label},
    orders::rules::{Order, OrderAction, OrderNews},
    shop::Shop,
};

pub struct Books {
    pub shop: Arc<Shop>,
    pub store: Arc<dyn ProviderStore>,
    shop_tag: OnceCell<String>,
}

/// Who decides on giving a payment back, should it buy nothing.
#[derive(Clone, Copy, PartialEq)]
pub enum GiveBack {
    AsSet,
    /// It may have bought something in a history that a restore has undone, or has been given back in vain before.
    WhenStaffAsk,
}

impl Books {
    pub fn new(shop: Arc<Shop>, store: Arc<dyn ProviderStore>) -> Self {
        Self { shop, store, shop_tag: OnceCell::new() }
    }

    /// Tells this database's checkouts from those of others on the same account. The first to need it makes it up.
    pub async fn shop_tag(&self) -> store::Result<&str> {
        let agree = || self.store.agree_on_shop_tag(format!("{:08x}", self.shop.env.random() as u32));
        Ok(self.shop_tag.get_or_try_init(agree).await?)
    }

    /// Empty if nothing is noted.
    pub async fn note(&self, name: &str) -> store::Result<ProviderNote> {
        Ok(self.store.notes(&[name.to_owned()]).await?.whole()?.pop().unwrap_or_default())
    }

    pub async fn tell_cart(&self, cart: &CartId, news: CartNews) -> Result<()> {
        self.offer(cart, CartAction::Provider(news)).await
    }

    pub async fn tell_order(&self, id: &CartId, news: OrderNews) -> Result<Order> {
        Ok(self.shop.order_writer.apply(id, &OrderAction::Provider(news), Conditions::NONE).await?)
    }

    /// The order that this payment made, unless it made none or that has been purged.
    pub async fn order_paid_by(&self, id: &CartId, reference: &Label) -> Result<Option<Order>> {
        match self.shop.order_writer.get(id, Read::MayBeStale).await {
            Err(Error::Refused(Refusal::NoSuchOrder)) => Ok(None),
            order => Ok(Some(order?).filter(|order| order.payment_ref.as_ref() == Some(reference))),
        }
    }

    /// Without its lines.
    pub async fn cart(&self, id: &CartId) -> Result<Option<Cart>> {
        Ok(self.store.cart_summaries(std::slice::from_ref(id), Read::Latest).await?.whole()?.pop())
    }

    /// The checkout that a provider names, if it is this shop's. An account may serve other systems too.
    pub async fn checkout_ref(&self, order_id: Option<&str>) -> Result<Option<CheckoutRef>> {
        let tag = self.shop_tag().await?;
        Ok(order_id.and_then(|id| CheckoutRef::parse(id, tag)))
    }

    /// Stores a payment on its cart, and returns whether it bought that.
    pub async fn record(
        &self,
        CheckoutRef { cart, checkout }: &CheckoutRef,
        reference: Label,
        (amount, currency): (Option<i64>, Currency),
        give_back: GiveBack,
    ) -> Result<bool> {
        let is_for_staff = give_back == GiveBack::WhenStaffAsk;
        let paid = ReportedPayment {
            checkout_id: checkout.clone(),
            reference,
            amount,
            verified_in: Some(currency),
            is_for_staff,
        };
        match self.shop.cart_writer.apply(cart, &CartAction::Pay(paid), Conditions::NONE).await {
            Err(Error::Refused(Refusal::PaymentUnmatched(reason))) => {
                tracing::warn!(cart = cart.as_str(), ?reason, "a payment bought nothing, and needs a refund");
                Ok(false)
            }
            outcome => Ok(outcome.map(|_| true)?),
        }
    }

    /// Makes a change that may have been overtaken, in which case its refusal is no fault.
    pub async fn offer(&self, cart: &CartId, change: CartAction) -> Result<()> {
        match self.shop.cart_writer.apply(cart, &change, Conditions::NONE).await {
            Err(error @ Error::Refused(Refusal::Limit(_))) => Err(error.into()),
            Ok(_) | Err(Error::Refused(_)) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}
