//! Promotions. They are few beside carts, and are not sharded, so that an index can keep their codes unique.

use async_trait::async_trait;
use bson::doc;
use serde::Deserialize;

use super::{
    Cursor, Find, Mongo, date, decode, encode,
    schema::{self, PROMOTIONS},
};
use crate::{
    contract::Label,
    rules::{promotion::Promotion, time::Time},
    store::{Found, PromotionStore, Result},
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
        self.find(find.using(schema::AUTOMATIC).only(&["rev"]), decode).await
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

    /// Stores it in place of the rev before its own. Returns whether it did.
    pub async fn store_promotion(&self, promotion: &Promotion) -> Result<bool> {
        self.store_next_rev(PROMOTIONS, promotion.id.as_str(), promotion.rev, encode(promotion)?).await
    }
}
