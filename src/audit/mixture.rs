//! Signs that the database has documents from two moments, as a wrong restore from backup leaves it.
//!
//! No crash leaves an effect without its cause. So each check reads an effect, and then its cause with no lag.

use std::collections::BTreeSet;

use super::{Audit, report::Fault};
use crate::{
    carts::{
        rules::{Cart, Status},
        store::CartStore,
    },
    common::{Read, store},
    orders::rules::Order,
    stock::{InventoryStore, rules::Stock},
};

impl Audit<'_> {
    pub(super) async fn check_one_moment(&mut self) -> store::Result<()> {
        if self.mongo.is_mixture().await? {
            self.report.add(None, None, Fault::Mixture { sign: "a backup was restored on top of newer data" });
        }
        if self.mongo.highest_order_number().await? >= Some(self.mongo.next_order_number().await?) {
            self.report.add(
                None,
                None,
                Fault::Mixture { sign: "there are orders whose numbers have not been given out" },
            );
        }
        Ok(())
    }

    /// A counter may be purged and made again, so only SKUs are checked.
    pub(super) async fn check_history_is_not_ahead(&mut self, stock: &[&Stock]) -> store::Result<()> {
        let skus = Vec::from_iter(stock.iter().copied().filter(|stock| !stock.key.is_counter()));
        let later = self.mongo.movements_after(&skus).await?;
        let keys = BTreeSet::from_iter(later.iter().map(|movement| movement.key.clone()));
        for stock in self.mongo.stock(&Vec::from_iter(keys), Read::Latest).await?.docs {
            if later.iter().any(|movement| movement.key == stock.key && movement.seq > stock.movement.seq) {
                self.stock_fault(&stock.key, Fault::Mixture { sign: "its history is newer than its counts" });
            }
        }
        Ok(())
    }

    /// A cart that is younger than the order only has the id of one that was purged.
    pub(super) async fn check_were_paid(&mut self, orders: &[Order]) -> store::Result<()> {
        let ids = Vec::from_iter(orders.iter().map(|order| order.id.clone()));
        let is_before_its_order = |cart: &Cart| {
            ![Status::Complete, Status::Unborn].contains(&cart.status)
                && orders.iter().any(|order| order.id == cart.id && cart.created_at <= order.created_at)
        };
        for cart in self.mongo.cart_summaries(&ids, Read::Latest).await?.docs.into_iter().filter(is_before_its_order) {
            self.report.add(None, Some(cart.id), Fault::Mixture { sign: "it has an order, but has not been paid for" });
        }
        Ok(())
    }
}
