//! Takes a SKU's units out of active carts: as many as a count found missing, or all of them for a recall.
//!
//! It goes location by location. Each cart is shortened by an ordinary commit. To take no more than is missing although calls race, a shortage is
//! ended in rounds. A round is recorded on the inventory document before it changes a cart, and may change each cart
//! only at one commit number. The next round first fences those carts, so nothing of the last is still in flight when
//! it counts what is missing.

use std::{borrow::Cow, collections::BTreeMap, sync::Arc};

use futures::{StreamExt, TryStreamExt, future::try_join_all, stream};

use super::{
    rules::{
        Cart, Status,
        action::{CartAction, Removal},
    },
    writer::CartWriter,
};
use crate::{
    common::{Conditions, Environment, Error, KeyedLock, Read, Result, Time},
    contract::{CartId, Reclaimed, Sku},
    engine::{Fence, HOLDERS_PER_READ, Holder, Holders, HoldersAndHeirs},
    stock::{
        EditResult, InventoryStore, Pages, Settler, StockEditor, StockUpdate, read_related,
        rules::{Edit, Hold, HoldPage, Product, Settlement, Settlements, Stock, StockAndHolds, StockKey, kit},
    },
};

/// Keeps a round's record small enough for the inventory document.
const MAX_CARTS_PER_ROUND: usize = 5_000;
/// Rounds in a row that may take nothing, as rivals or shoppers got there first.
const MAX_IDLE_ROUNDS: u32 = 20;
const MAX_RECALL_PASSES: u32 = 4;
const CARTS_AT_ONCE: usize = 64;

pub struct Reclaimer {
    pub store: Arc<dyn InventoryStore>,
    pub carts: Holders<Cart>,
    pub writer: Arc<CartWriter>,
    pub editor: Arc<StockEditor>,
    pub pages: Pages,
    pub settler: Settler,
    pub locks: KeyedLock<Sku>,
    pub env: Arc<dyn Environment>,
}

/// What the live carts hold of one SKU.
#[derive(Default)]
struct CartHolds {
    /// The holds of active carts, newest first.
    active: Vec<ActiveHold>,
    paying: i64,
}

struct ActiveHold {
    taken_at: Time,
    cart: CartId,
    commit_number: i64,
    units: i64,
}

impl Reclaimer {
    /// A repeat under the same idempotency key takes nothing, once a try has got to the end.
    pub async fn reclaim(&self, sku: &Sku, all: bool, conditions: &Conditions) -> Result<Reclaimed> {
        let (use_key, mut done) = ([(sku.clone(), Edit::UseKey)], Reclaimed::default());
        let _lock = self.locks.lock(sku).await;
        let EditResult { before, stock, .. } = self.editor.preview(&use_key, conditions).await?.remove(0)?.main;
        let is_repeat = before.is_none() && conditions.idempotency.is_some();
        if stock.product.is_kit() {
            return Err(kit::has_no_count(sku).into());
        }
        let product = stock.product.clone();
        for Stock { key, .. } in
            read_related(&*self.store, vec![stock], Read::Latest).await?.kept(sku).filter(|stock| stock.counts.held > 0)
        {
            done.paying += if is_repeat {
                self.cart_holds(&self.inventory(key).await?).await?.paying
            } else if all {
                self.recall(key, &mut done).await?
            } else {
                self.end_shortage(key, &product, &mut done).await?
            };
        }
        self.editor.edit(sku, &Edit::UseKey, &Conditions { if_match: None, ..conditions.clone() }).await?;
        Ok(done)
    }

    /// Returns the units that are left in carts which are being paid for.
    async fn recall(&self, key: &StockKey, done: &mut Reclaimed) -> Result<i64> {
        let removal = Removal { key: key.clone(), units: i64::MAX, at_commit: None };
        let mut cart_holds = self.cart_holds(&self.inventory(key).await?).await?;
        for _ in 0..MAX_RECALL_PASSES {
            let removals: BTreeMap<_, _> =
                cart_holds.active.iter().map(|hold| (hold.cart.clone(), removal.clone())).collect();
            let all_done = done.carts + removals.len() as u64;
            self.remove(removals, done).await?;
            cart_holds = self.cart_holds(&self.inventory(key).await?).await?;
            // A cart that had nothing to take may have been merged meanwhile, and then its heir has the units.
            if done.carts == all_done {
                break;
            }
        }
        Ok(cart_holds.paying)
    }

    /// Returns the same as [`Self::recall`].
    async fn end_shortage(&self, key: &StockKey, product: &Product, done: &mut Reclaimed) -> Result<i64> {
        let mut idle_rounds = 0;
        while idle_rounds < MAX_IDLE_ROUNDS {
            self.env.back_off(idle_rounds).await;
            let inventory = self.inventory(key).await?;
            let last_round = &inventory.holds.reclaim.carts;
            let fence =
                |(cart, number): &(CartId, i64)| (cart.clone(), Fence { commit_number: number + 1, is_stored: true });
            self.carts.fence(&last_round.iter().map(fence).collect()).await?;

            let cart_holds = self.cart_holds(&inventory).await?;

            let stock = self.store.stock(std::slice::from_ref(key), Read::Latest).await?.whole()?.pop();
            let Some(stock) = stock.filter(|stock| stock.shortfall(product) > 0 && !cart_holds.active.is_empty())
            else {
                if !last_round.is_empty() {
                    self.store.update_stock(&[StockUpdate::next_reclaim_round(&inventory, Vec::new())]).await?;
                }
                return Ok(cart_holds.paying);
            };

            let (removals, units_before) = (cart_holds.removals(&stock, product), done.units);
            let round =
                removals.iter().filter_map(|(cart, removal)| Some((cart.clone(), removal.at_commit?))).collect();
            if self.store.update_stock(&[StockUpdate::next_reclaim_round(&inventory, round)]).await? == 1 {
                self.remove(removals, done).await?;
            }
            idle_rounds = if done.units > units_before { 0 } else { idle_rounds + 1 };
        }
        Err(Error::OutOfTime)
    }

