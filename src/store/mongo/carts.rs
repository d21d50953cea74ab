//! The protocol's reads and writes of carts.

use async_trait::async_trait;

use super::{
    Find, Mongo, Verb, cart_statements, decode,
    documents::{decode_summary, summary_fields},
    schema::CART,
    statement::delete_holders,
};
use crate::{
    contract::CartId,
    rules::cart::Cart,
    store::{CartStore, CartUpdate, Found, Read, Result},
};

#[async_trait]
impl CartStore for Mongo {
    async fn carts(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>> {
        self.read(Find::by_id(CART, ids), decode, read).await
    }

    async fn cart_summaries(&self, ids: &[CartId], read: Read) -> Result<Found<Cart>> {
        self.read(Find::by_id(CART, ids).only(&summary_fields()), decode_summary, read).await
    }

    async fn insert_carts(&self, carts: &[&Cart]) -> Result<usize> {
        self.insert(CART, carts).await
    }

    async fn update_carts(&self, updates: &[CartUpdate]) -> Result<usize> {
        self.write(Verb::Update, CART, cart_statements::statements(updates, self.may_merge().await?)?).await
    }

    async fn delete_carts(&self, carts: &[(CartId, i64)]) -> Result<usize> {
        self.write(Verb::Delete, CART, delete_holders(carts)).await
    }
}
