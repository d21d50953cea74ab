//! Rule 6 and the other background work. Every instance sweeps; none needs to know of another.

use std::time::Duration;

use tokio::time::{Instant, sleep};

use super::{Books, PAGES_PER_READ, carts::CARTS_PER_READ, distinct};
use crate::{
    contract::CartId,
    rules::{
        cart::{Cart, Status},
        ids::PageId,
    },
    store::{self, Chore, Found, StockUpdate},
};

pub const CHORES: [Chore; 5] = [Chore::Expire, Chore::Settle, Chore::CheckShelves, Chore::CheckPages, Chore::Purge];

const SHELVES_PER_READ: usize = 128;

impl Books {
    /// Does one chore every `every`, for ever. An error costs one sweep.
    pub async fn keep_sweeping(&self, chore: Chore, every: Duration) {
        loop {
            if let Err(error) = self.sweep(chore).await {
                tracing::warn!(?chore, %error, "a sweep failed; the next will take over");
            }
            sleep(every).await;
        }
    }

    /// Does all of one chore that was due when it began, one bounded batch at a time.
    pub async fn sweep(&self, chore: Chore) -> store::Result<()> {
        let now = self.world.now();
        let (by, limit) = match chore {
            Chore::Expire | Chore::Settle => (now, CARTS_PER_READ),
            Chore::CheckShelves => (now, SHELVES_PER_READ),
            Chore::CheckPages => (now, PAGES_PER_READ),
            Chore::Purge => (now - self.policy.retention, CARTS_PER_READ),
        };
        // What a batch could not do, such as a damaged document, stays at the head of the queue and is stepped over.
        let mut stuck = 0;
        loop {
            let began = Instant::now();
            let due = self.store.due(chore, by, stuck, limit).await?;
            let left = due.unreadable.len() + self.do_batch(chore, &due.docs).await?;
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
            stuck += left;
            // Shoppers wait for stock that is coming back, but not for checks and purges, which take half the time.
            if !matches!(chore, Chore::Expire | Chore::Settle) {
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
            Chore::Expire => {
                // A crash after this leaves the carts expiring and unsettled, for the next chore.
                self.store.update_carts(&[self.expiry(typed(ids))]).await?;
                self.settle_by_id(&typed(ids)).await
            }
            Chore::Settle => self.settle_by_id(&typed(ids)).await,
            Chore::CheckShelves => self.check_shelves(&typed(ids)).await,
            Chore::CheckPages => {
                let pages: Vec<_> = ids.iter().filter_map(|id| PageId::try_from(id.clone()).ok()).collect();
                Ok(ids.len() - pages.len() + self.check_pages(&pages).await?)
            }
            Chore::Purge => self.purge(&typed(ids)).await,
        }
    }

    async fn settle_by_id(&self, ids: &[CartId]) -> store::Result<usize> {
        let Found { docs, unreadable } = self.store.carts(ids).await?;
        Ok(unreadable.len() + self.settle_carts(&docs).await?)
    }

    async fn purge(&self, ids: &[CartId]) -> store::Result<usize> {
        let Found { docs, unreadable } = self.store.carts(ids).await?;
        let cutoff = self.world.now() - self.policy.retention;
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
