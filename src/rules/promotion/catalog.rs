//! The automatic promotions, arranged so that a cart need look at few of them.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use super::{
    basket::Basket,
    prepared::{Prepared, Size},
    remaining::Remaining,
};
use crate::contract::Sku;

#[derive(Default)]
pub struct Catalog {
    pub all: Vec<Arc<Prepared>>,
    /// The indexes of those whose offer names the SKU.
    by_sku: HashMap<Sku, Vec<usize>>,
    /// The others, by type of offer and largest first. So the first of a type that applies is the best of that type.
    by_type: Vec<Vec<usize>>,
}

impl Catalog {
    pub fn new(mut all: Vec<Arc<Prepared>>) -> Self {
        all.retain(|promotion| promotion.automatic_until.is_some());
        all.sort_by_key(|promotion| (Reverse(promotion.size), promotion.created_at, promotion.id.clone()));
        let (mut by_sku, mut by_type) = (HashMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new());
        for (index, promotion) in all.iter().enumerate() {
            match promotion.offer_skus.listed() {
                Some(skus) => skus.iter().for_each(|sku| by_sku.entry(sku.clone()).or_default().push(index)),
                None => {
                    by_type.entry((promotion.target, matches!(promotion.size, Size::Share(_)))).or_default().push(index)
                }
            }
        }
        Self { all, by_sku, by_type: by_type.into_values().collect() }
    }

    /// The one that saves most, if any saves anything.
    pub(super) fn best(&self, basket: &Basket, full_price: &Remaining, may_be_exclusive: bool) -> Option<&Prepared> {
        let applies = |index: &usize| {
            (may_be_exclusive || !self.all[*index].exclusive) && basket.ineligibility(&self.all[*index]).is_none()
        };
        let mut is_seen = vec![false; self.all.len()];
        let named = basket.lines.iter().filter_map(|line| self.by_sku.get(line.sku)).flatten().copied();
        let named = named.filter(|index| !std::mem::replace(&mut is_seen[*index], true)).filter(applies);
        let shop_wide = self.by_type.iter().filter_map(|same_type| same_type.iter().copied().find(applies));
        let savings = named.chain(shop_wide).map(|index| (full_price.saving(&self.all[index]), &*self.all[index]));
        savings
            .filter(|(saving, _)| *saving > 0)
            .min_by_key(|(saving, promotion)| (Reverse(*saving), promotion.created_at, &promotion.id))
            .map(|(_, best)| best)
    }
}
