//! Hearing of disputes: from a webhook, or by listing them.

use std::time::Duration;

use serde::Deserialize;

use super::{DISPUTES, Object, Stripe, from_stripe, seconds, sessions::KnownPayment};
use crate::{
    common::Time,
    contract,
    orders::rules::OrderNews,
    payments::{Result, books::GiveBack},
};

/// A bank takes up to some months to decide.
const MAY_CHANGE_FOR: Duration = Duration::from_secs(180 * 24 * 3600);

#[derive(Deserialize)]
pub struct Dispute {
    id: String,
    amount: i64,
    payment_intent: Option<String>,
    status: String,
}

impl Object for Dispute {
    const PATH: &str = DISPUTES;

    fn id(&self) -> &str {
        &self.id
    }
}

impl Stripe {
    /// A dispute only closes, or turns from lost to won. So the order can tell old news from new without asking.
    pub(super) async fn hear_of_dispute(&self, payment: &KnownPayment, dispute: Dispute) -> Result<()> {
        let Some(order) = self.books.order_paid_by(&payment.cart, &payment.reference).await? else { return Ok(()) };
        let amount = from_stripe(dispute.amount, &order.currency).unwrap_or(0).max(0);
        let dispute = contract::Dispute { id: dispute.id, amount, status: dispute.status };
        if !order.disputes.contains(&dispute) {
            self.books.tell_order(&order.id, OrderNews::Dispute(dispute)).await?;
        }
        Ok(())
    }

    /// Takes in each dispute that may have changed since this time.
    pub(super) async fn pull_disputes(&self, since: Time, give_back: GiveBack) -> Result<()> {
        let mut outcome = Ok(());
        for dispute in self.list::<Dispute>(&[("created[gte]", &seconds(since - MAY_CHANGE_FOR).to_string())]).await? {
            outcome = outcome.and(self.pull_dispute(dispute, give_back).await);
        }
        outcome
    }

    async fn pull_dispute(&self, dispute: Dispute, give_back: GiveBack) -> Result<()> {
        if let Some(intent) = &dispute.payment_intent
            && let Some(payment) = self.payment_of(intent, give_back).await?
        {
            self.hear_of_dispute(&payment, dispute).await?;
        }
        Ok(())
    }
}
