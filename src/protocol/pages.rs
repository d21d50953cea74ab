//! Pages keep a hot SKU's cost flat: a full `carted` array is sealed, copied out, and dropped from the shelf.
//!
//! The batch that finds it full seals it. Anyone may do the rest, and whoever needs the page first does.

use std::{collections::BTreeMap, sync::Arc};

use super::{Books, distinct};
use crate::{
    rules::{
        ids::{PageId, StockKey},
        shelf::{Hold, Page, Shelf, units},
        time::Time,
    },
    store::{self, StockUpdate},
};

/// Bounds the memory that one read of pages takes.
pub const PAGES_PER_READ: usize = 16;

impl Books {
    /// Finishes seals without holding up the caller. If this fails, the reconciler does it.
    pub(super) fn finish_seals_soon(self: &Arc<Self>, keys: Vec<StockKey>) {
        if keys.is_empty() {
            return;
        }
        let books = self.clone();
        tokio::spawn(async move {
            let finish = async { books.finish_seals(books.store.shelves(&keys).await?.docs.iter()).await };
            if let Err(error) = finish.await {
                tracing::warn!(%error, "could not copy out a sealed page; the reconciler will");
            }
        });
    }

    /// A crash between the two writes leaves the page in both places. The copy is the one that counts.
    pub(super) async fn finish_seals(&self, shelves: impl Iterator<Item = &Shelf>) -> store::Result<()> {
        let copy = |shelf: &Shelf| Some(self.page_of(shelf.sealed_page()?, &shelf.holds.sealed));
        let pages: Vec<_> = shelves.filter_map(copy).collect();
        self.store.insert_pages(&pages).await?;
        let unseals: Vec<_> = pages.into_iter().map(|page| StockUpdate::Unseal { page: page.id }).collect();
        self.store.update_stock(&unseals).await.map(drop)
    }

    fn page_of(&self, id: PageId, holds: &[Hold]) -> Page {
        let oldest = holds.iter().map(|hold| hold.timestamp).min().unwrap_or(Time(0));
        let check_at = oldest.min(self.world.now()) + self.policy.reconcile_after;
        Page { id, held: units(holds), sold: 0, carted: holds.to_vec(), check_at }
    }

    /// Shows `visit` the holds at each place, be they on the shelf, sealed or in a page. It writes nothing.
    pub async fn visit_pages(&self, places: &[PageId], mut visit: impl FnMut(&Page)) -> store::Result<()> {
        let shelves = self.store.shelves(&distinct(places.iter().map(|place| place.key.clone()))).await?;
        let shelves: BTreeMap<_, _> = shelves.docs.iter().map(|shelf| (&shelf.stock.key, shelf)).collect();
        let mut older = Vec::new();
        for place in places {
            match shelves.get(&place.key) {
                Some(shelf) if place.page == shelf.stock.page => {
                    visit(&self.page_of(place.clone(), &shelf.holds.carted))
                }
                Some(shelf) if shelf.credited(place.page).is_some() => older.push(place.clone()),
                _ => {}
            }
        }
        for places in older.chunks(PAGES_PER_READ) {
            let pages = self.store.pages(places).await?.docs;
            pages.iter().for_each(&mut visit);
            for place in places.iter().filter(|place| pages.iter().all(|page| page.id != **place)) {
                let shelf = shelves[&place.key];
                if shelf.sealed_page().as_ref() == Some(place) {
                    visit(&self.page_of(place.clone(), &shelf.holds.sealed));
                }
            }
        }
        Ok(())
    }
}
