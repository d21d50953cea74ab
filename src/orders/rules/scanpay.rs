//! An order's acts at Scanpay, which are its captures, refunds and voids: which to ask for next, and what became of it.
//!
//! Scanpay numbers the acts on a payment, and refuses one whose number is taken. The order stores an act with its
//! number before that is sent. So it can be sent any number of times, and the payment's history shows what became of it.

use serde::{Deserialize, Serialize};

use super::{Order, OrderLine, Refund, journal::Part, provider::Uncounted};
use crate::{
    carts::rules::sending::RefundStatus,
    common::Time,
    contract::{Capture, OrderStatus, Provider, RefundState},
};

/// What is known of a Scanpay payment's acts.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Acts {
    /// How many there have been, and so the number of the next.
    pub seen: usize,
    pub captured: i64,
    /// It has been voided, or the provider has refused to void it.
    pub is_past_voiding: bool,
    /// The act that is being asked for, as number `seen`.
    pub asked: Option<AskedAct>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AskedAct {
    pub act: Act,
    /// The refund that it pays.
    pub refund: Option<String>,
    pub refusals: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Act {
    pub kind: ActKind,
    pub amount: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum ActKind {
    Capture,
    Refund,
    Void,
    /// One that Scanpay has added. It only takes up a number.
    #[serde(other)]
    Other,
}

/// An act is given up at this refusal. An earlier one may only mean that a try got through and is not in the history yet.
pub const MAX_REFUSALS: u32 = 3;

impl Order {
    /// The payment, less what refunds have given back by never capturing it.
    fn most_to_capture(&self) -> i64 {
        self.taken_by_provider() - self.standing_refunds().map(|refund| refund.uncaptured).sum::<i64>()
    }

    /// What shipments may yet capture, and so what a refund can cover without money moving.
    pub(super) fn left_to_capture(&self) -> i64 {
        self.capture.map_or(0, |capture| self.most_to_capture() - capture.requested.max(capture.captured)).max(0)
    }

    /// What the shipped units and the shipping cost, or all once nothing more will ship. It is never more than the
    /// customer has to pay through Scanpay, after credits and other payments.
    fn earned(&self) -> i64 {
        let is_shipping_decided = || !self.shipments.is_empty() || self.is_shipping_credited();
        let is_over = self.status != OrderStatus::Open
            || (self.items.iter().all(|line| line.units_to_pack() == 0) && is_shipping_decided());
        let shipped = || {
            let of_line = |(index, line): (_, &OrderLine)| {
                self.new_account(Part::Line(index)).worth_of_first(line.counts.shipped).amount
            };
            self.items.iter().enumerate().map(of_line).sum::<i64>() + self.sold(Part::Shipping).1.amount
        };
        let to_keep = self.most_to_capture() + self.due;
        match (is_over, self.shipments.is_empty()) {
            (true, _) => to_keep,
            (false, true) => 0,
            (false, false) => shipped().min(to_keep),
        }
        .clamp(0, self.most_to_capture().max(0))
    }

    /// What should have been captured by now, whether by carted or by hand.
    pub(super) fn due_to_capture(&self) -> i64 {
        match self.provider {
            Some(Provider::Scanpay) => self.earned().min(self.taken_by_provider() - self.refunded),
            _ => 0,
        }
    }

    /// For an order that was made while shipments captured nothing. Its earlier shipments are captured too.
    pub(super) fn capture_from_now_on(&mut self) {
        if self.provider == Some(Provider::Scanpay) && self.capture.is_none() && !self.acts.is_past_voiding {
            self.capture = Some(Capture { requested: 0, captured: self.acts.captured, failed: 0 });
        }
    }

    /// Asks for what has been earned, and never takes a request back.
    pub(super) fn request_capture(&mut self) {
        if let Some(capture) = self.capture {
            let due = self.earned() - capture.failed;
            self.capture = Some(Capture { requested: capture.requested.max(due), ..capture });
            self.tally();
        }
    }

    /// What Scanpay should be asked for next. A capture comes first, as only what is captured can be refunded.
    pub(super) fn next_act(&self) -> Option<AskedAct> {
        let total =
            self.totals.filter(|_| self.provider == Some(Provider::Scanpay)).map(|_| self.taken_by_provider())?;
        let ask = |kind, amount, refund: Option<&Refund>| AskedAct {
            act: Act { kind, amount },
            refund: refund.map(|refund| refund.id.clone()),
            refusals: 0,
        };
        let may_void = self.acts.captured == 0 && !self.acts.is_past_voiding;
        match (&self.acts.asked, self.capture, self.pending_refunds().next()) {
            (Some(asked), ..) => Some(asked.clone()),
            (_, Some(capture), _) if capture.requested > capture.captured => {
                Some(ask(ActKind::Capture, capture.requested - capture.captured, None))
            }
            (_, _, Some(refund)) if may_void && refund.amount_to_pay() == total => {
                Some(ask(ActKind::Void, total, Some(refund)))
            }
            (_, _, Some(refund)) => Some(ask(ActKind::Refund, refund.amount_to_pay(), Some(refund))),
            (_, Some(capture), _) if may_void && capture.failed == 0 && self.status != OrderStatus::Open => {
                Some(ask(ActKind::Void, total, None))
            }
            _ => None,
        }
    }

    pub(super) fn hear_of_act(&mut self, act: Act, now: Time) {
        // If this is not the act that was asked for, that one has lost its number and is planned again.
        let is_this =
            |asked: &AskedAct| asked.act == act || (asked.act.kind, act.kind) == (ActKind::Void, ActKind::Void);
        let paid = self.acts.asked.take().filter(is_this).and_then(|asked| asked.refund);
        let made = |amount| Uncounted { provider_id: None, amount, status: RefundStatus::Succeeded };
        self.acts.seen += 1;
        self.acts.is_past_voiding |= act.kind == ActKind::Void;
        match (act.kind, self.refunds.iter_mut().find(|refund| Some(&refund.id) == paid.as_ref())) {
            (_, Some(refund)) => refund.move_on(RefundStatus::Succeeded),
            (ActKind::Capture, _) => {
                self.acts.captured = self.acts.captured.saturating_add(act.amount);
                self.capture.iter_mut().for_each(|capture| capture.captured = self.acts.captured);
            }
            (ActKind::Refund, _) => self.uncounted.push(made(act.amount)),
            (ActKind::Void, _) => {
                // Nothing will ever be taken, so everything counts as given back.
                let open = |refund: &&mut Refund| matches!(refund.state, RefundState::Recorded | RefundState::Pending);
                self.refunds.iter_mut().filter(open).for_each(|refund| refund.move_on(RefundStatus::Succeeded));
                self.tally();
                self.adopt(&made(self.left_at_provider()), false, now);
            }
            (ActKind::Other, _) => {}
        }
    }

    pub(super) fn hear_of_refusal(&mut self, asked: &AskedAct, why: &str) {
        let refusals = asked.refusals + 1;
        self.acts.asked = (refusals < MAX_REFUSALS).then(|| AskedAct { refusals, ..asked.clone() });
        if self.acts.asked.is_some() {
            return;
        }
        let refund = self.refunds.iter_mut().find(|refund| Some(&refund.id) == asked.refund.as_ref());
        match (asked.act.kind, refund, &mut self.capture) {
            // Something may be captured after all, so a refund is tried next.
            (ActKind::Void, ..) => self.acts.is_past_voiding = true,
            (_, Some(refund), _) => refund.move_on(RefundStatus::Failed(why.to_owned())),
            (_, _, Some(capture)) => {
                (capture.requested, capture.failed) =
                    (capture.requested - asked.act.amount, capture.failed + asked.act.amount)
            }
            _ => {}
        }
    }
}
