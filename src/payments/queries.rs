//! The notes on payment providers, and the lists of what they must be asked.

use async_trait::async_trait;
use bson::{RawBsonRef, RawDocumentBuf, doc, raw::CStr, rawdoc};

use super::store::{FollowUp, ProviderNote, ProviderStore};
use crate::{
    common::{Found, Unknown, store::Result},
    contract::CartId,
    mongo::{
        Find, Mongo, Verb, date, decode, decode_id, encode,
        names::{AWAITING_PROVIDER, CART, META, ORDERS, PROVIDERS, TO_ASK, TO_REFUND},
    },
};

#[async_trait]
impl ProviderStore for Mongo {
    async fn agree_on_shop_tag(&self, proposal: String) -> Result<String> {
        self.write(Verb::Insert, META, vec![rawdoc! { "_id": "shop", "tag": proposal }]).await?;
        let stored = self.find_latest(Find::by_id(META, &["shop"]), |raw| raw.get_str("tag").map(str::to_owned));
        stored.await?.whole()?.pop().ok_or_else(|| Unknown("the shop's tag was not stored".to_owned()))
    }

    async fn notes(&self, names: &[String]) -> Result<Found<ProviderNote>> {
        self.find(Find::by_id(PROVIDERS, names), decode).await
    }

    async fn raise_note(&self, note: ProviderNote) -> Result<()> {
        let fields = encode(&note)?;
        let is_given = |(name, value): &(&CStr, RawBsonRef)| match (name.as_str(), value) {
            ("reached", _) => true,
            ("_id", _) | (_, RawBsonRef::Int64(0) | RawBsonRef::String("") | RawBsonRef::Boolean(false)) => false,
            _ => true,
        };
        let given: RawDocumentBuf = fields.iter().flatten().filter(is_given).collect();
        self.upsert(PROVIDERS, &note.name, rawdoc! { "$max": given }).await
    }

    async fn to_follow_up(&self, which: FollowUp, limit: usize) -> Result<Found<CartId>> {
        let find = match which {
            FollowUp::Sessions { ending_by } => {
                let is_ending = doc! { "open_sessions": "current", "expires_at": { "$lte": date(ending_by) } };
                let either = vec![doc! { "open_sessions": "ended" }, is_ending];
                Find::new(CART, doc! { "open_sessions": { "$gt": "" }, "$or": either }).using(TO_ASK)
            }
            FollowUp::Orders => Find::new(ORDERS, doc! { "awaits_provider": true }).using(AWAITING_PROVIDER),
            FollowUp::Unmatched { unasked } => {
                let mut wanted = vec![doc! { "refund_requests.has_failed": false }];
                if unasked {
                    let is_owed = doc! { "state": "needs_refund", "ref": { "$regex": "^(stripe|scanpay):" } };
                    wanted.push(doc! { "payments": { "$elemMatch": is_owed } });
                }
                Find::new(CART, doc! { "needs_refund": true, "$or": wanted }).using(TO_REFUND)
            }
        };
        self.find(find.only(&["_id"]).limit(limit), decode_id).await
    }
}
