//! Notices a database that has been restored from a dump, and so has forgotten order numbers and payments.
//!
//! MongoDB gives each collection a UUID when it is made, and a restore makes them anew. So `meta` has a record of some
//! of them. Moving or resharding a collection changes its UUID too, which is why one that is unchanged is enough.

use bson::{Bson, doc, rawdoc};

use crate::{
    common::{Unknown, store::Result},
    mongo::{
        Find, Mongo, SetupError, Verb, decode, encode,
        names::{CART, META, ORDERS},
    },
};

const ID: &str = "collections";

#[derive(serde::Deserialize)]
pub struct CollectionIds {
    uuids: Vec<Bson>,
}

impl CollectionIds {
    pub fn are_all_new_since(&self, earlier: &Self) -> bool {
        !self.uuids.is_empty() && self.uuids.iter().all(|uuid| !earlier.uuids.contains(uuid))
    }
}

impl Mongo {
    pub async fn collection_ids(&self) -> Result<CollectionIds> {
        let list = rawdoc! { "listCollections": 1, "filter": { "name": { "$in": [CART, META, ORDERS] } } };
        let reply = self.command(list).await?;
        let listed = reply.get_document("cursor").and_then(|cursor| cursor.get_array("firstBatch"));
        let uuid = |collection: &Bson| collection.as_document()?.get_document("info").ok()?.get("uuid").cloned();
        Ok(CollectionIds { uuids: listed.map_err(|why| Unknown(why.to_string()))?.iter().filter_map(uuid).collect() })
    }

    pub async fn require_not_restored(&self) -> std::result::Result<(), SetupError> {
        let recorded =
            self.find(Find::by_id(META, &[ID]), decode::<CollectionIds>).await?.whole().map_err(Unknown::from)?;
        match recorded.first() {
            Some(recorded) if self.collection_ids().await?.are_all_new_since(recorded) => Err(SetupError::Restored),
            _ => Ok(()),
        }
    }

    /// Says that these collections, and no copy of them, are the shop's.
    pub async fn record_collections(&self) -> Result<()> {
        self.upsert(META, ID, encode(&doc! { "uuids": self.collection_ids().await?.uuids })?).await
    }

    /// The same, unless that has been said before.
    pub async fn claim_collections(&self) -> Result<()> {
        let record = doc! { "_id": ID, "uuids": self.collection_ids().await?.uuids };
        self.write(Verb::Insert, META, vec![encode(&record)?]).await.map(drop)
    }
}
