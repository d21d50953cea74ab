//! Each hold against its holder.

use std::collections::{BTreeMap, BTreeSet};

use super::{Audit, report::Fault};
use crate::{
    carts::rules::Cart,
    common::{Read, Time, store},
    engine::{HOLDERS_PER_READ, Holder, HolderStore, HoldersAndHeirs},
    orders::rules::Order,
    stock::rules::{Hold, HoldId, HoldRef, PageId, Settlement},
    transfers::rules::Transfer,
};

impl Audit<'_> {
    pub(super) async fn check_holds(&mut self, pages: impl Iterator<Item = (PageId, &[Hold])>) -> store::Result<()> {
        let pages: Vec<_> = pages.collect();
        let mut suspects = self.suspects::<Cart>(self.mongo, &pages).await?;
        suspects.extend(self.suspects::<Order>(self.mongo, &pages).await?);
        suspects.extend(self.suspects::<Transfer>(self.mongo, &pages).await?);

        // A hold that was settled between the read of its page and that of its holder looks stranded too.
        let now_held = self.units_held(suspects.iter().map(|(page_id, ..)| page_id.clone())).await?;
        for (page_id, hold, units) in suspects {
            if now_held.get(&(page_id.clone(), hold.id)) == Some(&hold.qty) {
                self.report.add_for(Some(page_id.key), hold.holder, Fault::HoldStranded { page: page_id.page, units });
            }
        }
        Ok(())
    }

    /// The holds of one kind of holder that should have been settled by now, each with how many units too many it has.
    async fn suspects<H: Holder>(
        &mut self,
        store: &impl HolderStore<H>,
        pages: &[(PageId, &[Hold])],
    ) -> store::Result<Vec<(PageId, Hold, i64)>> {
        let mut by_holder = BTreeMap::<_, Vec<_>>::new();
        for (page_id, hold) in pages.iter().flat_map(|(page_id, holds)| holds.iter().map(move |hold| (page_id, hold))) {
            H::own_id(&hold.holder)
                .into_iter()
                .for_each(|id| by_holder.entry(id.clone()).or_default().push((page_id, hold)));
        }
        let mut suspects = Vec::new();
        for ids in by_holder.keys().cloned().collect::<Vec<_>>().chunks(HOLDERS_PER_READ) {
            let holders = HoldersAndHeirs::read(store, ids, Read::MayBeStale).await?;
            for id in ids.iter().filter(|id| holders.damage(id).is_none()) {
                let mut seen = BTreeSet::new();
                for &(page_id, hold) in &by_holder[id] {
                    // A hold that appears twice is listed only once.
                    let surplus = self.surplus(page_id, hold, &holders, id, seen.insert(hold.id));
                    suspects.extend(surplus.map(|units| (page_id.clone(), hold.clone(), units)));
                }
            }
        }
        Ok(suspects)
    }

    /// `id` is the holder that the hold names.
    fn surplus<H: Holder>(
        &mut self,
        page_id: &PageId,
        hold: &Hold,
        holders: &HoldersAndHeirs<H>,
        id: &H::Id,
        is_first: bool,
    ) -> Option<i64> {
        self.report.holds += 1;
        let holder = holders.of(id);
        let kept = match holders.settlement(id, hold) {
            Some(Settlement::Keep(units)) if is_first => units,
            _ => 0,
        };
        let is_here = |listed: &HoldRef| listed.id == hold.id && listed.page_id() == *page_id;
        if kept > 0 && kept <= hold.qty && holder.is_some_and(|holder| holder.holds().iter().any(is_here)) {
            self.confirmed.push(hold.id);
        }
        let is_overdue = !is_first || self.is_late(hold, holder.and_then(Holder::settle_at));
        self.report.in_flight += u64::from(kept < hold.qty && !is_overdue);
        (kept < hold.qty && is_overdue).then_some(hold.qty - kept)
    }

    /// Whether the time for settling this hold is over.
    fn is_late(&self, hold: &Hold, settle_at: Option<Time>) -> bool {
        let due = hold.timestamp + self.shop.policy.reconcile_after;
        let due = settle_at.map_or(due, |settle_at| settle_at.max(due));
        self.is_overdue(due)
    }

    pub(super) async fn units_held(
        &self,
        page_ids: impl Iterator<Item = PageId>,
    ) -> store::Result<BTreeMap<(PageId, HoldId), i64>> {
        let (page_ids, mut held) = (Vec::from_iter(page_ids.collect::<BTreeSet<_>>()), BTreeMap::new());
        self.shop
            .pages
            .visit(&page_ids, |page| {
                held.extend(page.carted.iter().map(|hold| ((page.id.clone(), hold.id), hold.qty)));
            })
            .await?;
        Ok(held)
    }
}
