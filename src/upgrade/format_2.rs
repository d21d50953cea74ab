//! The passes from format 1 to format 2. Each function is one batch.

use bson::{DateTime, Document, doc};
use serde::Deserialize;

use crate::{
    carts::store::CartStore,
    common::{Read, Time, store::Result},
    contract::CartId,
    mongo::{
        Find, Mongo, Verb, decode, decode_id, encode,
        names::{BY_STATUS, CART, INVENTORY},
    },
    shop::Shop,
    stock::{
        InventoryStore, LocationStore, StockUpdate,
        rules::{COUPON_PREFIX, Location, LocationTerms, StockKey, search},
    },
};

const DOCUMENTS_PER_BATCH: usize = 500;

/// `main` needs no document to be sold from, but only what is stored is in the feed.
pub async fn store_main(mongo: &Mongo) -> Result<Option<String>> {
    let unstored = LocationTerms::new(Location::Main, 0);
    mongo.store_location(&unstored, &LocationTerms { rev: 1, ..unstored.clone() }).await.map(|_| None)
}

/// Format 1 never asked Stripe about a session. This marks the carts that are being paid for through one.
pub async fn watch_sessions(mongo: &Mongo) -> Result<Option<String>> {
    let paying = doc! { "status": "pending", "open_sessions": null, "checkouts.link.session": { "$type": "string" } };
    let find = Find::new(CART, paying.clone()).only(&["_id"]).limit(DOCUMENTS_PER_BATCH);
    let ids: Vec<String> = mongo.find(find, decode_id).await?.docs;
    let mark = |id: &String| {
        let filter: Document = doc! { "_id": id }.into_iter().chain(paying.clone()).collect();
        encode(&doc! { "q": filter, "u": { "$set": { "open_sessions": "current" } } })
    };
    mongo.write(Verb::Update, CART, ids.iter().map(mark).collect::<Result<_>>()?).await?;
    // A cart that is marked is not found again, so the pass needs no cursor.
    Ok(ids.last().map(|_| String::new()))
}

/// Format 1 never purged a customer's counter of coupon uses. This makes each one due for that sweep.
pub async fn queue_counters(mongo: &Mongo, after: String) -> Result<Option<String>> {
    let counters = doc! { "_id": { "$gt": after.as_str().max(COUPON_PREFIX), "$lt": " " } };
    let find = Find::new(INVENTORY, counters).only(&["_id"]).sort(doc! { "_id": 1 }).limit(DOCUMENTS_PER_BATCH);
    let keys: Vec<StockKey> = mongo.find(find, decode_id).await?.docs;
    let now = std::time::SystemTime::now().into();
    let updates = keys.iter().filter(|key| key.is_per_customer()).map(|key| StockUpdate::put_off_purge(key, now));
    mongo.update_stock(&updates.collect::<Vec<_>>()).await?;
    Ok(keys.last().map(StockKey::to_string))
}

/// Format 1 had no search. A SKU that is edited meanwhile gets its terms from that edit.
pub async fn add_search_terms(mongo: &Mongo, after: String) -> Result<Option<String>> {
    let find = Find::after(INVENTORY, after.as_str(), DOCUMENTS_PER_BATCH).only(&["_id"]);
    let keys: Vec<StockKey> = mongo.find(find, decode_id).await?.docs;
    let mut updates = Vec::new();
    for stock in mongo.stock(&keys, Read::MayBeStale).await?.docs {
        let terms = search::terms(&stock.key, &stock.product);
        if !terms.is_empty() {
            let filter = doc! { "_id": stock.key.to_string(), "search_terms": null };
            updates.push(encode(&doc! { "q": filter, "u": { "$set": { "search_terms": terms } } })?);
        }
    }
    mongo.write(Verb::Update, INVENTORY, updates).await?;
    Ok(keys.last().map(StockKey::to_string))
}

/// Makes the orders of complete carts, oldest first so that their numbers rise with their age. A cursor is a cart's
/// `created_at`, padded so that places sort, and its id.
pub async fn make_orders(shop: &Shop, mongo: &Mongo, after: String) -> Result<Option<String>> {
    #[derive(Deserialize)]
    struct Listed {
        _id: CartId,
        created_at: Time,
    }
    let mut filter = doc! { "status": "complete" };
    if let Some((time, id)) =
        after.split_once('.').and_then(|(time, id)| Some((DateTime::from_millis(time.parse().ok()?), id)))
    {
        filter.extend(doc! { "created_at": { "$gte": time }, "$nor": [{ "created_at": time, "_id": { "$lte": id } }] });
    }
    let find = Find::new(CART, filter).using(BY_STATUS).only(&["created_at"]).sort(doc! { "created_at": 1, "_id": 1 });
    let listed: Vec<Listed> = mongo.find(find.limit(DOCUMENTS_PER_BATCH), decode).await?.docs;
    let mut found =
        mongo.cart_summaries(&Vec::from_iter(listed.iter().map(|cart| cart._id.clone())), Read::MayBeStale).await?;
    found.docs.sort_by_key(|cart| cart.last_modified);
    let left = found.unreadable.len() + shop.order_writer.make_for(found.docs).await?;
    if left > 0 {
        tracing::warn!(left, "some complete carts could not be given their orders; run `carted audit`");
    }
    Ok(listed.last().map(|last| format!("{:020}.{}", last.created_at.0, last._id)))
}
