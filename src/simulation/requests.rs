//! How shoppers and staff send a request: again and again under its key, noting what they are told.

use std::sync::Arc;

use super::{
    ledger::{Entry, Told},
    shoppers::Shoppers,
};
use crate::{
    common::{Conditions, Digest, Error, Idempotency, Refusal},
    contract::Problem,
    shop::Shop,
};

const MAX_TRIES: u32 = 6;

/// Answers that a few thousand runs must have between them.
pub const EXPECTED: &[&str] = &[
    "create ok",
    "create items_unavailable",
    "add ok",
    "add cart_inactive",
    "add precondition_failed",
    "set quantity ok",
    "patch ok",
    "give up ok",
    "restore ok",
    "checkout ok",
    "checkout items_unavailable",
    "checkout coupon_unavailable",
    "coupon ok",
    "cancel ok",
    "cancel stale_checkout",
    "pay ok",
    "pay late ok",
    "pay payment_unmatched",
    "pay late payment_unmatched",
    "refund ok",
    "count ok",
    "count count_changed",
    "adjust ok",
    "reclaim ok",
    "reclaim took units",
    "recall ok",
    "count shelf ok",
    "ship ok",
    "ship exceeds_order",
    "cancel units ok",
    "cancel units exceeds_order",
    "return ok",
    "return exceeds_order",
    "refund units ok",
    "refund units exceeds_order",
    "ship items_unavailable",
    "pay later ok",
    "pay order ok",
    "add to order ok",
    "add to order items_unavailable",
    "sell elsewhere ok",
    "relocate ok",
    "relocate items_unavailable",
    "transfer ok",
    "transfer items_unavailable",
    "receive ok",
    "receive exceeds_transfer",
    "cancel transfer ok",
    "a cart drew on two locations",
    "a kit was sold",
    "set items ok",
    "set items items_unavailable",
    "merge ok",
    "merge cart_inactive",
    "sign in ok",
    "sign in items_unavailable",
    "join ok",
    "join items_unavailable",
    "leave ok",
    "a backorder was filled elsewhere",
    "a sold unit went missing",
    "a place was served",
    "a place waited behind another",
];

impl Shoppers<'_> {
    /// For a request whose document stores its key.
    pub(super) async fn send_with_key<T: Send + 'static, Work>(
        &self,
        what: &'static str,
        send: impl Fn(Arc<Shop>, Conditions) -> Work,
    ) -> Option<T>
    where
        Work: Future<Output = crate::common::Result<T>> + Send + 'static,
    {
        let key = Digest::of([self.new_tag()]);
        let entry = Entry {
            what,
            marks: vec![key.as_str().to_owned()],
            told: Told::Nothing,
            may_change_nothing: false,
            tries: 0,
        };
        self.send_until_answered(entry, Conditions::keyed(Some(Idempotency { request: key.clone(), key })), send).await
    }

    /// Sends a request until it gets an answer, and notes what that was.
    pub(super) async fn send_until_answered<T: Send + 'static, Work>(
        &self,
        mut entry: Entry,
        conditions: Conditions,
        send: impl Fn(Arc<Shop>, Conditions) -> Work,
    ) -> Option<T>
    where
        Work: Future<Output = crate::common::Result<T>> + Send + 'static,
    {
        let mut answer = None;
        while entry.told == Told::Nothing && entry.tries < if conditions.idempotency.is_some() { MAX_TRIES } else { 1 }
        {
            entry.tries += 1;
            let code;
            (entry.told, code) = match self.cluster.call(|shop| send(shop, conditions.clone())).await {
                Ok(success) => {
                    answer = Some(success);
                    (Told::Yes, "ok")
                }
                // The refusal of a payment says that it is stored.
                Err(Error::Refused(Refusal::PaymentUnmatched(_))) => (Told::Yes, "payment_unmatched"),
                Err(Error::Refused(refusal)) => (Told::No, Problem::from(refusal).code.as_str()),
                Err(_) => (Told::Nothing, "unavailable"),
            };
            self.answers.borrow_mut().insert(format!("{} {code}", entry.what));
        }
        self.ledger.borrow_mut().push(entry);
        answer
    }
}
