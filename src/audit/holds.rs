//! Each hold against its cart.

use std::collections::{BTreeMap, BTreeSet};

use super::{Audit, report::Fault};
use crate::{
    protocol::HOLDERS_PER_READ,
    rules::{
        cart::Cart,
        hold::{Hold, HoldId, HoldRef},
        holder::HolderId,
        inventory::PageId,
        settlement::Settlement,
    },
    store::{self, CartStore, Read},
};

impl Audit<'_> {
    pub(super) async fn check_holds(&mut self, page_ids: impl Iterator<Item = (PageId, &[Hold])>) -> store::Result<()> {
        let mut by_cart = BTreeMap::<_, Vec<_>>::new();
        for (page_id, holds) in page_ids {
            for hold in holds {
                let HolderId::Cart(cart) = &hold.holder;
                by_cart.entry(cart.clone()).or_default().push((page_id.clone(), hold));
            }
        }
        let mut suspects = Vec::new();
        for ids in by_cart.keys().cloned().collect::<Vec<_>>().chunks(HOLDERS_PER_READ) {
            let found = self.mongo.cart_summaries(ids, Read::MayBeStale).await?;
            let carts: BTreeMap<_, _> = found.docs.iter().map(|cart| (&cart.id, cart)).collect();
            for id in ids.iter().filter(|id| found.damage(id.as_str()).is_none()) {
                let cart = carts.get(id).copied();
                let mut seen = BTreeSet::new();
                for (page_id, hold) in &by_cart[id] {
                    self.report.holds += 1;
                    // A hold that appears twice is listed only once.
                    let is_first = seen.insert(hold.id);
                    let kept = match Settlement::of(hold, cart) {
                        Some(Settlement::Keep(units)) if is_first => units,
                        _ => 0,
                    };
                    let is_here = |listed: &HoldRef| listed.id == hold.id && listed.page_id() == *page_id;
                    if kept > 0 && kept <= hold.qty && cart.is_some_and(|cart| cart.holds.iter().any(is_here)) {
                        self.confirmed.push(hold.id);
                    }
                    if kept < hold.qty && (!is_first || self.is_late(hold, cart)) {
                        suspects.push((page_id.clone(), id.clone(), *hold, hold.qty - kept));
                    } else if kept < hold.qty {
                        self.report.in_flight += 1;
                    }
                }
            }
        }
        // A hold that was settled between the read of its page and that of its cart looks stranded too.
        let now_held = self.units_held(suspects.iter().map(|(page_id, ..)| page_id.clone())).await?;
        for (page_id, cart, hold, units) in suspects {
            if now_held.get(&(page_id.clone(), hold.id)) == Some(&hold.qty) {
                let fault = Fault::HoldStranded { page: page_id.page, units };
                self.report.add(Some(page_id.key), Some(cart), fault);
            }
        }
        Ok(())
    }

    /// Whether the time for settling this hold is over.
    fn is_late(&self, hold: &Hold, cart: Option<&Cart>) -> bool {
        let due = hold.timestamp + self.shop.policy.reconcile_after;
        let due = cart.and_then(|cart| cart.settle_at).map_or(due, |settle_at| settle_at.max(due));
        due + self.grace < self.shop.now()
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
