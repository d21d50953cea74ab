//! A cart as promotions see it, and what one promotion asks of it.

use super::Promotion;
use crate::{
    contract::{CouponCode, Currency, ItemKind, Label, Offer, Qualifier, Sku, Timestamp},
    rules::{cart::Cart, money, refusal::Refusal, time::Time},
};

/// Its sums are known not to overflow.
pub struct Basket<'a> {
    pub lines: Vec<BasketLine<'a>>,
    pub shipping: i64,
    /// The lines and the shipping, without gift cards.
    pub total: i64,
    pub groups: &'a [Label],
    pub has_customer: bool,
    pub in_shop_currency: bool,
    pub now: Time,
}

#[derive(Clone, Copy)]
pub struct BasketLine<'a> {
    pub sku: &'a Sku,
    pub kind: ItemKind,
    pub qty: i64,
    pub cost: i64,
}

impl BasketLine<'_> {
    pub fn is_among(&self, skus: Option<&[Sku]>) -> bool {
        self.kind != ItemKind::GiftCard && skus.is_none_or(|skus| skus.contains(self.sku))
    }
}

/// Why a promotion does not apply.
#[derive(Clone, Debug, PartialEq)]
pub enum Ineligible {
    Ended,
    NotBefore(Time),
    OtherCurrency,
    Unpriced,
    NoCustomer,
    /// How much is missing, and whether only certain SKUs count.
    TooFew(i64, bool),
    TooCheap(i64, bool),
    OtherGroup,
    NothingToDiscount,
    ShutOutBy(CouponCode),
}

impl Ineligible {
    pub fn explain(&self, currency: &Currency) -> String {
        let of = |certain: &bool| if *certain { " of the products that this code is for" } else { "" };
        match self {
            Self::Ended => "This code is no longer valid.".to_owned(),
            Self::NotBefore(start) => format!("This code is not valid until {}.", Timestamp::from(*start)),
            Self::OtherCurrency => format!("This code is not valid for carts in {currency}."),
            Self::Unpriced => "This code applies once every line has a price.".to_owned(),
            Self::NoCustomer => "This code is limited per customer, so it applies once you are signed in.".to_owned(),
            Self::TooFew(units, certain) => format!(
                "To use this code, add {units} more{}.",
                if *certain {
                    of(certain)
                } else if *units == 1 {
                    " item"
                } else {
                    " items"
                }
            ),
            Self::TooCheap(amount, certain) => {
                format!(
                    "To use this code, add {} more{}.",
                    money::in_major_units(*amount, money::places(currency)),
                    of(certain)
                )
            }
            Self::OtherGroup => "This code is for other customers.".to_owned(),
            Self::NothingToDiscount => "The cart has nothing that this code takes money off.".to_owned(),
            Self::ShutOutBy(code) => format!("This code cannot be combined with {code}."),
        }
    }
}

/// An offer taken apart: what it comes off, how large it is, and which SKUs it covers.
pub struct OfferParts<'a> {
    pub target: Target,
    pub size: Size,
    pub skus: Option<&'a [Sku]>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Target {
    DearestUnit,
    Lines,
    Shipping,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Size {
    /// In hundredths of a percent.
    Share(i64),
    Amount(i64),
}

pub const WHOLE: i64 = 10_000;

impl<'a> From<&'a Offer> for OfferParts<'a> {
    fn from(offer: &'a Offer) -> Self {
        let (target, size, skus) = match offer {
            Offer::PercentOffItem { percent, skus } => (Target::DearestUnit, Size::Share(percent.hundredths()), skus),
            Offer::AmountOffItem { amount, skus } => (Target::DearestUnit, Size::Amount(amount.get()), skus),
            Offer::PercentOffItems { percent, skus } => (Target::Lines, Size::Share(percent.hundredths()), skus),
            Offer::AmountOffItems { amount, skus } => (Target::Lines, Size::Amount(amount.get()), skus),
            Offer::FreeShipping { skus } => (Target::Shipping, Size::Share(WHOLE), skus),
        };
        Self { target, size, skus: skus.as_deref() }
    }
}

impl<'a> Basket<'a> {
    /// For a signed-in customer, in the shop's currency. `total` includes the shipping and any gift cards.
    pub fn new(lines: Vec<BasketLine<'a>>, total: i64, shipping: i64, groups: &'a [Label], now: Time) -> Self {
        let gifts: i64 = lines.iter().filter(|item| item.kind == ItemKind::GiftCard).map(|item| item.cost).sum();
        Self { lines, shipping, total: (total - gifts).max(0), groups, has_customer: true, in_shop_currency: true, now }
    }

    /// `None` while a line has no price.
    pub fn of(cart: &'a Cart, shop_currency: &Currency, now: Time) -> Result<Option<Self>, Refusal> {
        let Some(totals) = cart.totals()? else { return Ok(None) };
        let lines = cart.items.iter().map(|line| {
            Ok(BasketLine { sku: &line.sku, kind: line.kind, qty: line.qty, cost: line.cost()?.unwrap_or(0) })
        });
        let basket = Self::new(
            lines.collect::<Result<_, _>>()?,
            totals.items + totals.shipping,
            totals.shipping,
            &cart.customer_group_ids,
            now,
        );
        Ok(Some(Self {
            has_customer: cart.customer_id.is_some(),
            in_shop_currency: cart.currency == *shop_currency,
            ..basket
        }))
    }

    /// What is missing before the promotion applies, whatever it would save.
    pub fn ineligibility(&self, promotion: &Promotion) -> Option<Ineligible> {
        if promotion.has_ended(self.now) {
            return Some(Ineligible::Ended);
        }
        if let Some(start) = promotion.starts_at.filter(|start| *start > self.now) {
            return Some(Ineligible::NotBefore(start));
        }
        if !self.in_shop_currency && names_an_amount(promotion) {
            return Some(Ineligible::OtherCurrency);
        }
        let needs_customer = || promotion.coupon.as_ref().is_some_and(|coupon| coupon.max_uses_per_customer.is_some());
        let unmet = promotion.qualifiers.iter().find_map(|qualifier| self.unmet(qualifier));
        unmet.or_else(|| (!self.has_customer && needs_customer()).then_some(Ineligible::NoCustomer))
    }

    fn unmet(&self, qualifier: &Qualifier) -> Option<Ineligible> {
        let among = |skus: &Option<Vec<Sku>>, measure: fn(&BasketLine) -> i64| -> i64 {
            self.lines.iter().filter(|item| item.is_among(skus.as_deref())).map(measure).sum()
        };
        let missing = |min: i64, has: i64| (has < min).then(|| min - has);
        match qualifier {
            Qualifier::Any => None,
            Qualifier::ItemCount { min, skus } => {
                missing(min.get(), among(skus, |item| item.qty)).map(|units| Ineligible::TooFew(units, skus.is_some()))
            }
            Qualifier::ItemsTotal { min, skus } => {
                missing(min.get(), among(skus, |item| item.cost)).map(|more| Ineligible::TooCheap(more, skus.is_some()))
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

fn names_an_amount(promotion: &Promotion) -> bool {
    let is_money = |qualifier| matches!(qualifier, &Qualifier::ItemsTotal { .. } | &Qualifier::CartTotal { .. });
    matches!(OfferParts::from(&promotion.offer).size, Size::Amount(_)) || promotion.qualifiers.iter().any(is_money)
}
