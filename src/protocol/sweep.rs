//! Rule 6 and the other background work. Every instance sweeps; none needs to know of another.

use std::time::Duration;

use futures::future::join_all;
use tokio::time::{Instant, sleep};

use super::{Books, PAGES_PER_READ, carts::CARTS_PER_READ, distinct};
use crate::{
    contract::CartId,
    rules::{
        cart::{Cart, Status},
        ids::PageId,
        time::Time,
    },
    store::{self, Chore, Found, StockUpdate},
};

/// The background tasks. Pages are checked after shelves, so that a hold cannot slip between the two as it moves.
pub const SWEEPS: [&[Chore]; 4] =
    [&[Chore::Expire], &[Chore::Settle], &[Chore::CheckShelves, Chore::CheckPages], &[Chore::Purge]];

const SHELVES_PER_READ: usize = 128;
/// The server runs each command on one core, so a mass expiry keeps this many under way. More only slow shoppers.
const EXPIRIES_AT_ONCE: usize = 2;

impl Books {
    /// Sweeps every `every`, for ever. An error costs one sweep.
    ///
    /// Nothing is purged until `retention` has passed `since` the shop got authority, however old a migrated cart is.
    pub async fn keep_sweeping(&self, chores: &[Chore], every: Duration, since: Time) {
        while chores.contains(&Chore::Purge) && self.cutoff(Chore::Purge) < since {
            sleep(every).await;
        }
        loop {
            if let Err(error) = self.sweep(chores).await {
                tracing::warn!(?chores, %error, "a sweep failed; the next will take over");
            }
            sleep(every).await;
        }
    }

    pub async fn sweep(&self, chores: &[Chore]) -> store::Result<()> {
        for chore in chores {
            self.do_chore(*chore).await?;
        }
        Ok(())
    }

    /// A document is due for the chore if its time is this or earlier.
    pub fn cutoff(&self, chore: Chore) -> Time {
        self.world.now() - if chore == Chore::Purge { self.policy.retention } else { Duration::ZERO }
    }

    /// Does all of one chore that was due when it began, one bounded batch at a time.
    async fn do_chore(&self, chore: Chore) -> store::Result<()> {
        let by = self.cutoff(chore);
        let most = match chore {
            Chore::Expire => CARTS_PER_READ * EXPIRIES_AT_ONCE,
            Chore::Settle | Chore::Purge => CARTS_PER_READ,
            Chore::CheckShelves => SHELVES_PER_READ,
            Chore::CheckPages => PAGES_PER_READ,
        };
        // What a batch could not do, such as a damaged document, stays at the head of the queue and is stepped over.
        let (mut stuck, mut limit) = (0, most);
        loop {
            let began = Instant::now();
            let due = self.store.due(chore, by, stuck, limit).await?;
            let left = match self.do_batch(chore, &due.docs).await {
                // It may have been too much to do in time, and would then be so again at every sweep.
                Err(error) if due.count() > 1 => {
                    tracing::warn!(?chore, %error, "a batch failed; trying a smaller one");
                    limit = due.count().div_ceil(8);
                    continue;
                }
                left => due.unreadable.len() + left?,
            };
            if left > 0 {
                tracing::warn!(
                    ?chore,
                    left,
                    "a sweep left some documents for later; if this lasts, run `carted audit`"
                );
            }
            if due.count() < limit {
                return Ok(());
            }
            (stuck, limit) = (stuck + left, most.min(limit * 2));
            // Shoppers are waiting for the stock of expired carts. Other work rests for as long as it ran.
            if chore != Chore::Expire {
                sleep(began.elapsed()).await;
            }
        }
    }

    /// Returns how many of the documents are still due.
    async fn do_batch(&self, chore: Chore, ids: &[String]) -> store::Result<usize> {
        if ids.is_empty() {
            return Ok(0);
        }
        match chore {
            Chore::Expire => self.expire(typed(ids)).await,
            Chore::Settle => {
                let Found { docs, unreadable } = self.store.bare_carts(&typed(ids)).await?;
                Ok(unreadable.len() + self.settle_carts(&docs).await?)
            }
            Chore::CheckShelves => self.check_shelves(&typed(ids)).await,
            Chore::CheckPages => {
                let pages: Vec<_> = ids.iter().filter_map(|id| PageId::try_from(id.clone()).ok()).collect();
                Ok(ids.len() - pages.len() + self.check_pages(&pages).await?)
            }
            Chore::Purge => self.purge(&typed(ids)).await,
        }
    }

    /// Marking a cart expired costs as much as freeing its stock. So when a full batch shows that more are waiting,
    /// that is left to the sweep for unsettled carts, which also takes over after a crash here.
    async fn expire(&self, ids: Vec<CartId>) -> store::Result<usize> {
        let in_a_rush = ids.len() >= CARTS_PER_READ;
        let settle_after = if in_a_rush { self.policy.reconcile_after } else { self.policy.settle_after() };
        let begin = async |ids: &[CartId]| {
            let expired = self.store.update_carts(&[self.expiry(ids.to_vec(), settle_after)]).await?;
            self.metrics.carts_expired.inc_by(expired as u64);
            self.store.bare_carts(ids).await
        };
        let (mut docs, mut unreadable) = (Vec::new(), 0);
        for found in join_all(ids.chunks(CARTS_PER_READ).map(begin)).await {
            let found = found?;
            docs.extend(found.docs);
            unreadable += found.unreadable.len();
        }
        if in_a_rush {
            self.settle_owed(&docs.iter().collect::<Vec<_>>()).await?;
        } else {
            self.settle_carts(&docs).await?;
        }
        Ok(unreadable)
    }

    async fn purge(&self, ids: &[CartId]) -> store::Result<usize> {
        let Found { docs, unreadable } = self.store.bare_carts(ids).await?;
        let cutoff = self.cutoff(Chore::Purge);
        let old: Vec<_> = docs.iter().filter(|cart| cart.may_be_purged(cutoff)).collect();
        // Without its cart a hold would be freed, not sold. One that a lagging read hid from the sale is sold now.
        let (sold, unsold): (Vec<&Cart>, Vec<_>) = old.iter().partition(|cart| cart.status == Status::Complete);
        let sold = self.settle_owed(&sold).await?;
        let keys = distinct(sold.iter().flat_map(|cart| &cart.holds).map(|hold| hold.sku.clone()));
        self.store
            .update_stock(&keys.into_iter().map(|key| StockUpdate::SalesPurged { key }).collect::<Vec<_>>())
            .await?;
        let doomed: Vec<_> = sold.iter().chain(&unsold).map(|cart| (cart.id.clone(), cart.rev)).collect();
        self.store.delete_carts(&doomed).await?;
        Ok(unreadable.len() + docs.len() - doomed.len())
    }
}

fn typed<Id: for<'a> From<&'a str>>(ids: &[String]) -> Vec<Id> {
    ids.iter().map(|id| id.as_str().into()).collect()
}
