//! Webhooks. An event either carries its object or, if it is thin, only names it.

use serde::Deserialize;
use serde_json::Value;

use super::{
    DISPUTES, REFUNDS, SESSIONS, Stripe,
    disputes::Dispute,
    refunds::Refund,
    seconds,
    sessions::{Outcome, Session},
};
use crate::payments::{Result, books::GiveBack, call::FailureKind, invalid, is_signed, not_signed};

/// How old a webhook's signature may be, in seconds.
const TOLERANCE: i64 = 300;

impl Stripe {
    fn has_signed(&self, header: &str, body: &[u8]) -> bool {
        let field = |name| header.split(',').filter_map(move |pair| pair.trim().strip_prefix(name));
        let is_recent = |sent: &&str| sent.parse().is_ok_and(|sent: i64| sent >= seconds(self.now()) - TOLERANCE);
        let Some(sent) = field("t=").next().filter(is_recent) else { return false };
        let mut secrets = self.webhook_secrets.expose().split(',').map(str::trim).filter(|secret| !secret.is_empty());
        let tags: Vec<_> = field("v1=").filter_map(|tag| hex::decode(tag).ok()).take(8).collect();
        secrets.any(|secret| tags.iter().any(|tag| is_signed(secret, &[sent.as_bytes(), b".", body], tag)))
    }

    /// Returns once the event is stored.
    pub(super) async fn on_event(&self, signature: &str, body: &[u8]) -> Result<()> {
        if !self.has_signed(signature, body) {
            return Err(not_signed());
        }
        let unreadable = |_| invalid("The body is not an event that can be read.");
        let mut event: Value = serde_json::from_slice(body).map_err(unreadable)?;
        let kind = event["type"].as_str().unwrap_or_default().trim_start_matches("v1.").to_owned();
        let (objects, verb) = match kind.rsplit_once('.') {
            Some(("checkout.session", verb)) => (SESSIONS, verb),
            Some(("refund" | "charge.refund", verb)) => (REFUNDS, verb),
            Some(("charge.dispute", verb)) => (DISPUTES, verb),
            Some(("charge", "refunded")) => ("charges", "refunded"),
            _ => return Ok(()),
        };
        // A thin event's `url` is not followed: the key goes only to `stripe_url`.
        let object = match event["related_object"]["id"].as_str() {
            Some(id) => match self.fetch(objects, id).await {
                Err(failure) if failure.kind == FailureKind::NotFound => return Ok(()),
                object => object?,
            },
            None => event.pointer_mut("/data/object").map(Value::take).unwrap_or_default(),
        };
        if objects == SESSIONS {
            let Some(checkout_ref) = self.books.checkout_ref(object["client_reference_id"].as_str()).await? else {
                return Ok(());
            };
            let session = Session::deserialize(&object).map_err(unreadable)?;
            let outcome = match verb {
                "completed" if !session.is_paid() => Outcome::Delayed,
                "completed" | "async_payment_succeeded" => Outcome::Paid,
                "expired" | "async_payment_failed" => Outcome::Unpaid,
                _ => return Ok(()),
            };
            return self.hear_of_session(&checkout_ref, &session, outcome, GiveBack::AsSet).await;
        }
        let Some(intent) = object["payment_intent"].as_str() else { return Ok(()) };
        let Some(payment) = self.payment_of(intent, GiveBack::AsSet).await? else { return Ok(()) };
        if objects == DISPUTES {
            return self.hear_of_dispute(&payment, Dispute::deserialize(&object).map_err(unreadable)?).await;
        }
        let refund = (objects == REFUNDS).then(|| Refund::deserialize(&object)).transpose().map_err(unreadable)?;
        self.hear_of_refund(&payment, refund).await
    }
}
