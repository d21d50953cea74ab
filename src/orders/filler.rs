//! Gives the units that arrive to the oldest backordered orders, and takes those that go missing from the newest.
//!
//! It works in rounds, one at a time for each SKU, whichever instances try:
//!
//! 1. Read the counts, and work out what each order is to get or lose.
//! 2. Record the round on the SKU, with each order's commit number. Only one instance can.
//! 3. Commit the orders. One that has changed meanwhile is left to the next round.
//! 4. Add up what the orders now say of the round, and carry that to the counts. Repeating this does no harm.
//! 5. End the round.
//!
//! After a crash, another instance fences the round's orders and goes on from 4. Until then the counts still show the
//! debt, which keeps the units from carts.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use futures::future::{join_all, try_join_all};
use parking_lot::Mutex;
use tokio::time::sleep;

use super::{
    rules::{Order, Shelves},
    store::OrderStore,
    writer::OrderWriter,
};
use crate::{
    common::{Error, Job, Read, Result, store},
    contract::Sku,
    engine::{Fence, HOLDERS_PER_READ},
    stock::{
        InventoryStore, Mover, PAGES_PER_READ, StockReader, StockUpdate, add_related,
        rules::{CountChange, Hold, Location, Locations, Move, Stock, StockKey, StockMap, units},
    },
};

/// Keeps a round's record small enough for the inventory document.
const ORDERS_PER_ROUND: usize = 2_500;
/// Only after this long does anyone else end a round. Ending it sooner would be safe, but would waste its work.
pub const ROUND_TIME: Duration = Duration::from_secs(5);
/// A sweep looks at this many documents, and the next goes on from there.
const OWING_PER_SWEEP: usize = 1000;
/// Each sale of a SKU that owes orders wakes it, so it rests this long whenever it has found nothing to do.
const REST: Duration = Duration::from_millis(100);

pub struct Filler {
    pub orders: Arc<dyn OrderStore>,
    pub inventory: Arc<dyn InventoryStore>,
    pub writer: Arc<OrderWriter>,
    pub stock: StockReader,
    pub mover: Mover,
}

impl Filler {
    /// Sees to each SKU as soon as it is woken. Every `every`, it also looks for those that nothing here has woken.
    pub async fn keep_filling(&self, every: Duration) {
        let after = Mutex::new(String::new());
        let look = Job::every(every, "looking for backorders").run(|| async {
            let from = after.lock().clone();
            self.wake_owing(&from).await.map(|next| *after.lock() = next.unwrap_or_default())
        });
        let fill = Job::every(every, "filling backorders").run_woken_by(
            || self.mover.wakeups.backorders.wait(),
            || async {
                if !self.fill_woken().await? {
                    sleep(REST).await;
                }
                Result::Ok(())
            },
        );
        futures::join!(look, fill);
    }

    /// Wakes the next SKUs that may owe orders. Returns where to go on from, unless they were the last.
    pub async fn wake_owing(&self, after: &str) -> store::Result<Option<String>> {
        let mut found = self.inventory.stock_owing_orders(after, OWING_PER_SWEEP).await?;
        let next = found.last_id(|stock| stock.key.to_string()).filter(|_| found.count() == OWING_PER_SWEEP);
        let skus = Vec::from_iter(found.docs.iter().filter_map(|stock| stock.key.sku().cloned()));
        add_related(&*self.inventory, &mut found, Read::MayBeStale).await?;
        let (stock, wakeups) = (StockMap::from_iter(found.docs), &self.mover.wakeups);
        skus.iter().for_each(|sku| wakeups.note_owing(sku, true));
        skus.iter().filter(|sku| stock.needs_a_round(sku)).for_each(|sku| wakeups.backorders.wake(sku));
        Ok(next)
    }

    /// Gives each SKU that is woken one round. Returns whether there may be more to do.
    pub async fn fill_woken(&self) -> Result<bool> {
        self.mover.wakeups.backorders.each(|sku| async move { self.round(&sku).await }).await
    }

