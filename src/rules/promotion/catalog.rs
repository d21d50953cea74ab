//! The automatic promotions, arranged so that a cart need look at few of them.

use std::{cmp::Reverse, collections::BTreeMap, sync::Arc};

use super::{
    Promotion,
    basket::{Basket, OfferParts, Size},
    remaining::Remaining,
};
use crate::contract::Sku;

#[derive(Default)]
pub struct Catalog {
    pub all: Vec<Arc<Promotion>>,
    /// Those whose offer names the SKU.
    by_sku: BTreeMap<Sku, Vec<Arc<Promotion>>>,
    /// The others, by type of offer and largest first. So the first of a type that applies is the best of that type.
    by_type: Vec<Vec<Arc<Promotion>>>,
}

impl Catalog {
    pub fn new(mut all: Vec<Arc<Promotion>>) -> Self {
        all.retain(|promotion| promotion.automatic_until.is_some());
        all.sort_by_key(|promotion| {
            (Reverse(OfferParts::from(&promotion.offer).size), promotion.created_at, promotion.id.clone())
        });
        let (mut by_sku, mut by_type) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
        for promotion in &all {
            let OfferParts { target, size, skus } = OfferParts::from(&promotion.offer);
            match skus {
                Some(skus) => {
                    skus.iter().for_each(|sku| by_sku.entry(sku.clone()).or_default().push(promotion.clone()))
                }
                None => by_type.entry((target, matches!(size, Size::Share(_)))).or_default().push(promotion.clone()),
            }
        }
        Self { all, by_sku, by_type: by_type.into_values().collect() }
    }

    /// The one that saves most, if any saves anything.
    pub(super) fn best(&self, basket: &Basket, remaining: &Remaining, has_coupon: bool) -> Option<&Promotion> {
        let applies = |promotion: &&Arc<Promotion>| {
            !(promotion.exclusive && has_coupon) && basket.ineligibility(promotion).is_none()
        };
        let mut named: Vec<_> = basket.lines.iter().filter_map(|item| self.by_sku.get(item.sku)).flatten().collect();
        named.sort_by_key(|promotion| Arc::as_ptr(promotion));
        named.dedup_by_key(|promotion| Arc::as_ptr(promotion));
        let candidates = named
            .into_iter()
            .filter(applies)
            .chain(self.by_type.iter().filter_map(|same_type| same_type.iter().find(applies)));
        let savings = candidates
            .map(|promotion| (remaining.saving(&promotion.offer), &**promotion))
            .filter(|(saving, _)| *saving > 0);
        savings
            .min_by_key(|(saving, promotion)| (Reverse(*saving), promotion.created_at, &promotion.id))
            .map(|(_, best)| best)
    }
}
