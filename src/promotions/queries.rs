//! Promotions. They are few beside carts, and are not sharded, so that an index can keep their codes unique.

use async_trait::async_trait;
use bson::doc;
use serde::Deserialize;

use super::{rules::Promotion, store::PromotionStore};
use crate::{
    common::{Found, Time, store::Result},
    contract::Label,
    mongo::{Cursor, Find, Mongo, date, decode, encode, names, names::PROMOTIONS},
};

#[derive(Deserialize)]
pub struct Version {
    #[serde(rename = "_id")]
    pub id: Label,
    pub rev: i64,
}

#[async_trait]
impl PromotionStore for Mongo {
    async fn promotions(&self, ids: &[Label]) -> Result<Found<Promotion>> {
        self.find(Find::by_id(PROMOTIONS, ids), decode).await
    }

    async fn coupons(&self, codes: &[String]) -> Result<Found<Promotion>> {
        self.find(Find::new(PROMOTIONS, doc! { "code": { "$in": codes, "$gt": "" } }), decode).await
    }
}

impl Mongo {
    /// Which automatic promotions run past this time. It reads only an index.
    pub async fn automatic_versions(&self, after: Time) -> Result<Found<Version>> {
        let find = Find::new(PROMOTIONS, doc! { "automatic_until": { "$gt": date(after) } });
        self.find(find.using(names::AUTOMATIC).only(&["rev"]), decode).await
    }

    /// Never lags.
    pub async fn latest_promotion(&self, id: &Label) -> Result<Found<Promotion>> {
        self.find_latest(Find::by_id(PROMOTIONS, &[id]), decode).await
    }

    pub async fn list_promotions(
        &self,
        archived: bool,
        after: Option<&Cursor>,
        limit: usize,
    ) -> Result<Found<Promotion>> {
        self.find(Find::newest(PROMOTIONS, vec![doc! { "archived": archived }], after, limit), decode).await
    }

    /// Stores `next` in place of what has the `rev` and the keys of `before`. Returns whether it did.
    pub async fn store_promotion(&self, before: &Promotion, next: &Promotion) -> Result<bool> {
        self.replace(PROMOTIONS, (before.id.as_str(), before.rev), ("receipts", &before.used_keys), encode(next)?).await
    }
}
