//! An order as callers see it.

use super::{LineCounts, Order, OrderLine, Refund};
use crate::{
    carts::rules::{Cart, Status, action::ReportedPayment},
    common::Policy,
    contract,
    contract::{LineUnits, OrderTotals, Payment, PaymentState, Totals},
    promotions::rules::Pricing,
    stock::rules::kit,
};

impl Order {
    pub fn view(&self) -> contract::Order {
        let totals = |Totals { items, shipping, discount, tax, total }| OrderTotals {
            items,
            shipping,
            discount,
            tax,
            total,
            refunded: self.refunded,
        };
        contract::Order {
            id: self.id.clone(),
            number: self.number,
            status: self.status,
            rev: self.version,
            customer_id: self.customer_id.clone(),
            session_id: self.session_id.clone(),
            currency: self.currency.clone(),
            items: self.items.iter().map(OrderLine::view).collect(),
            allocations: self.units_to_ship().iter().filter_map(|(key, qty)| key.allocation(*qty)).collect(),
            totals: self.totals.map(totals),
            promotions: self.promotions.clone(),
            payment_ref: self.payment_ref.clone(),
            provider: self.provider,
            capture: self.capture,
            shipments: self.shipments.clone(),
            cancellations: self.cancellations.clone(),
            returns: self.returns.clone(),
            refunds: self.refunds.iter().map(Refund::view).collect(),
            metadata: self.metadata.view(),
            created_at: self.created_at.into(),
            last_modified: self.last_modified.into(),
        }
    }

    /// Whether callers see no difference. Every shipment, cancellation and return shows in the lines.
    pub(super) fn looks_like(&self, other: &Self) -> bool {
        (&self.items, self.status, self.refunded, self.capture)
            == (&other.items, other.status, other.refunded, other.capture)
            && self.refunds.iter().map(Refund::view).eq(other.refunds.iter().map(Refund::view))
    }
}

impl OrderLine {
    fn view(&self) -> contract::OrderLine {
        let LineCounts { shipped, cancelled, returned, refunded, .. } = self.counts;
        contract::OrderLine {
            id: self.id(),
            sku: self.bought.sku.clone(),
            name: self.bought.name.clone(),
            kind: self.bought.kind,
            qty: self.bought.qty,
            unit_price: self.bought.unit_price,
            discount: self.discount,
            total: self.total,
            details: self.bought.details.view(),
            components: kit::shown(&self.bought.components),
            shipped,
            cancelled,
            returned,
            refunded,
        }
    }
}

impl Refund {
    fn view(&self) -> contract::Refund {
        let with_units = self.sum.lines.iter().filter(|line| line.qty > 0);
        contract::Refund {
            id: self.id.clone(),
            amount: self.sum.amount,
            tax: self.sum.tax,
            shipping: self.sum.shipping,
            uncaptured: self.uncaptured,
            items: with_units.map(|line| LineUnits { id: line.id.clone(), qty: line.qty }).collect(),
            state: self.state,
            in_doubt: self.is_in_doubt(),
            reason: self.reason.clone(),
            failure: self.failure.clone(),
            created_at: self.sending.since.into(),
        }
    }
}

impl Order {
    /// The cart as it was when the payment bought it, if that is how this order was made. It is not to be stored.
    pub fn cart_bought_by(&self, paid: &ReportedPayment, policy: &Policy) -> Option<Cart> {
        self.payment_ref.as_ref().filter(|reference| **reference == paid.reference)?;
        let payment = Payment {
            reference: paid.reference.clone(),
            checkout_id: paid.checkout_id.clone(),
            amount: self.totals.map(|totals| totals.total).or(paid.amount),
            currency: None,
            state: PaymentState::Accepted,
            reason: None,
        };
        let shares = self.items.iter().map(|line| line.discount).collect();
        Some(Cart {
            status: Status::Complete,
            session_id: self.session_id.clone(),
            customer_id: self.customer_id.clone(),
            currency: self.currency.clone(),
            items: self.items.iter().map(|line| line.bought.clone()).collect(),
            shipping: self.totals.map_or(0, |totals| totals.shipping),
            tax: self.totals.map_or(0, |totals| totals.tax),
            pricing: Pricing { coupons: Vec::new(), applied: self.promotions.clone(), shares },
            metadata: self.metadata.clone(),
            payments: vec![payment],
            order_made: true,
            ..Cart::unborn(self.id.clone(), 0, policy, self.created_at)
        })
    }
}
