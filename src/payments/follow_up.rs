//! Keeps after the providers until every stored request has come to a known end. Every instance does all of it.

use std::{collections::BTreeMap, time::Duration};

use futures::{
    StreamExt,
    future::{join_all, try_join_all},
    stream,
};
use parking_lot::Mutex;
use tokio::{sync::Notify, time::Instant};

use super::{Payments, Result, store::FollowUp, stripe::SESSION_MARGIN};
use crate::{
    carts::rules::CartNews,
    common::{Job, Read, store},
    contract::CartId,
};

const IDS_PER_ROUND: usize = 10_000;
const AT_ONCE: usize = 8;
const FIRST_WAIT: Duration = Duration::from_millis(500);
const LONGEST_WAIT: Duration = Duration::from_secs(600);

/// A kind of thing that providers are asked about.
#[derive(Clone, Copy, Debug)]
pub enum Work {
    Sessions,
    Orders,
    Unmatched,
}

impl Work {
    pub const ALL: [Self; 3] = [Self::Sessions, Self::Orders, Self::Unmatched];
}

#[derive(Default)]
pub struct Queues([Queue; Work::ALL.len()]);

impl Queues {
    fn of(&self, work: Work) -> &Queue {
        &self.0[work as usize]
    }

    /// There is new work for this id.
    pub fn hurry(&self, work: Work, id: &CartId) {
        self.of(work).waits.lock().remove(id);
        self.cue(work);
    }

    /// Begins the next round now.
    pub fn cue(&self, work: Work) {
        self.of(work).cue.notify_one();
    }
}

/// The database says what is due. This only remembers what has been tried, and waits longer after each try.
#[derive(Default)]
struct Queue {
    waits: Mutex<BTreeMap<CartId, (Instant, Duration)>>,
    cue: Notify,
}

impl Queue {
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
        if self.gateways.is_empty() {
            return std::future::pending().await;
        }
        let follow = |work| {
            let job = Job::every(every, "reading what to ask the providers");
            job.run_woken_by(move || self.queues.of(work).cue.notified(), move || self.follow_up(work))
        };
        let pulls = self.gateways.iter().map(|(_, gateway)| {
            Job::every(gateway.pull_every(), "pulling a provider's news")
                .run_woken_by(|| gateway.cued(), || gateway.pull())
        });
        futures::join!(join_all(Work::ALL.map(follow)), join_all(pulls));
    }

    /// One round: tries each cart or order whose wait is over.
    pub async fn follow_up(&self, work: Work) -> store::Result<()> {
        let which = match work {
            Work::Sessions => FollowUp::Sessions { ending_by: self.shop.now() + SESSION_MARGIN },
            Work::Orders => FollowUp::Orders,
            Work::Unmatched => FollowUp::Unmatched { unasked: self.refunds_unmatched },
        };
        let try_one = |id: CartId| async move {
            let outcome = match work {
                Work::Sessions => self.follow_sessions(&id).await,
                Work::Orders => self.follow_order(&id).await,
                Work::Unmatched => self.follow_unmatched(&id).await,
            };
            if let Err(error) = outcome {
                tracing::warn!(%id, %error, "a request to a provider is not done; trying again later");
            }
        };
        let due = self.books.store.to_follow_up(which, IDS_PER_ROUND).await?.docs;
        stream::iter(self.queues.of(work).take(due)).for_each_concurrent(AT_ONCE, try_one).await;
        Ok(())
    }

    pub async fn pull_history(&self) -> Result<()> {
        try_join_all(self.gateways.iter().map(|(_, gateway)| gateway.pull_history())).await.map(drop)
    }

    #[cfg(test)]
    pub async fn pull(&self, provider: crate::contract::Provider) -> Result<()> {
        self.gateway(provider)?.pull().await
    }

    async fn follow_sessions(&self, id: &CartId) -> Result<()> {
        let Some(cart) = self.books.cart(id).await? else { return Ok(()) };
        for (_, gateway) in &self.gateways {
            gateway.check_sessions(&cart).await?;
        }
        Ok(())
    }

    async fn follow_order(&self, id: &CartId) -> Result<()> {
        let order = self.shop.order_writer.get(id, Read::Latest).await?;
        let Some(provider) = order.provider else { return Ok(()) };
        self.gateway(provider)?.follow_order(&order).await
    }

    async fn follow_unmatched(&self, id: &CartId) -> Result<()> {
        let Some(mut cart) = self.books.cart(id).await? else { return Ok(()) };
        if self.refunds_unmatched {
            for payment in cart.payments.iter().filter(|payment| cart.may_give_back_unasked(&payment.reference)) {
                self.books.tell_cart(id, CartNews::RefundUnasked(payment.reference.clone())).await?;
            }
            cart = self.books.cart(id).await?.unwrap_or(cart);
        }
        let mut outcome = Ok(());
        for request in cart.refund_requests.iter().filter(|request| !request.is_stopped) {
            if let Some(provider) = cart.owed_payment(&request.reference).and_then(|owed| cart.provider_of(owed)) {
                outcome = outcome.and(async { self.gateway(provider)?.give_back(&cart, request).await }.await);
            }
        }
        outcome
    }
}
