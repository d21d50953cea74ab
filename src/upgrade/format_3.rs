//! The passes from format 2 to format 3. Each function is one batch.

use bson::{Document, doc};

use crate::{
    common::{Conditions, Error, Unknown, store::Result},
    contract::CartId,
    mongo::{
        Find, Mongo, Verb, decode, decode_id, encode,
        names::{CART, META, ORDERS, TO_REFUND},
    },
    orders::rules::OrderAction,
    shop::Shop,
};

const DOCUMENTS_PER_BATCH: usize = 500;
const ORDERS_PER_BATCH: usize = 256;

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
    // A cart that is done is not found again, so the pass needs no cursor.
    Ok(ids.last().map(|_| String::new()))
}

/// Stores each order in today's shape, as which `orders/upgrade.rs` reads it, and so writes its rows of the journal.
pub async fn complete_orders(shop: &Shop, mongo: &Mongo, after: String) -> Result<Option<String>> {
    let find = Find::after(ORDERS, after, ORDERS_PER_BATCH).only(&["_id"]);
    let ids: Vec<CartId> = mongo.find(find, decode_id).await?.docs;
    let tallies = ids.iter().map(|id| shop.order_writer.apply(id, &OrderAction::Tally, Conditions::NONE));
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
    Ok(ids.last().map(CartId::to_string))
}
