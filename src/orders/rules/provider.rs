//! What an order makes of its provider's word.

use serde::{Deserialize, Serialize};

use super::{
    Order, Refund,
    refund::all_left,
    scanpay::{Act, AskedAct},
    worth::Sum,
};
use crate::{
    carts::rules::sending::{ProviderRefund, RefundStatus, Setback},
    common::Time,
    contract::RefundState,
};

/// A refund that was made at the provider, or what is left of it, while the order's other refunds leave it no room.
/// It is counted once one of those has failed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Uncounted {
    pub provider_id: Option<String>,
    pub amount: i64,
    pub status: RefundStatus,
}

#[derive(Clone, Debug)]
pub enum OrderNews {
    RefundNotMade {
        id: String,
        setback: Setback,
    },
    /// Oldest first.
    Refunds(Vec<ProviderRefund>),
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
            Self::RefundNotMade { id, setback } => {
                if let Some(refund) = order.refunds.iter_mut().find(|refund| refund.id == *id && refund.is_unmade())
                    && let Some(why) = refund.sending.note(setback)
                {
                    refund.move_on(RefundStatus::Failed(why.to_owned()));
                }
            }
            Self::Refunds(refunds) => refunds.iter().for_each(|refund| order.hear_of_refund(refund)),
            Self::PlanAct => order.acts.asked = order.next_act(),
            Self::Acts { first, acts } => {
                for act in acts.iter().skip(order.acts.seen.checked_sub(*first).unwrap_or(usize::MAX)) {
                    order.hear_of_act(*act, now);
                    order.count_provider_refunds(now);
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
    /// As [`RefundStatus::move_on`].
    pub(super) fn move_on(&mut self, status: RefundStatus) {
        match (self.state, status) {
            (RefundState::Failed, _) => {}
            (_, RefundStatus::Pending) => self.state = RefundState::Pending,
            (_, RefundStatus::Succeeded) => self.state = RefundState::Succeeded,
            (_, RefundStatus::Failed(why)) => (self.state, self.failure) = (RefundState::Failed, Some(why)),
        }
    }
}

impl Order {
    fn hear_of_refund(&mut self, ProviderRefund { provider_id, name, amount, status }: &ProviderRefund) {
        let provider_id = Some(provider_id.clone());
        let is_known = self.refunds.iter().any(|refund| refund.sending.provider_id == provider_id)
            || self.uncounted.iter().any(|refund| refund.provider_id == provider_id);
        // After a restore from backup, a name may have been given twice.
        let was_asked_for = |refund: &&mut Refund| {
            refund.is_unmade() && Some(&refund.id) == name.as_ref() && refund.amount_to_pay() == *amount
        };
        match self.refunds.iter_mut().find(was_asked_for) {
            _ if is_known => {}
            Some(own) => own.sending.provider_id.clone_from(&provider_id),
            None => self.uncounted.push(Uncounted {
                provider_id: provider_id.clone(),
                amount: *amount,
                status: status.clone(),
            }),
        }
        for refund in self.refunds.iter_mut().filter(|refund| refund.sending.provider_id == provider_id) {
            refund.move_on(status.clone());
        }
        for refund in self.uncounted.iter_mut().filter(|refund| refund.provider_id == provider_id) {
            refund.status.move_on(status);
        }
    }

    /// Makes refunds of the order out of those that were made at the provider, as far as there is room, and tallies.
    pub(super) fn count_provider_refunds(&mut self, now: Time) {
        self.tally();
        for mut refund in std::mem::take(&mut self.uncounted) {
            // One of the order's own may be about to be refused for this one, which then fits whole.
            let may_wait = self.refunds.iter().any(Refund::is_unmade);
            refund.amount -= self.adopt(&refund, may_wait, now);
            self.tally();
            if refund.amount > 0 {
                self.uncounted.push(refund);
            }
        }
    }

    /// It pays a recorded refund of that amount, or else is added, up to the total. Returns how much is accounted for.
    pub(super) fn adopt(&mut self, made: &Uncounted, may_wait: bool, now: Time) -> i64 {
        let Uncounted { provider_id, amount, status } = made.clone();
        let is_paid = |refund: &Refund| refund.state == RefundState::Recorded && refund.amount_to_pay() == amount;
        let (index, counted) = match (self.refunds.iter().position(is_paid), self.account()) {
            (Some(index), _) if !status.has_failed() => (index, amount),
            (_, Some(account)) if account.left() > 0 && (amount <= account.left() || !may_wait) => {
                let sum = if amount < account.left() { Sum { amount, ..Sum::default() } } else { all_left(&account) };
                let uncaptured = if self.acts.is_past_voiding { sum.amount.min(self.left_to_capture()) } else { 0 };
                let counted = if status.has_failed() { amount } else { sum.amount };
                self.refunds.push(Refund { uncaptured, ..Refund::new(self, sum, RefundState::Recorded, now) });
                (self.refunds.len() - 1, counted)
            }
            _ => return 0,
        };
        self.refunds[index].sending.provider_id = provider_id;
        self.refunds[index].move_on(status);
        counted
    }
}
