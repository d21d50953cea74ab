//! An order as callers see it.

use super::{LineCounts, Order, OrderLine, Part, Refund, RefundedPart, Return, Shipment};
use crate::{
    contract,
    contract::{LineUnits, OrderTotals, Totals},
    stock::rules::kit,
};

impl Order {
    pub fn view(&self) -> contract::Order {
        let (paid, credited, refunded, due) = (self.paid(), self.credited().amount, self.refunded, self.due);
        let totals = |Totals { items, shipping, discount, tax, shipping_tax, total }| OrderTotals {
            items,
            shipping,
            discount,
            tax,
            shipping_tax,
            total,
            paid,
            credited,
            refunded,
            due,
        };
        contract::Order {
            id: self.id.clone(),
            number: self.number,
            status: self.status,
            rev: self.version,
            customer_id: self.customer_id.clone(),
            session_id: self.session_id.clone(),
            currency: self.currency.clone(),
            channel: self.channel.clone(),
            external_id: self.external_id.clone(),
            items: self.items.iter().map(|line| self.line_view(line)).collect(),
            allocations: self.units_to_ship().iter().filter_map(|(key, qty)| key.allocation(*qty)).collect(),
            backorders: self.backordered().iter().filter_map(|(key, qty)| key.allocation(*qty)).collect(),
            totals: self.totals.map(totals),
            tax_rates: self.tax_rates.view(),
            tax_included: self.tax_included,
            promotions: self.promotions.clone(),
            payment_ref: self.payment_ref.clone(),
            provider: self.provider,
            capture: self.capture,
            payments: self.payments.clone(),
            shipments: self.shipments.iter().map(Shipment::view).collect(),
            cancellations: self.cancellations.clone(),
            returns: self.returns.iter().map(Return::view).collect(),
            refunds: self.refunds.iter().map(|refund| self.refund_view(refund)).collect(),
            disputes: self.disputes.clone(),
            attention: self.attention(),
            on_hold: self.on_hold,
            ship_to: self.ship_to.as_deref().cloned(),
            note: self.note.clone(),
            metadata: self.metadata.view(),
            created_at: self.created_at.into(),
            last_modified: self.last_modified.into(),
        }
    }

    /// Whether callers see no difference.
    pub(super) fn looks_like(&self, other: &Self) -> bool {
        serde_json::to_vec(&self.view()).ok() == serde_json::to_vec(&other.view()).ok()
    }

    fn line_view(&self, line: &OrderLine) -> contract::OrderLine {
        let (bought, LineCounts { shipped, cancelled, returned, refunded, backordered, .. }) =
            (&line.bought, line.counts);
        contract::OrderLine {
            id: line.id(),
            sku: bought.sku.clone(),
            name: bought.name.clone(),
            kind: bought.kind,
            qty: bought.qty,
            unit_price: bought.unit_price,
            discount: line.discount,
            total: line.total,
            tax_class: bought.tax_class.view(),
            tax: line.total.map(|_| line.tax.amount),
            tax_rate: line.tax.rate,
            details: bought.details.view(),
            components: kit::shown(&bought.components),
            to_ship: self.to_ship(line),
            backordered,
            shipped,
            cancelled,
            returned,
            refunded,
        }
    }

    fn refund_view(&self, refund: &Refund) -> contract::Refund {
        let units = |&RefundedPart { part, qty, .. }: &RefundedPart| match part {
            Part::Line(index) if qty > 0 => Some(LineUnits { id: self.items.get(index)?.id(), qty }),
            _ => None,
        };
        let shipping = refund.parts.iter().filter(|part| part.part == Part::Shipping);
        contract::Refund {
            id: refund.id.clone(),
            amount: refund.money.amount,
            tax: refund.money.tax,
            shipping: shipping.map(|part| part.worth.price(self.tax_included)).sum::<i64>().min(refund.money.amount),
            fee: refund.fee,
            uncaptured: refund.uncaptured,
            items: refund.parts.iter().filter_map(units).collect(),
            state: refund.state,
            in_doubt: refund.is_in_doubt(),
            reason: refund.reason.clone(),
            failure: refund.failure.clone(),
            by: refund.by.clone(),
            created_at: refund.sending.since.into(),
        }
    }
}
