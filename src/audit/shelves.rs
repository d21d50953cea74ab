//! Each SKU against its history and its own holds.

use super::{Audit, SHELVES_PER_READ, report::Fault};
use crate::{
    protocol::PAGES_PER_READ,
    rules::shelf::{Shelf, units},
    store::{self, Store, mongo::History},
};

impl Audit<'_> {
    pub(super) async fn check_shelves(&mut self) -> store::Result<()> {
        let mut after = String::new();
        loop {
            let found = self.mongo.scan_shelves(&after, SHELVES_PER_READ).await?;
            let Some(last) = found.last_id(|shelf| shelf.stock.key.as_str()) else { return Ok(()) };
            after = last;
            for damaged in &found.unreadable {
                self.sales.entry(damaged.id.as_str().into()).or_default().is_unreadable = true;
            }
            self.report.unreadable_stock(found.unreadable);
            let histories =
                self.mongo.histories(&found.docs.iter().map(|shelf| &shelf.stock).collect::<Vec<_>>()).await?;
            for shelf in &found.docs {
                self.report.skus += u64::from(!shelf.stock.key.counts_uses());
                if shelf.stock.sold != 0 {
                    self.sales.entry(shelf.stock.key.clone()).or_default().sold_before = shelf.stock.sold;
                }
                for fault in faults(shelf, histories.iter().find(|history| history.key == shelf.stock.key)) {
                    self.stock_fault(&shelf.stock.key, fault);
                }
                self.check_pages(shelf).await?;
            }
            self.check_holds(found.docs.iter().map(|shelf| (shelf.current_page(), &*shelf.holds.carted))).await?;
        }
    }

    async fn check_pages(&mut self, shelf: &Shelf) -> store::Result<()> {
        let key = &shelf.stock.key;
        for ids in shelf.listed_pages().collect::<Vec<_>>().chunks(PAGES_PER_READ) {
            let found = self.mongo.pages(ids).await?;
            let mut places = Vec::new();
            for id in ids {
                let credited = shelf.credited(id.page).map_or(0, |totals| totals.held);
                if let Some(page) = found.docs.iter().find(|page| page.id == *id) {
                    if page.held != units(&page.carted) || page.held > credited {
                        self.stock_fault(key, Fault::PageDiffers { page: id.page });
                    }
                    places.push((id.clone(), &*page.carted));
                } else if let Some(damaged) = found.damage(&id.to_string()) {
                    self.stock_fault(key, Fault::Unreadable { why: format!("page {}: {}", id.page, damaged.why) });
                } else if shelf.sealed_page().as_ref() == Some(id) {
                    places.push((id.clone(), &*shelf.holds.sealed));
                } else {
                    // It may have been emptied and deleted since the shelf was read.
                    let again = self.mongo.shelves(std::slice::from_ref(key)).await?;
                    if again.docs.iter().any(|shelf| shelf.credited(id.page).is_some()) {
                        self.stock_fault(key, Fault::PageMissing { page: id.page });
                    }
                }
            }
            self.check_holds(places.into_iter()).await?;
        }
        Ok(())
    }
}

/// What the SKU's movements add up to, or why that cannot be told.
pub(super) fn received(shelf: &Shelf, history: Option<&History>) -> Result<i64, Fault> {
    let latest = &shelf.stock.movement;
    let (units, found) = history.map_or((0, 0), |history| (history.units, history.movements));
    match found + 1 == latest.seq {
        true => Ok(units.saturating_add(latest.delta)),
        false => Err(Fault::HistoryIncomplete { found: found + 1, expected: latest.seq }),
    }
}

pub(super) fn held(shelf: &Shelf) -> i64 {
    shelf.holds.pages.iter().fold(units(&shelf.holds.carted), |sum, page| sum.saturating_add(page.held))
}

fn faults(shelf: &Shelf, history: Option<&History>) -> Vec<Fault> {
    let stock = &shelf.stock;
    let (counted, holds, entries) = (stock.on_hand().saturating_add(stock.sold), held(shelf), shelf.holds.carted.len());
    let history = match received(shelf, history) {
        Ok(history) => (history != counted).then_some(Fault::CountsDifferFromHistory { counted, history }),
        Err(fault) => Some(fault),
    };
    let held = (stock.held != holds).then_some(Fault::HeldDiffersFromHolds { held: stock.held, holds });
    let entries = (stock.entries != entries as i64)
        .then_some(Fault::EntriesDiffer { entries: stock.entries, holds: entries as i64 });
    [history, held, entries].into_iter().flatten().collect()
}
