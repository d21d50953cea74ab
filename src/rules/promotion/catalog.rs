//! The automatic promotions, arranged so that a cart need look at few of them.

use std::{cmp::Reverse, collections::BTreeMap, sync::Arc};

use super::{
    Promotion,
    basket::{Basket, Size, Terms},
    owed::Owed,
};
use crate::contract::Sku;

#[derive(Default)]
pub struct Catalog {
    pub all: Vec<Arc<Promotion>>,
    /// Those whose offer names the SKU.
    by_sku: BTreeMap<Sku, Vec<Arc<Promotion>>>,
    /// The others, by type of offer and largest first. So the first on a ladder that applies is that ladder's best.
    ladders: Vec<Vec<Arc<Promotion>>>,
}

impl Catalog {
    pub fn new(mut all: Vec<Arc<Promotion>>) -> Self {
        all.retain(|promotion| promotion.automatic_until.is_some());
        all.sort_by_key(|promotion| {
            (Reverse(Terms::from(&promotion.offer).size), promotion.created_at, promotion.id.clone())
        });
        let (mut by_sku, mut ladders) = (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
        for promotion in &all {
            let Terms { target, size, skus } = Terms::from(&promotion.offer);
            match skus {
                Some(skus) => {
                    skus.iter().for_each(|sku| by_sku.entry(sku.clone()).or_default().push(promotion.clone()))
                }
                None => ladders.entry((target, matches!(size, Size::Share(_)))).or_default().push(promotion.clone()),
            }
        }
        Self { all, by_sku, ladders: ladders.into_values().collect() }
    }

    /// The one that saves most, if any saves anything.
    pub(super) fn best(&self, basket: &Basket, owed: &Owed, has_coupon: bool) -> Option<&Promotion> {
        let applies =
            |promotion: &&Arc<Promotion>| !(promotion.exclusive && has_coupon) && basket.hindrance(promotion).is_none();
        let mut named: Vec<_> = basket.goods.iter().filter_map(|good| self.by_sku.get(good.sku)).flatten().collect();
        named.sort_by_key(|promotion| Arc::as_ptr(promotion));
        named.dedup_by_key(|promotion| Arc::as_ptr(promotion));
        let candidates = named
            .into_iter()
            .filter(applies)
            .chain(self.ladders.iter().filter_map(|ladder| ladder.iter().find(applies)));
        let savings =
            candidates.map(|promotion| (owed.saving(&promotion.offer), &**promotion)).filter(|(saving, _)| *saving > 0);
        savings
            .min_by_key(|(saving, promotion)| (Reverse(*saving), promotion.created_at, &promotion.id))
            .map(|(_, best)| best)
    }
}
