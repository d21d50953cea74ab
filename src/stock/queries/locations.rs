//! Locations. They are few, and are not sharded, so that an index can keep their slots unique.

use async_trait::async_trait;
use bson::{doc, rawdoc};

use crate::{
    common::{Found, Read, store::Result},
    mongo::{
        Find, Mongo, Verb, decode, decode_id, encode,
        names::{INVENTORY, LOCATIONS},
        update_one,
    },
    stock::{
        InventoryStore, LocationStore, StockUpdate,
        rules::{LocationTerms, StockKey},
    },
};

const SKUS_PER_BATCH: usize = 1000;

#[async_trait]
impl LocationStore for Mongo {
    async fn locations(&self, read: Read) -> Result<Found<LocationTerms>> {
        self.read(Find::new(LOCATIONS, doc! {}), decode, read).await
    }

    async fn store_location(&self, before: &LocationTerms, next: &LocationTerms) -> Result<bool> {
        self.replace(LOCATIONS, (before.location.name(), before.rev), ("used_keys", &before.used_keys), encode(next)?)
            .await
    }
}

impl Mongo {
    /// Raises the `rev` of all the stock at a location, which puts it in the feed, and then clears `announce_at`.
    /// Doing that twice does no harm.
    pub async fn announce_location(&self, terms: &LocationTerms) -> Result<()> {
        let prefix = StockKey::prefix_at(&terms.location);
        // No SKU sorts below a space.
        let (first, last) = (format!("{prefix} "), super::lists::last_with_prefix(&prefix));
        let mut after = first;
        loop {
            let find = Find::new(INVENTORY, doc! { "_id": { "$gt": &after, "$lte": &last } }).only(&["_id"]);
            let keys: Vec<StockKey> =
                self.find(find.sort(doc! { "_id": 1 }).limit(SKUS_PER_BATCH), decode_id).await?.docs;
            let Some(end) = keys.last() else { break };
            after = end.to_string();
            self.update_stock(&keys.iter().map(StockUpdate::touch).collect::<Vec<_>>()).await?;
        }
        let done = update_one(
            rawdoc! { "_id": terms.location.name(), "rev": terms.rev },
            rawdoc! { "$set": { "announce_at": null } },
        );
        self.write(Verb::Update, LOCATIONS, vec![done]).await.map(drop)
    }
}
