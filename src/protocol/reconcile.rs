//! The reconciler: holds each hold against its cart, and frees those that a crash or a lost reply left behind.

use std::{collections::BTreeMap, time::Duration};

use super::{Books, carts::CARTS_PER_READ, fence::Fences};
use crate::{
    contract::CartId,
    rules::{
        cart::Cart,
        ids::{PageId, StockKey},
        shelf::Hold,
        time::Time,
        verdict::{Verdict, Verdicts},
    },
    store::{self, Check, PageUpdate, StockUpdate},
};

/// A hold that its cart lists is that cart's to settle. It is checked again, as a safety net, only this many times
/// `reconcile_after` later.
const RECHECK: u32 = 60;
/// The least that a check is put off by: enough to leave it to the next sweep.
const TICK: Duration = Duration::from_millis(1);

impl Books {
    /// Checks the holds on these shelves. Returns how many shelves could not be checked.
    pub async fn check_shelves(&self, keys: &[StockKey]) -> store::Result<usize> {
        let now = self.world.now();
        let shelves = self.store.shelves(keys).await?;
        self.finish_seals(shelves.docs.iter()).await?;
        let places: Vec<_> = shelves.docs.iter().map(|shelf| (shelf.current_page(), &*shelf.holds.carted)).collect();
        let next = self.check(&places, Verdicts::default(), now).await?;
        // Holds that came after the read are not checked yet, and are due no later than this.
        let soon = now + self.policy.reconcile_after;
        let updates = shelves.docs.iter().zip(next).map(|(shelf, next)| {
            let if_unchanged = (!shelf.holds.carted.is_empty()).then_some(next);
            let check = Check { rev: shelf.stock.rev, if_unchanged, if_changed: next.min(soon) };
            StockUpdate::Checked { key: shelf.stock.key.clone(), check }
        });
        self.store.update_stock(&updates.collect::<Vec<_>>()).await?;
        Ok(shelves.unreadable.len())
    }

    /// Checks the holds in these pages, and deletes those that are garbage. Returns how many could not be checked.
    pub async fn check_pages(&self, ids: &[PageId]) -> store::Result<usize> {
        let now = self.world.now();
        let pages = self.store.pages(ids).await?;
        let shelves = self.store.shelves(&super::distinct(ids.iter().map(|id| id.key.clone()))).await?.docs;
        let is_garbage =
            |id: &PageId| shelves.iter().any(|shelf| shelf.stock.key == id.key && shelf.is_garbage(id.page));
        let (garbage, live): (Vec<_>, Vec<_>) = pages.docs.iter().partition(|page| is_garbage(&page.id));
        self.store.delete_pages(&garbage.iter().map(|page| page.id.clone()).collect::<Vec<_>>()).await?;
        let places: Vec<_> = live.iter().map(|page| (page.id.clone(), &*page.carted)).collect();
        // A page that was cut but never credited is credited now.
        let next = self.check(&places, Verdicts::to_credit(live.iter().map(|page| page.id.clone())), now).await?;
        let updates = places.into_iter().zip(next).map(|((id, _), check_at)| PageUpdate::Checked { id, check_at });
        self.store.update_pages(&updates.collect::<Vec<_>>()).await?;
        Ok(pages.unreadable.len())
    }

    /// Settles every hold that can be given a verdict. Returns when each place should be checked next.
    async fn check(&self, places: &[(PageId, &[Hold])], verdicts: Verdicts, now: Time) -> store::Result<Vec<Time>> {
        let next = vec![now + self.policy.reconcile_after.saturating_mul(RECHECK); places.len()];
        let mut review = Review { places, holds: BTreeMap::new(), verdicts, next, now };
        for (index, (_, holds)) in places.iter().enumerate() {
            holds.iter().for_each(|hold| review.holds.entry(hold.cart_id.clone()).or_default().push((index, hold)));
        }
        for ids in review.holds.keys().cloned().collect::<Vec<_>>().chunks(CARTS_PER_READ) {
            let fences = self.judge(&mut review, ids, true).await?;
            self.fence(&fences).await?;
            self.judge(&mut review, &fences.into_keys().collect::<Vec<_>>(), false).await?;
        }
        let open = self.settle(&review.verdicts).await?;
        for ((place, _), next) in places.iter().zip(&mut review.next) {
            if open.contains(&place.key) {
                *next = (*next).min(now + self.policy.settle_after());
            }
        }
        Ok(review.next)
    }

    /// Reads these carts and notes their verdicts. Returns the fences that holds which are old enough still need.
    async fn judge(&self, review: &mut Review<'_>, ids: &[CartId], may_fence: bool) -> store::Result<Fences> {
        let (after, now, mut fences) = (self.policy.reconcile_after, review.now, Fences::new());
        let found = self.store.bare_carts(ids).await?;
        let carts: BTreeMap<_, _> = found.docs.iter().map(|cart| (&cart.id, cart)).collect();
        for &(index, hold) in
            ids.iter().filter(|id| found.damage(id.as_str()).is_none()).flat_map(|id| &review.holds[id])
        {
            let cart = carts.get(&hold.cart_id).copied();
            // A timestamp from a clock that runs far ahead must not keep a hold for that long.
            let due = if hold.timestamp > now + after { now } else { hold.timestamp + after };
            match Verdict::on(hold, cart) {
                Some(verdict) if verdict.cut(hold).is_some() => {
                    let is_known = |cart: &Cart| cart.settle_at.is_some() || cart.listed(hold.id) > 0;
                    self.metrics.orphans.inc_by((!cart.is_some_and(is_known)).into());
                    review.verdicts.add(review.places[index].0.clone(), hold.id, verdict);
                }
                Some(_) => {}
                None if may_fence && due <= now => {
                    let fence = fences.entry(hold.cart_id.clone()).or_insert((hold.rev, cart.is_some()));
                    fence.0 = fence.0.max(hold.rev);
                }
                None => review.next[index] = review.next[index].min(due.max(now + TICK)),
            }
        }
        Ok(fences)
    }
}

/// One check of some places, under way.
struct Review<'a> {
    places: &'a [(PageId, &'a [Hold])],
    /// Each cart's holds, with the index of their place.
    holds: BTreeMap<CartId, Vec<(usize, &'a Hold)>>,
    verdicts: Verdicts,
    /// For each place, when to check it again.
    next: Vec<Time>,
    now: Time,
}
