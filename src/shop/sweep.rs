//! The background work. Every instance does all of it, and none needs to know of another.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
    time::Duration,
};

use futures::future::join_all;
use tokio::time::{Instant, sleep};

use super::{
    purge::Purger,
    store::{Store, Sweep},
};
use crate::{
    carts::{
        merge::Merger,
        rules::{Cart, Status},
        store::CartUpdate,
    },
    common::{Environment, Found, Job, Policy, Read, Time, store},
    contract::{CartId, PlaceId, PlaceStatus},
    engine::{HOLDERS_PER_READ, Reconciler, Steps},
    metrics::Metrics,
    orders::rules::Order,
    stock::{PAGES_PER_READ, rules::PageId},
    transfers::rules::Transfer,
    waitlist::keeper::WaitlistKeeper,
};

/// The sweeps of each background task. Pages are checked after inventory documents, as holds move from those to pages.
pub const SWEEPS: [&[Sweep]; 5] = [
    &[Sweep::Expire],
    &[Sweep::SettlePlaces, Sweep::ExpirePlaces],
    &[Sweep::Settle, Sweep::SettleOrders, Sweep::SettleTransfers],
    &[Sweep::CheckInventory, Sweep::CheckPages],
    &[Sweep::Purge, Sweep::PurgeUnchanged, Sweep::PurgeCounters, Sweep::PurgeOrders, Sweep::PurgePlaces],
];

const INVENTORIES_PER_READ: usize = 128;
const ORDERS_PER_READ: usize = 128;
/// The server runs each command on one core, so a mass expiry keeps this many under way. More only slow shoppers.
const EXPIRIES_AT_ONCE: usize = 2;

pub struct Sweeper {
    pub reconciler: Reconciler,
    /// While this is set, no order is purged.
    pub keeps_orders: AtomicBool,
    pub store: Arc<dyn Store>,
    pub purger: Purger,
    pub merger: Merger,
    pub waitlists: WaitlistKeeper,
    pub steps: Steps<Cart>,
    pub order_steps: Steps<Order>,
    pub transfer_steps: Steps<Transfer>,
    pub env: Arc<dyn Environment>,
    pub policy: Arc<Policy>,
    pub metrics: Arc<Metrics>,
}

impl Sweeper {
    /// Sweeps every `every`, for ever. An error costs one sweep.
    ///
    /// Nothing is purged until `retention` has passed `since` the shop got authority, however old a migrated cart is.
    pub async fn keep_sweeping(&self, sweeps: &[Sweep], every: Duration, since: Time) {
        let must_wait = || sweeps.contains(&Sweep::Purge) && self.cutoff(Sweep::Purge) < since;
        Job::every(every, "a sweep").run(|| self.sweep(if must_wait() { &[] } else { sweeps })).await;
    }

    pub async fn sweep(&self, sweeps: &[Sweep]) -> store::Result<()> {
        for sweep in sweeps.iter().filter(|sweep| **sweep != Sweep::PurgeOrders || !self.keeps_orders.load(Relaxed)) {
            self.sweep_one(*sweep).await?;
        }
        Ok(())
    }

    /// A document is due for the sweep if its time is this or earlier.
    pub fn cutoff(&self, sweep: Sweep) -> Time {
        match sweep {
            Sweep::Purge | Sweep::PurgeUnchanged | Sweep::PurgePlaces => self.env.now() - self.policy.retention,
            Sweep::PurgeOrders => self.policy.order_retention.map_or(Time(0), |retention| self.env.now() - retention),
            _ => self.env.now(),
        }
    }

    /// Does all of one sweep that was due when it began, one bounded batch at a time.
    async fn sweep_one(&self, sweep: Sweep) -> store::Result<()> {
        let by = self.cutoff(sweep);
        let most = match sweep {
            Sweep::Expire => HOLDERS_PER_READ * EXPIRIES_AT_ONCE,
            Sweep::Settle | Sweep::Purge | Sweep::PurgeUnchanged => HOLDERS_PER_READ,
            Sweep::SettlePlaces | Sweep::ExpirePlaces | Sweep::PurgePlaces => HOLDERS_PER_READ,
            Sweep::CheckInventory | Sweep::PurgeCounters => INVENTORIES_PER_READ,
            Sweep::CheckPages => PAGES_PER_READ,
            Sweep::SettleTransfers | Sweep::SettleOrders | Sweep::PurgeOrders => ORDERS_PER_READ,
        };
        // What a batch could not do, such as a damaged document, stays at the head of the queue and is stepped over.
        let (mut stuck, mut limit) = (0, most);
        loop {
            let began = Instant::now();
            let due = self.store.due(sweep, by, stuck, limit).await?;
            let left = match self.do_batch(sweep, &due.docs).await {
                // It may have been too much to do in time, and would then be so again at every sweep.
                Err(error) if due.count() > 1 => {
                    tracing::warn!(?sweep, %error, "a batch failed; trying a smaller one");
                    limit = due.count().div_ceil(8);
                    continue;
                }
                left => due.unreadable.len() + left?,
            };
            if left > 0 {
                tracing::warn!(
                    ?sweep,
                    left,
                    "a sweep left some documents for later; if this lasts, run `carted audit`"
                );
            }
            if due.count() < limit {
                return Ok(());
            }
            (stuck, limit) = (stuck + left, most.min(limit * 2));
            // Shoppers are waiting for the stock of expired carts. Other work rests for as long as it ran.
            if sweep != Sweep::Expire {
                sleep(began.elapsed()).await;
            }
        }
    }