    async fn remove(&self, removals: BTreeMap<CartId, Removal>, done: &mut Reclaimed) -> Result<()> {
        let remove = |(cart, removal)| async move {
            self.writer
                .apply(&cart, &CartAction::Reclaim(removal), &Conditions::default())
                .await
                .map(|result| result.dropped)
        };
        let mut results = stream::iter(removals).map(remove).buffer_unordered(CARTS_AT_ONCE);
        while let Some(dropped) = results.try_next().await? {
            done.carts += u64::from(dropped.is_some());
            done.units += dropped.iter().flatten().map(|dropped| dropped.qty).sum::<i64>();
        }
        Ok(())
    }

    async fn inventory(&self, key: &StockKey) -> Result<StockAndHolds> {
        let found = self.store.inventories(std::slice::from_ref(key)).await?.whole()?.pop();
        found.ok_or_else(|| Error::unknown("a read is too stale to have the SKU"))
    }

    /// A cart that is frozen for a merge still lists units that the merge may have dropped, so its merge is ended first.
    async fn owners_after_merges(&self, ids: &[CartId]) -> Result<HoldersAndHeirs<Cart>> {
        let holders = self.carts.with_heirs(ids, Read::Latest).await?;
        let frozen = ids.iter().filter_map(|id| holders.of(id)).filter(|cart| cart.status == Status::Merging);
        if try_join_all(frozen.map(|cart| self.writer.merger.end(&cart.id))).await?.is_empty() {
            return Ok(holders);
        }
        Ok(self.carts.with_heirs(ids, Read::Latest).await?)
    }

    /// Also settles every hold that no live cart lists, so that the counts show only what is really missing.
    async fn cart_holds(&self, inventory: &StockAndHolds) -> Result<CartHolds> {
        let mut by_cart = BTreeMap::<_, Vec<_>>::new();
        let pages: Vec<_> = inventory.all_pages().collect();
        let gather = |page: &HoldPage| {
            for (cart, hold) in page.carted.iter().filter_map(|hold| Some((Cart::own_id(&hold.holder)?, hold))) {
                by_cart.entry(cart).or_default().push((page.id.page, hold.clone()));
            }
        };
        self.pages.visit(&pages, gather).await?;

        let (mut cart_holds, mut settlements) =
            (CartHolds::default(), Settlements::totals_only(inventory.older_pages()));
        for ids in Vec::from_iter(by_cart.keys().cloned()).chunks(HOLDERS_PER_READ) {
            let holders = self.owners_after_merges(ids).await?;
            for id in ids.iter().filter(|id| holders.damage(id).is_none()) {
                let undecided = by_cart[id].iter().filter(|(_, hold)| holders.settlement(id, hold).is_none());
                let cart = match undecided.map(|(_, hold)| hold.commit_number).max() {
                    Some(needed) => Some(Cow::Owned(self.carts.fence_to(id, needed).await?)),
                    None => holders.of(id).map(Cow::Borrowed),
                };
                for (page, hold) in &by_cart[id] {
                    let settlement = cart.as_ref().map_or(Settlement::FREE, |cart| cart.settlement_of(hold.id));
                    if settlement.reduction(hold).is_some() {
                        settlements.add(inventory.stock.page_id(*page), hold.id, settlement);
                    }
                    cart.iter().for_each(|cart| cart_holds.add(cart, hold));
                }
            }
        }
        if !self.settler.settle(&settlements).await?.is_empty() {
            return Err(Error::unknown("a settlement did not finish"));
        }
        cart_holds.active.sort_by(|a, b| (b.taken_at, &b.cart).cmp(&(a.taken_at, &a.cart)));
        Ok(cart_holds)
    }
}

impl CartHolds {
    fn add(&mut self, cart: &Cart, hold: &Hold) {
        let units = cart.listed_units(hold.id);
        match cart.status {
            Status::Pending => self.paying += units,
            Status::Active | Status::Merging if units > 0 => {
                self.active.push(ActiveHold {
                    taken_at: hold.timestamp,
                    cart: cart.id.clone(),
                    commit_number: cart.commit_number,
                    units,
                });
            }
            _ => {}
        }
    }

    /// The next round: the newest holds that make up what is missing.
    fn removals(&self, stock: &Stock, product: &Product) -> BTreeMap<CartId, Removal> {
        // The stock may count holds that a stale read hid from us. Nobody loses units for those, as they may be orphans.
        let listed = self.paying + self.active.iter().map(|hold| hold.units).sum::<i64>();
        let mut missing = stock.shortfall(product) - (stock.counts.held - listed).max(0);
        let mut removals = BTreeMap::new();
        for hold in &self.active {
            if missing <= 0 || removals.len() == MAX_CARTS_PER_ROUND {
                break;
            }
            let new = Removal { key: stock.key.clone(), units: 0, at_commit: Some(hold.commit_number) };
            removals.entry(hold.cart.clone()).or_insert(new).units += hold.units.min(missing);
            missing -= hold.units;
        }
        removals
    }
}
