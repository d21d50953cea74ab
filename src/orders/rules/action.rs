//! Everything that can be done to an order.

use super::{Order, OrderNews, goods, refund};
use crate::{
    common::{Fulfilment, Policy, Refusal, Time, limits},
    contract::{LocationName, NewCancellation, NewRefund, NewReturn, NewShipment},
    engine::Holder,
    stock::rules::ExactHold,
};

#[derive(Clone, Debug)]
pub enum OrderAction {
    Ship(NewShipment),
    Cancel(NewCancellation),
    Return(NewReturn),
    Refund(NewRefund),
    /// Gives up the refund with this id, which is in doubt.
    CancelRefund(String),
    Provider(OrderNews),
    /// A repair: work the counts out again.
    Tally,
}

impl OrderAction {
    /// The order that follows `before`, and what must be held for it. It equals `before` if there is nothing to store.
    pub fn apply(&self, before: &Order, policy: &Policy, now: Time) -> Result<(Order, Vec<ExactHold>), Refusal> {
        let (mut order, mut needs) = (before.clone(), Vec::new());
        match self {
            Self::Ship(shipment) => {
                if policy.fulfilment == Fulfilment::CaptureOnShipment {
                    order.capture_from_now_on();
                }
                needs = goods::ship(&mut order, shipment, now)?;
            }
            Self::Cancel(cancellation) => goods::cancel(&mut order, cancellation, now)?,
            Self::Return(returned) => goods::take_back(&mut order, returned, now)?,
            Self::Refund(request) => refund::add(&mut order, request, now)?,
            Self::CancelRefund(id) => refund::cancel(&mut order, id)?,
            Self::Provider(news) => news.apply(&mut order, now),
            Self::Tally => {}
        }
        order.count_provider_refunds(now);
        order.request_capture();
        if order == *before {
            return Ok((order, needs));
        }
        if !self.is_always_allowed() {
            let records = order.shipments.len() + order.cancellations.len() + order.returns.len() + order.refunds.len();
            limits::check_order(records, order.size())?;
        }
        if !order.looks_like(before) {
            (order.version, order.last_modified) = (order.version + 1, now);
        }
        if !order.moves.is_empty() {
            order.settle_at.get_or_insert(now + policy.settle_after());
        }
        Ok((order, needs))
    }

    /// The location that it names, which must exist.
    pub fn location(&self) -> Option<&LocationName> {
        match self {
            Self::Ship(NewShipment { location, .. }) | Self::Return(NewReturn { location, .. }) => location.as_ref(),
            _ => None,
        }
    }

    pub fn is_dry_run(&self) -> bool {
        matches!(self, Self::Refund(request) if request.dry_run)
    }

    /// An order that is at its limits can still be brought to an end.
    fn is_always_allowed(&self) -> bool {
        match self {
            Self::Ship(NewShipment { items, .. }) | Self::Cancel(NewCancellation { items, .. }) => items.is_none(),
            Self::Refund(request) => refund::is_for_all(request),
            Self::Return(_) => false,
            Self::CancelRefund(_) | Self::Provider(_) | Self::Tally => true,
        }
    }
}
