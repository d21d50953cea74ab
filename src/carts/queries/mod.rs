//! Carts on MongoDB.

pub mod lists;
pub mod statements;

use async_trait::async_trait;
use bson::{RawArrayBuf, RawDocument, cstr, raw::CStr};
use serde_aux::serde_introspection::serde_introspect;

use super::{
    rules::Cart,
    store::{CartStore, CartUpdate},
};
use crate::{
    common::{Found, Read, store::Result},
    contract::CartId,
    mongo::{Find, Mongo, Verb, decode, decode_id, delete_holders, names::CART},
};

#[async_trait]
impl CartStore for Mongo {
    async fn carts(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>> {
        self.read(Find::by_id(CART, ids), decode, read).await
    }

    async fn cart_summaries(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>> {
        self.read(Find::by_id(CART, ids).only(&summary_fields()), decode_summary, read).await
    }

    async fn cart_ids(&self, ids: &[CartId]) -> Result<Found<CartId>> {
        self.find(Find::by_id(CART, ids).only(&["_id"]), decode_id).await
    }

    async fn insert_carts(&self, carts: &[&Cart]) -> Result<usize> {
        self.insert(CART, carts).await
    }

    async fn update_carts(&self, updates: &[CartUpdate]) -> Result<usize> {
        self.write(Verb::Update, CART, statements::statements(updates, self.may_merge().await?)?).await
    }

    async fn delete_carts(&self, carts: &[(CartId, i64)]) -> Result<usize> {
        self.write(Verb::Delete, CART, delete_holders(carts)).await
    }
}

/// The lists that a cart's summary leaves out.
const LONG_LISTS: [&CStr; 2] = [cstr!("items"), cstr!("receipts")];

/// All of a cart's fields but its long lists. MongoDB picks fields sooner than it leaves them out.
pub fn summary_fields() -> Vec<&'static str> {
    let is_long = |field: &str| LONG_LISTS.iter().any(|list| list.as_str() == field);
    serde_introspect::<Cart>().iter().copied().filter(|field| !is_long(field)).collect()
}

pub fn decode_summary(raw: &RawDocument) -> bson::error::Result<Cart> {
    let mut cart = raw.to_owned();
    LONG_LISTS.iter().for_each(|list| cart.append(list, RawArrayBuf::new()));
    decode(&cart)
}

/// Matches the statuses of a cart that holds stock.
pub fn live() -> bson::Document {
    bson::doc! { "$in": ["active", "pending"] }
}
