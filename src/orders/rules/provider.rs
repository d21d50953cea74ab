//! What an order makes of its provider's word.

use serde::{Deserialize, Serialize};

use super::{
    Order, Refund,
    account::Sum,
    credits::Credits,
    journal::EntryKind,
    refund::Claim,
    scanpay::{Act, AskedAct},
};
use crate::{
    carts::rules::sending::{ProviderRefund, RefundStatus, Setback},
    common::{Time, money},
    contract::{Dispute, RefundState},
};

const LOST: &str = "lost";

fn is_closed(dispute: &Dispute) -> bool {
    [LOST, "won", "warning_closed", "prevented"].contains(&dispute.status.as_str())
}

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
    Dispute(Dispute),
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
            Self::Dispute(dispute) => order.hear_of_dispute(dispute, now),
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
    /// What its provider took, which is its first payment.
    pub(super) fn taken_by_provider(&self) -> i64 {
        self.provider.and(self.payments.first()).and_then(|payment| payment.amount).unwrap_or(0)
    }

    /// How much of that it has not given back, and is not being asked for.
    pub(super) fn left_at_provider(&self) -> i64 {
        let given = |refund: &Refund| {
            if refund.state == RefundState::Recorded { refund.uncaptured } else { refund.money.amount }
        };
        (self.taken_by_provider() - self.standing_refunds().map(given).sum::<i64>()).max(0)
    }

    pub(super) fn has_open_dispute(&self) -> bool {
        self.disputes.iter().any(|dispute| !is_closed(dispute))
    }

    /// A lost dispute is a refund. If it is won after all, that refund fails, and a fee takes back what it had credited.
    fn hear_of_dispute(&mut self, dispute: &Dispute, now: Time) {
        let was_lost = match self.disputes.iter_mut().find(|known| known.id == dispute.id) {
            // That is old news: only a loss can still change.
            Some(known) if is_closed(known) && (known.status != LOST || !is_closed(dispute)) => return,
            Some(known) => std::mem::replace(known, dispute.clone()).status == LOST,
            None => {
                self.disputes.push(dispute.clone());
                false
            }
        };
        let status = match (was_lost, dispute.status == LOST) {
            (false, true) => RefundStatus::Succeeded,
            (true, false) => RefundStatus::Failed("The dispute was won after all.".into()),
            _ => return,
        };
        let made = self.refunds.iter().filter(|refund| refund.sending.provider_id.as_ref() == Some(&dispute.id));
        let credited = made.flat_map(|refund| {
            self.entries.iter().skip(refund.first_entry).take_while(|entry| entry.kind == EntryKind::Credit)
        });
        let credited = Vec::from_iter(credited.map(|entry| (entry.part, entry.sum)));
        let amount = credited.iter().map(|(_, sum)| sum.amount).sum();
        Credits::of(self, now).fee(amount, credited.into_iter());
        let amount = dispute.amount.min(self.taken_by_provider());
        self.hear_of_refund(&ProviderRefund { provider_id: dispute.id.clone(), name: None, amount, status });
    }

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
        self.reverse_failed_refunds(now);
    }

    /// It pays a recorded refund of that amount, or else is added, up to what was paid. Returns how much is accounted for.
    pub(super) fn adopt(&mut self, made: &Uncounted, may_wait: bool, now: Time) -> i64 {
        let Uncounted { provider_id, amount, status } = made.clone();
        let is_paid = |refund: &Refund| refund.state == RefundState::Recorded && refund.amount_to_pay() == amount;
        let room = self.paid() - self.refunded;
        let (index, counted) = match self.refunds.iter().position(is_paid) {
            Some(index) if !status.has_failed() => (index, amount),
            _ if room > 0 && amount > 0 && (amount <= room || !may_wait) => {
                self.add_provider_refund(amount.min(room), now);
                (self.refunds.len() - 1, if status.has_failed() { amount } else { amount.min(room) })
            }
            _ => return 0,
        };
        self.refunds[index].sending.provider_id = provider_id;
        self.refunds[index].move_on(status);
        counted
    }

    /// It pays off what the shop owes, and the rest is a reduction over all that is not credited. If the payment is now
    /// given back whole, so is everything in the order.
    fn add_provider_refund(&mut self, amount: i64, now: Time) {
        let claim = if amount >= self.left_at_provider().min(self.paid() - self.refunded) {
            self.claim_to_all()
        } else {
            let beyond_debt = (amount + self.work_out_due().min(0)).max(0);
            let left =
                Vec::from_iter(Credits::of(self, now).accounts.values().map(|account| account.left().amount.max(0)));
            let reduced = beyond_debt.min(left.iter().sum());
            let reductions =
                self.parts().zip(money::apportion(reduced, &left)).filter(|(_, share)| *share > 0).collect();
            Claim { reductions, amount: amount - reduced, ..Claim::default() }
        };
        let mut refund = self.credit_claim(&claim, now).expect("what was paid and not refunded can be credited");
        if claim.pays_off_all {
            // What is beyond the lines gives a fee back.
            Credits::of(self, now).goodwill((amount - refund.money.amount).max(0));
        }
        // The money has moved, even where that leaves the customer owing.
        let tax = refund.parts.iter().map(|part| part.worth.tax).sum::<i64>().max(refund.money.tax);
        refund.money =
            Sum { amount, tax: if claim.pays_off_all { refund.money.part(amount).tax } else { tax.min(amount) } };
        refund.uncaptured = if self.acts.is_past_voiding { amount.min(self.left_to_capture()) } else { 0 };
        self.record_refund(refund);
    }
}
