//! What an order makes of its provider's word.

use super::{
    Order, Refund,
    acts::{Act, AskedAct},
    refund::all_left,
    worth::Sum,
};
use crate::{
    contract::RefundState,
    rules::{
        sending::{Answer, RefundStatus},
        time::Time,
    },
};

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
pub enum OrderNews {
    RefundAnswered {
        id: String,
        answer: Answer,
    },
    Refund(ProviderRefund),
    /// Choose the next act to ask for.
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

impl OrderNews {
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
    pub(super) fn move_on(&mut self, status: RefundStatus) {
        match (self.state, status) {
            (RefundState::Failed, _) | (RefundState::Succeeded, RefundStatus::Pending) => {}
            (_, RefundStatus::Pending) => self.state = RefundState::Pending,
            (_, RefundStatus::Succeeded) => self.state = RefundState::Succeeded,
            (_, RefundStatus::Failed(why)) => (self.state, self.failure) = (RefundState::Failed, Some(why)),
        }
    }
}

impl Order {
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
    pub(super) fn adopt(&mut self, amount: i64, provider_id: Option<String>, status: RefundStatus, now: Time) {
        let has_failed = matches!(status, RefundStatus::Failed(_));
        let is_paid =
            |refund: &Refund| refund.state == RefundState::Recorded && refund.amount_to_pay() == amount && !has_failed;
        let index = self.refunds.iter().position(is_paid).or_else(|| {
            let account = self.account().filter(|account| account.left() > 0)?;
            let sum = if amount < account.left() { Sum { amount, ..Sum::default() } } else { all_left(&account) };
            let uncaptured = if self.acts.is_past_voiding { sum.amount.min(self.left_to_capture()) } else { 0 };
            self.refunds.push(Refund { uncaptured, ..Refund::new(self, sum, RefundState::Recorded, now) });
            Some(self.refunds.len() - 1)
        });
        if let Some(refund) = index.map(|index| &mut self.refunds[index]) {
            refund.sending.provider_id = provider_id;
            refund.move_on(status);
        }
    }
}
