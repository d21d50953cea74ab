//! Each SKU against its history and its own holds.

use std::collections::BTreeSet;

use super::{Audit, INVENTORIES_PER_READ, report::Fault};
use crate::{
    common::{Read, store},
    stock::{
        InventoryStore, PAGES_PER_READ,
        queries::history::History,
        rules::{Location, Product, Stock, StockAndHolds, StockMap, units},
    },
};

impl Audit<'_> {
    pub(super) async fn check_inventory(&mut self) -> store::Result<()> {
        let mut after = String::new();
        loop {
            (self.progress)(&self.report);
            let found = self.mongo.scan_inventory(&after, INVENTORIES_PER_READ).await?;
            let Some(last) = found.last_id(|inventory| inventory.stock.key.to_string()) else { return Ok(()) };
            after = last;
            for damaged in &found.unreadable {
                self.sales.entry(damaged.id.as_str().into()).or_default().is_unreadable = true;
            }
            self.report.unreadable_stock(found.unreadable);
            self.check_related(&found.docs).await?;
            let stock: Vec<_> = found.docs.iter().map(|inventory| &inventory.stock).collect();
            self.check_history_is_not_ahead(&stock).await?;
            let histories = self.mongo.histories(&stock).await?;
            for inventory in &found.docs {
                self.report.skus += u64::from(inventory.stock.key.location() == Some(&Location::Main));
                self.note_transfers(&inventory.stock);
                if let Some(sku) = inventory.stock.key.sku().filter(|_| inventory.stock.waitlist.stamp != 0) {
                    self.waitlist_stamps.insert(sku.clone(), inventory.stock.waitlist.stamp);
                }
                if inventory.stock.counts.sold != 0 {
                    self.sales.entry(inventory.stock.key.clone()).or_default().sold_before =
                        inventory.stock.counts.sold;
                }
                let unshipped = [inventory.stock.counts.committed, inventory.stock.counts.backordered];
                self.unshipped.extend((unshipped != [0; 2]).then(|| (inventory.stock.key.clone(), unshipped)));
                for fault in faults(inventory, histories.iter().find(|history| history.key == inventory.stock.key)) {
                    self.stock_fault(&inventory.stock.key, fault);
                }
                self.check_pages(inventory).await?;
            }
            self.check_holds(found.docs.iter().map(|inventory| (inventory.current_page(), &*inventory.holds.carted)))
                .await?;
        }
    }

    /// Each document at another location must be listed at `main`, and no kit may be made of a kit.
    async fn check_related(&mut self, inventories: &[StockAndHolds]) -> store::Result<()> {
        let all = || inventories.iter().map(|inventory| &inventory.stock);
        let keys: BTreeSet<_> = all().flat_map(Stock::related_keys).filter(|key| !key.is_elsewhere()).collect();
        let found = self.mongo.stock(&Vec::from_iter(keys), Read::Latest).await?;
        let mains = StockMap::from_iter(found.docs.iter().cloned());
        for Stock { key, product, .. } in all() {
            let is_listed = |main: &Stock| main.elsewhere.iter().any(|location| Some(location) == key.location());
            if key.is_elsewhere()
                && found.damage(&key.in_main()).is_none()
                && !mains.get(&key.in_main()).is_some_and(is_listed)
            {
                self.stock_fault(key, Fault::LocationUnlisted);
            }
            for component in
                product.components.iter().filter(|component| mains.product(&component.sku).is_some_and(Product::is_kit))
            {
                self.stock_fault(key, Fault::KitInKit { component: component.sku.clone() });
            }
        }
        Ok(())
    }

    async fn check_pages(&mut self, inventory: &StockAndHolds) -> store::Result<()> {
        let key = &inventory.stock.key;
        for ids in inventory.older_pages().collect::<Vec<_>>().chunks(PAGES_PER_READ) {
            let found = self.mongo.pages(ids).await?;
            let mut page_ids = Vec::new();
            for id in ids {
                let listed_held = inventory.page_totals(id.page).map_or(0, |totals| totals.held);
                if let Some(page) = found.docs.iter().find(|page| page.id == *id) {
                    if page.held != units(&page.carted) || page.held > listed_held {
                        self.stock_fault(key, Fault::PageDiffers { page: id.page });
                    }
                    page_ids.push((id.clone(), &*page.carted));
                } else if let Some(damaged) = found.damage(&id.to_string()) {
                    self.stock_fault(key, Fault::Unreadable { why: format!("page {}: {}", id.page, damaged.why) });
                } else if inventory.sealed_page().as_ref() == Some(id) {
                    page_ids.push((id.clone(), &*inventory.holds.sealed));
                } else {
                    // It may have been emptied and deleted since the inventory document was read.
                    let again = self.mongo.inventories(std::slice::from_ref(key)).await?;
                    if again.docs.iter().any(|inventory| inventory.page_totals(id.page).is_some()) {
                        self.stock_fault(key, Fault::PageMissing { page: id.page });
                    }
                }
            }
            self.check_holds(page_ids.into_iter()).await?;
        }
        Ok(())
    }
}

/// What the SKU's movements add up to, or why that cannot be told.
pub(super) fn received(inventory: &StockAndHolds, history: Option<&History>) -> Result<i64, Fault> {
    let (stock, expected) = (&inventory.stock, inventory.stock.first_uncopied_seq());
    let (units, found) = history.map_or((0, 0), |history| (history.units, history.movements));
    match found + 1 == expected {
        true => Ok(stock.latest_movements().fold(units, |sum, movement| sum.saturating_add(movement.delta))),
        false => Err(Fault::HistoryIncomplete { found: found + 1, expected }),
    }
}

pub(super) fn held(inventory: &StockAndHolds) -> i64 {
    inventory.holds.pages.iter().fold(units(&inventory.holds.carted), |sum, page| sum.saturating_add(page.held))
}

fn faults(inventory: &StockAndHolds, history: Option<&History>) -> Vec<Fault> {
    let stock = &inventory.stock;
    let (counted, holds, entries) = (stock.counts.total(), held(inventory), inventory.holds.carted.len());
    let history = match received(inventory, history) {
        Ok(history) => (history != counted).then_some(Fault::CountsDifferFromHistory { counted, history }),
        Err(fault) => Some(fault),
    };
    let held = (stock.counts.held != holds).then_some(Fault::HeldDiffersFromHolds { held: stock.counts.held, holds });
    let entries = (stock.entries != entries as i64)
        .then_some(Fault::EntriesDiffer { entries: stock.entries, holds: entries as i64 });
    [history, held, entries].into_iter().flatten().collect()
}
