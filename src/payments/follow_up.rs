//! Keeps after the providers until every stored request has come to a known end. Every instance does all of it.

use std::{collections::BTreeMap, time::Duration};

use bson::{DateTime, Document, doc};
use futures::{StreamExt, stream};
use parking_lot::Mutex;
use tokio::{
    sync::Notify,
    time::{Instant, timeout},
};

use super::{Payments, Result, stripe::SESSION_MARGIN};
use crate::{
    contract::{CartId, Provider},
    rules::cart::CartNews,
    store::{
        Read,
        mongo::{Find, decode_id, schema},
    },
};

const IDS_PER_ROUND: usize = 10_000;
const AT_ONCE: usize = 8;
const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(600);

#[derive(Default)]
pub struct Queues {
    pub sessions: Queue,
    pub orders: Queue,
    pub unmatched: Queue,
}

/// The database says what is due. This only remembers what has been tried, and waits longer after each try.
#[derive(Default)]
pub struct Queue {
    waits: Mutex<BTreeMap<CartId, (Instant, Duration)>>,
    cue: Notify,
}

impl Queue {
    /// There is new work for this id.
    pub fn hurry(&self, id: &CartId) {
        self.waits.lock().remove(id);
        self.cue.notify_one();
    }

    /// Those of the due ids whose wait is over. Their next wait begins.
    fn take(&self, due: Vec<CartId>) -> Vec<CartId> {
        let (mut waits, now, mut ready) = (self.waits.lock(), Instant::now(), Vec::new());
        let earlier = std::mem::take(&mut *waits);
        for id in due {
            let (until, wait) = earlier.get(&id).copied().unwrap_or((now, FIRST_WAIT));
            ready.extend((until <= now).then(|| id.clone()));
            waits.insert(id, if until <= now { (now + wait, LONGEST_WAIT.min(wait * 2)) } else { (until, wait) });
        }
        ready
    }
}

impl Payments {
    /// Without a provider it only waits.
    pub async fn keep_following_up(&self, every: Duration) {
        if self.stripe.is_none() && self.scanpay.is_none() {
            return std::future::pending().await;
        }
        let Queues { sessions, orders, unmatched } = &self.queues;
        futures::join!(
            self.work_through(sessions, every, || self.sessions_due(), |id| self.check_sessions(id)),
            self.work_through(orders, every, orders_due, |id| self.follow_order(id)),
            self.work_through(unmatched, every, || self.unmatched_due(), |id| self.follow_unmatched(id)),
        );
    }

    async fn work_through<Work>(
        &self,
        queue: &Queue,
        every: Duration,
        due: impl Fn() -> Find,
        work: impl Fn(CartId) -> Work,
    ) where
        Work: Future<Output = Result<()>>,
    {
        let try_one = |id: CartId| {
            let work = work(id.clone());
            async move {
                work.await.unwrap_or_else(
                    |error| tracing::warn!(%id, %error, "a request to a provider is not done; trying again later"),
                )
            }
        };
        loop {
            match self.mongo.find(due().only(&["_id"]).limit(IDS_PER_ROUND), decode_id).await {
                Ok(found) => stream::iter(queue.take(found.docs)).for_each_concurrent(AT_ONCE, try_one).await,
                Err(error) => tracing::warn!(%error, "could not read what is to be asked of the providers"),
            }
            let _ = timeout(every, queue.cue.notified()).await;
        }
    }

    fn sessions_due(&self) -> Find {
        let is_ending = doc! { "open_sessions": "current", "expires_at": { "$lte": DateTime::from(self.shop.now() + SESSION_MARGIN) } };
        Find::new(
            schema::CART,
            doc! { "open_sessions": { "$gt": "" }, "$or": [{ "open_sessions": "ended" }, is_ending] },
        )
        .using(schema::TO_ASK)
    }

    fn unmatched_due(&self) -> Find {
        let mut wanted: Vec<Document> = vec![doc! { "refund_requests.has_failed": false }];
        if self.refunds_unmatched {
            wanted.push(doc! { "payments": { "$elemMatch": { "state": "needs_refund", "ref": { "$regex": "^(stripe|scanpay):" } } } });
        }
        Find::new(schema::CART, doc! { "needs_refund": true, "$or": wanted }).using(schema::TO_REFUND)
    }

    async fn follow_order(&self, id: CartId) -> Result<()> {
        let order = self.shop.order_writer.get(&id, Read::Latest).await?;
        match (order.provider, &self.scanpay, &self.stripe) {
            (Some(Provider::Scanpay), Some(scanpay), _) => self.send_acts(scanpay, order).await,
            (Some(Provider::Stripe), _, Some(stripe)) => self.send_refunds(stripe, &order).await,
            (provider, ..) => self.require_set_up(provider),
        }
    }

    async fn follow_unmatched(&self, id: CartId) -> Result<()> {
        let Some(mut cart) = self.cart(&id).await? else { return Ok(()) };
        if self.refunds_unmatched {
            let is_new = |reference| {
                cart.owed_payment(reference).is_some()
                    && cart.refund_requests.iter().all(|request| request.reference != *reference)
            };
            for reference in
                cart.payments.iter().map(|payment| &payment.reference).filter(|reference| is_new(reference))
            {
                self.tell_cart(&id, CartNews::RequestRefund(reference.clone())).await?;
            }
            cart = self.cart(&id).await?.unwrap_or(cart);
        }
        let mut outcome = Ok(());
        for request in cart.refund_requests.iter().filter(|request| !request.has_failed) {
            let provider = cart.owed_payment(&request.reference).and_then(|payment| cart.provider_of(payment));
            outcome = outcome.and(match (provider, &self.scanpay, &self.stripe) {
                (Some(Provider::Scanpay), Some(scanpay), _) => self.give_back_at_scanpay(scanpay, &id, request).await,
                (Some(Provider::Stripe), _, Some(stripe)) => self.give_back_at_stripe(stripe, &id, request).await,
                (provider, ..) => self.require_set_up(provider),
            });
        }
        outcome
    }
}

fn orders_due() -> Find {
    Find::new(schema::ORDERS, doc! { "awaits_provider": true }).using(schema::AWAITING_PROVIDER)
}
