//! Everything that can be done to an order, but for [adding items](super::addition), which needs the stock's word first.

use std::collections::BTreeSet;

use super::{
    Order, OrderNews, details, goods,
    refund_requests::{self, Terms},
};
use crate::{
    carts::rules::capacity,
    common::{Fulfilment, Policy, Refusal, Time, limits},
    contract::{
        KeyName, Label, LocationName, NewCancellation, NewPayment, NewRefund, NewReturn, NewShipment, PatchOrder, Sku,
    },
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
    Pay(NewPayment),
    Patch(PatchOrder),
    /// If the order is this customer's.
    Erase(Label),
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
            Self::Cancel(request @ NewCancellation { refund, send, fee, reason, dry_run, .. }) => {
                let terms = Terms { send: *send, fee: *fee, reason, is_dry_run: *dry_run };
                let picked = goods::cancel(&mut order, request, now)?;
                refund_requests::refund_goods(&mut order, &picked, *refund, &terms, now)?;
            }
            Self::Return(request @ NewReturn { refund, send, fee, reason, dry_run, .. }) => {
                let terms = Terms { send: *send, fee: *fee, reason, is_dry_run: *dry_run };
                let picked = goods::take_back(&mut order, request, now)?;
                refund_requests::refund_goods(&mut order, &picked, *refund, &terms, now)?;
            }
            Self::Refund(request) => refund_requests::refund(&mut order, request, now)?,
            Self::CancelRefund(id) => refund_requests::cancel(&mut order, id)?,
            Self::Pay(payment) => details::pay(&mut order, payment, now)?,
            Self::Patch(patch) => details::patch(&mut order, patch)?,
            Self::Erase(customer) => details::erase(&mut order, customer)?,
            Self::Provider(news) => news.apply(&mut order, now),
            Self::Tally => {}
        }
        order.count_provider_refunds(now);
        goods::give_coupons_back(&mut order);
        if !matches!(self, Self::Tally) {
            order.request_capture();
        }
        let has_changed = order != *before;
        if has_changed && !self.is_always_allowed() {
            order.check_limits()?;
        } else if !needs.is_empty() {
            // No room is kept for the holds and the further moves of a shipment from elsewhere.
            limits::check_shipment(order.size() + 2 * capacity::to_ship(needs.iter().map(|need| &need.key)))?;
        }
        // Only these can change an order in ways that callers do not see.
        let may_not_show = matches!(self, Self::Provider(_) | Self::Tally);
        let shows = has_changed && !(may_not_show && order.looks_like(before));
        order.record_change(before, shows, policy, now);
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
        matches!(
            self,
            Self::Refund(NewRefund { dry_run: true, .. })
                | Self::Cancel(NewCancellation { dry_run: true, .. })
                | Self::Return(NewReturn { dry_run: true, .. })
        )
    }

    /// Whether it asks the provider to pay a refund.
    pub fn sends_money(&self) -> bool {
        matches!(
            self,
            Self::Refund(NewRefund { send: Some(true), .. })
                | Self::Cancel(NewCancellation { send: Some(true), .. })
                | Self::Return(NewReturn { send: Some(true), .. })
        )
    }

    /// An order that is at its limits can still be brought to an end.
    fn is_always_allowed(&self) -> bool {
        match self {
            Self::Ship(NewShipment { items, .. }) | Self::Cancel(NewCancellation { items, .. }) => items.is_none(),
            Self::Refund(request) => refund_requests::is_for_all(request),
            Self::Return(_) | Self::Pay(_) => false,
            Self::CancelRefund(_) | Self::Patch(_) | Self::Erase(_) | Self::Provider(_) | Self::Tally => true,
        }
    }
}

impl Order {
    /// It must keep the room to ship or cancel all that is left.
    pub(super) fn check_limits(&self) -> Result<(), Refusal> {
        let later_payments = self.payments.len().saturating_sub(1);
        let records = self.shipments.len() + self.cancellations.len() + self.returns.len() + self.refunds.len();
        limits::check_order(records + later_payments, self.size() + capacity::to_ship(self.units_to_ship().keys()))
    }

    /// A kit has no count, so units that went back to one would be out of sight.
    pub fn check_restocks_none_of(&self, before: &Self, kits: &BTreeSet<Sku>) -> Result<(), Refusal> {
        match self.moves[before.moves.len()..].iter().find_map(|one| kits.get(one.key.sku()?)) {
            Some(kit) => Err(Refusal::Invalid(format!(
                "`restock` must be false: {kit} has become a kit, which has no units of its own. Adjust its components."
            ))),
            None => Ok(()),
        }
    }

    /// Puts a key's name on the records and moves that it has beyond `before`. A refund that a provider has told of is
    /// nobody's.
    pub fn signed(mut self, before: Option<&Self>, by: &Option<KeyName>) -> Self {
        let old = |count: fn(&Self) -> usize| before.map_or(0, count);
        let refunds = self.refunds.iter_mut().skip(old(|order| order.refunds.len()));
        (refunds.filter(|refund| refund.sending.provider_id.is_none()).map(|new| &mut new.by))
            .chain(self.payments.iter_mut().skip(old(|order| order.payments.len())).map(|new| &mut new.by))
            .chain(self.shipments.iter_mut().skip(old(|order| order.shipments.len())).map(|new| &mut new.by))
            .chain(self.cancellations.iter_mut().skip(old(|order| order.cancellations.len())).map(|new| &mut new.by))
            .chain(self.returns.iter_mut().skip(old(|order| order.returns.len())).map(|new| &mut new.by))
            .chain(self.moves.iter_mut().skip(old(|order| order.moves.len())).map(|new| &mut new.by))
            .for_each(|name| name.clone_from(by));
        self
    }

    /// The bookkeeping that every change shares.
    pub(super) fn record_change(&mut self, before: &Self, shows: bool, policy: &Policy, now: Time) {
        if shows {
            (self.version, self.last_modified) = (self.version + 1, now);
        }
        if self.entries.len() > before.entries.len() {
            self.journal_from.get_or_insert(before.entries.len());
        }
        if !self.moves.is_empty() || self.journal_from.is_some() {
            self.settle_at.get_or_insert(now + policy.settle_after());
        }
        self.is_stored_in_old_format = false;
    }
}
