//! Hearing of refunds, whoever made them: from a webhook, from an answer, or by listing them.

use std::{collections::BTreeMap, time::Duration};

use serde::Deserialize;

use super::{Object, REFUNDS, Stripe, from_stripe, name, seconds, sessions::KnownPayment};
use crate::{
    carts::rules::{
        CartNews,
        sending::{ProviderRefund, RefundStatus},
    },
    common::Time,
    orders::rules::OrderNews,
    payments::{Result, books::GiveBack, store::ProviderNote},
};

/// The field of a refund's metadata that has carted's name for it.
pub const NAME_FIELD: &str = "carted_refund";
/// A refund can fail for 30 days after it was made.
const MAY_CHANGE_FOR: Duration = Duration::from_secs(35 * 24 * 3600);
const NOTES_PER_READ: usize = 500;

#[derive(Deserialize)]
pub struct Refund {
    id: String,
    amount: i64,
    payment_intent: Option<String>,
    status: Option<String>,
    failure_reason: Option<String>,
    metadata: Option<BTreeMap<String, String>>,
}

impl Object for Refund {
    const PATH: &str = REFUNDS;

    fn id(&self) -> &str {
        &self.id
    }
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

    /// What its note says once the books have it as it is now.
    fn stage(&self) -> i64 {
        match self.status() {
            RefundStatus::Pending => 1,
            RefundStatus::Succeeded => 2,
            RefundStatus::Failed(_) => 3,
        }
    }

    fn told(&self, amount: i64) -> ProviderRefund {
        let name = self.metadata.as_ref().and_then(|metadata| metadata.get(NAME_FIELD)).cloned();
        ProviderRefund { provider_id: self.id.clone(), name, amount, status: self.status() }
    }
}

impl Stripe {
    /// Takes in one refund of a payment, as an event or a stored answer has it, or else all of them.
    pub(super) async fn hear_of_refund(&self, payment: &KnownPayment, refund: Option<Refund>) -> Result<()> {
        // One that is pending may be old news, or may have been sent back by the bank. Only Stripe knows which.
        let refunds = match refund {
            Some(refund) if refund.status() != RefundStatus::Pending => vec![refund],
            refund => {
                let mut listed = self.list::<Refund>(&[("payment_intent", &payment.intent)]).await?;
                listed.extend(refund.filter(|refund| listed.iter().all(|other| other.id != refund.id)));
                listed
            }
        };
        self.take_in(payment, &refunds).await
    }

    /// Takes in each refund that may have changed since this time, unless the books have it as it is.
    pub(super) async fn pull_refunds(&self, since: Time, give_back: GiveBack) -> Result<()> {
        let listed = self.list::<Refund>(&[("created[gte]", &seconds(since - MAY_CHANGE_FOR).to_string())]).await?;
        let mut outcome = Ok(());
        for refunds in listed.chunks(NOTES_PER_READ) {
            let notes = self.books.store.notes(&Vec::from_iter(refunds.iter().map(|refund| name(&refund.id)))).await?;
            let stages = BTreeMap::from_iter(notes.docs.into_iter().map(|note| (note.name, note.reached)));
            for refund in refunds.iter().filter(|refund| stages.get(&name(&refund.id)) != Some(&refund.stage())) {
                outcome = outcome.and(self.pull_refund(refund, give_back).await);
            }
        }
        outcome
    }

    async fn pull_refund(&self, refund: &Refund, give_back: GiveBack) -> Result<()> {
        if let Some(intent) = &refund.payment_intent
            && let Some(payment) = self.payment_of(intent, give_back).await?
        {
            self.take_in(&payment, std::slice::from_ref(refund)).await?;
        }
        Ok(self.books.store.raise_note(ProviderNote::new(name(&refund.id), refund.stage())).await?)
    }

    /// A payment can be both an order's and unmatched, if the shop reported it wrongly before Stripe did.
    async fn take_in(&self, payment: &KnownPayment, refunds: &[Refund]) -> Result<()> {
        let KnownPayment { cart: id, reference, .. } = payment;
        if refunds.is_empty() {
            return Ok(());
        }
        if let Some(order) = self.books.order_paid_by(id, reference).await? {
            let told = |refund: &Refund| refund.told(from_stripe(refund.amount, &order.currency).unwrap_or(0).max(0));
            self.books.tell_order(id, OrderNews::Refunds(refunds.iter().map(told).collect())).await?;
        }
        let is_on_its_cart = self.books.cart(id).await?.is_some_and(|cart| cart.unmatched_payment(reference).is_some());
        if is_on_its_cart {
            return self.tell_cart_of(payment, refunds).await;
        } else if payment.is_unmatched && refunds.iter().any(|refund| refund.status().has_failed()) {
            let all = self.list::<Refund>(&[("payment_intent", &payment.intent)]).await?;
            let standing = all.iter().filter(|refund| !refund.status().has_failed()).map(|refund| refund.amount);
            if standing.fold(0, i64::saturating_add) < payment.amount {
                self.record_again(payment).await?;
                self.tell_cart_of(payment, &all).await?;
            }
        }
        Ok(())
    }

    async fn tell_cart_of(&self, payment: &KnownPayment, refunds: &[Refund]) -> Result<()> {
        let refunds = refunds.iter().map(|refund| refund.told(refund.amount)).collect();
        let news = CartNews::Refunds { reference: payment.reference.clone(), paid: payment.amount, refunds };
        self.books.tell_cart(&payment.cart, news).await
    }
}
