//! A cart as promotions see it.

use super::Cart;
use crate::{
    common::{Refusal, Time},
    contract::{Currency, Label},
    promotions::rules::{PricedLine, PricedLines, Pricing, Purchase},
};

impl Purchase for Cart {
    fn pricing(&self) -> &Pricing {
        &self.pricing
    }

    fn takes_promotions(&self) -> bool {
        !self.takes_no_promotions
    }

    fn customer(&self) -> Option<&Label> {
        self.customer_id.as_ref()
    }

    fn currency(&self) -> &Currency {
        &self.currency
    }

    fn priced_lines(&self, shop_currency: &Currency, now: Time) -> Result<Option<PricedLines<'_>>, Refusal> {
        let Some(totals) = self.totals()? else { return Ok(None) };
        let lines = self.items.iter().map(|line| {
            Ok(PricedLine { sku: &line.sku, kind: line.kind, qty: line.qty, cost: line.cost()?.unwrap_or(0) })
        });
        let basket = PricedLines::new(
            lines.collect::<Result<_, _>>()?,
            totals.items + totals.shipping,
            totals.shipping,
            &self.customer_group_ids,
            now,
        );
        Ok(Some(PricedLines {
            has_customer: self.customer_id.is_some(),
            in_shop_currency: self.currency == *shop_currency,
            ..basket
        }))
    }
}
