//! The passes from format 2 to format 3. Each function is one batch.

use bson::{Document, doc};
use serde::Deserialize;

use crate::{
    carts::store::CartStore,
    common::{Conditions, Error, Read, TokenHash, Unknown, store::Result},
    contract::{CartId, Provider},
    mongo::{
        Find, Mongo, Verb, decode, encode,
        names::{CART, META, ORDERS, TO_REFUND},
    },
    orders::rules::OrderAction,
    shop::Shop,
};

const DOCUMENTS_PER_BATCH: usize = 500;

/// Format 1 did not note who had reported a payment. Until format 3, only a provider's could be `cart_gone`.
pub async fn confirm_payments(mongo: &Mongo) -> Result<Option<String>> {
    let upgraded = mongo.find(Find::by_id(META, &["format"]), |raw| raw.get_datetime("since_3")).await?.docs.pop();
    let unconfirmed = doc! {
        "needs_refund": true,
        "payments.0.reason": "cart_gone",
        "confirmed_payments": null,
        "created_at": { "$lt": upgraded },
    };
    let find = Find::new(CART, unconfirmed.clone()).using(TO_REFUND).only(&["_id"]).limit(DOCUMENTS_PER_BATCH);
    let ids: Vec<Document> = mongo.find(find, decode).await?.docs;
    let confirm = |id: &Document| {
        let filter: Document = id.clone().into_iter().chain(unconfirmed.clone()).collect();
        // Raising the commit number keeps a commit that is under way from undoing this.
        let set = doc! { "confirmed_payments": [{ "$first": "$payments.ref" }], "rev": { "$add": ["$rev", 1_i64] } };
        encode(&doc! { "q": filter, "u": [{ "$set": set }] })
    };
    mongo.write(Verb::Update, CART, ids.iter().map(confirm).collect::<Result<_>>()?).await?;
    // A cart that is done is not found again, so the pass needs no place.
    Ok(ids.last().map(|_| String::new()))
}

/// Gives each order its cart's token, and lists those that have shipped more than Scanpay has captured.
pub async fn complete_orders(shop: &Shop, mongo: &Mongo, after: String) -> Result<Option<String>> {
    #[derive(Deserialize)]
    struct Listed {
        _id: CartId,
        provider: Option<Provider>,
        token_hash: Option<TokenHash>,
    }
    let find = Find::after(ORDERS, after, DOCUMENTS_PER_BATCH).only(&["provider", "token_hash"]);
    let orders: Vec<Listed> = mongo.find(find, decode).await?.docs;
    let without =
        Vec::from_iter(orders.iter().filter(|order| order.token_hash.is_none()).map(|order| order._id.clone()));
    let mut updates = Vec::new();
    for cart in mongo.cart_summaries(&without, Read::MayBeStale).await?.docs {
        if let Some(hash) = &cart.token_hash {
            let hash = bson::serialize_to_bson(hash).map_err(|why| Unknown(why.to_string()))?;
            updates.push(encode(&doc! { "q": { "_id": cart.id.as_str() }, "u": { "$set": { "token_hash": hash } } })?);
        }
    }
    mongo.write(Verb::Update, ORDERS, updates).await?;
    let at_scanpay = orders.iter().filter(|order| order.provider == Some(Provider::Scanpay));
    let tallies = at_scanpay.map(|order| shop.order_writer.apply(&order._id, &OrderAction::Tally, Conditions::NONE));
    for outcome in futures::future::join_all(tallies).await {
        match outcome {
            // It has been purged meanwhile.
            Ok(_) | Err(Error::Refused(_)) => {}
            Err(Error::Damaged(damage)) => {
                tracing::warn!(%damage, "an order could not be upgraded; run `carted audit`")
            }
            Err(error) => return Err(Unknown(error.to_string())),
        }
    }
    Ok(orders.last().map(|last| last._id.to_string()))
}
