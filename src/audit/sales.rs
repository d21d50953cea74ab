//! Each SKU's `sold` against the complete carts, and the items that were added to orders.
//!
//! `sold` is read before and after the carts are. What it counted before must be in a complete cart, and what a
//! settled cart bought must be counted after. When nothing is being sold, the two bounds meet.

use super::{Audit, INVENTORIES_PER_READ, report::Fault};
use crate::{
    common::store,
    stock::{InventoryStore, rules::HoldRef},
};

#[derive(Clone, Copy, Default)]
pub struct Sales {
    pub sold_before: i64,
    pub is_unreadable: bool,
    complete: i64,
    settled: i64,
}

impl Audit<'_> {
    pub(super) fn tally_sales<'a>(&mut self, sold: impl Iterator<Item = &'a HoldRef>, is_settled: bool) {
        for hold in sold {
            let sales = self.sales.entry(hold.key.clone()).or_default();
            sales.complete = sales.complete.saturating_add(hold.qty);
            sales.settled = sales.settled.saturating_add(if is_settled { hold.qty } else { 0 });
        }
    }

    pub(super) async fn check_sales(&mut self) -> store::Result<()> {
        let mut all = std::mem::take(&mut self.sales);
        all.retain(|_, sales| !sales.is_unreadable && !(sales.settled..=sales.complete).contains(&sales.sold_before));
        for keys in all.keys().cloned().collect::<Vec<_>>().chunks(INVENTORIES_PER_READ) {
            let inventories = self.mongo.inventories(keys).await?.docs;
            for key in keys {
                let Sales { sold_before, complete, settled, .. } = all[key];
                let Some(inventory) = inventories.iter().find(|inventory| inventory.stock.key == *key) else {
                    // A customer's counter is purged some time after its promotion has ended, even if a cart is kept for a refund.
                    if !key.is_per_customer() {
                        self.stock_fault(key, Fault::StockMissing { carts: complete });
                    }
                    continue;
                };
                let (sold, all_seen) =
                    (inventory.stock.counts.sold, !inventory.holds.sales_purged && !self.report.has_unreadable_sales);
                if sold < settled || (sold_before > complete && all_seen) {
                    let exact = all_seen && sold == sold_before && settled == complete;
                    self.stock_fault(key, Fault::SoldDiffersFromCarts { sold, carts: complete, exact });
                }
            }
        }
        Ok(())
    }
}
