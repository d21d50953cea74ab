//! Frees a holder's own orphans at once, for a retry that would otherwise be refused the units its first try took.

use std::{collections::BTreeMap, sync::Arc};

use super::{Holder, Holders};
use crate::{
    common::{Batcher, Result, distinct, store},
    metrics::Metrics,
    stock::{
        InventoryStore, SettleQueue,
        rules::{Hold, HoldResult, HolderId, PageId, Settlements, StockKey},
    },
};

/// Asks for a holder's holds under some keys.
type Search = (HolderId, Vec<StockKey>);

#[derive(Clone)]
pub struct Orphans {
    searches: Batcher<Search, Vec<(PageId, Hold)>>,
    settle_queue: SettleQueue,
}

impl Orphans {
    pub fn start(store: Arc<dyn InventoryStore>, settle_queue: SettleQueue, metrics: &Metrics) -> Self {
        Self { searches: Batcher::start(metrics.batch_sizes("orphan_searches"), store, search), settle_queue }
    }

    /// Under the keys that `taken` was short of, settles the holds that are the holder's but that it does not list.
    /// Returns whether there were any.
    pub async fn free<H: Holder>(&self, holders: &Holders<H>, holder: &H, taken: &HoldResult) -> Result<bool> {
        let keys = taken.shortages.iter().flat_map(|shortage| shortage.sources.clone()).collect();
        let mut orphans = self.searches.submit((holder.holder_id(), keys)).await?;
        orphans.retain(|(_, hold)| taken.holds.iter().all(|own| own.id != hold.id));
        orphans.retain(|(_, hold)| holder.decision_on(hold).is_none_or(|known| known.reduction(hold).is_some()));
        let Some(commit_number) = orphans.iter().map(|(_, hold)| hold.commit_number).max() else { return Ok(false) };
        let holder = holders.fence_to(holder.id(), commit_number).await?;
        let mut settlements = Settlements::default();
        for (page, hold) in orphans {
            settlements.add(page, hold.id, holder.settlement_of(hold.id));
        }
        self.settle_queue.settle(settlements).await?;
        Ok(true)
    }
}

/// A hold moves from the inventory document to a page and never back, so reading in that order cannot miss one.
async fn search(
    store: Arc<dyn InventoryStore>,
    searches: Vec<Search>,
) -> store::Result<Vec<Result<Vec<(PageId, Hold)>>>> {
    let mut found: BTreeMap<_, _> = searches.iter().map(|(holder, _)| (holder.clone(), Vec::new())).collect();
    let holders: Vec<_> = found.keys().cloned().collect();
    let keys = distinct(searches.iter().flat_map(|(_, keys)| keys.clone()));
    // Nearly always there is none, and a sold-out SKU's refusals must stay cheap.
    if !store.may_hold(&keys, &holders).await? {
        return Ok(vec![Ok(Vec::new()); searches.len()]);
    }
    let mut gather = |page: &PageId, holds: &[Hold]| {
        for hold in holds {
            if let Some(own) = found.get_mut(&hold.holder) {
                own.push((page.clone(), hold.clone()));
            }
        }
    };
    let mut older = Vec::new();
    for inventory in store.inventories(&keys).await?.docs {
        gather(&inventory.current_page(), &inventory.holds.carted);
        if let Some(sealed) = inventory.sealed_page() {
            gather(&sealed, &inventory.holds.sealed);
        }
        older.extend(inventory.older_pages());
    }
    for page in store.pages_holding(&older, &holders).await?.docs {
        gather(&page.id, &page.carted);
    }
    let answer = |(holder, keys): &Search| {
        Ok(found[holder].iter().filter(|(page, _)| keys.contains(&page.key)).cloned().collect())
    };
    Ok(searches.iter().map(answer).collect())
}
