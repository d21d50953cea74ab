//! The reconciler: compares each hold with its holder, and settles the orphans that a crash or a lost reply left.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use super::{
    environment::Environment,
    holders::{Fence, HOLDERS_PER_READ, Holders},
    owners::Owners,
    pages::Pages,
    settle::Settler,
};
use crate::{
    metrics::Metrics,
    rules::{
        Policy,
        cart::Cart,
        hold::Hold,
        holder::Holder,
        inventory::PageId,
        order::Order,
        settlement::{Settlement, Settlements},
        stock_key::StockKey,
        time::Time,
        transfer::Transfer,
    },
    store::{
        self, InventoryStore, PageUpdate, Read,
        stock_update::{NextCheck, StockUpdate},
    },
};

/// A hold that its holder lists will be settled by that holder's steps. It is checked again, as a safety net, only this many times
/// `reconcile_after` later.
const RECHECK: u32 = 60;
/// The least that a check is put off by: enough to leave it to the next sweep.
const TICK: Duration = Duration::from_millis(1);

pub struct Reconciler {
    pub(super) store: Arc<dyn InventoryStore>,
    pub(super) carts: Holders<Cart>,
    pub(super) orders: Holders<Order>,
    pub(super) transfers: Holders<Transfer>,
    pub(super) pages: Pages,
    pub(super) settler: Settler,
    pub(super) env: Arc<dyn Environment>,
    pub(super) policy: Arc<Policy>,
    pub(super) metrics: Arc<Metrics>,
}

impl Reconciler {
    /// Checks the holds on these inventory documents. Returns how many could not be checked.
    pub async fn check_inventory(&self, keys: &[StockKey]) -> store::Result<usize> {
        let now = self.env.now();
        let inventories = self.store.inventories(keys).await?;
        self.pages.finish_seals(inventories.docs.iter()).await?;
        let page_ids: Vec<_> =
            inventories.docs.iter().map(|inventory| (inventory.current_page(), &*inventory.holds.carted)).collect();
        let next = self.check(&page_ids, Settlements::default(), now).await?;
        // Holds that came after the read are not checked yet, and are due no later than this.
        let soon = now + self.policy.reconcile_after;
        let updates = inventories.docs.iter().zip(next).map(|(inventory, next)| {
            let if_unchanged = (!inventory.holds.carted.is_empty()).then_some(next);
            let check = NextCheck { rev: inventory.stock.rev, if_unchanged, if_changed: next.min(soon) };
            StockUpdate::schedule_check(&inventory.stock.key, check)
        });
        self.store.update_stock(&updates.collect::<Vec<_>>()).await?;
        Ok(inventories.unreadable.len())
    }

    /// Checks the holds in these pages, and deletes those that are garbage. Returns how many could not be checked.
    pub async fn check_pages(&self, ids: &[PageId]) -> store::Result<usize> {
        let now = self.env.now();
        let pages = self.store.pages(ids).await?;
        let inventories = self.store.inventories(&super::distinct(ids.iter().map(|id| id.key.clone()))).await?.docs;
        let is_garbage = |id: &PageId| {
            inventories.iter().any(|inventory| inventory.stock.key == id.key && inventory.is_garbage(id.page))
        };
        let (garbage, live): (Vec<_>, Vec<_>) = pages.docs.iter().partition(|page| is_garbage(&page.id));
        self.store.delete_pages(&garbage.iter().map(|page| page.id.clone()).collect::<Vec<_>>()).await?;
        let page_ids: Vec<_> = live.iter().map(|page| (page.id.clone(), &*page.carted)).collect();
        // A crash may have come between reducing a page and copying its totals, so those are copied now.
        let next =
            self.check(&page_ids, Settlements::totals_only(live.iter().map(|page| page.id.clone())), now).await?;
        let updates = page_ids.into_iter().zip(next).map(|((id, _), check_at)| PageUpdate::Checked { id, check_at });
        self.store.update_pages(&updates.collect::<Vec<_>>()).await?;
        Ok(pages.unreadable.len())
    }

