//! Asks Stripe for what a restore from backup has made carted forget. Webhooks that were answered do not come again.

use std::collections::BTreeSet;

use serde::Deserialize;

use super::{
    LONGEST_SESSION, SESSIONS, Stripe,
    refunds::REFUNDS,
    sessions::{Outcome, Session},
};
use crate::{
    payments::{Payments, Result},
    rules::time::Time,
};

#[derive(Deserialize)]
struct Refunded {
    payment_intent: String,
}

impl Payments {
    /// Takes in every payment and refund from this time on, as if its webhook had come.
    pub(in crate::payments) async fn recover_from_stripe(&self, stripe: &Stripe, since: Time) -> Result<()> {
        let seconds = |time: Time| (time.0 / 1000).max(0).to_string();
        // Stripe lists a session by when it began, and it may have been paid up to a day later.
        let complete = [("status", "complete"), ("created[gte]", &seconds(since - LONGEST_SESSION))];
        let sessions: Vec<Session> = stripe.list_where(SESSIONS, &complete).await?;
        for session in sessions.iter().rev().filter(|session| session.is_paid()) {
            if let Some(checkout_ref) = self.checkout_ref(session.client_reference_id.as_deref()).await? {
                self.hear_of_session(stripe, &checkout_ref, session, Outcome::Paid).await?;
            }
        }
        let refunds: Vec<Refunded> = stripe.list_where(REFUNDS, &[("created[gte]", &seconds(since))]).await?;
        for intent in BTreeSet::from_iter(refunds.into_iter().map(|refund| refund.payment_intent)) {
            self.hear_of_refunds(stripe, &intent, None).await?;
        }
        Ok(())
    }
}
