//! Rules 1 and 3: take holds before the cart is written, and never send one twice.
//!
//! A batch costs one read and one write, with one guarded update for each SKU however many want it.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{Books, Deadline, Error, Result, Shop, distinct, lane::fail_all};
use crate::{
    contract::CartId,
    rules::{
        allot::{Allotment, Demand, Need, Terms, allot},
        cart::{Cart, Listed},
        change::Supply,
        ids::{HoldId, PageId, StockKey},
        shelf::{Hold, Page},
        stock::{Floor, Stock},
    },
    store::{self, Found, StockUpdate, Unknown},
};

pub struct Want {
    cart_id: CartId,
    /// The rev of the commit that will list the holds.
    rev: i64,
    demand: Demand,
}

/// What one batch did for one want.
pub struct Allotted {
    supply: Supply,
    /// Needs whose update did not land, as another instance got in between. They are asked for anew.
    missed: Vec<Need>,
    /// Set if a missed update may yet land. Its ids are abandoned: the reconciler will find them.
    in_doubt: Option<Unknown>,
}

impl Shop {
    /// Takes what `demand` asks for. If it cannot all be had, nothing stays held, unless part will do.
    ///
    /// A crash from here until the commit leaves holds that no cart lists. The reconciler frees them.
    pub(super) async fn take(&self, cart: &Cart, mut demand: Demand, deadline: Deadline) -> Result<Supply> {
        let (all_or_nothing, mut supply) = (demand.terms != Terms::Restore, Supply::default());
        // A customer's own uses come first. Two of their carts could otherwise win one counter each, and both lose.
        let first: Vec<_> = demand.needs.extract_if(.., |need| need.key.counts_a_customers_uses()).collect();
        let mut taken = Ok(());
        for needs in [first, demand.needs] {
            if !needs.is_empty() && taken.is_ok() && supply.short.is_empty() {
                taken = self.take_into(&mut supply, cart, Demand { terms: demand.terms, needs }, deadline).await;
            }
        }
        if taken.is_err() || (all_or_nothing && !supply.short.is_empty()) {
            self.free(&std::mem::take(&mut supply.holds)).await;
        }
        taken.map(|()| supply)
    }

    async fn take_into(&self, supply: &mut Supply, cart: &Cart, mut demand: Demand, deadline: Deadline) -> Result<()> {
        let terms = demand.terms;
        loop {
            let allotted = self.holds.ask(Want { cart_id: cart.id.clone(), rev: cart.rev + 1, demand }).await??;
            let units: i64 =
                allotted.supply.holds.iter().filter(|hold| !hold.sku.counts_uses()).map(|hold| hold.qty).sum();
            self.books.metrics.units_held.inc_by(units.unsigned_abs());
            supply.holds.extend(allotted.supply.holds);
            supply.listings.extend(allotted.supply.listings);
            supply.short.extend(allotted.supply.short);
            if let Some(unknown) = allotted.in_doubt {
                return Err(unknown.into());
            }
            if allotted.missed.is_empty() {
                return Ok(());
            }
            deadline.check()?;
            demand = Demand { terms, needs: allotted.missed };
        }
    }
}

/// The holds that one batch adds to one SKU.
struct Push {
    page: PageId,
    /// The page before this one is full, and the batch seals it.
    seals: bool,
    floor: Floor,
    holds: Vec<Hold>,
}

impl Books {
    /// Serves wants in order of arrival, as far as the stock goes. A refusal costs only the read.
    pub(super) async fn hold(self: Arc<Self>, wants: Vec<Want>) -> Vec<Result<Allotted>> {
        let keys = distinct(wants.iter().flat_map(|want| &want.demand.needs).map(|need| need.key.clone()));
        let Found { docs, unreadable } = match self.stock_and_counters(&keys).await {
            Ok(found) => found,
            Err(unknown) => return fail_all(wants.len(), unknown),
        };
        let mut left: BTreeMap<_, _> = docs.into_iter().map(|stock| (stock.key.clone(), stock)).collect();
        let mut pushes = BTreeMap::new();
        let mut plan = |want: &Want| {
            let needs = |id: &str| want.demand.needs.iter().any(|need| need.key.as_str() == id);
            match unreadable.iter().find(|damaged| needs(&damaged.id)) {
                Some(damaged) => Err(Error::from(damaged)),
                None => Ok(self.plan_holds(want, &mut left, &mut pushes)),
            }
        };
        let planned: Vec<_> = wants.iter().map(&mut plan).collect();
        let (missed, in_doubt) = self.push(&pushes, &left).await;
        let answer = |(want, supply): (Want, Result<Supply>)| Ok(sort_out(want, supply?, &missed, &in_doubt));
        wants.into_iter().zip(planned).map(answer).collect()
    }

