//! Each transfer against itself, and each SKU's `incoming` against the open transfers.

use super::{Audit, report::Fault};
use crate::{
    common::{Read, Unreadable, store},
    engine::Holder,
    mongo::Mongo,
    stock::{
        InventoryStore,
        rules::{HolderId, Stock, StockKey},
    },
    transfers::rules::Transfer,
};

const TRANSFERS_PER_READ: usize = 256;

impl Audit<'_> {
    pub(super) fn note_transfers(&mut self, Stock { key, counts, .. }: &Stock) {
        self.expected.extend((counts.incoming != 0).then(|| (key.clone(), counts.incoming)));
        self.leaving.extend((counts.moved_out != 0).then(|| key.clone()));
    }

    pub(super) async fn check_transfers(&mut self) -> store::Result<()> {
        let mut after = String::new();
        loop {
            (self.progress)(&self.report);
            let found = self.mongo.scan_transfers(&after, TRANSFERS_PER_READ).await?;
            let Some(last) = found.last_id(|transfer| transfer.id.to_string()) else { return Ok(()) };
            after = last;
            for Unreadable { id, why } in found.unreadable {
                self.report.add_for(None, HolderId::new(Transfer::PREFIX, &id), Fault::TransferUnreadable { why });
            }
            for transfer in found.docs.iter().filter(|transfer| transfer.status.is_some()) {
                self.report.transfers += 1;
                let is_late = transfer.settle_at.is_some_and(|due| self.is_overdue(due));
                let faults = [(!transfer.is_consistent(), Fault::TransferExceeded), (is_late, Fault::TransferStranded)];
                for (_, fault) in faults.into_iter().filter(|(is_there, _)| *is_there) {
                    self.report.add_for(None, transfer.holder_id(), fault);
                }
                for (key, qty) in transfer.incoming() {
                    let expected = self.expected.entry(key).or_default();
                    *expected = expected.saturating_sub(qty);
                }
            }
        }
    }

    /// Any transfer between the two passes makes a SKU differ, so each that does is looked at again by itself.
    pub(super) async fn check_incoming(&mut self) -> store::Result<()> {
        for (key, _) in std::mem::take(&mut self.expected).into_iter().filter(|(_, difference)| *difference != 0) {
            if let Some((stock, transfers)) =
                at_rest(self.mongo, &key).await?.filter(|(stock, transfers)| stock.counts.incoming != *transfers)
            {
                self.stock_fault(
                    &key,
                    Fault::IncomingDiffersFromTransfers { incoming: stock.counts.incoming, transfers },
                );
            }
        }
        for key in std::mem::take(&mut self.leaving) {
            // A hold in a page may have left without the SKU's counts showing it yet, which makes this negative for a while.
            let is_unrecorded =
                |stock: &Stock| stock.counts.moved_out > 0 || (stock.counts.moved_out < 0 && stock.counts.held == 0);
            let by_orders = super::orders::at_rest(self.mongo, &key).await?.filter(|(stock, _)| is_unrecorded(stock));
            let by_transfers = at_rest(self.mongo, &key).await?;
            if let Some(((stock, _), _)) = by_orders.zip(by_transfers).filter(|((a, _), (b, _))| a == b) {
                self.stock_fault(&key, Fault::MovedOutUnrecorded { units: stock.counts.moved_out });
            }
        }
        Ok(())
    }
}

/// A SKU, and what open transfers have on its way. `None` if a move is under way, as the two then differ.
pub(super) async fn at_rest(mongo: &Mongo, key: &StockKey) -> store::Result<Option<(Stock, i64)>> {
    let read = async || store::Result::Ok(mongo.stock(std::slice::from_ref(key), Read::Latest).await?.docs.pop());
    let (Some(sku), Some(before)) = (key.sku(), read().await?) else { return Ok(None) };
    let (mut incoming, mut after) = (0_i64, String::new());
    loop {
        let found = mongo.unfinished_transfers(sku, &after, TRANSFERS_PER_READ).await?;
        if !found.unreadable.is_empty()
            || found.docs.iter().flat_map(|transfer| &transfer.moves).any(|one| one.key == *key)
        {
            return Ok(None);
        }
        let Some(last) = found.docs.last() else { break };
        after = last.id.to_string();
        let own = found.docs.iter().flat_map(|transfer| transfer.incoming()).filter(|(own, _)| own == key);
        incoming = own.fold(incoming, |sum, (_, qty)| sum.saturating_add(qty));
    }
    Ok(read().await?.filter(|after| after.movement == before.movement).map(|stock| (stock, incoming)))
}
