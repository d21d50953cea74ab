//! A kit's components list its line, so that a request for one of them learns of it.
//!
//! Whoever writes the line notes it afterwards. Whoever removes the note reads the component, and then the line. So the
//! removal either finds the new place, or misses, or comes before the note.

use crate::{
    common::{Read, distinct, store::Result},
    contract::Sku,
    stock::{
        InventoryStore, StockUpdate,
        rules::{SkuWaitlist, StockKey, StockMap},
    },
};

/// For lines that have just been written.
pub async fn note(store: &dyn InventoryStore, lines: Vec<&SkuWaitlist>) -> Result<()> {
    let notes = lines.into_iter().flat_map(|line| {
        line.product.components.iter().map(|component| StockUpdate::note_kit_line(&component.sku, &line.sku))
    });
    store.update_stock(&Vec::from_iter(notes)).await.map(drop)
}

/// Tells a kit's new components of its line, and removes the notes in `stock` that no longer hold.
pub async fn tend(store: &dyn InventoryStore, sku: &Sku, stock: &StockMap) -> Result<()> {
    let noted = stock.0.values().flat_map(|component| component.kit_lines.iter().map(move |kit| (component, kit)));
    let is_over = |stock: &StockMap, key: &StockKey, kit| key.sku().is_some_and(|sku| !stock.is_awaited_in(sku, kit));
    let doubted = Vec::from_iter(noted.filter(|(component, kit)| is_over(stock, &component.key, kit)));
    let kits = store.stock(&distinct(doubted.iter().map(|(_, kit)| StockKey::from(*kit))), Read::Latest).await?;
    let kits = StockMap::from_iter(kits.whole()?);
    let over = doubted.iter().filter(|(component, kit)| is_over(&kits, &component.key, kit));
    let removals = over.map(|(component, kit)| StockUpdate::forget_kit_line(component, kit));
    let notes = stock.unaware_of_line(sku).filter_map(|piece| Some(StockUpdate::note_kit_line(piece.key.sku()?, sku)));
    store.update_stock(&Vec::from_iter(removals.chain(notes))).await.map(drop)
}