    /// Settles every hold that can be. Returns when each page should be checked next.
    async fn check(
        &self,
        page_ids: &[(PageId, &[Hold])],
        settlements: Settlements,
        now: Time,
    ) -> store::Result<Vec<Time>> {
        let next = vec![now + self.policy.reconcile_after.saturating_mul(RECHECK); page_ids.len()];
        let mut review = Review { settlements, next, now };
        self.review(&self.carts, page_ids, &mut review).await?;
        self.review(&self.orders, page_ids, &mut review).await?;
        self.review(&self.transfers, page_ids, &mut review).await?;
        let unfinished = self.settler.settle(&review.settlements).await?;
        for ((page_id, _), next) in page_ids.iter().zip(&mut review.next) {
            if unfinished.contains(&page_id.key) {
                *next = (*next).min(now + self.policy.settle_after());
            }
        }
        Ok(review.next)
    }

    /// Decides on the holds that belong to one kind of holder, fencing where a hold is old enough.
    async fn review<H: Holder>(
        &self,
        holders: &Holders<H>,
        pages: &[(PageId, &[Hold])],
        review: &mut Review,
    ) -> store::Result<()> {
        let mut by_holder = BTreeMap::<_, Vec<_>>::new();
        for (index, (page, holds)) in pages.iter().enumerate() {
            for (id, hold) in holds.iter().filter_map(|hold| Some((H::own_id(&hold.holder)?, hold))) {
                by_holder.entry(id.clone()).or_default().push(PagedHold { index, page, hold });
            }
        }
        for ids in by_holder.keys().cloned().collect::<Vec<_>>().chunks(HOLDERS_PER_READ) {
            let fences = self.decide(&holders.owners(ids, Read::MayBeStale).await?, ids, &by_holder, review, true);
            holders.fence(&fences).await?;
            let fenced: Vec<_> = fences.into_keys().collect();
            self.decide(&holders.owners(&fenced, Read::MayBeStale).await?, &fenced, &by_holder, review, false);
        }
        Ok(())
    }

    /// Notes the settlements that these holders have decided. Returns the fences that their other holds need.
    fn decide<H: Holder>(
        &self,
        owners: &Owners<H>,
        ids: &[H::Id],
        by_holder: &BTreeMap<H::Id, Vec<PagedHold>>,
        review: &mut Review,
        may_fence: bool,
    ) -> BTreeMap<H::Id, Fence> {
        let (after, now, mut fences) = (self.policy.reconcile_after, review.now, BTreeMap::new());
        for id in ids.iter().filter(|id| owners.damage(id).is_none()) {
            let holder = owners.of(id);
            for &PagedHold { index, page, hold } in &by_holder[id] {
                // A timestamp from a clock that runs far ahead must not keep a hold for that long.
                let due = if hold.timestamp > now + after { now } else { hold.timestamp + after };
                let is_gone_for_good = holder.is_none() && H::placeholder(id.clone(), 0, &self.policy, now).is_none();
                match owners.settlement(id, hold).or(is_gone_for_good.then_some(Settlement::FREE)) {
                    Some(settlement) if settlement.reduction(hold).is_some() => {
                        let is_known = |holder: &H| holder.settled_mark().is_some() || holder.listed_units(hold.id) > 0;
                        self.metrics.orphans.inc_by((!holder.is_some_and(is_known)).into());
                        review.settlements.add(page.clone(), hold.id, settlement);
                    }
                    Some(_) => {}
                    None if may_fence && due <= now => {
                        let fence =
                            fences.entry(id.clone()).or_insert(Fence { commit_number: 0, is_stored: holder.is_some() });
                        fence.commit_number = fence.commit_number.max(hold.commit_number);
                    }
                    None => review.next[index] = review.next[index].min(due.max(now + TICK)),
                }
            }
        }
        fences
    }
}

/// A hold, with its page and that page's index among those being checked.
struct PagedHold<'a> {
    index: usize,
    page: &'a PageId,
    hold: &'a Hold,
}

/// What a check has found so far.
struct Review {
    settlements: Settlements,
    /// For each page, when to check it again.
    next: Vec<Time>,
    now: Time,
}
