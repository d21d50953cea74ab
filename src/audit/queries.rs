//! Reads whole collections a piece at a time, for the audit.

use bson::doc;

use crate::{
    carts::rules::Cart,
    common::{Found, Time, Unreadable, store::Result},
    database::sweeps::due,
    mongo::{
        Find, Mongo, decode,
        names::{CART, INVENTORY},
    },
    shop::store::Sweep,
    stock::{
        queries::decode_inventory,
        rules::{Stock, StockAndHolds, StockKey},
    },
};

impl Mongo {
    /// Every inventory document whose key sorts after `after`.
    pub async fn scan_inventory(&self, after: &str, limit: usize) -> Result<Found<StockAndHolds>> {
        self.find(Find::after(INVENTORY, after, limit), decode_inventory).await
    }

    /// Every cart whose id sorts after `after`, unborn ones too.
    pub async fn scan_carts(&self, after: &str, limit: usize) -> Result<Found<Cart>> {
        self.find(Find::after(CART, after, limit).one_reply(), decode).await
    }

    /// Whether a cart that has bought this stock is still unsettled.
    pub async fn is_being_sold(&self, key: &StockKey) -> Result<bool> {
        let mut find = due(Sweep::Settle, Time::NEVER).only(&["_id"]).limit(1);
        find.filter.extend(doc! { "status": "complete", "holds.sku": key.to_string() });
        Ok(!self.fetch(find).await?.is_empty())
    }

    /// Carts and inventory documents that no scan reaches, as their ids are not text.
    pub async fn with_unreadable_ids(&self, limit: usize) -> Result<[Vec<Unreadable>; 2]> {
        let find = |collection| Find::new(collection, doc! { "_id": { "$not": { "$gt": "" } } }).limit(limit);
        let carts = self.find(find(CART), decode::<Cart>).await?.unreadable;
        Ok([carts, self.find(find(INVENTORY), decode::<Stock>).await?.unreadable])
    }
}