    /// Returns how many of the documents are still due.
    async fn do_batch(&self, sweep: Sweep, ids: &[String]) -> store::Result<usize> {
        if ids.is_empty() {
            return Ok(0);
        }
        match sweep {
            Sweep::Expire => self.expire(typed(ids)).await,
            Sweep::Settle => {
                let Found { docs, unreadable } = self.store.cart_summaries(&typed(ids), Read::MayBeStale).await?;
                let merging = docs.iter().filter(|cart| cart.status == Status::Merging).map(|cart| cart.id.clone());
                let still_merging = self.merger.end_all(merging.collect()).await.len();
                Ok(unreadable.len() + still_merging + self.steps.finish_all(&docs).await?)
            }
            Sweep::SettleOrders => {
                let Found { docs, unreadable } = self.store.orders(&typed(ids), Read::MayBeStale).await?;
                Ok(unreadable.len() + self.order_steps.finish_all(&docs).await?)
            }
            Sweep::SettleTransfers => {
                let Found { docs, unreadable } = self.store.transfers(&typed(ids), Read::MayBeStale).await?;
                Ok(unreadable.len() + self.transfer_steps.finish_all(&docs).await?)
            }
            Sweep::PurgeOrders => self.purger.orders(&typed(ids), self.cutoff(sweep)).await,
            Sweep::CheckInventory => self.reconciler.check_inventory(&typed(ids)).await,
            Sweep::CheckPages => {
                let pages: Vec<_> = ids.iter().filter_map(|id| PageId::try_from(id.clone()).ok()).collect();
                Ok(ids.len() - pages.len() + self.reconciler.check_pages(&pages).await?)
            }
            Sweep::Purge => self.purger.carts(&typed(ids), self.cutoff(sweep)).await,
            Sweep::PurgeUnchanged => self.purger.unchanged(ids, self.env.now()).await,
            Sweep::PurgeCounters => self.purger.counters(&typed(ids), self.env.now()).await,
            Sweep::SettlePlaces | Sweep::ExpirePlaces => self.see_to_places(&typed(ids)).await,
            Sweep::PurgePlaces => Ok(ids.len() - self.store.delete_places(&typed(ids), self.cutoff(sweep)).await?),
        }
    }

    /// Ends the places that have lapsed, and settles them all.
    async fn see_to_places(&self, ids: &[PlaceId]) -> store::Result<usize> {
        let (Found { docs, unreadable }, now) = (self.store.places(ids, Read::MayBeStale).await?, self.env.now());
        let outcomes = docs.chunks(1).map(|place| async move {
            if place[0].is_overdue(now) {
                self.waitlists.end(place, PlaceStatus::Left).await
            } else {
                self.waitlists.settle(place).await
            }
        });
        Ok(unreadable.len() + join_all(outcomes).await.iter().filter(|outcome| outcome.is_err()).count())
    }

    /// Marking a cart expired costs as much as freeing its stock. So when a full batch shows that more are waiting,
    /// that is left to the sweep for unsettled carts, which also takes over after a crash here.
    async fn expire(&self, ids: Vec<CartId>) -> store::Result<usize> {
        let is_backlog = ids.len() >= HOLDERS_PER_READ;
        let settle_after = if is_backlog { self.policy.reconcile_after } else { self.policy.settle_after() };
        let begin = async |ids: &[CartId]| {
            let now = self.env.now();
            let expire = CartUpdate::Expire { ids: ids.to_vec(), now, settle_at: now + settle_after };
            let expired = self.store.update_carts(&[expire]).await?;
            self.metrics.carts_expired.inc_by(expired as u64);
            self.store.cart_summaries(ids, Read::MayBeStale).await
        };
        let (mut docs, mut unreadable) = (Vec::new(), 0);
        for found in join_all(ids.chunks(HOLDERS_PER_READ).map(begin)).await {
            let found = found?;
            docs.extend(found.docs);
            unreadable += found.unreadable.len();
        }
        if is_backlog {
            self.steps.carry_out(&docs.iter().collect::<Vec<_>>()).await?;
        } else {
            self.steps.finish_all(&docs).await?;
        }
        Ok(unreadable)
    }
}

fn typed<Id: for<'a> From<&'a str>>(ids: &[String]) -> Vec<Id> {
    ids.iter().map(|id| id.as_str().into()).collect()
}
