//! What has been heard from the providers. Every number here only rises, so instances need no lock.
//!
//! A transaction is noted for good. Without that, news of a refund after its cart was purged would look like a payment
//! for a cart that is gone.

use bson::rawdoc;
use serde::{Deserialize, Serialize};
use tokio::sync::OnceCell;

use crate::store::{
    Result, Unknown,
    mongo::{
        Find, Mongo, Verb, decode,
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

#[derive(Deserialize)]
struct Mark {
    reached: i64,
}

impl Journal {
    pub fn new(mongo: Mongo) -> Self {
        Self { mongo, shop_tag: OnceCell::new() }
    }

    /// Tells this database's orders from those of others on the same account. The first to need it makes it up.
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

    /// The rev of a transaction that has been applied, or the seq of an account. 0 if there is none.
    pub async fn reached(&self, name: &str) -> Result<i64> {
        let marks = self.mongo.find(Find::by_id(PROVIDERS, &[name]), decode::<Mark>).await?.whole()?;
        Ok(marks.first().map_or(0, |mark| mark.reached))
    }

    pub async fn raise(&self, name: &str, to: i64) -> Result<()> {
        let raise = rawdoc! { "q": { "_id": name }, "u": { "$max": { "reached": to } }, "upsert": true };
        self.mongo.write(Verb::Update, PROVIDERS, vec![raise]).await.map(drop)
    }
}
