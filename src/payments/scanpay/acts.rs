//! Captures, refunds and voids. Each carries the number that it is to have among its payment's acts, as `index`.

use reqwest::Method;
use serde::de::IgnoredAny;
use serde_json::json;

use super::{Scanpay, written};
use crate::{
    carts::rules::{CartNews, RefundRequest, action::CartAction, sending::Setback},
    contract::{CartId, Currency, Label},
    orders::rules::{Act, ActKind, MAX_REFUSALS, Order, OrderNews},
    payments::{Result, call::Called, gateway::Gateway},
};

fn transaction_id(reference: &Label) -> &str {
    reference.as_str().trim_start_matches("scanpay:")
}

impl Scanpay {
    async fn act(&self, payment: &Label, index: usize, act: Act, currency: &Currency) -> Called<()> {
        let total = written(act.amount, currency);
        let (verb, body) = match act.kind {
            ActKind::Capture => ("capture", json!({ "total": total, "index": index })),
            ActKind::Refund => ("refund", json!({ "total": total, "index": index })),
            ActKind::Void | ActKind::Other => ("void", json!({ "index": index })),
        };
        let request = self.request(Method::POST, &format!("transactions/{}/{verb}", transaction_id(payment)));
        self.caller.call::<IgnoredAny>(verb, request.json(&body)).await.map(drop)
    }

    /// Sends the order's acts one after another. After anything but a plain yes, the payment's history decides: the
    /// act may have been done by an earlier try, or another may have taken its number.
    pub(super) async fn send_acts(&self, order: &Order) -> Result<()> {
        let Order { id, payment_ref: Some(payment), .. } = order else { return Ok(()) };
        loop {
            let order = self.books.tell_order(id, OrderNews::PlanAct).await?;
            let (Some(asked), number) = (order.acts.asked, order.acts.seen) else { return Ok(()) };
            let Err(failure) = self.act(payment, number, asked.act, &order.currency).await else {
                self.books.tell_order(id, OrderNews::Acts { first: number, acts: vec![asked.act] }).await?;
                continue;
            };
            self.pull().await?;
            let news = match failure.is_refusal() {
                true => OrderNews::ActRefused { number, asked, why: failure.why.clone() },
                false => OrderNews::PlanAct,
            };
            if self.books.tell_order(id, news).await?.acts.seen == number {
                return Err(failure.into());
            }
        }
    }

    /// Voids a payment that bought nothing, or refunds all that was captured of it. Neither can happen twice.
    pub(super) async fn void_or_refund(&self, id: &CartId, request: &RefundRequest) -> Result<()> {
        let RefundRequest { reference, sending, .. } = request;
        self.pull().await?;
        let known = self.books.note(&self.transaction_name(transaction_id(reference))).await?;
        let Some(cart) = self.books.cart(id).await? else { return Ok(()) };
        let Some(payment) = cart.owed_payment(reference) else { return Ok(()) };
        let act = Act {
            kind: if known.captured == 0 { ActKind::Void } else { ActKind::Refund },
            amount: known.captured - known.refunded,
        };
        let currency = payment.currency.as_ref().unwrap_or(&cart.currency);
        if (act.kind == ActKind::Void || act.amount > 0)
            && let Err(failure) = self.act(reference, known.acts as usize, act, currency).await
        {
            if failure.is_refusal() {
                let setback = match sending.doubts + 1 {
                    number if number < MAX_REFUSALS.into() => Setback::Doubtful { number },
                    _ => Setback::Refused(failure.why.clone()),
                };
                let news = CartNews::RefundNotMade { reference: reference.clone(), since: sending.since, setback };
                self.books.tell_cart(id, news).await?;
            }
            return Err(failure.into());
        }
        self.books.offer(id, CartAction::MarkRefunded(reference.clone())).await
    }
}
