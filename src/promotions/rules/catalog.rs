//! The automatic promotions, arranged so that a cart need look at few of them.

use std::{
    cmp::Reverse,
    collections::{BTreeMap, HashMap},
    sync::Arc,
};

use super::{
    basket::PricedLines,
    prepared::{Prepared, Size},
    remaining::Remaining,
};
use crate::contract::Sku;

#[derive(Default)]
pub struct Catalog {
    pub all: Vec<Arc<Prepared>>,
    /// The indexes of those whose offer names the SKU.
    by_sku: HashMap<Sku, Vec<usize>>,
    /// The others that do not combine, by type of offer and largest first. So the first of a type that applies is the
    /// best of that type.
    by_type: Vec<Vec<usize>>,
    /// The others that combine.
    combining: Vec<usize>,
}

/// The automatic promotions that a basket can get: either the one, or the set.
pub(super) struct Candidates<'a> {
    /// Of those that do not combine, the one that saves most, if any saves anything.
    pub best_single: Option<&'a Prepared>,
    /// Oldest first.
    pub combining: Vec<&'a Prepared>,
}

impl Catalog {
    pub fn new(mut all: Vec<Arc<Prepared>>) -> Self {
        all.retain(|promotion| promotion.automatic_until.is_some());
        all.sort_by_key(|promotion| (Reverse(promotion.size), promotion.created_at, promotion.id.clone()));
        let (mut by_sku, mut by_type, mut combining) =
            (HashMap::<_, Vec<_>>::new(), BTreeMap::<_, Vec<_>>::new(), Vec::new());
        for (index, promotion) in all.iter().enumerate() {
            match promotion.offer_skus.listed() {
                Some(skus) => skus.iter().for_each(|sku| by_sku.entry(sku.clone()).or_default().push(index)),
                None if promotion.combines => combining.push(index),
                None => {
                    by_type.entry((promotion.target, matches!(promotion.size, Size::Share(_)))).or_default().push(index)
                }
            }
        }
        Self { all, by_sku, by_type: by_type.into_values().collect(), combining }
    }

    pub(super) fn candidates(
        &self,
        basket: &PricedLines,
        full_price: &Remaining,
        may_be_exclusive: bool,
    ) -> Candidates<'_> {
        let applies = |index: &usize| {
            (may_be_exclusive || !self.all[*index].exclusive) && basket.ineligibility(&self.all[*index]).is_none()
        };
        let mut is_seen = vec![false; self.all.len()];
        let named = basket.lines.iter().filter_map(|line| self.by_sku.get(line.sku)).flatten().copied();
        let named = named.filter(|index| !std::mem::replace(&mut is_seen[*index], true));
        let shop_wide = self.by_type.iter().filter_map(|same_type| same_type.iter().copied().find(applies));
        let eligible = named.chain(self.combining.iter().copied()).filter(applies).chain(shop_wide);
        let (mut combining, singles): (Vec<_>, Vec<_>) =
            eligible.map(|index| &*self.all[index]).partition(|promotion| promotion.combines);
        combining.sort_by_key(|promotion| (promotion.created_at, &promotion.id));
        let best_single = singles
            .into_iter()
            .map(|promotion| (full_price.saving(promotion), promotion))
            .filter(|(saving, _)| *saving > 0)
            .min_by_key(|(saving, promotion)| (Reverse(*saving), promotion.created_at, &promotion.id))
            .map(|(_, best)| best);
        Candidates { best_single, combining }
    }
}

impl<'a> Candidates<'a> {
    pub fn has_exclusive(&self) -> bool {
        self.best_single.iter().chain(&self.combining).any(|promotion| promotion.exclusive)
    }

    /// Each way to choose among them. One of these may be to have none.
    pub fn choices(&self) -> impl Iterator<Item = &[&'a Prepared]> {
        [self.best_single.as_slice()].into_iter().chain(Some(&self.combining[..]).filter(|set| !set.is_empty()))
    }
}
