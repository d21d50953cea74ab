//! Asking for a refund, so that it is paid once.
//!
//! A refund is only ever sent under one idempotency key. Once Stripe has stored a 500 under that key, or may have
//! forgotten the key, the refund is *in doubt*: it is not sent again, and is looked for among the payment's refunds.

use std::time::Duration;

use reqwest::Method;

use super::{
    REFUNDS, Stripe,
    refunds::{NAME_FIELD, Refund},
    sessions::KnownPayment,
    to_stripe,
};
use crate::{
    carts::rules::{
        Cart, CartNews, RefundRequest,
        sending::{Sending, Setback},
    },
    common::Digest,
    orders::rules::{Order, OrderNews},
    payments::{Result, call::FailureKind},
};

/// Stripe keeps a key for a day at least.
const KEY_LIFETIME: Duration = Duration::from_secs(23 * 3600);
const IN_DOUBT: Setback = Setback::Doubtful { number: 1 };

impl Stripe {
    pub(super) async fn send_refunds(&self, order: &Order) -> Result<()> {
        let Some(reference) = order.payment_ref.as_ref().filter(|_| order.awaits_provider) else { return Ok(()) };
        let (payment, mut outcome) = (self.payment_under(reference).await?, Ok(()));
        for refund in order.pending_refunds() {
            let sent = match to_stripe(refund.amount_to_pay(), &order.currency) {
                None => Ok(Some(Setback::Refused(format!("Stripe cannot pay this amount in {}.", order.currency)))),
                amount => self.send(payment.as_ref(), &refund.id, amount, &refund.sending).await,
            };
            match sent {
                Ok(Some(setback)) => {
                    self.books
                        .tell_order(&order.id, OrderNews::RefundNotMade { id: refund.id.clone(), setback })
                        .await?;
                }
                sent => outcome = outcome.and(sent.map(drop)),
            }
        }
        outcome
    }

    pub(super) async fn send_whole_refund(&self, cart: &Cart, request: &RefundRequest) -> Result<()> {
        let RefundRequest { reference, sending, .. } = request;
        let payment = self.payment_under(reference).await?;
        let Some(setback) = self.send(payment.as_ref(), &request.name(), None, sending).await? else { return Ok(()) };
        tracing::warn!(cart = %cart.id, ?setback, "Stripe has not given a payment back");
        let news = CartNews::RefundNotMade { reference: reference.clone(), since: sending.since, setback };
        self.books.tell_cart(&cart.id, news).await
    }

    /// Sends the refund if that is safe, and takes in what Stripe shows. `name` is unique among the payment's refunds.
    /// `amount` is in Stripe's units, and is all that is left if there is none.
    async fn send(
        &self,
        payment: Option<&KnownPayment>,
        name: &str,
        amount: Option<i64>,
        sending: &Sending,
    ) -> Result<Option<Setback>> {
        let Some(payment) = payment else {
            // A key for another account does not find it either, and an earlier try may yet be carried out.
            return Ok((!sending.is_in_doubt()).then(|| Setback::Refused("Stripe has no such payment.".to_owned())));
        };
        let setback = if sending.provider_id.is_some() || sending.is_in_doubt() {
            None
        } else if sending.since + KEY_LIFETIME < self.now() {
            Some(IN_DOUBT)
        } else {
            let (field, amount) = (format!("metadata[{NAME_FIELD}]"), amount.map(|amount| amount.to_string()));
            let mut form = vec![("payment_intent", payment.intent.as_str()), (&field, name)];
            form.extend(amount.as_deref().map(|amount| ("amount", amount)));
            // The last part is as format 2 had it, so that a refund which it began keeps its key.
            let key = Digest::of(["refund", &payment.intent, name, &sending.since.0.to_string(), "0"]);
            let create = self.request(Method::POST, REFUNDS).header("idempotency-key", key.as_str()).form(&form);
            match self.caller.call::<Refund>("refund", create).await {
                Ok(refund) => return self.hear_of_refund(payment, Some(refund)).await.map(|()| None),
                Err(failure) if failure.kind == FailureKind::StoredError => Some(IN_DOUBT),
                Err(failure) if failure.is_refusal() => Some(Setback::Refused(failure.why)),
                Err(failure) => return Err(failure.into()),
            }
        };
        // It may have been made all the same, or have been refused for one that was made in the dashboard.
        self.hear_of_refund(payment, None).await?;
        Ok(setback)
    }
}
