//! The reconciler: compares the holds that are in doubt with their holders, and settles the orphans that a crash
//! or a lost reply left.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use async_trait::async_trait;

use super::{Bookmarks, Fence, HOLDERS_PER_READ, HoldLog, Holder, Holders, HoldersAndHeirs, bookmarks::Bookmark};
use crate::{
    common::{Environment, Policy, Read, Time, store},
    metrics::Metrics,
    stock::{
        InventoryStore, NextCheck, PageUpdate, Pages, Settler, StockUpdate,
        rules::{Hold, HoldId, PageId, Settlement, Settlements, StockAndHolds, StockKey},
    },
};

/// A hold that its holder lists will be settled by that holder's steps. It is checked again, as a safety net, only this many times
/// `reconcile_after` later.
const RECHECK: u32 = 60;
/// The least that a check is put off by: enough to leave it to the next sweep.
const TICK: Duration = Duration::from_millis(1);

pub struct Reconciler {
    pub store: Arc<dyn InventoryStore>,
    pub kinds: Vec<Box<dyn HolderKind>>,
    pub pages: Pages,
    pub settler: Settler,
    pub bookmarks: Bookmarks,
    pub log: Arc<HoldLog>,
    pub env: Arc<dyn Environment>,
    pub policy: Arc<Policy>,
    pub metrics: Arc<Metrics>,
}

/// The [`Holders`] of any one kind.
#[async_trait]
pub trait HolderKind: Send + Sync {
    async fn review(&self, by: &Reconciler, pages: &[(PageId, &[Hold])], review: &mut Review) -> store::Result<()>;
}

#[async_trait]
impl<H: Holder> HolderKind for Holders<H> {
    async fn review(&self, by: &Reconciler, pages: &[(PageId, &[Hold])], review: &mut Review) -> store::Result<()> {
        by.review(self, pages, review).await
    }
}

impl Reconciler {
    /// Checks all of an inventory document's holds, however lately they were checked.
    pub async fn recheck_inventory(&self, key: &StockKey) -> store::Result<()> {
        self.bookmarks.take(key, self.env.now());
        self.check_inventory(std::slice::from_ref(key)).await.map(drop)
    }

    /// Checks the holds that are due on these inventory documents. Returns how many documents could not be checked.
    pub async fn check_inventory(&self, keys: &[StockKey]) -> store::Result<usize> {
        let now = self.env.now();
        let inventories = self.store.inventories(keys).await?;
        self.pages.finish_seals(inventories.docs.iter()).await?;
        let next = self.check_from_bookmarks(&inventories.docs, now).await?;
        // Holds that came after the read are not checked yet, and are due no later than this.
        let soon = now + self.policy.reconcile_after;
        let updates = inventories.docs.iter().zip(next).map(|(inventory, next)| {
            // So every document with units held is in the index of those to check, by which the overview finds them.
            let if_unchanged = (!inventory.holds.carted.is_empty() || inventory.stock.counts.held > 0).then_some(next);
            let check = NextCheck { rev: inventory.stock.rev, if_unchanged, if_changed: next.min(soon) };
            StockUpdate::schedule_check(&inventory.stock.key, check)
        });
        self.store.update_stock(&updates.collect::<Vec<_>>()).await?;
        Ok(inventories.unreadable.len())
    }

    /// Checks the holds that follow each document's bookmark, and moves it on. Returns when each should be checked next.
    async fn check_from_bookmarks(&self, inventories: &[StockAndHolds], now: Time) -> store::Result<Vec<Time>> {
        let (mut pages, mut old_bookmarks) = (Vec::new(), Vec::new());
        for inventory in inventories {
            let (holds, bookmark) = (&*inventory.holds.carted, self.bookmarks.take(&inventory.stock.key, now));
            let unchecked = bookmark.and_then(|bookmark| bookmark.holds_after(holds));
            pages.push((inventory.current_page(), unchecked.unwrap_or(holds)));
            old_bookmarks.push(bookmark.filter(|_| unchecked.is_some()));
        }
        let Review { mut next, listed, .. } = self.check(&pages, Settlements::default(), now).await?;
        let mut bookmarks = Vec::new();
        for (((page, holds), old), next) in pages.into_iter().zip(old_bookmarks).zip(&mut next) {
            let until = old.map_or(self.second_look(now), |old| old.until);
            let last_listed = holds.iter().map(|hold| hold.id).take_while(|id| listed.contains(id)).last();
            let bookmark = last_listed.map(|last_listed| Bookmark { last_listed, until }).or(old);
            bookmarks.extend(bookmark.map(|bookmark| (page.key, bookmark)));
            *next = (*next).min(until);
        }
        self.bookmarks.put(bookmarks, now);
        Ok(next)
    }

    fn second_look(&self, now: Time) -> Time {
        now + self.policy.reconcile_after.saturating_mul(RECHECK)
    }

