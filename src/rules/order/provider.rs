//! An order's dealings with its provider: what to ask for next, and what to make of the provider's word.
//!
//! Scanpay numbers the acts on a payment, and refuses one whose number is taken. The order stores an act with its
//! number before that is sent. So it can be sent any number of times, and the payment's history shows what became of it.

use serde::{Deserialize, Serialize};

use super::{
    Order, Refund,
    goods::Picked,
    refund::all_left,
    worth::{Sum, worth},
};
use crate::{
    contract::{OrderStatus, Provider, RefundState},
    rules::{
        sending::{Answer, RefundStatus},
        time::Time,
    },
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

/// A refusal may only mean that an earlier try got through and is not in the history yet, so the first is not believed.
pub const REFUSALS_BELIEVED: u32 = 3;

/// A refund as Stripe has it, whoever made it.
#[derive(Clone, Debug)]
pub struct ProviderRefund {
    pub provider_id: String,
    /// The order's id for it, if carted asked for it.
    pub own_id: Option<String>,
    pub amount: i64,
    pub status: RefundStatus,
}

#[derive(Clone, Debug)]
pub enum ProviderNews {
    RefundAnswered {
        id: String,
        answer: Answer,
    },
    Refund(ProviderRefund),
    /// Settle on the next act to ask for.
    PlanAct,
    /// The payment's acts from this number on.
    Acts {
        first: usize,
        acts: Vec<Act>,
    },
    ActRefused {
        number: usize,
        asked: AskedAct,
        why: String,
    },
}

impl ProviderNews {
    pub(super) fn apply(&self, order: &mut Order, now: Time) {
        match self {
            Self::RefundAnswered { id, answer } => {
                if let Some(refund) = order.refunds.iter_mut().find(|refund| refund.id == *id) {
                    let status = answer.note(&mut refund.sending);
                    refund.move_on(status);
                }
            }
            Self::Refund(refund) => order.hear_of_refund(refund, now),
            Self::PlanAct => order.acts.asked = order.next_act(),
            Self::Acts { first, acts } => {
                for act in acts.iter().skip(order.acts.seen.checked_sub(*first).unwrap_or(usize::MAX)) {
                    order.hear_of_act(*act, now);
                    order.tally();
                }
            }
            Self::ActRefused { number, asked, why }
                if order.acts.seen == *number && order.acts.asked.as_ref() == Some(asked) =>
            {
                order.hear_of_refusal(asked, why);
            }
            Self::ActRefused { .. } => {}
        }
    }
}

impl Refund {
    /// News may come out of order. A refund can still fail after it has succeeded, but never the other way round.
    fn move_on(&mut self, status: RefundStatus) {
        match (self.state, status) {
            (RefundState::Failed, _) | (RefundState::Succeeded, RefundStatus::Pending) => {}
            (_, RefundStatus::Pending) => self.state = RefundState::Pending,
            (_, RefundStatus::Succeeded) => self.state = RefundState::Succeeded,
            (_, RefundStatus::Failed(why)) => (self.state, self.failure) = (RefundState::Failed, Some(why)),
        }
    }
}

impl Order {
    /// What shipments may yet capture, and so what a refund can settle without money moving.
    pub(super) fn left_to_capture(&self) -> i64 {
        let (Some(capture), Some(totals)) = (self.capture, self.totals) else { return 0 };
        let waived: i64 = self.standing_refunds().map(|refund| refund.uncaptured).sum();
        (totals.total - waived - capture.requested.max(capture.captured)).max(0)
    }

    /// A shipment captures what a refund of its units would be. The first captures the shipping too.
    pub(super) fn request_capture(&mut self, picked: &Picked) {
        let Some(account) = self.new_account().filter(|_| self.capture.is_some()) else { return };
        let shipped = || self.items.iter().map(|line| line.counts.shipped).enumerate();
        let with_these = shipped().map(|(place, qty)| (place, qty + picked.get(&place).unwrap_or(&0)));
        let before =
            if self.shipments.is_empty() { 0 } else { worth(&account, shipped(), account.shipping_left()).amount };
        let more = (worth(&account, with_these, account.shipping_left()).amount - before).min(self.left_to_capture());
        self.capture.iter_mut().for_each(|capture| capture.requested += more);
    }

    /// What Scanpay should be asked for next. A capture comes first, as only what is captured can be refunded.
    pub(super) fn next_act(&self) -> Option<AskedAct> {
        let total = self.totals.filter(|_| self.provider == Some(Provider::Scanpay))?.total;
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

    fn hear_of_act(&mut self, act: Act, now: Time) {
        // If this is not the act that was asked for, that one has lost its number and is planned again.
        let is_this =
            |asked: &AskedAct| asked.act == act || (asked.act.kind, act.kind) == (ActKind::Void, ActKind::Void);
        let paid = self.acts.asked.take().filter(is_this).and_then(|asked| asked.refund);
        self.acts.seen += 1;
        self.acts.is_past_voiding |= act.kind == ActKind::Void;
        match (act.kind, self.refunds.iter_mut().find(|refund| Some(&refund.id) == paid.as_ref())) {
            (_, Some(refund)) => refund.move_on(RefundStatus::Succeeded),
            (ActKind::Capture, _) => {
                self.acts.captured = self.acts.captured.saturating_add(act.amount);
                self.capture.iter_mut().for_each(|capture| capture.captured = self.acts.captured);
            }
            (ActKind::Refund, _) => self.adopt(act.amount, None, RefundStatus::Succeeded, now),
            (ActKind::Void, _) => {
                // Nothing will ever be taken, so everything counts as given back.
                let open = |refund: &&mut Refund| matches!(refund.state, RefundState::Recorded | RefundState::Pending);
                self.refunds.iter_mut().filter(open).for_each(|refund| refund.move_on(RefundStatus::Succeeded));
                self.adopt(i64::MAX, None, RefundStatus::Succeeded, now);
            }
            (ActKind::Other, _) => {}
        }
    }

    fn hear_of_refusal(&mut self, asked: &AskedAct, why: &str) {
        let refusals = asked.refusals + 1;
        self.acts.asked = (refusals < REFUSALS_BELIEVED).then(|| AskedAct { refusals, ..asked.clone() });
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

    fn hear_of_refund(&mut self, ProviderRefund { provider_id, own_id, amount, status }: &ProviderRefund, now: Time) {
        let is_it = |refund: &&mut Refund| match &refund.sending.provider_id {
            Some(known) => known == provider_id,
            None => Some(&refund.id) == own_id.as_ref() && refund.state == RefundState::Pending,
        };
        match self.refunds.iter_mut().find(is_it) {
            Some(refund) => {
                refund.sending.provider_id = Some(provider_id.clone());
                refund.move_on(status.clone());
            }
            None => self.adopt(*amount, Some(provider_id.clone()), status.clone(), now),
        }
    }

    /// A refund that was made at the provider pays a recorded one of that amount, or else is added, up to the total.
    fn adopt(&mut self, amount: i64, provider_id: Option<String>, status: RefundStatus, now: Time) {
        let has_failed = matches!(status, RefundStatus::Failed(_));
        let is_paid =
            |refund: &Refund| refund.state == RefundState::Recorded && refund.amount_to_pay() == amount && !has_failed;
        let place = self.refunds.iter().position(is_paid).or_else(|| {
            let account = self.account().filter(|account| account.left() > 0)?;
            let sum = if amount < account.left() { Sum { amount, ..Sum::default() } } else { all_left(&account) };
            let uncaptured = if self.acts.is_past_voiding { sum.amount.min(self.left_to_capture()) } else { 0 };
            self.refunds.push(Refund { uncaptured, ..Refund::new(self, sum, RefundState::Recorded, now) });
            Some(self.refunds.len() - 1)
        });
        if let Some(refund) = place.map(|place| &mut self.refunds[place]) {
            refund.sending.provider_id = provider_id;
            refund.move_on(status);
        }
    }
}
