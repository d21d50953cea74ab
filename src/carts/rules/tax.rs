//! A cart's tax. Whether it comes from rates, from amounts by line or from one sum, it ends up on each line and on the
//! shipping.

use serde::{Deserialize, Serialize};

use super::{Cart, Line};
use crate::{
    common::{Rates, Refusal, money},
    contract::{ItemKind, TaxRate},
    promotions::rules::Pricing,
};

/// Whether the shop has given amounts of tax, and whether what they are levied on has changed since.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum TaxState {
    #[default]
    NeverSet,
    Fresh,
    Stale,
}

/// The tax of a line, or of the shipping.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Tax {
    pub amount: i64,
    /// Unless the amount was given.
    pub rate: Option<TaxRate>,
}

impl Tax {
    fn at(rate: TaxRate, amount: i64, is_included: bool) -> Self {
        Self { amount: money::tax_of(amount.max(0), rate, is_included), rate: Some(rate) }
    }

    pub fn given(amount: i64) -> Self {
        Self { amount, rate: None }
    }
}

#[derive(Default)]
pub struct Taxes {
    /// Empty if no line has any.
    lines: Vec<Tax>,
    pub shipping: Tax,
}

impl Taxes {
    /// One sum, spread by what each line and then the shipping has to be taxed. If that is nothing, it is the last line's.
    pub fn spread(sum: i64, mut taxable: Vec<i64>) -> Self {
        if taxable.iter().all(|amount| *amount == 0) {
            let last_line = taxable.len().saturating_sub(2);
            taxable[last_line] = 1;
        }
        let mut lines = Vec::from_iter(money::apportion(sum, &taxable).into_iter().map(Tax::given));
        Self { shipping: lines.pop().unwrap_or_default(), lines }
    }

    pub fn of_line(&self, index: usize) -> Tax {
        self.lines.get(index).copied().unwrap_or_default()
    }

    /// `None` if it overflows.
    pub fn total(&self) -> Option<i64> {
        self.lines.iter().try_fold(self.shipping.amount, |sum, tax| sum.checked_add(tax.amount))
    }
}

impl Line {
    /// What tax is levied on.
    pub fn taxable(&self, discount: i64) -> i64 {
        self.total(discount).filter(|_| self.kind != ItemKind::GiftCard).unwrap_or(0).max(0)
    }

    pub fn tax_at(&self, rates: &Rates, discount: i64, is_included: bool) -> Result<Tax, Refusal> {
        Ok(match self.kind {
            _ if rates.is_empty() || self.unit_price.is_none() => Tax::default(),
            ItemKind::GiftCard => Tax::at(TaxRate::default(), 0, is_included),
            _ => Tax::at(rates.of(&self.tax_class)?, self.taxable(discount), is_included),
        })
    }
}

impl Cart {
    /// What has no rate has no tax here. [`Self::require_known_tax`] keeps that from being sold.
    pub fn taxes_at(&self, pricing: &Pricing) -> Taxes {
        let (lines, shipping) = (self.lines_at(pricing), self.shipping_after(pricing));
        if !self.tax_rates.is_empty() {
            let of_line = |(line, discount): (&Line, _)| line.tax_at(&self.tax_rates, discount, self.tax_included);
            let shipping = self.tax_rates.of_shipping().map(|rate| Tax::at(rate, shipping, self.tax_included));
            Taxes {
                lines: lines.map(|line| of_line(line).unwrap_or_default()).collect(),
                shipping: shipping.unwrap_or_default(),
            }
        } else if let Some(shipping_tax) = self.shipping_tax {
            Taxes {
                lines: self.items.iter().map(|line| Tax::given(line.tax)).collect(),
                shipping: Tax::given(shipping_tax),
            }
        } else if self.tax > 0 {
            Taxes::spread(self.tax, lines.map(|(line, discount)| line.taxable(discount)).chain([shipping]).collect())
        } else {
            Taxes::default()
        }
    }

    /// What the shipping's tax is levied on.
    pub fn shipping_after(&self, discounts: &Pricing) -> i64 {
        (self.shipping - discounts.shipping_discount()).max(0)
    }

    /// New `line_taxes` keep the shipping's tax, which may have been given for another shipping cost.
    pub fn has_stale_shipping_tax(&self) -> bool {
        self.shipping_tax > Some(0)
            && self.taxed_shipping.is_some_and(|then| then != self.shipping_after(&self.pricing))
    }

    /// Whether its tax is amounts that the shop has given.
    pub fn has_given_tax(&self) -> bool {
        self.tax > 0 || self.tax_state != TaxState::NeverSet
    }

    /// Refuses unless the tax fits the cart at this pricing.
    pub fn require_known_tax(&self, pricing: &Pricing) -> Result<(), Refusal> {
        if self.tax_state == TaxState::Stale
            || self.has_stale_shipping_tax()
            || (self.has_given_tax() && !pricing.discounts_like(&self.pricing))
        {
            return Err(Refusal::TaxStale);
        } else if !self.tax_rates.is_empty() {
            self.items.iter().try_for_each(|line| line.tax_at(&self.tax_rates, 0, false).map(drop))?;
            if self.shipping > 0 {
                self.tax_rates.of_shipping()?;
            }
        }
        Ok(())
    }
}
