//! Giving back the payments that bought nothing.

use serde::{Deserialize, Serialize};

use super::{
    Cart,
    sending::{ProviderRefund, RefundStatus, Sending, Setback},
};
use crate::{
    common::{Refusal, Time},
    contract::{Label, Payment, PaymentState},
};

/// A payment that its provider is to give back. It asks for all that is left, so no two can pay the same money.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RefundRequest {
    #[serde(rename = "ref")]
    pub reference: Label,
    pub sending: Sending,
    /// It is not sent, or not again, unless staff ask.
    #[serde(rename = "has_failed")]
    pub is_stopped: bool,
}

impl RefundRequest {
    /// What its refund is called at the provider.
    pub fn name(&self) -> String {
        format!("unmatched-{}", self.sending.since.0)
    }
}

/// A refund that a provider has of one of those payments.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PaymentRefund {
    #[serde(rename = "ref")]
    reference: Label,
    provider_id: String,
    amount: i64,
    status: RefundStatus,
}

impl Cart {
    /// The payment under this reference, if it bought nothing.
    pub fn unmatched_payment(&self, reference: &Label) -> Option<&Payment> {
        self.payments.iter().rfind(|payment| payment.reference == *reference).filter(|payment| payment.reason.is_some())
    }

    /// The same, if it has not been given back.
    pub fn owed_payment(&self, reference: &Label) -> Option<&Payment> {
        self.unmatched_payment(reference).filter(|payment| payment.state == PaymentState::NeedsRefund)
    }

    /// Whether a provider took it, it is owed back, and nothing has been decided about that.
    pub fn may_give_back_unasked(&self, reference: &Label) -> bool {
        let has_provider = self.owed_payment(reference).is_some_and(|payment| self.provider_of(payment).is_some());
        has_provider && self.refund_request(reference).is_none()
    }

    fn refund_request(&self, reference: &Label) -> Option<&RefundRequest> {
        self.refund_requests.iter().find(|request| request.reference == *reference)
    }

    pub fn mark_refunded(&mut self, reference: &Label) {
        self.set_payment_state(reference, PaymentState::Refunded);
        self.refund_requests.retain(|request| request.reference != *reference);
    }

    pub fn leave_refund_to_staff(&mut self, reference: &Label, now: Time) {
        self.replace_request(reference, true, now);
    }

    pub(super) fn request_refund(&mut self, reference: &Label, now: Time) -> Result<(), Refusal> {
        if self.owed_payment(reference).and_then(|payment| self.provider_of(payment)).is_none() {
            let detail = "No provider took this payment. Pay it back yourself, and then mark it refunded.";
            return Err(Refusal::Invalid(detail.into()));
        }
        if self.refund_request(reference).is_none_or(|request| request.is_stopped || request.sending.is_in_doubt()) {
            self.replace_request(reference, false, now);
        }
        Ok(())
    }

    pub(super) fn hear_of_setback(&mut self, reference: &Label, since: Time, setback: &Setback) {
        let is_answered =
            |request: &&mut RefundRequest| request.reference == *reference && request.sending.since == since;
        if let Some(request) = self.refund_requests.iter_mut().find(is_answered) {
            request.is_stopped |= request.sending.note(setback).is_some();
        }
    }

    /// The payment is refunded once its refunds add up to it, and is owed again if one of them then fails.
    pub(super) fn hear_of_refunds(&mut self, reference: &Label, paid: i64, heard: &[ProviderRefund], now: Time) {
        let Some(state) = self.unmatched_payment(reference).map(|payment| payment.state) else { return };
        let failures = |cart: &Self| cart.refunds_of(reference).filter(|refund| refund.status.has_failed()).count();
        let failures_before = failures(self);
        for refund in heard {
            self.note_refund(reference, refund);
        }
        let paid_back = self.refunds_of(reference).filter(|refund| refund.status == RefundStatus::Succeeded);
        let is_any_pending = self.refunds_of(reference).any(|refund| refund.status == RefundStatus::Pending);
        let was_made = self.refund_request(reference).is_some_and(|request| request.sending.provider_id.is_some());
        if paid_back.map(|refund| refund.amount).fold(0, i64::saturating_add) >= paid {
            self.mark_refunded(reference);
        } else if state == PaymentState::Refunded && failures(self) > failures_before {
            self.set_payment_state(reference, PaymentState::NeedsRefund);
            self.leave_refund_to_staff(reference, now);
        } else if was_made && !is_any_pending {
            self.leave_refund_to_staff(reference, now);
        }
    }

    fn note_refund(
        &mut self,
        reference: &Label,
        ProviderRefund { provider_id, name, amount, status }: &ProviderRefund,
    ) {
        let is_its_request =
            |request: &&mut RefundRequest| request.reference == *reference && Some(request.name()) == *name;
        if let Some(request) = self.refund_requests.iter_mut().find(is_its_request) {
            request.sending.provider_id = Some(provider_id.clone());
        }
        match self.refunds.iter_mut().find(|known| known.provider_id == *provider_id) {
            Some(known) => known.status.move_on(status),
            None => self.refunds.push(PaymentRefund {
                reference: reference.clone(),
                provider_id: provider_id.clone(),
                amount: *amount,
                status: status.clone(),
            }),
        }
    }

    fn refunds_of(&self, reference: &Label) -> impl Iterator<Item = &PaymentRefund> {
        self.refunds.iter().filter(move |refund| refund.reference == *reference)
    }

    fn replace_request(&mut self, reference: &Label, is_stopped: bool, now: Time) {
        self.refund_requests.retain(|request| request.reference != *reference);
        self.refund_requests.push(RefundRequest {
            reference: reference.clone(),
            sending: Sending::begin(now),
            is_stopped,
        });
    }

    fn set_payment_state(&mut self, reference: &Label, state: PaymentState) {
        if let Some(payment) = self.payments.iter_mut().rfind(|payment| payment.reference == *reference) {
            payment.state = state;
        }
    }
}
