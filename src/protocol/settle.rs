//! Rule 4: act on verdicts. Any of these writes may be repeated or arrive late, and does no harm.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use super::{Books, Error, PAGES_PER_READ, Result, Shop, lane::fail_all};
use crate::{
    rules::{
        cart::{Cart, Listed, Status},
        ids::{PageId, StockKey},
        shelf::{Page, Shelf},
        verdict::{Verdict, Verdicts},
    },
    store::{self, CartUpdate, PageUpdate, StockUpdate},
};

/// How often a settlement reads again after losing to another. What is left after that waits for the sweep.
const MAX_ROUNDS: u32 = 12;

impl Shop {
    /// Frees holds that no commit will ever list. If that fails, the reconciler does it.
    pub(super) async fn free(&self, holds: &[Listed]) {
        if holds.is_empty() {
            return;
        }
        self.books.metrics.compensations.inc();
        let mut verdicts = Verdicts::default();
        for hold in holds {
            verdicts.add(hold.place(), hold.id, Verdict::FREE);
        }
        if let Err(error) = self.settlements.ask(verdicts).await.flatten() {
            tracing::warn!(%error, holds = holds.len(), "could not free holds; the reconciler will");
        }
    }

    /// The cart remembers what it owes, so a failure here only delays the stock.
    pub(super) async fn try_to_settle(&self, cart: &mut Cart) {
        if let Err(error) = self.settle_cart(cart).await {
            tracing::warn!(%error, cart = %cart.id, "could not settle a cart; the sweep will");
        }
    }

    /// Settles what the cart owes the stock, then says so on the cart. After a crash in between, the sweep repeats it.
    pub(super) async fn settle_cart(&self, cart: &mut Cart) -> Result<()> {
        if cart.settle_at.is_none() {
            return Ok(());
        }
        let mut verdicts = Verdicts::default();
        verdicts.add_owed_by(cart);
        self.settlements.ask(verdicts).await??;
        let expiring = cart.status == Status::Expiring;
        self.upkeep.ask(CartUpdate::Settled { ids: vec![cart.id.clone()], rev: cart.rev, expiring }).await??;
        cart.mark_settled();
        Ok(())
    }
}

impl Books {
    pub(super) async fn settle_each(self: Arc<Self>, asks: Vec<Verdicts>) -> Vec<Result<()>> {
        let mut all = Verdicts::default();
        asks.iter().for_each(|verdicts| all.merge(verdicts));
        let open = match self.settle(&all).await {
            Ok(open) => open,
            Err(unknown) => return fail_all(asks.len(), unknown),
        };
        let answer = |verdicts: &Verdicts| match verdicts.0.keys().any(|place| open.contains(&place.key)) {
            true => Err(Error::unknown("a settlement did not finish")),
            false => Ok(()),
        };
        asks.iter().map(answer).collect()
    }

    /// Settles these carts and marks them so. Returns how many are still unsettled.
    pub(super) async fn settle_carts(&self, carts: &[Cart]) -> store::Result<usize> {
        let unsettled: Vec<_> = carts.iter().filter(|cart| cart.settle_at.is_some()).collect();
        let settled = self.settle_owed(&unsettled).await?;
        let mark = |cart: &&Cart| CartUpdate::Settled {
            ids: vec![cart.id.clone()],
            rev: cart.rev,
            expiring: cart.status == Status::Expiring,
        };
        self.store.update_carts(&super::carts::merged(settled.iter().map(mark))).await?;
        Ok(unsettled.len() - settled.len())
    }