    /// A coupon's counter is made by the first to need it. Should another have been sooner, the hold's guard decides.
    async fn stock_and_counters(&self, keys: &[StockKey]) -> store::Result<Found<Stock>> {
        let mut found = self.store.stock(keys).await?;
        let is_new = |key: &&StockKey| key.counts_uses() && found.docs.iter().all(|counter| counter.key != **key);
        let new: Vec<_> = keys.iter().filter(is_new).map(|key| Stock::counter(key.clone(), self.world.now())).collect();
        if !new.is_empty() {
            self.store.insert_stock(&new).await?;
            found.docs.extend(new);
        }
        Ok(found)
    }

    fn plan_holds(
        &self,
        want: &Want,
        left: &mut BTreeMap<StockKey, Stock>,
        pushes: &mut BTreeMap<StockKey, Push>,
    ) -> Supply {
        let Allotment { granted, short } = allot(left, &want.demand);
        let mut supply = Supply { short, ..Supply::default() };
        for (key, qty) in granted {
            let stock = &left[&key];
            let limited = || want.demand.needs.iter().find(|need| need.key == key)?.most;
            let floor = stock.floor(key.counts_uses().then(limited).flatten());
            let push = pushes.entry(key.clone()).or_insert_with(|| {
                let seals = stock.entries >= self.page_size && !stock.sealing;
                Push { page: stock.page_id(stock.page + i64::from(seals)), seals, floor, holds: Vec::new() }
            });
            // Wants differ on this only while a coupon's limit is being changed. The last one's has room for all.
            push.floor = floor;
            let id = HoldId(self.world.random());
            push.holds.push(Hold {
                id,
                cart_id: want.cart_id.clone(),
                qty,
                rev: want.rev,
                timestamp: self.world.now(),
            });
            supply.holds.push(Listed { id, sku: key.clone(), page: push.page.page, qty });
            supply.listings.insert(key, stock.listing.clone());
        }
        supply
    }

    /// Sends the batch. Returns the SKUs whose holds are not known to have landed, and any reason to doubt that.
    async fn push(
        self: &Arc<Self>,
        pushes: &BTreeMap<StockKey, Push>,
        stock: &BTreeMap<StockKey, Stock>,
    ) -> (BTreeSet<StockKey>, Option<Unknown>) {
        let check_at = self.world.now() + self.policy.reconcile_after;
        let mut updates = Vec::new();
        for (key, Push { page, seals, floor, holds }) in pushes {
            let stock = &stock[key];
            updates.extend(seals.then(|| StockUpdate::Seal { page: stock.page_id(stock.page), check_at }));
            updates.push(StockUpdate::Hold { page: page.clone(), floor: *floor, holds: holds.clone(), check_at });
        }
        let written = self.store.update_stock(&updates).await;
        self.finish_seals_soon(pushes.iter().filter(|(_, push)| push.seals).map(|(key, _)| key.clone()).collect());
        let mut missed = BTreeSet::new();
        if written.as_ref().is_ok_and(|matched| *matched == updates.len()) {
            return (missed, None);
        }
        missed.extend(pushes.keys().cloned());
        if matches!(written, Ok(0)) {
            return (missed, None);
        }
        let places: Vec<_> = pushes.values().map(|push| push.page.clone()).collect();
        let landed = |Page { id, carted, .. }: &Page| {
            let ours: BTreeSet<_> = pushes[&id.key].holds.iter().map(|hold| hold.id).collect();
            if carted.iter().any(|hold| ours.contains(&hold.id)) {
                missed.remove(&id.key);
            }
        };
        let read = self.visit_pages(&places, landed).await;
        (missed, written.err().or(read.err()))
    }
}

/// Splits what was planned for a want into what it got and what it must ask for again.
fn sort_out(want: Want, mut supply: Supply, missed: &BTreeSet<StockKey>, in_doubt: &Option<Unknown>) -> Allotted {
    if missed.is_empty() {
        return Allotted { supply, missed: Vec::new(), in_doubt: None };
    }
    // A refusal counted on the holds ahead of it in the batch, so it is no good if they did not land.
    let refused = want.demand.terms != Terms::Restore && !supply.short.is_empty();
    let again = if !refused {
        want.demand.needs.into_iter().filter(|need| need.qty > 0 && missed.contains(&need.key)).collect()
    } else if supply.short.iter().any(|shortage| missed.contains(&shortage.key)) {
        supply.short.clear();
        want.demand.needs
    } else {
        Vec::new()
    };
    supply.holds.retain(|hold| !missed.contains(&hold.sku));
    supply.short.retain(|shortage| !missed.contains(&shortage.key));
    Allotted { supply, in_doubt: in_doubt.clone().filter(|_| !again.is_empty()), missed: again }
}