    /// Returns whether it changed anything.
    async fn round(&self, sku: &Sku) -> Result<bool> {
        let OrderWriter { engine, env, .. } = &*self.writer;
        let stock = self.stock.get(sku).await?;
        self.mover.wakeups.note_owing(sku, stock.kept(sku).any(Stock::may_owe_orders));
        let owed = stock.get(&sku.into()).map(|main| main.owed).unwrap_or_default();
        match owed.round_ends {
            Some(ends) if ends <= env.now() => return self.take_over(sku).await.map(|()| true),
            None if stock.needs_a_round(sku) => {}
            _ => return Ok(false),
        }

        // The round before has ended, and counts that are read from now on show all of it.
        let (round, keys) = (owed.round + 1, Vec::from_iter(stock.kept(sku).map(|kept| kept.key.clone())));
        let stock = StockMap::from_iter(self.inventory.stock(&keys, Read::Latest).await?.whole()?);
        let commits = self.plan(sku, round, &stock).await?;
        let listed = Vec::from_iter(commits.iter().map(|(order, _)| (order.id.clone(), order.commit_number)));
        if listed.is_empty() {
            return Ok(false);
        }
        let begin = StockUpdate::begin_round(sku, round, env.now() + ROUND_TIME, listed);
        if self.inventory.update_stock(&[begin]).await? == 0 {
            return Ok(true);
        }
        let committed = join_all(commits.into_iter().map(|(before, next)| engine.holders.commit(before, next))).await;
        let committed: Vec<_> = committed.into_iter().filter_map(Result::transpose).collect::<Result<_>>()?;
        self.end(sku, round, &committed).await.map(|()| true)
    }

    /// Each order that the round is to change, as it is and as it is to be.
    async fn plan(&self, sku: &Sku, round: i64, stock: &StockMap) -> Result<Vec<(Order, Order)>> {
        let (locations, mut commits) = (self.stock.locations_of(stock).await?, Vec::new());
        let (mut missing, mut last) = (Shelves::Missing(stock.missing_from_orders(sku)), None);
        while missing.units() > 0 && commits.len() < ORDERS_PER_ROUND {
            let newest = self.orders.newest_open_orders(sku, last.as_ref(), HOLDERS_PER_READ).await?;
            let Some(oldest) = newest.last().cloned() else { break };
            commits.extend(self.share_out(newest, (sku, round), &mut missing, &locations).await?);
            last = Some(oldest);
        }
        if !commits.is_empty() {
            return Ok(commits);
        }
        let spare = self.spare(sku, stock).await?;
        let (at, mut spare) = (Vec::from_iter(spare.keys().cloned()), Shelves::Spare(spare));
        let most = spare.units().min(ORDERS_PER_ROUND as i64) as usize;
        if most == 0 {
            return Ok(commits);
        }
        let any_sells = at.iter().any(|location| locations.sells(location));
        let oldest = self.orders.oldest_backorders(sku, &at, any_sells, most).await?.docs;
        self.share_out(oldest, (sku, round), &mut spare, &locations).await
    }

    async fn share_out(
        &self,
        orders: Vec<Order>,
        round: (&Sku, i64),
        shelves: &mut Shelves,
        locations: &Locations,
    ) -> Result<Vec<(Order, Order)>> {
        let (OrderWriter { env, policy, .. }, mut commits) = (&*self.writer, Vec::new());
        for mut order in orders {
            if order.is_stored_in_old_format && shelves.units() > 0 {
                order = self.writer.get(&order.id, Read::MayBeStale).await?;
            }
            commits.extend(order.after_round(round, shelves, locations, policy, env.now()).map(|next| (order, next)));
        }
        Ok(commits)
    }

    /// The units at each location that orders may have. A cart keeps those that were on the shelf when it took them.
    async fn spare(&self, sku: &Sku, stock: &StockMap) -> Result<BTreeMap<Location, i64>> {
        let mut spare = stock.arrived_for_orders(sku);
        for (location, units) in &mut spare {
            let Some(here) = stock.get(&StockKey::at(sku, location)).filter(|_| stock.is_tracked(sku)) else {
                continue;
            };
            if here.counts.unassigned() - here.counts.held < *units {
                *units = self.not_set_aside(here).await?.min(*units);
            }
        }
        spare.retain(|_, units| *units > 0);
        Ok(spare)
    }

