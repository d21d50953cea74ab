//! A cart as promotions see it, and what one promotion asks of it.

use super::{
    Pricing,
    ineligible::Ineligible,
    prepared::{Prepared, SkuSet},
};
use crate::{
    common::{Refusal, Time},
    contract::{Currency, ItemKind, Label, Qualifier, Sku},
};

/// What promotions need of a cart.
pub trait Purchase {
    fn pricing(&self) -> &Pricing;

    fn takes_promotions(&self) -> bool;

    fn customer(&self) -> Option<&Label>;

    fn currency(&self) -> &Currency;

    /// `None` while a line has no price.
    fn priced_lines(&self, shop_currency: &Currency, now: Time) -> Result<Option<PricedLines<'_>>, Refusal>;
}

/// Its sums are known not to overflow.
pub struct PricedLines<'a> {
    pub lines: Vec<PricedLine<'a>>,
    /// The indexes of the lines, in an order that depends only on what they are: by SKU first.
    pub order: Vec<usize>,
    pub shipping: i64,
    /// The lines and the shipping, without gift cards.
    pub total: i64,
    pub groups: &'a [Label],
    pub has_customer: bool,
    pub in_shop_currency: bool,
    pub now: Time,
}

#[derive(Clone, Copy)]
pub struct PricedLine<'a> {
    pub sku: &'a Sku,
    pub kind: ItemKind,
    pub qty: i64,
    pub cost: i64,
}

impl<'a> PricedLines<'a> {
    /// For a signed-in customer, in the shop's currency. `total` includes the shipping and any gift cards.
    pub fn new(lines: Vec<PricedLine<'a>>, total: i64, shipping: i64, groups: &'a [Label], now: Time) -> Self {
        let gifts: i64 = lines.iter().filter(|item| item.kind == ItemKind::GiftCard).map(|item| item.cost).sum();
        let mut order: Vec<_> = (0..lines.len()).collect();
        order.sort_by_key(|line| (lines[*line].sku, lines[*line].kind, lines[*line].qty, lines[*line].cost));
        Self {
            lines,
            order,
            shipping,
            total: (total - gifts).max(0),
            groups,
            has_customer: true,
            in_shop_currency: true,
            now,
        }
    }

    /// What is missing before the promotion applies, whatever it would save.
    pub fn ineligibility(&self, promotion: &Prepared) -> Option<Ineligible> {
        if promotion.has_ended(self.now) {
            return Some(Ineligible::Ended);
        }
        if let Some(start) = promotion.starts_at.filter(|start| *start > self.now) {
            return Some(Ineligible::NotBefore(start));
        }
        if !self.in_shop_currency && promotion.names_an_amount() {
            return Some(Ineligible::OtherCurrency);
        }
        let unmet = promotion
            .qualifiers
            .iter()
            .zip(&promotion.qualifier_skus)
            .find_map(|(qualifier, skus)| self.unmet(qualifier, skus));
        unmet.or_else(|| (!self.has_customer && promotion.max_uses(true).is_some()).then_some(Ineligible::NoCustomer))
    }

    /// The lines that a promotion for these SKUs applies to, in [`Self::order`]. No gift card is among them.
    pub fn lines_among(&self, skus: &SkuSet) -> impl Iterator<Item = usize> {
        let mut has = skus.in_order();
        self.order
            .iter()
            .copied()
            .filter(move |line| self.lines[*line].kind != ItemKind::GiftCard && has(self.lines[*line].sku))
    }

    fn unmet(&self, qualifier: &Qualifier, among: &SkuSet) -> Option<Ineligible> {
        let sum =
            |measure: fn(&PricedLine) -> i64| self.lines_among(among).map(|line| measure(&self.lines[line])).sum();
        let missing = |min: i64, has: i64| (has < min).then(|| min - has);
        match qualifier {
            Qualifier::Any => None,
            Qualifier::ItemCount { min, skus } => {
                missing(min.get(), sum(|item| item.qty)).map(|units| Ineligible::TooFew(units, skus.is_some()))
            }
            Qualifier::ItemsTotal { min, skus } => {
                missing(min.get(), sum(|item| item.cost)).map(|more| Ineligible::TooCheap(more, skus.is_some()))
            }
            Qualifier::CartTotal { min } => {
                missing(min.get(), self.total).map(|more| Ineligible::TooCheap(more, false))
            }
            Qualifier::CustomerGroup { ids } => {
                (!self.groups.iter().any(|group| ids.contains(group))).then_some(Ineligible::OtherGroup)
            }
        }
    }
}