    /// Settles what these carts owe, and returns those that owe nothing more.
    pub(super) async fn settle_owed<'a>(&self, carts: &[&'a Cart]) -> store::Result<Vec<&'a Cart>> {
        let mut verdicts = Verdicts::default();
        carts.iter().for_each(|cart| verdicts.add_owed_by(cart));
        let open = self.settle(&verdicts).await?;
        let is_done = |cart: &&Cart| cart.holds.iter().chain(&cart.lowered).all(|hold| !open.contains(&hold.sku));
        Ok(carts.iter().copied().filter(is_done).collect())
    }

    /// Acts on the verdicts, and credits every page that they name. Returns the SKUs that it could not finish.
    pub async fn settle(&self, verdicts: &Verdicts) -> store::Result<BTreeSet<StockKey>> {
        let mut open: BTreeSet<_> = verdicts.0.keys().map(|place| place.key.clone()).collect();
        let mut damaged = BTreeSet::new();
        for round in 0..MAX_ROUNDS {
            if open.is_empty() {
                break;
            }
            self.back_off(round).await;
            let shelves = self.store.shelves(&Vec::from_iter(open)).await?;
            damaged.extend(shelves.unreadable.iter().map(|unreadable| StockKey::from(unreadable.id.as_str())));
            open = self.settle_once(&shelves.docs, verdicts).await?;
        }
        open.append(&mut damaged);
        Ok(open)
    }

    /// One round: cut the holds where they are now. Returns the SKUs that must be read again.
    async fn settle_once(&self, shelves: &[Shelf], verdicts: &Verdicts) -> store::Result<BTreeSet<StockKey>> {
        let shelves: BTreeMap<_, _> = shelves.iter().map(|shelf| (&shelf.stock.key, shelf)).collect();
        let (mut open, mut updates, mut paged) = (BTreeSet::new(), Vec::new(), Vec::new());
        for place in verdicts.0.keys() {
            let Some(shelf) = shelves.get(&place.key) else { continue };
            if place.page == shelf.stock.page {
                updates.extend(cuts_on_shelf(shelf, verdicts));
            } else if place.page > shelf.stock.page {
                // The read lags behind the hold.
                open.insert(place.key.clone());
            } else if shelf.credited(place.page).is_some() {
                paged.push(place.clone());
            }
        }
        let needs_its_sealed_page = |shelf: &&Shelf| shelf.sealed_page().is_some_and(|place| paged.contains(&place));
        self.finish_seals(shelves.values().copied().filter(needs_its_sealed_page)).await?;

        let mut emptied = Vec::new();
        for places in paged.chunks(PAGES_PER_READ) {
            let pages = self.cut_pages(places, verdicts).await?;
            open.extend(places.iter().filter(|id| pages.iter().all(|page| page.id != **id)).map(|id| id.key.clone()));
            for page in pages {
                let (key, is) = (page.id.key.clone(), page.totals());
                if let Some(was) = shelves[&key].credited(is.page).filter(|was| is.held < was.held) {
                    updates.push(StockUpdate::Credit { key, was, is });
                    emptied.extend((is.held == 0).then_some(page.id));
                }
            }
        }

        // A crash here leaves pages cut but not credited. Whoever repeats the settlement credits them.
        if self.store.update_stock(&updates).await? == updates.len() {
            for (released, sold) in
                updates.iter().filter(|update| !update.key().counts_uses()).map(StockUpdate::released_and_sold)
            {
                self.metrics.units_sold.inc_by(sold.unsigned_abs());
                self.metrics.units_freed.inc_by((released - sold).unsigned_abs());
            }
            self.store.delete_pages(&emptied).await?;
        } else {
            open.extend(updates.iter().map(|update| update.key().clone()));
        }
        Ok(open)
    }

    /// Cuts the holds in these pages. Returns the pages that are known to be up to date with the verdicts.
    async fn cut_pages(&self, places: &[PageId], verdicts: &Verdicts) -> store::Result<Vec<Page>> {
        let (mut done, mut updates) = (Vec::new(), Vec::new());
        for mut page in self.store.pages(places).await?.docs {
            let (was_held, cuts) = (page.held, verdicts.cuts(&page.id, &page.carted));
            page.cut(&cuts);
            if cuts.is_empty() { done.push(page) } else { updates.push(PageUpdate::Cut { page, was_held }) }
        }
        if self.store.update_pages(&updates).await? == updates.len() {
            done.extend(updates.into_iter().filter_map(|update| match update {
                PageUpdate::Cut { page, .. } => Some(page),
                PageUpdate::Checked { .. } => None,
            }));
        }
        Ok(done)
    }
}

/// One update cannot both pull from an array and edit it, so each hold that only shrinks gets its own.
fn cuts_on_shelf(shelf: &Shelf, verdicts: &Verdicts) -> impl Iterator<Item = StockUpdate> {
    let key = &shelf.stock.key;
    let cuts = verdicts.cuts(&shelf.current_page(), &shelf.holds.carted);
    let (removed, lowered): (Vec<_>, Vec<_>) = cuts.into_iter().partition(|cut| cut.to == 0);
    let remove = (!removed.is_empty()).then(|| StockUpdate::Remove { key: key.clone(), cuts: removed });
    lowered.into_iter().map(|cut| StockUpdate::Lower { key: key.clone(), cut }).chain(remove)
}
