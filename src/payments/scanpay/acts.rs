//! Captures, refunds and voids. Each carries the number that it is to have among its payment's acts, as `index`.

use reqwest::Method;
use serde::de::IgnoredAny;
use serde_json::json;

use super::{Scanpay, written};
use crate::{
    contract::{CartId, Currency, Label},
    payments::{Payments, Result, call::Failure},
    rules::{
        action::CartAction,
        cart::{CartNews, RefundRequest},
        order::{Act, ActKind, Order, OrderNews, REFUSALS_BELIEVED},
        sending::Answer,
    },
};

fn transaction_id(reference: &Label) -> &str {
    reference.as_str().trim_start_matches("scanpay:")
}

impl Scanpay {
    async fn act(
        &self,
        payment: &Label,
        index: usize,
        act: Act,
        currency: &Currency,
    ) -> std::result::Result<(), Failure> {
        let total = written(act.amount, currency);
        let (verb, body) = match act.kind {
            ActKind::Capture => ("capture", json!({ "total": total, "index": index })),
            ActKind::Refund => ("refund", json!({ "total": total, "index": index })),
            ActKind::Void | ActKind::Other => ("void", json!({ "index": index })),
        };
        let request = self.request(Method::POST, &format!("transactions/{}/{verb}", transaction_id(payment)));
        self.caller.call::<IgnoredAny>(verb, request.json(&body)).await.map(drop)
    }
}

impl Payments {
    /// Sends the order's acts one after another. After anything but a plain yes, the payment's history decides: the
    /// act may have been done by an earlier try, or another may have taken its number.
    pub(in crate::payments) async fn send_acts(&self, scanpay: &Scanpay, order: Order) -> Result<()> {
        let Order { id, payment_ref: Some(payment), .. } = order else { return Ok(()) };
        loop {
            let order = self.tell_order(&id, OrderNews::PlanAct).await?;
            let (Some(asked), number) = (order.acts.asked, order.acts.seen) else { return Ok(()) };
            let Err(failure) = scanpay.act(&payment, number, asked.act, &order.currency).await else {
                self.tell_order(&id, OrderNews::Acts { first: number, acts: vec![asked.act] }).await?;
                continue;
            };
            self.pull(scanpay, &scanpay.account()).await?;
            let news = match failure.is_refusal() {
                true => OrderNews::ActRefused { number, asked, why: failure.why.clone() },
                false => OrderNews::PlanAct,
            };
            if self.tell_order(&id, news).await?.acts.seen == number {
                return Err(failure.into());
            }
        }
    }

    /// Voids a payment that bought nothing, or refunds all that was captured of it. Neither can happen twice.
    pub(in crate::payments) async fn give_back_at_scanpay(
        &self,
        scanpay: &Scanpay,
        id: &CartId,
        request: &RefundRequest,
    ) -> Result<()> {
        let RefundRequest { reference, sending, .. } = request;
        self.pull(scanpay, &scanpay.account()).await?;
        let known = self.journal.read(&scanpay.transaction_name(transaction_id(reference))).await?;
        let Some(cart) = self.cart(id).await? else { return Ok(()) };
        let Some(payment) = cart.owed_payment(reference) else { return Ok(()) };
        let act = Act {
            kind: if known.captured == 0 { ActKind::Void } else { ActKind::Refund },
            amount: known.captured - known.refunded,
        };
        if (act.kind == ActKind::Void || act.amount > 0)
            && let Err(failure) = scanpay
                .act(reference, known.acts as usize, act, payment.currency.as_ref().unwrap_or(&cart.currency))
                .await
        {
            if failure.is_refusal() {
                let is_believed = sending.attempt + 1 >= REFUSALS_BELIEVED.into();
                let answer = if is_believed {
                    Answer::Refused(failure.why.clone())
                } else {
                    Answer::Spoiled { attempt: sending.attempt }
                };
                self.tell_cart(
                    id,
                    CartNews::RefundAnswered { reference: reference.clone(), since: sending.since, answer },
                )
                .await?;
            }
            return Err(failure.into());
        }
        self.offer(id, CartAction::MarkRefunded(reference.clone())).await
    }
}
