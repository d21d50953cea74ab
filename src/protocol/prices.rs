//! Gathers the promotions that a request needs.

use std::sync::Arc;

use parking_lot::RwLock;

use super::{
    Result,
    batcher::{Batcher, hand_out},
    distinct,
    environment::Environment,
};
use crate::{
    contract::{CouponCode, Currency, Label},
    metrics::Metrics,
    rules::{
        action::CartAction,
        cart::Cart,
        limits,
        promotion::{Catalog, Offers, Promotion, plain},
    },
    store::PromotionStore,
};

pub struct Prices {
    /// This instance's copy of the automatic promotions.
    pub catalog: RwLock<Arc<Catalog>>,
    store: Arc<dyn PromotionStore>,
    reads: Batcher<Label, Option<Promotion>>,
    env: Arc<dyn Environment>,
    currency: Currency,
}

impl Prices {
    pub(super) fn start(
        store: Arc<dyn PromotionStore>,
        env: Arc<dyn Environment>,
        currency: Currency,
        metrics: &Metrics,
    ) -> Self {
        let reads = Batcher::start(
            metrics.batch_sizes("promotion_reads"),
            store.clone(),
            |store, ids: Vec<Label>| async move {
                Ok(hand_out(&ids, &store.promotions(&distinct(ids.iter().cloned())).await?, |promotion| &promotion.id))
            },
        );
        Self { catalog: RwLock::default(), store, reads, env, currency }
    }

    /// The automatic promotions, and those behind these codes.
    pub async fn offers(&self, codes: &[CouponCode]) -> Result<Offers> {
        limits::coupons(codes.len())?;
        let mut coupons = Vec::new();
        if !codes.is_empty() {
            coupons = self.store.coupons(&codes.iter().map(plain).collect::<Vec<_>>()).await?.whole()?;
        }
        let (automatic, shop_currency) = (self.catalog.read().clone(), self.currency.clone());
        Ok(Offers { automatic, coupons, shop_currency, now: self.env.now() })
    }

    /// A cart with no coupons costs no read.
    pub(super) async fn offers_for(&self, cart: &Cart, action: &CartAction) -> Result<Offers> {
        let mut offers = self.offers(action.codes()).await?;
        let reads = cart.pricing.coupons.iter().map(|coupon| self.reads.submit(coupon.promotion.clone()));
        for promotion in futures::future::join_all(reads).await {
            offers.coupons.extend(promotion?);
        }
        Ok(offers)
    }
}
