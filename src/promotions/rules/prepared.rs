//! A promotion in the form that pricing works with, which is made once and then compared with many baskets.

use std::{cmp::Ordering, ops::Deref};

use super::Promotion;
use crate::contract::{Offer, Qualifier, Sku};

#[derive(Debug)]
pub struct Prepared {
    promotion: Promotion,
    /// What the offer comes off.
    pub target: Target,
    pub size: Size,
    pub offer_skus: SkuSet,
    /// One for each qualifier.
    pub qualifier_skus: Vec<SkuSet>,
}

#[derive(Clone, Debug, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    DearestUnit,
    Lines,
    /// The last `get` of each full group of `buy + get` units, dearest first.
    LastOfEachGroup {
        buy: i64,
        get: i64,
    },
    Shipping,
}

#[derive(Clone, Debug, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Size {
    /// In hundredths of a percent.
    Share(i64),
    Amount(i64),
}

pub const WHOLE: i64 = 10_000;

impl From<Promotion> for Prepared {
    fn from(promotion: Promotion) -> Self {
        let (target, size, skus) = match &promotion.offer {
            Offer::PercentOffItem { percent, skus } => (Target::DearestUnit, Size::Share(percent.hundredths()), skus),
            Offer::AmountOffItem { amount, skus } => (Target::DearestUnit, Size::Amount(amount.get()), skus),
            Offer::PercentOffItems { percent, skus } => (Target::Lines, Size::Share(percent.hundredths()), skus),
            Offer::AmountOffItems { amount, skus } => (Target::Lines, Size::Amount(amount.get()), skus),
            Offer::FreeShipping { skus } => (Target::Shipping, Size::Share(WHOLE), skus),
            Offer::BuyXGetY { buy, get, percent, skus } => {
                (Target::LastOfEachGroup { buy: buy.get(), get: get.get() }, Size::Share(percent.hundredths()), skus)
            }
            Offer::Other => (Target::Lines, Size::Share(0), &None),
        };
        let of_qualifier = |qualifier: &Qualifier| match qualifier {
            Qualifier::ItemCount { skus, .. } | Qualifier::ItemsTotal { skus, .. } => SkuSet::new(skus),
            _ => SkuSet(None),
        };
        let (offer_skus, qualifier_skus) = (SkuSet::new(skus), promotion.qualifiers.iter().map(of_qualifier).collect());
        Self { promotion: Promotion { used_keys: Vec::new(), ..promotion }, target, size, offer_skus, qualifier_skus }
    }
}

impl Deref for Prepared {
    type Target = Promotion;

    fn deref(&self) -> &Promotion {
        &self.promotion
    }
}

impl Prepared {
    /// If so, it makes sense only in the shop's currency.
    pub fn names_an_amount(&self) -> bool {
        let is_money = |qualifier| matches!(qualifier, &Qualifier::ItemsTotal { .. } | &Qualifier::CartTotal { .. });
        matches!(self.size, Size::Amount(_)) || self.qualifiers.iter().any(is_money)
    }
}

/// Some SKUs, in order, or all there are.
#[derive(Debug)]
pub struct SkuSet(Option<Vec<Sku>>);

impl SkuSet {
    fn new(skus: &Option<Vec<Sku>>) -> Self {
        let mut skus = skus.clone();
        skus.iter_mut().for_each(|skus| skus.sort_unstable());
        Self(skus)
    }

    /// `None` if it is all of them.
    pub fn listed(&self) -> Option<&[Sku]> {
        self.0.as_deref()
    }

    /// A test for whether the set has a SKU. It must be asked in the order of SKUs, and then passes over the set only once.
    pub fn in_order(&self) -> impl FnMut(&Sku) -> bool {
        let mut rest = self.listed();
        move |sku| {
            let Some(rest) = &mut rest else { return true };
            // Stepping is quickest for a long basket, and halving for a short one.
            for _ in 0..2 {
                match rest.first().map(|next| next.cmp(sku)) {
                    Some(Ordering::Less) => *rest = &rest[1..],
                    found => return found == Some(Ordering::Equal),
                }
            }
            *rest = &rest[rest.partition_point(|own| own < sku)..];
            rest.first() == Some(sku)
        }
    }
}
