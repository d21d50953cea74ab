//! A SKU has a document at `main` and one at each other location where it is kept. This reads them all, makes
//! them, and keeps them small.

use std::collections::BTreeSet;

use super::{
    InventoryStore, StockUpdate,
    rules::{Location, Movement, Product, Stock, StockKey, StockMap},
};
use crate::common::{Found, Read, Time, Unknown, store};

/// Adds to `found` the documents that are related to those in it, and to those in turn. For SKUs that are kept only at
/// `main` and are not kits, it reads nothing.
pub async fn add_related(store: &dyn InventoryStore, found: &mut Found<Stock>, read: Read) -> store::Result<()> {
    let (mut asked, mut followed) = (BTreeSet::new(), 0);
    loop {
        let mut keys: Vec<_> = found.docs[followed..].iter().flat_map(Stock::related_keys).collect();
        if keys.is_empty() {
            return Ok(());
        }
        asked.extend(found.docs[followed..].iter().map(|stock| stock.key.clone()));
        followed = found.docs.len();
        keys.retain(|key| asked.insert(key.clone()));
        let Found { docs, unreadable } = store.stock(&keys, read).await?;
        found.docs.extend(docs);
        found.unreadable.extend(unreadable);
    }
}

/// These documents with all that are related to them, unless one is damaged.
pub async fn read_related(store: &dyn InventoryStore, docs: Vec<Stock>, read: Read) -> crate::common::Result<StockMap> {
    let mut found = Found { docs, unreadable: Vec::new() };
    add_related(store, &mut found, read).await?;
    Ok(found.whole()?.into_iter().collect())
}

/// Makes sure that these SKUs have documents at these locations. `main` lists a location first, so that no document is
/// ever left where readers do not look.
pub async fn make(store: &dyn InventoryStore, keys: &[StockKey], now: Time) -> store::Result<()> {
    let elsewhere = || keys.iter().filter(|key| key.is_elsewhere());
    let lists = elsewhere().filter_map(|key| key.sku().zip(key.location()));
    let lists: Vec<_> = lists.map(|(sku, location): (_, &Location)| StockUpdate::keep_at(sku, location)).collect();
    if store.update_stock(&lists).await? < lists.len() || lists.len() < keys.len() {
        // A migrated order may have a SKU that the stock never had. What comes back of it is counted, but not put on sale.
        let unknown =
            |key: &StockKey| Stock::empty(key.in_main(), Product { archived: true, ..Product::default() }, now);
        store.insert_stock(&keys.iter().map(unknown).collect::<Vec<_>>()).await?;
        if store.update_stock(&lists).await? < lists.len() {
            return Err(Unknown("a SKU could not be given a location".to_owned()));
        }
    }
    store.insert_stock(&elsewhere().map(|key| Stock::unstocked(key.clone(), now)).collect::<Vec<_>>()).await.map(drop)
}

/// Moves all but the latest movement of each update to the history, which keeps the stock quick to read.
pub async fn file_away(store: &dyn InventoryStore, updates: Vec<(Vec<Movement>, Movement)>) -> store::Result<()> {
    let earlier: Vec<_> = updates.iter().flat_map(|(earlier, _)| earlier).map(Movement::for_history).collect();
    store.insert_movements(&earlier).await?;
    let drops: Vec<_> = updates.iter().map(|(_, latest)| StockUpdate::drop_earlier_movements(latest)).collect();
    store.update_stock(&drops).await.map(drop)
}
