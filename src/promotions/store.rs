//! Promotions in the store.

use async_trait::async_trait;

use super::rules::Promotion;
use crate::{
    common::{Found, store::Result},
    contract::Label,
};

#[async_trait]
pub trait PromotionStore: Send + Sync {
    async fn promotions(&self, ids: &[Label]) -> Result<Found<Promotion>>;
    /// The promotions that have these plain codes now.
    async fn coupons(&self, codes: &[String]) -> Result<Found<Promotion>>;
}
