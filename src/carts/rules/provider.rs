//! What a cart still has to take up with its payment provider.

use serde::{Deserialize, Serialize};

use super::{
    Cart, Checkout, CheckoutState, Status,
    sending::{ProviderRefund, Setback},
};
use crate::{
    common::{Refusal, Time},
    contract::{Label, Payment, Provider},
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

#[derive(Clone, Debug)]
pub enum CartNews {
    SessionClosed(String),
    /// Staff ask for a payment to be given back.
    RequestRefund(Label),
    /// The `refund_unmatched` setting asks for it, unless a refund has been requested or left to staff.
    RefundUnasked(Label),
    /// The answer to the request that was made at `since`.
    RefundNotMade {
        reference: Label,
        since: Time,
        setback: Setback,
    },
    /// Some of a payment's refunds. `paid` is its amount, in the same units as theirs.
    Refunds {
        reference: Label,
        paid: i64,
        refunds: Vec<ProviderRefund>,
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
        let is_confirmed = self.confirmed_payments.contains(&payment.reference);
        match name {
            "stripe" if is_confirmed || link?.session.as_deref() == Some(id) => Some(Provider::Stripe),
            "scanpay" if id.parse::<u64>().is_ok() && (is_confirmed || link?.provider == Provider::Scanpay) => {
                Some(Provider::Scanpay)
            }
            _ => None,
        }
    }
}

impl CartNews {
    pub fn apply(&self, cart: &mut Cart, now: Time) -> Result<(), Refusal> {
        match self {
            Self::SessionClosed(session) => {
                let links = cart.checkouts.iter_mut().filter_map(|checkout| checkout.link.as_mut());
                links.filter(|link| link.session.as_ref() == Some(session)).for_each(|link| link.is_closed = true);
            }
            Self::RequestRefund(reference) => cart.request_refund(reference, now)?,
            Self::RefundUnasked(reference) if cart.may_give_back_unasked(reference) => {
                cart.request_refund(reference, now)?
            }
            Self::RefundUnasked(_) => {}
            Self::RefundNotMade { reference, since, setback } => cart.hear_of_setback(reference, *since, setback),
            Self::Refunds { reference, paid, refunds } => cart.hear_of_refunds(reference, *paid, refunds, now),
        }
        Ok(())
    }
}
