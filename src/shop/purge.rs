//! Deletes what has been of no use for `retention`. Each function returns how many of its documents are still due.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use super::store::{Store, Sweep};
use crate::{
    carts::rules::{Cart, Status},
    common::{Found, Read, Time, distinct, store},
    contract::CartId,
    engine::{HoldersAndHeirs, Steps},
    orders::rules::{Fill, Order},
    stock::{
        StockUpdate,
        rules::{HoldRef, StockAndHolds, StockKey, StockMap},
    },
};

pub struct Purger {
    pub store: Arc<dyn Store>,
    pub steps: Steps<Cart>,
    pub order_steps: Steps<Order>,
    pub retention: Duration,
}

impl Purger {
    pub async fn carts(&self, ids: &[CartId], cutoff: Time) -> store::Result<usize> {
        let holders = HoldersAndHeirs::<Cart>::read(&*self.store, ids, Read::MayBeStale).await?;
        let stored = ids.iter().filter(|id| holders.named(id).is_some() || holders.damage(id).is_some()).count();
        // The holds of a merged cart name it for as long as its heir has them.
        let mut old: Vec<_> =
            ids.iter().filter(|id| holders.damage(id).is_none()).filter_map(|id| holders.named(id)).collect();
        old.retain(|cart| {
            cart.may_be_purged(cutoff) && holders.of(&cart.id).is_none_or(|owner| owner.status.has_ended())
        });
        // A stale read may have hidden a hold from its sale. Once the cart is gone it would be freed, so sell it now.
        // This also makes the order of a cart that an upgrade has not reached.
        let sale = |cart: &Cart| holders.of(&cart.id).filter(|owner| owner.status == Status::Complete);
        let sold = self.steps.carry_out(&Vec::from_iter(old.iter().filter_map(|cart| sale(cart)))).await?;
        let done: BTreeSet<_> = sold.iter().map(|cart| &cart.id).collect();
        old.retain(|cart| sale(cart).is_none_or(|sale| done.contains(&sale.id)));
        let sold = old.iter().filter(|cart| cart.status == Status::Complete);
        self.note_purged(sold.flat_map(|cart| &cart.holds)).await?;
        let doomed: Vec<_> = old.iter().map(|cart| (cart.id.clone(), cart.commit_number)).collect();
        self.store.delete_carts(&doomed).await?;
        Ok(stored - doomed.len())
    }

    /// Tells the audit that the record of these sales is about to go.
    async fn note_purged(&self, sales: impl Iterator<Item = &HoldRef>) -> store::Result<()> {
        let keys = distinct(sales.map(|hold| hold.key.clone()));
        self.store.update_stock(&Vec::from_iter(keys.iter().map(StockUpdate::sales_purged))).await.map(drop)
    }

    /// The records of shipments, and of keyed edits that changed nothing.
    pub async fn unchanged(&self, ids: &[String], now: Time) -> store::Result<usize> {
        // An order or a transfer that has been unsettled for this long may need such a record to tell that its move was made.
        for sweep in [Sweep::SettleOrders, Sweep::SettleTransfers] {
            if self.store.due(sweep, now - self.retention / 2, 0, 1).await?.count() > 0 {
                return Ok(ids.len());
            }
        }
        self.store.delete_unchanged(ids).await.map(|_| 0)
    }

    pub async fn orders(&self, ids: &[CartId], cutoff: Time) -> store::Result<usize> {
        let (orders, carts) =
            futures::try_join!(self.store.orders(ids, Read::MayBeStale), self.store.cart_summaries(ids, Read::Latest))?;
        // A cart that does not know of its order would make it again.
        let is_owed =
            |id| carts.damage(id).is_some() || carts.docs.iter().any(|cart| cart.id == *id && cart.owes_its_order());
        // Whoever ends a round of filling orders must be able to read what it did to each.
        let filled = orders.docs.iter().flat_map(|order| &order.fills).map(|fill| StockKey::from(&fill.sku));
        let stock = StockMap::from_iter(self.store.stock(&distinct(filled), Read::MayBeStale).await?.whole()?);
        let is_open =
            |fill: &Fill| stock.get(&(&fill.sku).into()).is_some_and(|main| main.owed.is_in_round(fill.round));
        let old = orders.docs.iter().filter(|order| order.may_be_purged(cutoff) && !is_owed(&order.id));
        let old = old.filter(|order| !order.fills.iter().any(is_open));
        // As for a cart: a hold that a stale read hid from its shipment would be freed once the order is gone.
        let old = self.order_steps.carry_out(&old.collect::<Vec<_>>()).await?;
        self.note_purged(old.iter().flat_map(|order| order.sales())).await?;
        let doomed: Vec<_> = old.iter().map(|order| (order.id.clone(), order.commit_number)).collect();
        self.store.delete_orders(&doomed).await?;
        Ok(orders.count() - doomed.len())
    }

    /// Deletes those of the customers' counters that hold nothing and limit nothing, and looks at the others again later.
    /// One that counts a SKU's units is kept once it has a sale, as the order can be cancelled or returned at any time.
    pub async fn counters(&self, keys: &[StockKey], now: Time) -> store::Result<usize> {
        let promotion_of = |key: &StockKey| {
            if let StockKey::CouponUses { promotion, .. } = key { Some(promotion.clone()) } else { None }
        };
        let promotions = self.store.promotions(&distinct(keys.iter().filter_map(promotion_of))).await?.docs;
        // A late payment can spend a use for `retention` after the promotion's end, and its cart is kept as long again.
        let cutoff = now - self.retention.saturating_mul(2);
        let is_over = |key: &StockKey| {
            promotions.iter().any(|promotion| {
                promotion_of(key).as_ref() == Some(&promotion.id) && promotion.has_limited_nobody_since(cutoff)
            })
        };
        let Found { docs, unreadable } = self.store.inventories(keys).await?;
        let (mut doomed, mut kept) = (Vec::new(), Vec::new());
        for inventory @ StockAndHolds { stock, .. } in &docs {
            // A counter that is made again begins at page 0, which a cart that lists a later page could never settle with.
            let is_as_new = stock.counts.sold == 0 && stock.page == 0;
            match inventory.is_at_rest() && (is_as_new || is_over(&stock.key)) {
                true => doomed.push((stock.key.clone(), stock.rev)),
                false => kept.push(StockUpdate::put_off_purge(&stock.key, now + self.retention)),
            }
        }
        futures::try_join!(self.store.delete_stock(&doomed), self.store.update_stock(&kept))?;
        Ok(unreadable.len())
    }
}