    /// The units on a shelf that neither an order has nor a hold.
    async fn not_set_aside(&self, latest: &Stock) -> Result<i64> {
        let found = self.inventory.inventories(std::slice::from_ref(&latest.key)).await?.whole()?.pop();
        let Some(inventory) = found.filter(|found| {
            found.stock.rev >= latest.rev && found.stock.owed.counted_round == latest.owed.counted_round
        }) else {
            return Ok(latest.counts.unassigned() - latest.counts.held);
        };
        let (stock, holds) = (&inventory.stock, &inventory.holds);
        let set_aside =
            |held: i64, holds: &[Hold]| held - holds.iter().map(|hold| stock.units_not_set_aside(hold)).sum::<i64>();
        let mut spare = stock.counts.unassigned();
        for totals in holds.pages.chunks(PAGES_PER_READ) {
            let ids = Vec::from_iter(totals.iter().map(|totals| stock.page_id(totals.page)));
            let pages = self.inventory.pages(&ids).await?.whole()?;
            for (totals, id) in totals.iter().zip(&ids) {
                let sealed = || (inventory.sealed_page().as_ref() == Some(id)).then_some(&holds.sealed[..]);
                let carted = pages.iter().find(|page| page.id == *id).map(|page| &page.carted[..]).or_else(sealed);
                // Once a whole page is backordered, so are the later ones, which in a pre-order can be hundreds.
                if carted.is_some_and(|carted| !carted.is_empty() && carted.iter().all(|hold| hold.in_stock == Some(0)))
                {
                    return Ok(spare);
                }
                spare -= set_aside(totals.held, carted.unwrap_or_default());
            }
        }
        Ok(spare - set_aside(units(&holds.carted), &holds.carted))
    }

    /// Ends a round that has run out of time.
    async fn take_over(&self, sku: &Sku) -> Result<()> {
        let Some(main) = self.inventory.inventories(&[sku.into()]).await?.whole()?.pop() else { return Ok(()) };
        let (owed, listed, holders) = (main.stock.owed, main.holds.round_orders, &self.writer.engine.holders);
        if owed.round_ends.is_none_or(|ends| ends > self.writer.env.now()) {
            return Ok(());
        }
        let fence = |number: &i64| Fence { commit_number: number + 1, is_stored: true };
        holders.fence(&listed.iter().map(|(id, number)| (id.clone(), fence(number))).collect()).await?;
        // An order that is gone was not changed by this round, or it would not have been purged.
        let read = try_join_all(listed.iter().map(|(id, _)| holders.read(id, Read::Latest))).await?;
        // A later round may have changed them again, if another instance was quicker to end this one.
        let main = self.inventory.stock(&[sku.into()], Read::Latest).await?.whole()?;
        if !main.iter().any(|main| main.owed.is_in_round(owed.round)) {
            return Ok(());
        }
        self.end(sku, owed.round, &Vec::from_iter(read.into_iter().flatten())).await
    }

    /// `orders` must include all that the round has changed, and it must be unable to change any more.
    async fn end(&self, sku: &Sku, round: i64, orders: &[Order]) -> Result<()> {
        let mut changes = BTreeMap::<_, CountChange>::new();
        for (location, change) in orders.iter().flat_map(|order| order.changes_in(sku, round)) {
            changes.entry(StockKey::at(sku, location)).or_default().add(*change);
        }
        // Units are taken where they arrived before the debt for them ends, so that they are never on sale in between.
        for (sign, reason) in [(-1, "given to backorders from elsewhere"), (1, "backorders filled elsewhere")] {
            let moved = changes.iter().filter(|(_, change)| change.available.signum() == sign);
            let moves = Vec::from_iter(moved.map(|(key, change)| {
                Move::new(
                    &["round", &round.to_string()],
                    key.clone(),
                    CountChange { backordered: 0, ..*change },
                    reason,
                )
            }));
            if !self.mover.make(&moves).await?.is_empty() {
                return Err(Error::unknown("a move of stock did not finish"));
            }
        }
        let counts = changes.into_iter().map(|(key, change)| StockUpdate::count_round(key, round, change.backordered));
        self.inventory.update_stock(&Vec::from_iter(counts)).await?;
        Ok(self.inventory.update_stock(&[StockUpdate::end_round(sku, round)]).await.map(drop)?)
    }
}
