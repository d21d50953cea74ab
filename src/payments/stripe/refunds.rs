//! Refunds: asking for one exactly once, and hearing of any.
//!
//! A refund is asked for under an idempotency key, and carries a name in its metadata. Where the key cannot be relied
//! on, because it is old or has a failure stored under it, the payment's refunds are first searched for that name.

use std::{collections::BTreeMap, time::Duration};

use reqwest::Method;
use serde::Deserialize;

use super::{Called, Stripe, from_stripe, to_stripe};
use crate::{
    contract::{CartId, Label},
    payments::{Payments, Result, call::FailureKind},
    rules::{
        action::CartAction,
        cart::{CartNews, RefundRequest},
        digest::Digest,
        order::{Order, OrderNews, ProviderRefund},
        sending::{Answer, RefundStatus, Sending},
    },
};

pub const REFUNDS: &str = "refunds";
/// Stripe keeps a key for a day at least.
const KEY_LIFETIME: Duration = Duration::from_secs(12 * 3600);
const NAME_FIELD: &str = "carted_refund";

#[derive(Deserialize)]
pub struct Refund {
    id: String,
    amount: i64,
    status: Option<String>,
    failure_reason: Option<String>,
    metadata: Option<BTreeMap<String, String>>,
}

impl Refund {
    fn status(&self) -> RefundStatus {
        match self.status.as_deref() {
            Some("succeeded") => RefundStatus::Succeeded,
            Some(end @ ("failed" | "canceled")) => {
                RefundStatus::Failed(self.failure_reason.as_deref().unwrap_or(end).to_owned())
            }
            _ => RefundStatus::Pending,
        }
    }

    fn name(&self) -> Option<&String> {
        self.metadata.as_ref()?.get(NAME_FIELD)
    }

    fn answer(&self) -> Answer {
        Answer::Made { provider_id: self.id.clone(), status: self.status() }
    }
}

struct Request<'a> {
    payment: &'a Label,
    /// Unique among the payment's refunds.
    name: &'a str,
    /// In Stripe's units. All that is left, if there is none.
    amount: Option<i64>,
    sending: &'a Sending,
}

impl Payments {
    pub(in crate::payments) async fn send_refunds(&self, stripe: &Stripe, order: &Order) -> Result<()> {
        let Some(payment) = &order.payment_ref else { return Ok(()) };
        let mut outcome = Ok(());
        for refund in order.pending_refunds() {
            let answer = match to_stripe(refund.amount_to_pay(), &order.currency) {
                None => Ok(Answer::Refused(format!("Stripe cannot pay this amount in {}.", order.currency))),
                amount => {
                    self.ask(stripe, Request { payment, name: &refund.id, amount, sending: &refund.sending }).await
                }
            };
            match answer {
                Ok(answer) => {
                    _ = self.tell_order(&order.id, OrderNews::RefundAnswered { id: refund.id.clone(), answer }).await?
                }
                Err(failure) => outcome = Err(failure.into()),
            }
        }
        outcome
    }

    pub(in crate::payments) async fn give_back_at_stripe(
        &self,
        stripe: &Stripe,
        id: &CartId,
        request: &RefundRequest,
    ) -> Result<()> {
        let RefundRequest { reference, sending, .. } = request;
        let name = format!("unmatched-{}", sending.since.0);
        match self.ask(stripe, Request { payment: reference, name: &name, amount: None, sending }).await? {
            Answer::Made { status: RefundStatus::Succeeded, .. } => {
                self.offer(id, CartAction::MarkRefunded(reference.clone())).await
            }
            answer => {
                if let (Answer::Refused(why), Some(intent)) =
                    (&answer, self.intent_of(stripe, reference).await.ok().flatten())
                {
                    tracing::warn!(cart = %id, why, "Stripe would not give a payment back");
                    // It may have been given back already, without a word.
                    let _ = self.hear_of_refunds(stripe, &intent, None).await;
                }
                self.tell_cart(
                    id,
                    CartNews::RefundAnswered { reference: reference.clone(), since: sending.since, answer },
                )
                .await
            }
        }
    }

    async fn ask(&self, stripe: &Stripe, request: Request<'_>) -> Called<Answer> {
        if let Some(id) = &request.sending.provider_id {
            return Ok(stripe.fetch::<Refund>(REFUNDS, id).await?.answer());
        }
        let intent = match self.intent_of(stripe, request.payment).await {
            Ok(Some(intent)) => intent,
            Err(failure) if !failure.is_refusal() => return Err(failure),
            _ => return Ok(Answer::Refused("Stripe has no such payment.".to_owned())),
        };
        let Request { name, amount, sending: &Sending { attempt, since, .. }, .. } = request;
        let search = async || {
            Called::Ok(
                stripe
                    .list::<Refund>(REFUNDS, &intent)
                    .await?
                    .iter()
                    .find(|refund| refund.name().is_some_and(|own| own == name))
                    .map(Refund::answer),
            )
        };
        if (attempt > 0 || since + KEY_LIFETIME < self.shop.now())
            && let Some(made) = search().await?
        {
            return Ok(made);
        }
        let mut form =
            vec![("payment_intent".to_owned(), intent.clone()), (format!("metadata[{NAME_FIELD}]"), name.to_owned())];
        form.extend(amount.map(|amount| ("amount".to_owned(), amount.to_string())));
        let key = Digest::of(["refund", &intent, name, &since.0.to_string(), &attempt.to_string()]);
        let create = stripe.request(Method::POST, REFUNDS).header("idempotency-key", key.as_str()).form(&form);
        match stripe.caller.call::<Refund>("refund", create).await {
            Ok(refund) => Ok(refund.answer()),
            Err(failure) if failure.kind == FailureKind::StoredError => {
                Ok(search().await?.unwrap_or(Answer::Spoiled { attempt }))
            }
            Err(failure) if failure.is_refusal() => Ok(Answer::Refused(failure.why)),
            Err(failure) => Err(failure),
        }
    }

    /// Takes in one refund of a PaymentIntent, or else all of them.
    pub(super) async fn hear_of_refunds(&self, stripe: &Stripe, intent: &str, refund: Option<Refund>) -> Result<()> {
        let Some(payment) = self.payment_of(stripe, intent).await? else { return Ok(()) };
        let order = self.order_paid_by(&payment.cart, &payment.reference).await?;
        // A payment that bought nothing is refunded only once its refunds add up to it.
        let refunds = match refund.filter(|refund| order.is_some() || refund.amount >= payment.amount) {
            Some(refund) => vec![refund],
            None => stripe.list(REFUNDS, intent).await?,
        };
        let Some(order) = order else {
            let paid_back =
                refunds.iter().filter(|refund| refund.status() == RefundStatus::Succeeded).map(|refund| refund.amount);
            let is_refunded = paid_back.fold(0, i64::saturating_add) >= payment.amount;
            return if is_refunded {
                self.offer(&payment.cart, CartAction::MarkRefunded(payment.reference)).await
            } else {
                Ok(())
            };
        };
        for refund in refunds.iter().rev() {
            let amount = from_stripe(refund.amount, &order.currency).unwrap_or(0).max(0);
            let news = ProviderRefund {
                provider_id: refund.id.clone(),
                own_id: refund.name().cloned(),
                amount,
                status: refund.status(),
            };
            self.tell_order(&order.id, OrderNews::Refund(news)).await?;
        }
        Ok(())
    }
}
