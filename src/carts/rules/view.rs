//! A cart as callers see it.

use super::{Cart, Checkout, Line, Status, Tax, backorders};
use crate::{common::Time, contract, engine::Holder, stock::rules::kit};

impl Cart {
    pub fn view(&self, now: Time) -> contract::Cart {
        let coupons = self.pricing.coupons.iter().map(|coupon| contract::CartCoupon {
            code: coupon.code.clone(),
            applied: coupon.reason.is_none(),
            reason: coupon.reason.clone(),
        });
        let has_let_go = matches!(self.status, Status::Expiring | Status::Expired);
        let (held, backordered) = if has_let_go { Default::default() } else { (self.held(), self.backordered()) };
        let backordered =
            backorders::by_line(&Vec::from_iter(self.items.iter().map(|line| (line, line.qty))), backordered);
        let taxes = self.taxes_at(&self.pricing);
        let line = |(index, (line, discount)): (usize, (&Line, _))| {
            line.view(backordered[index], discount, taxes.of_line(index))
        };
        contract::Cart {
            id: self.id.clone(),
            status: self.status_at(now),
            rev: self.version,
            session_id: self.session_id.clone(),
            customer_id: self.customer_id.clone(),
            customer_group_ids: self.customer_group_ids.clone(),
            currency: self.currency.clone(),
            items: self.lines_at(&self.pricing).enumerate().map(line).collect(),
            locations: self.locations.clone().map(|named| named.into_iter().map(Into::into).collect()),
            allocations: held.iter().filter_map(|(key, qty)| key.allocation(*qty)).collect(),
            // No commit stores a total that overflows.
            totals: self.totals().unwrap_or_default(),
            tax_rates: self.tax_rates.view(),
            tax_included: self.tax_included,
            tax_stale: self.require_known_tax(&self.pricing).is_err(),
            apply_promotions: !self.takes_no_promotions,
            ship_to: self.ship_to.as_deref().cloned(),
            notices: self.notices.clone(),
            coupons: coupons.collect(),
            promotions: self.pricing.applied.clone(),
            checkout: self.current_checkout().map(Checkout::view),
            payments: self.payments.clone(),
            metadata: self.metadata.view(),
            created_at: self.created_at.into(),
            last_modified: self.last_modified.into(),
            expires_at: (self.status != Status::Complete).then(|| self.expires_at.into()),
            merged_into: self.heir().cloned(),
            dropped: None,
            token: None,
        }
    }
}

impl Line {
    fn view(&self, backordered: i64, discount: i64, tax: Tax) -> contract::Line {
        contract::Line {
            id: self.id.to_string(),
            sku: self.sku.clone(),
            name: self.name.clone(),
            kind: self.kind,
            qty: self.qty,
            backordered,
            unit_price: self.unit_price,
            details: self.details.view(),
            components: kit::shown(&self.components),
            discount,
            total: self.total(discount),
            tax_class: self.tax_class.view(),
            tax: self.unit_price.map(|_| tax.amount),
            tax_rate: tax.rate,
        }
    }
}

impl Checkout {
    fn view(&self) -> contract::Checkout {
        let payment_url = self.link.as_ref().map(|link| link.url.clone());
        contract::Checkout { id: self.id.clone(), total: self.total, expires_at: self.expires_at.into(), payment_url }
    }
}
