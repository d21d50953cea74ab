//! What became of a Checkout Session, whether a webhook says so or carted has to ask.

use serde::Deserialize;

use super::{SESSION_MARGIN, SESSIONS, Stripe, from_stripe};
use crate::{
    contract::{CancelCheckout, CartId, Label},
    payments::{Payments, Result, call::FailureKind, invalid, journal::Entry, reference::CheckoutRef},
    rules::{action::CartAction, cart::CartNews},
};

#[derive(Deserialize)]
pub struct Session {
    id: String,
    status: Option<String>,
    payment_status: String,
    amount_total: Option<i64>,
    currency: String,
    payment_intent: Option<String>,
    pub client_reference_id: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    Paid,
    /// By a method that takes days.
    Delayed,
    /// It never will be.
    Unpaid,
}

impl Session {
    pub fn is_paid(&self) -> bool {
        self.payment_status != "unpaid"
    }
}

/// The payment that a PaymentIntent stands for.
pub struct KnownPayment {
    pub cart: CartId,
    pub reference: Label,
    /// In Stripe's units.
    pub amount: i64,
}

fn name(id: &str) -> String {
    format!("stripe:{id}")
}

impl Payments {
    pub(super) async fn hear_of_session(
        &self,
        stripe: &Stripe,
        checkout_ref: &CheckoutRef,
        session: &Session,
        outcome: Outcome,
    ) -> Result<()> {
        let (cart, checkout_id) = (&checkout_ref.cart, checkout_ref.checkout.clone());
        match outcome {
            Outcome::Paid => self.record_session(checkout_ref, session).await,
            Outcome::Delayed => self.offer(cart, CartAction::Delay { checkout_id, by: stripe.delayed_window }).await,
            Outcome::Unpaid => {
                self.offer(cart, CartAction::Cancel(CancelCheckout::new(checkout_id))).await?;
                self.tell_cart(cart, CartNews::SessionClosed(session.id.clone())).await
            }
        }
    }

    async fn record_session(&self, checkout_ref: &CheckoutRef, session: &Session) -> Result<()> {
        let unreadable = |_| invalid("The session cannot be read.");
        if self.journal.read(&name(&session.id)).await?.reached == 0 {
            let currency = session.currency.to_uppercase().parse().map_err(unreadable)?;
            let amount = session.amount_total.and_then(|amount| from_stripe(amount, &currency));
            self.record(checkout_ref, name(&session.id).parse().map_err(unreadable)?, amount, currency).await?;
        }
        if let Some(intent) = &session.payment_intent {
            let (cart, authorized) = (checkout_ref.cart.to_string(), session.amount_total.unwrap_or(0));
            self.journal
                .raise(&name(intent), Entry { counterpart: session.id.clone(), cart, authorized, ..Entry::default() })
                .await?;
        }
        let counterpart = session.payment_intent.clone().unwrap_or_default();
        Ok(self.journal.raise(&name(&session.id), Entry { reached: 1, counterpart, ..Entry::default() }).await?)
    }

    /// Asks about each session of a checkout that has ended or is about to, in case its webhook was lost.
    pub(in crate::payments) async fn check_sessions(&self, id: CartId) -> Result<()> {
        let (Some(stripe), Some(cart)) = (&self.stripe, self.cart(&id).await?) else { return Ok(()) };
        let is_ending = cart.expires_at <= self.shop.now() + SESSION_MARGIN;
        for (checkout, session_id) in
            cart.unclosed_sessions().filter(|(checkout, _)| is_ending || !cart.is_paying_by(checkout))
        {
            let closed = CartNews::SessionClosed(session_id.to_owned());
            let session: Session = match stripe.fetch(SESSIONS, session_id).await {
                Err(failure) if failure.kind == FailureKind::NotFound => {
                    self.tell_cart(&id, closed).await?;
                    continue;
                }
                session => session?,
            };
            let outcome = match session.status.as_deref() {
                _ if session.is_paid() => Outcome::Paid,
                Some("complete") => Outcome::Delayed,
                Some("expired") => Outcome::Unpaid,
                _ => stripe.expire(session_id).await.map(|()| Outcome::Unpaid)?,
            };
            self.hear_of_session(
                stripe,
                &CheckoutRef { cart: id.clone(), checkout: checkout.id.clone() },
                &session,
                outcome,
            )
            .await?;
            if outcome == Outcome::Paid {
                self.tell_cart(&id, closed).await?;
            }
        }
        Ok(())
    }

    /// The PaymentIntent of a paid session. Format 1 did not keep it, so Stripe may have to be asked.
    pub(super) async fn intent_of(&self, stripe: &Stripe, reference: &Label) -> super::Called<Option<String>> {
        match self.journal.read(reference.as_str()).await.ok().filter(|known| !known.counterpart.is_empty()) {
            Some(known) => Ok(Some(known.counterpart)),
            None => Ok(stripe
                .fetch::<Session>(SESSIONS, reference.as_str().trim_start_matches("stripe:"))
                .await?
                .payment_intent),
        }
    }

    /// `None` if it is not this shop's. News of a refund may come before that of its payment, which is then stored first.
    pub(super) async fn payment_of(&self, stripe: &Stripe, intent: &str) -> Result<Option<KnownPayment>> {
        let mut known = self.journal.read(&name(intent)).await?;
        if known.cart.is_empty() {
            let Some(session) = stripe.list::<Session>(SESSIONS, intent).await?.into_iter().find(Session::is_paid)
            else {
                return Ok(None);
            };
            let Some(checkout_ref) = self.checkout_ref(session.client_reference_id.as_deref()).await? else {
                return Ok(None);
            };
            self.record_session(&checkout_ref, &session).await?;
            (known.cart, known.counterpart, known.authorized) =
                (checkout_ref.cart.to_string(), session.id, session.amount_total.unwrap_or(0));
        }
        let reference = name(&known.counterpart).parse().ok();
        Ok(reference.map(|reference| KnownPayment {
            cart: known.cart.as_str().into(),
            reference,
            amount: known.authorized,
        }))
    }
}
