//! What has been heard from the providers. Every field here only rises, so instances need no lock.
//!
//! A transaction is noted for good. Without that, news of a refund after its cart was purged would look like a payment
//! for a cart that is gone.

use bson::{RawBsonRef, RawDocumentBuf, raw::CStr, rawdoc};
use serde::{Deserialize, Serialize};
use tokio::sync::OnceCell;

use crate::store::{
    Result, Unknown,
    mongo::{
        Find, Mongo, decode, encode,
        schema::{META, PROVIDERS},
    },
};

pub struct Journal {
    mongo: Mongo,
    shop_tag: OnceCell<String>,
}

#[derive(Serialize, Deserialize)]
struct ShopTag {
    #[serde(rename = "_id")]
    id: String,
    tag: String,
}

/// What is noted under one name: that of an account, a transaction, a session or a PaymentIntent.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Entry {
    /// The rev of a transaction that has been applied, or the seq of an account. 1 for a session that was paid.
    pub reached: i64,
    /// A Scanpay transaction's number of acts, and its totals in minor units. A PaymentIntent has `authorized` alone.
    pub acts: i64,
    pub authorized: i64,
    pub captured: i64,
    pub refunded: i64,
    /// A session's PaymentIntent, or a PaymentIntent's session.
    pub counterpart: String,
    /// A PaymentIntent's cart.
    pub cart: String,
}

impl Journal {
    pub fn new(mongo: Mongo) -> Self {
        Self { mongo, shop_tag: OnceCell::new() }
    }

    /// Tells this database's checkouts from those of others on the same account. The first to need it makes it up.
    pub async fn shop_tag(&self) -> Result<&str> {
        let agree = async || {
            let proposal = ShopTag { id: "shop".to_owned(), tag: format!("{:08x}", rand::random::<u32>()) };
            self.mongo.insert(META, &[&proposal]).await?;
            let stored =
                self.mongo.find_latest(Find::by_id(META, &[proposal.id]), decode::<ShopTag>).await?.whole()?.pop();
            stored.map(|stored| stored.tag).ok_or_else(|| Unknown("the shop's tag was not stored".to_owned()))
        };
        Ok(self.shop_tag.get_or_try_init(agree).await?)
    }

    /// Empty if nothing is noted.
    pub async fn read(&self, name: &str) -> Result<Entry> {
        Ok(self.mongo.find(Find::by_id(PROVIDERS, &[name]), decode).await?.whole()?.pop().unwrap_or_default())
    }

    /// Raises each field that is given. Text is given once, and so rises from nothing.
    pub async fn raise(&self, name: &str, entry: Entry) -> Result<()> {
        let fields = encode(&entry)?;
        let is_given = |(name, value): &(&CStr, RawBsonRef)| {
            name.as_str() == "reached" || (value.as_i64() != Some(0) && value.as_str() != Some(""))
        };
        let given: RawDocumentBuf = fields.iter().flatten().filter(is_given).collect();
        self.mongo.upsert(PROVIDERS, name, rawdoc! { "$max": given }).await
    }
}
