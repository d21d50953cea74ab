//! Gathers the promotions that a request needs, and keeps an active cart's price in step with them.

use std::sync::Arc;

use super::{Books, Conditions, Result, Shop, distinct, lane::hand_out};
use crate::{
    contract::{CartStatus, CouponCode, Label},
    rules::{
        cart::Cart,
        change::Change,
        limits,
        promotion::{Offers, Promotion, plain},
    },
};

impl Shop {
    /// The automatic promotions, and those behind these codes.
    pub async fn offers(&self, codes: &[CouponCode]) -> Result<Offers> {
        limits::coupons(codes.len())?;
        let mut coupons = Vec::new();
        if !codes.is_empty() {
            coupons = self.books.store.coupons(&codes.iter().map(plain).collect::<Vec<_>>()).await?.whole()?;
        }
        let (automatic, shop_currency) = (self.books.catalog.read().clone(), self.books.policy.currency.clone());
        Ok(Offers { automatic, coupons, shop_currency, now: self.now() })
    }

    /// A cart with no coupons costs no read.
    pub(super) async fn offers_for(&self, cart: &Cart, change: &Change) -> Result<Offers> {
        let mut offers = self.offers(change.codes()).await?;
        let reads = cart.pricing.coupons.iter().map(|coupon| self.promotion_reads.ask(coupon.promotion.clone()));
        for promotion in futures::future::join_all(reads).await {
            offers.coupons.extend(promotion??);
        }
        Ok(offers)
    }

    /// The cart at today's price. A new price is committed, since a cart's version covers all that it shows.
    pub async fn repriced(&self, cart: Cart) -> Result<Cart> {
        let may_change = cart.status_at(self.now()) == CartStatus::Active && self.has_authority();
        if !may_change || self.offers_for(&cart, &Change::Reprice).await?.price(&cart)? == cart.pricing {
            return Ok(cart);
        }
        Ok(self.change(&cart.id, &Change::Reprice, &Conditions::default()).await?.cart)
    }
}

impl Books {
    pub(super) async fn read_promotions(self: Arc<Self>, ids: Vec<Label>) -> Vec<Result<Option<Promotion>>> {
        let found = self.store.promotions(&distinct(ids.iter().cloned())).await;
        hand_out(&ids, found, |promotion| &promotion.id, Label::as_str)
    }
}
