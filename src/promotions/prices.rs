//! Gathers the promotions that a request needs.

use std::sync::Arc;

use futures::future::join_all;
use parking_lot::RwLock;

use super::{
    rules::{Catalog, EnteredCoupon, Offers, Promotion, plain},
    store::PromotionStore,
};
use crate::{
    common::{Batcher, Environment, Result, distinct, hand_out, limits},
    contract::{CouponCode, Currency, Label},
    metrics::Metrics,
    stock::StockReader,
};

pub struct Prices {
    /// This instance's copy of the automatic promotions.
    pub catalog: RwLock<Arc<Catalog>>,
    store: Arc<dyn PromotionStore>,
    reads: Batcher<Label, Option<Promotion>>,
    counters: StockReader,
    env: Arc<dyn Environment>,
    currency: Currency,
}

impl Prices {
    pub fn start(
        store: Arc<dyn PromotionStore>,
        counters: StockReader,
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
        Self { catalog: RwLock::default(), store, reads, counters, env, currency }
    }

    /// The automatic promotions, and those behind these codes.
    pub async fn offers(&self, codes: &[CouponCode]) -> Result<Offers> {
        self.with_coupons(self.by_code(codes).await?, None).await
    }

    /// Also those behind the coupons that a cart has entered. With no code and no coupon, it costs no read.
    pub async fn offers_with(
        &self,
        codes: &[CouponCode],
        entered: Vec<&EnteredCoupon>,
        customer: Option<&Label>,
    ) -> Result<Offers> {
        let mut coupons = self.by_code(codes).await?;
        for promotion in join_all(entered.iter().map(|coupon| self.reads.submit(coupon.promotion.clone()))).await {
            coupons.extend(promotion?);
        }
        self.with_coupons(coupons, customer).await
    }

    async fn by_code(&self, codes: &[CouponCode]) -> Result<Vec<Promotion>> {
        limits::coupons(codes.len())?;
        if codes.is_empty() {
            return Ok(Vec::new());
        }
        Ok(self.store.coupons(&codes.iter().map(plain).collect::<Vec<_>>()).await?.whole()?)
    }

    async fn with_coupons(&self, coupons: Vec<Promotion>, customer: Option<&Label>) -> Result<Offers> {
        let limits: Vec<_> = coupons.iter().flat_map(|promotion| promotion.use_limits(customer)).collect();
        let counters = join_all(limits.iter().map(|(key, _)| self.counters.find(key))).await;
        let mut used_up = Vec::new();
        for ((key, most), counter) in limits.into_iter().zip(counters) {
            used_up.extend(counter?.is_some_and(|counter| counter.counts.spent() >= most).then_some(key));
        }
        let (automatic, coupons) =
            (self.catalog.read().clone(), coupons.into_iter().map(|one| Arc::new(one.into())).collect());
        Ok(Offers { automatic, coupons, used_up, shop_currency: self.currency.clone(), now: self.env.now() })
    }
}
