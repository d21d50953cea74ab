//! Each hold against its cart.

use std::collections::{BTreeMap, BTreeSet};

use super::{Audit, report::Fault};
use crate::{
    protocol::CARTS_PER_READ,
    rules::{
        cart::Cart,
        ids::{HoldId, PageId},
        shelf::Hold,
        verdict::Verdict,
    },
    store::{self, Store},
};

impl Audit<'_> {
    pub(super) async fn check_holds(&mut self, places: impl Iterator<Item = (PageId, &[Hold])>) -> store::Result<()> {
        let mut by_cart = BTreeMap::<_, Vec<_>>::new();
        for (place, holds) in places {
            for hold in holds {
                by_cart.entry(hold.cart_id.clone()).or_default().push((place.clone(), hold));
            }
        }
        let mut suspects = Vec::new();
        for ids in by_cart.keys().cloned().collect::<Vec<_>>().chunks(CARTS_PER_READ) {
            let found = self.mongo.bare_carts(ids).await?;
            let carts: BTreeMap<_, _> = found.docs.iter().map(|cart| (&cart.id, cart)).collect();
            for id in ids.iter().filter(|id| found.damage(id.as_str()).is_none()) {
                let cart = carts.get(id).copied();
                let mut seen = BTreeSet::new();
                for (place, hold) in &by_cart[id] {
                    self.report.holds += 1;
                    // A hold that appears twice is listed only once.
                    let is_first = seen.insert(hold.id);
                    let kept = match Verdict::on(hold, cart) {
                        Some(Verdict::Keep(units)) if is_first => units,
                        _ => 0,
                    };
                    if kept > 0 && kept <= hold.qty && cart.is_some_and(|cart| cart.lists_at(place, hold.id)) {
                        self.confirmed.push(hold.id);
                    }
                    if kept < hold.qty && (!is_first || self.is_late(hold, cart)) {
                        suspects.push((place.clone(), *hold, hold.qty - kept));
                    } else if kept < hold.qty {
                        self.report.in_flight += 1;
                    }
                }
            }
        }
        // A hold that was settled between the read of its page and that of its cart looks stranded too.
        let now_held = self.units_held(suspects.iter().map(|(place, ..)| place.clone())).await?;
        for (place, hold, units) in suspects {
            if now_held.get(&(place.clone(), hold.id)) == Some(&hold.qty) {
                let fault = Fault::HoldStranded { page: place.page, units };
                self.report.add(Some(place.key), Some(hold.cart_id.clone()), fault);
            }
        }
        Ok(())
    }

    /// Whether the time for settling this hold is over.
    fn is_late(&self, hold: &Hold, cart: Option<&Cart>) -> bool {
        let due = hold.timestamp + self.books.policy.reconcile_after;
        let due = cart.and_then(|cart| cart.settle_at).map_or(due, |settle_at| settle_at.max(due));
        due + self.grace < self.books.world.now()
    }

    pub(super) async fn units_held(
        &self,
        places: impl Iterator<Item = PageId>,
    ) -> store::Result<BTreeMap<(PageId, HoldId), i64>> {
        let (places, mut held) = (Vec::from_iter(places.collect::<BTreeSet<_>>()), BTreeMap::new());
        self.books
            .visit_pages(&places, |page| {
                held.extend(page.carted.iter().map(|hold| ((page.id.clone(), hold.id), hold.qty)));
            })
            .await?;
        Ok(held)
    }
}
