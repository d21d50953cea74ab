//! Pages keep a busy SKU's cost flat. When an inventory document's holds fill a page, they are sealed, copied to a
//! document of their own, and dropped from the inventory document.
//!
//! The batch that finds the page full seals it. Anyone may do the other two writes, and does if it needs the page.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use super::{
    InventoryStore, StockUpdate,
    rules::{Hold, HoldPage, PageId, StockAndHolds, StockKey},
};
use crate::common::{Environment, Time, distinct, store};

/// Bounds the memory that one read of pages takes.
pub const PAGES_PER_READ: usize = 16;

#[derive(Clone)]
pub struct Pages {
    pub store: Arc<dyn InventoryStore>,
    pub env: Arc<dyn Environment>,
    pub reconcile_after: Duration,
}

impl Pages {
    /// Finishes seals without holding up the caller. If this fails, the reconciler does it.
    pub fn finish_seals_soon(&self, keys: Vec<StockKey>) {
        if keys.is_empty() {
            return;
        }
        let pages = self.clone();
        tokio::spawn(async move {
            let finish = async { pages.finish_seals(pages.store.inventories(&keys).await?.docs.iter()).await };
            if let Err(error) = finish.await {
                tracing::warn!(%error, "could not copy out a sealed page; the reconciler will");
            }
        });
    }

    /// A crash between the two writes leaves the page in both places. The copy is the one that counts.
    pub async fn finish_seals(&self, inventories: impl Iterator<Item = &StockAndHolds>) -> store::Result<()> {
        let copy = |inventory: &StockAndHolds| Some(self.page_of(inventory.sealed_page()?, &inventory.holds.sealed));
        let pages: Vec<_> = inventories.filter_map(copy).collect();
        self.store.insert_pages(&pages).await?;
        let drops: Vec<_> = pages.into_iter().map(|page| StockUpdate::drop_sealed(&page.id)).collect();
        self.store.update_stock(&drops).await.map(drop)
    }

    fn page_of(&self, id: PageId, holds: &[Hold]) -> HoldPage {
        let oldest = holds.iter().map(|hold| hold.timestamp).min().unwrap_or(Time(0));
        let check_at = oldest.min(self.env.now()) + self.reconcile_after;
        HoldPage::new(id, holds.to_vec(), check_at)
    }

    /// Shows `visit` the holds of each page, whether it is the current one, sealed or copied out. It writes nothing.
    pub async fn visit(&self, page_ids: &[PageId], visit: impl FnMut(&HoldPage)) -> store::Result<()> {
        let inventories = self.store.inventories(&distinct(page_ids.iter().map(|page_id| page_id.key.clone()))).await?;
        self.visit_in(&inventories.docs, page_ids, visit).await
    }

    /// The same, for a caller that has read the pages' inventory documents.
    pub async fn visit_in(
        &self,
        inventories: &[StockAndHolds],
        page_ids: &[PageId],
        mut visit: impl FnMut(&HoldPage),
    ) -> store::Result<()> {
        let inventories: BTreeMap<_, _> =
            inventories.iter().map(|inventory| (&inventory.stock.key, inventory)).collect();
        let mut older = Vec::new();
        for page_id in page_ids {
            match inventories.get(&page_id.key) {
                Some(inventory) if page_id.page == inventory.stock.page => {
                    visit(&self.page_of(page_id.clone(), &inventory.holds.carted))
                }
                Some(inventory) if inventory.page_totals(page_id.page).is_some() => older.push(page_id.clone()),
                _ => {}
            }
        }
        for page_ids in older.chunks(PAGES_PER_READ) {
            let pages = self.store.pages(page_ids).await?.docs;
            pages.iter().for_each(&mut visit);
            for page_id in page_ids.iter().filter(|page_id| pages.iter().all(|page| page.id != **page_id)) {
                let inventory = inventories[&page_id.key];
                if inventory.sealed_page().as_ref() == Some(page_id) {
                    visit(&self.page_of(page_id.clone(), &inventory.holds.sealed));
                }
            }
        }
        Ok(())
    }
}