    /// Checks the holds in these pages, and deletes those that are garbage. Returns how many could not be checked.
    pub async fn check_pages(&self, ids: &[PageId]) -> store::Result<usize> {
        let now = self.env.now();
        let pages = self.store.pages(ids).await?;
        let inventories =
            self.store.inventories(&crate::common::distinct(ids.iter().map(|id| id.key.clone()))).await?.docs;
        let is_garbage = |id: &PageId| {
            inventories.iter().any(|inventory| inventory.stock.key == id.key && inventory.is_garbage(id.page))
        };
        let (garbage, live): (Vec<_>, Vec<_>) = pages.docs.iter().partition(|page| is_garbage(&page.id));
        self.store.delete_pages(&garbage.iter().map(|page| page.id.clone()).collect::<Vec<_>>()).await?;
        let page_ids: Vec<_> = live.iter().map(|page| (page.id.clone(), &*page.carted)).collect();
        // A crash may have come between reducing a page and copying its totals, so those are copied now.
        let totals = Settlements::totals_only(live.iter().map(|page| page.id.clone()));
        let Review { next, .. } = self.check(&page_ids, totals, now).await?;
        let updates = page_ids.into_iter().zip(next).map(|((id, _), check_at)| PageUpdate::Checked { id, check_at });
        self.store.update_pages(&updates.collect::<Vec<_>>()).await?;
        Ok(pages.unreadable.len())
    }

    /// Settles every hold that can be.
    async fn check(
        &self,
        page_ids: &[(PageId, &[Hold])],
        settlements: Settlements,
        now: Time,
    ) -> store::Result<Review> {
        let next = vec![self.second_look(now); page_ids.len()];
        // Older holds are checked against their holders even if an instance has reported them as listed.
        let is_new = |hold: &Hold| now < hold.timestamp + self.policy.reconcile_after.saturating_mul(RECHECK / 2);
        let holds = page_ids.iter().flat_map(|(_, holds)| *holds);
        let listed = holds.filter(|hold| is_new(hold) && self.log.is_decided(hold.id)).map(|hold| hold.id).collect();
        let mut review = Review { settlements, listed, next, now };
        for kind in &self.kinds {
            kind.review(self, page_ids, &mut review).await?;
        }
        let unfinished = self.settler.settle(&review.settlements).await?;
        for ((page_id, _), next) in page_ids.iter().zip(&mut review.next) {
            if unfinished.contains(&page_id.key) {
                *next = (*next).min(now + self.policy.settle_after());
            }
        }
        Ok(review)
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
            let in_doubt = holds.iter().filter(|hold| !review.listed.contains(&hold.id));
            for (id, hold) in in_doubt.filter_map(|hold| Some((H::own_id(&hold.holder)?, hold))) {
                by_holder.entry(id).or_default().push(PagedHold { index, page, hold });
            }
        }
        for ids in by_holder.keys().cloned().collect::<Vec<_>>().chunks(HOLDERS_PER_READ) {
            let fences = self.decide(&holders.with_heirs(ids, Read::MayBeStale).await?, ids, &by_holder, review, true);
            holders.fence(&fences).await?;
            let fenced: Vec<_> = fences.into_keys().collect();
            self.decide(&holders.with_heirs(&fenced, Read::MayBeStale).await?, &fenced, &by_holder, review, false);
        }
        Ok(())
    }

    /// Notes the settlements that these holders have decided. Returns the fences that their other holds need.
    fn decide<H: Holder>(
        &self,
        holders: &HoldersAndHeirs<H>,
        ids: &[H::Id],
        by_holder: &BTreeMap<H::Id, Vec<PagedHold>>,
        review: &mut Review,
        may_fence: bool,
    ) -> BTreeMap<H::Id, Fence> {
        let (after, now, mut fences) = (self.policy.reconcile_after, review.now, BTreeMap::new());
        for id in ids.iter().filter(|id| holders.damage(id).is_none()) {
            let holder = holders.of(id);
            for &PagedHold { index, page, hold } in &by_holder[id] {
                // A timestamp from a clock that runs far ahead must not keep a hold for that long.
                let due = if hold.timestamp > now + after { now } else { hold.timestamp + after };
                let is_gone_for_good = holder.is_none() && H::placeholder(id.clone(), 0, &self.policy, now).is_none();
                match holders.settlement(id, hold).or(is_gone_for_good.then_some(Settlement::FREE)) {
                    Some(settlement) if settlement.reduction(hold).is_some() => {
                        let is_known = |holder: &H| holder.settled_mark().is_some() || holder.listed_units(hold.id) > 0;
                        self.metrics.orphans.inc_by((!holder.is_some_and(is_known)).into());
                        review.settlements.add(page.clone(), hold.id, settlement);
                    }
                    Some(_) => _ = review.listed.insert(hold.id),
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
pub struct Review {
    settlements: Settlements,
    /// The holds that their holders list in full.
    listed: BTreeSet<HoldId>,
    /// For each page, when to check it again.
    next: Vec<Time>,
    now: Time,
}
