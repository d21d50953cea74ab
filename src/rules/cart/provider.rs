//! What a cart still has to take up with its payment provider. Callers see none of it, so it changes no `rev`.

use serde::{Deserialize, Serialize};

use super::{Cart, Checkout, CheckoutState, Status};
use crate::{
    contract::{Label, Payment, PaymentState, Provider, Unmatched},
    rules::{
        refusal::Refusal,
        sending::{Answer, RefundStatus, Sending},
        time::Time,
    },
};

/// Which of a cart's payment sessions might yet be paid, or might have been paid without a word.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum OpenSessions {
    /// Only that of the checkout under way. The provider is asked about it at the deadline.
    Current,
    /// That of a checkout which has ended. The provider is asked at once.
    Ended,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct RefundRequest {
    #[serde(rename = "ref")]
    pub reference: Label,
    pub sending: Sending,
    /// It is not sent again unless the shop asks.
    pub has_failed: bool,
}

#[derive(Clone, Debug)]
pub enum CartNews {
    SessionClosed(String),
    RequestRefund(Label),
    /// The answer to the request that was made at `since`.
    RefundAnswered {
        reference: Label,
        since: Time,
        answer: Answer,
    },
}

impl Cart {
    /// The sessions whose end is not known, each with its checkout.
    pub fn unclosed_sessions(&self) -> impl Iterator<Item = (&Checkout, &str)> {
        let is_paid =
            |session| self.confirmed_payments.iter().any(|paid| paid.as_str().strip_prefix("stripe:") == Some(session));
        self.checkouts.iter().filter_map(move |checkout| {
            let session = checkout.link.as_ref().filter(|link| !link.is_closed)?.session.as_deref()?;
            (!is_paid(session)).then_some((checkout, session))
        })
    }

    pub fn is_paying_by(&self, checkout: &Checkout) -> bool {
        self.status == Status::Pending && checkout.state == CheckoutState::Current
    }

    pub(super) fn summarize_sessions(&self) -> Option<OpenSessions> {
        let has_ended = self.unclosed_sessions().map(|(checkout, _)| !self.is_paying_by(checkout)).max()?;
        Some(if has_ended { OpenSessions::Ended } else { OpenSessions::Current })
    }

    /// The provider that took a payment. A reference alone proves nothing, as the shop may report any.
    pub fn provider_of(&self, payment: &Payment) -> Option<Provider> {
        let (name, id) = payment.reference.as_str().split_once(':')?;
        let checkout = self.checkouts.iter().find(|checkout| checkout.id == payment.checkout_id);
        let link = checkout.and_then(|checkout| checkout.link.as_ref());
        // Format 1 did not note who reported a payment, but only a provider's word leaves a stand-in for a cart.
        let is_confirmed =
            self.confirmed_payments.contains(&payment.reference) || payment.reason == Some(Unmatched::CartGone);
        match name {
            "stripe" if is_confirmed || link?.session.as_deref() == Some(id) => Some(Provider::Stripe),
            "scanpay" if id.parse::<u64>().is_ok() && (is_confirmed || link?.provider == Provider::Scanpay) => {
                Some(Provider::Scanpay)
            }
            _ => None,
        }
    }

    /// The payment under this reference, if it is owed back.
    pub fn owed_payment(&self, reference: &Label) -> Option<&Payment> {
        self.payments
            .iter()
            .rfind(|payment| payment.reference == *reference)
            .filter(|payment| payment.state == PaymentState::NeedsRefund)
    }
}

impl CartNews {
    pub fn apply(&self, cart: &mut Cart, now: Time) -> Result<(), Refusal> {
        match self {
            Self::SessionClosed(session) => {
                let links = cart.checkouts.iter_mut().filter_map(|checkout| checkout.link.as_mut());
                links.filter(|link| link.session.as_ref() == Some(session)).for_each(|link| link.is_closed = true);
            }
            Self::RequestRefund(reference) => {
                if cart.owed_payment(reference).and_then(|payment| cart.provider_of(payment)).is_none() {
                    let detail = "No provider took this payment. Pay it back yourself, and then mark it refunded.";
                    return Err(Refusal::Invalid(detail.into()));
                }
                cart.refund_requests.retain(|request| request.reference != *reference || !request.has_failed);
                if cart.refund_requests.iter().all(|request| request.reference != *reference) {
                    cart.refund_requests.push(RefundRequest {
                        reference: reference.clone(),
                        sending: Sending::begin(now),
                        has_failed: false,
                    });
                }
            }
            Self::RefundAnswered { reference, since, answer } => {
                let is_answered =
                    |request: &&mut RefundRequest| request.reference == *reference && request.sending.since == *since;
                if let Some(request) = cart.refund_requests.iter_mut().find(is_answered) {
                    request.has_failed |= matches!(answer.note(&mut request.sending), RefundStatus::Failed(_));
                }
            }
        }
        Ok(())
    }
}
