//! Making and changing promotions.

use std::sync::Arc;

use super::{catalog::CatalogLoader, prices::Prices, rules::Promotion, store::PromotionStore};
use crate::{
    common::{Conditions, Environment, Error, Read, Refusal, Result, UsedKey},
    contract::{Label, NewPromotion, PatchPromotion, Uses},
    mongo::Mongo,
    stock::{InventoryStore, rules::StockKey},
};

const MAX_TRIES: u32 = 30;
const MAX_USED_KEYS: usize = 10_000;

pub struct Promotions {
    pub catalog: CatalogLoader,
    env: Arc<dyn Environment>,
    mongo: Mongo,
}

impl Promotions {
    pub fn new(prices: Arc<Prices>, env: Arc<dyn Environment>, mongo: Mongo) -> Self {
        Self { catalog: CatalogLoader::new(prices, mongo.clone()), env, mongo }
    }

    pub async fn get(&self, id: &Label) -> Result<Promotion> {
        Ok(self.mongo.promotions(std::slice::from_ref(id)).await?.whole()?.pop().ok_or(Refusal::NoSuchPromotion)?)
    }

    pub async fn create(&self, new: NewPromotion, conditions: &Conditions) -> Result<Promotion> {
        let id: String = self.env.new_id("promotion", conditions.idempotency.as_ref());
        let id = id.parse().expect("hex digits are a label");
        let new = Promotion::new(id, new, self.env.now())?;
        self.edit(&new.id, conditions, |stored| stored.map_or(Ok(new.clone()), |_| Err(Refusal::KeyReused))).await
    }

    pub async fn patch(&self, id: &Label, patch: PatchPromotion, conditions: &Conditions) -> Result<Promotion> {
        self.edit(id, conditions, |stored| stored.ok_or(Refusal::NoSuchPromotion)?.patched(patch.clone())).await
    }

    async fn edit(
        &self,
        id: &Label,
        conditions: &Conditions,
        next: impl Fn(Option<Promotion>) -> std::result::Result<Promotion, Refusal>,
    ) -> Result<Promotion> {
        let idempotency = conditions.idempotency.as_ref();
        for tries in 0..MAX_TRIES {
            self.env.back_off(tries).await;
            let stored = self.mongo.latest_promotion(id).await?.whole()?.pop();
            let has_been_made =
                UsedKey::find(stored.as_ref().map_or(&[], |stored| &stored.used_keys), idempotency)?.is_some();
            let mut promotion = match stored.clone() {
                Some(stored) if has_been_made => return self.published(stored).await,
                stored => next(stored)?,
            };
            conditions.check_version(promotion.rev)?;
            let before = promotion.clone();
            if stored.as_ref() != Some(&promotion) {
                promotion.changed_at = stored.is_some().then(|| self.env.now());
                promotion.rev += 1;
            } else if idempotency.is_none() {
                return self.published(promotion).await;
            }
            promotion.used_keys.extend(idempotency.map(UsedKey::of));
            if promotion.used_keys.len() > MAX_USED_KEYS + usize::from(promotion.archived) {
                return Err(Refusal::Limit(
                    "This promotion has used all the idempotency keys that it can keep.".into(),
                )
                .into());
            }
            let outcome = self.mongo.store_promotion(&before, &promotion).await;
            if !matches!(outcome, Ok(true)) {
                self.require_free_code(&promotion).await?;
            }
            if outcome? {
                return self.published(promotion).await;
            }
        }
        Err(Error::OutOfTime)
    }

    async fn require_free_code(&self, promotion: &Promotion) -> Result<()> {
        let owners = self.mongo.coupons(promotion.code.as_slice()).await?.whole()?;
        match owners.iter().find(|owner| owner.id != promotion.id) {
            Some(Promotion { id, name, .. }) => {
                Err(Refusal::Invalid(format!("`coupon.code` is in use by the promotion \"{name}\" ({id}).")).into())
            }
            None => Ok(()),
        }
    }

    /// A change holds on the instance that made it before that answers. Coupons are always read afresh.
    async fn published(&self, promotion: Promotion) -> Result<Promotion> {
        if promotion.automatic_until.is_some() || promotion.rev > 1 {
            self.catalog.refresh().await?;
        }
        Ok(promotion)
    }

    pub async fn uses(&self, ids: Vec<Label>) -> Result<Vec<Uses>> {
        let keys: Vec<_> = ids.iter().map(|id| StockKey::coupon_uses(id, None)).collect();
        let counters = self.mongo.stock(&keys, Read::MayBeStale).await?.whole()?;
        let uses = |(id, key)| {
            let (held, used) = counters
                .iter()
                .find(|counter| counter.key == key)
                .map_or((0, 0), |own| (own.counts.held, own.counts.spent()));
            Uses { id, held, used }
        };
        Ok(ids.into_iter().zip(keys).map(uses).collect())
    }
}
