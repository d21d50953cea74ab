//! What changes an order without touching its goods: a payment, its own fields, and the erasure of its customer.

use super::Order;
use crate::{
    common::{Refusal, Time, json::Json, limits},
    contract::{Label, NewPayment, OrderStatus, PatchOrder},
};

pub fn pay(order: &mut Order, NewPayment { reference, amount }: &NewPayment, now: Time) -> Result<(), Refusal> {
    order.require_totals("payments")?;
    if order.payments.iter().all(|known| known.reference.as_ref() != Some(reference)) {
        order.paid().checked_add(amount.get()).ok_or_else(limits::overflow)?;
        order.add_payment(Some(reference.clone()), Some(amount.get()), now);
    }
    Ok(())
}

pub fn patch(order: &mut Order, patch: &PatchOrder) -> Result<(), Refusal> {
    let PatchOrder { ship_to, metadata, note, on_hold } = patch.clone();
    if let Some(address) = ship_to {
        limits::address(address.as_ref())?;
        order.ship_to = address.map(Box::new);
    }
    if metadata.is_some() {
        order.metadata = Json::checked("metadata", metadata.as_ref())?;
    }
    order.note = note.unwrap_or(order.note.take());
    order.on_hold = on_hold.unwrap_or(order.on_hold);
    Ok(())
}

pub fn erase(order: &mut Order, customer: &Label) -> Result<(), Refusal> {
    if order.customer_id.as_ref() != Some(customer) {
        return Ok(());
    } else if order.status == OrderStatus::Open {
        return Err(Refusal::CustomerActive);
    }
    (order.customer_id, order.session_id, order.ship_to, order.note, order.metadata) = Default::default();
    order.shipments.iter_mut().for_each(|shipment| shipment.metadata = None);
    order.returns.iter_mut().for_each(|returned| returned.metadata = None);
    order.items.iter_mut().for_each(|line| line.bought.details = Json::default());
    Ok(())
}

impl Order {
    pub(super) fn require_totals(&self, what: &str) -> Result<(), Refusal> {
        let refusal = || Refusal::Invalid(format!("The order has a line with no price, so it takes no {what}."));
        self.totals.map(drop).ok_or_else(refusal)
    }
}
