//! Each order against itself, each sale against its order, and each SKU's `committed` and `backordered` against the open orders.

use super::{Audit, report::Fault};
use crate::{
    carts::rules::Cart,
    common::{Read, Unreadable, distinct, store},
    engine::HOLDERS_PER_READ,
    mongo::{Cursor, Mongo},
    orders::{rules::Order, store::OrderStore},
    stock::{
        InventoryStore,
        rules::{Counts, Stock, StockKey, StockMap},
    },
};

impl Audit<'_> {
    pub(super) async fn check_have_orders(&mut self, carts: &[Cart]) -> store::Result<()> {
        let purged_by = self.shop.policy.order_retention.map(|retention| self.shop.now() - retention + self.grace);
        let may_be_purged = |cart: &Cart| purged_by.is_some_and(|by| cart.created_at <= by);
        let sold: Vec<_> =
            carts.iter().filter(|cart| cart.order_made && !may_be_purged(cart)).map(|cart| cart.id.clone()).collect();
        let made = self.mongo.order_ids(&sold).await?.docs;
        for id in sold.into_iter().filter(|id| !made.contains(id)) {
            self.report.add(None, Some(id), Fault::OrderMissing);
        }
        Ok(())
    }

    pub(super) async fn check_orders(&mut self) -> store::Result<()> {
        let mut after = String::new();
        loop {
            (self.progress)(&self.report);
            let found = self.mongo.scan_orders(&after, HOLDERS_PER_READ).await?;
            let Some(last) = found.last_id(|order| order.id.to_string()) else { return Ok(()) };
            after = last;
            for Unreadable { id, why } in found.unreadable {
                self.report.has_unreadable_sales = true;
                self.report.add(None, Some(id.as_str().into()), Fault::OrderUnreadable { why });
            }
            self.check_were_paid(&found.docs).await?;
            self.check_journal(&found.docs).await?;
            for order in found.docs {
                self.report.orders += 1;
                let mut tallied = order.clone();
                tallied.tally();
                self.tally_sales(order.sales(), order.settle_at.is_none());
                let is_late = order.settle_at.is_some_and(|due| self.is_overdue(due));
                let faults = [
                    (tallied != order, Fault::OrderDiffersFromRecords),
                    (!tallied.is_consistent(), Fault::OrderExceeded),
                    (is_late, Fault::MovesStranded),
                ];
                for (_, fault) in faults.into_iter().filter(|(is_there, _)| *is_there) {
                    self.report.add(None, Some(order.id.clone()), fault);
                }
                for (key, qty) in order.units_to_ship() {
                    let [unshipped, _] = self.unshipped.entry(key).or_default();
                    *unshipped = unshipped.saturating_sub(qty);
                }
                for (key, qty) in order.backordered() {
                    let [_, backordered] = self.unshipped.entry(key).or_default();
                    *backordered = backordered.saturating_sub(qty);
                }
            }
        }
    }

    /// Any trade between the two passes makes a SKU differ, so each that does is looked at again by itself.
    pub(super) async fn check_committed(&mut self) -> store::Result<()> {
        for (key, _) in
            std::mem::take(&mut self.unshipped).into_iter().filter(|(_, differences)| *differences != [0; 2])
        {
            let Some((Stock { counts, .. }, [to_ship, waiting])) = at_rest(self.mongo, &key).await? else { continue };
            let Counts { committed, backordered, .. } = counts;
            if committed != to_ship {
                self.stock_fault(&key, Fault::CommittedDiffersFromOrders { committed, orders: to_ship });
            }
            if backordered != waiting {
                self.stock_fault(&key, Fault::BackorderedDiffersFromOrders { backordered, orders: waiting });
            }
        }
        Ok(())
    }
}

/// A SKU, what its orders have left to ship, and what of that they wait for. `None` if a sale, a move or a round of
/// filling orders is under way, as the counts then differ from those.
pub(super) async fn at_rest(mongo: &Mongo, key: &StockKey) -> store::Result<Option<(Stock, [i64; 2])>> {
    let read = async || {
        let stock = StockMap::from_iter(mongo.stock(&distinct([key.in_main(), key.clone()]), Read::Latest).await?.docs);
        let owed = stock.get(&key.in_main()).map(|main| main.owed).unwrap_or_default();
        store::Result::Ok(stock.get(key).filter(|_| owed.round_ends.is_none()).map(|own| (own.clone(), owed.round)))
    };
    let (Some(sku), Some((before, round))) = (key.sku(), read().await?) else { return Ok(None) };
    let (mut is_busy, mut units, mut cursor) = (mongo.is_being_sold(key).await?, [0_i64; 2], None);
    while !is_busy {
        let found = mongo.unfinished_orders(sku, cursor.as_ref(), HOLDERS_PER_READ).await?;
        let is_moving = |order: &Order| {
            order.moves.iter().any(|one| one.key == *key)
                || (order.settle_at.is_some() && order.sales().any(|hold| hold.key == *key))
        };
        is_busy = !found.unreadable.is_empty() || found.docs.iter().any(is_moving);
        for (sum, of) in units.iter_mut().zip([Order::units_to_ship, Order::backordered]) {
            *sum = found.docs.iter().filter_map(|order| of(order).remove(key)).fold(*sum, i64::saturating_add);
        }
        let Some(last) = found.docs.last() else { break };
        cursor = Some(Cursor::at(last.created_at, &last.id));
    }
    let is_busy = is_busy || mongo.is_being_sold(key).await?;
    let is_as_before = |(after, its_round): &(Stock, i64)| {
        (after.counts.sold, &after.movement, *its_round) == (before.counts.sold, &before.movement, round)
    };
    Ok(read().await?.filter(|after| !is_busy && is_as_before(after)).map(|(stock, _)| (stock, units)))
}
