//! Finding all that has a customer's id, and the records of erasures.

use bson::{doc, rawdoc};

use super::Erasure;
use crate::{
    common::{Time, store::Result},
    contract::{CartId, Erased, Label, PlaceId},
    mongo::{
        Find, Mongo, Verb, date, decode, decode_id, delete_one,
        names::{BY_CUSTOMER, BY_TIME, CART, ERASURES, OF_CUSTOMER, ORDERS, WAITLIST},
        update_one,
    },
};

fn of(collection: &str, customer: &Label) -> Find {
    let index = if collection == WAITLIST { OF_CUSTOMER } else { BY_CUSTOMER };
    Find::new(collection, doc! { "customer_id": customer.as_str() }).using(index).only(&["_id"])
}

fn with(mut find: Find, condition: bson::Document) -> Find {
    find.filter.extend(condition);
    find
}

impl Mongo {
    pub(super) async fn is_active(&self, customer: &Label, now: Time) -> Result<bool> {
        let paying = with(of(CART, customer), doc! { "status": "pending", "expires_at": { "$gt": date(now) } });
        Ok(self.has_any(paying).await? || self.has_any(with(of(ORDERS, customer), doc! { "status": "open" })).await?)
    }

    pub(super) async fn count_documents_of(&self, customer: &Label) -> Result<Erased> {
        let count = |collection| self.count(collection, doc! { "customer_id": customer.as_str() });
        futures::try_join!(count(CART), count(ORDERS)).map(|(carts, orders)| Erased { carts, orders })
    }

    pub(super) async fn ids_of(&self, collection: &str, customer: &Label, limit: usize) -> Result<Vec<CartId>> {
        Ok(self.find(of(collection, customer).limit(limit), decode_id).await?.whole()?)
    }

    pub(super) async fn carts_owing_orders(&self, customer: &Label) -> Result<Vec<CartId>> {
        Ok(self
            .find(with(of(CART, customer), doc! { "status": "complete", "order_made": null }), decode_id)
            .await?
            .whole()?)
    }

    pub(super) async fn waiting_places_of(&self, customer: &Label) -> Result<Vec<PlaceId>> {
        Ok(self.find(with(of(WAITLIST, customer), doc! { "status": "waiting" }), decode_id).await?.whole()?)
    }

    /// A place that has ended is never written whole again, so this needs no guard.
    pub(super) async fn erase_ended_places(&self, customer: &Label) -> Result<()> {
        let ended = with(of(WAITLIST, customer), doc! { "status": { "$ne": "waiting" } });
        let erase = |id: &String| {
            update_one(rawdoc! { "_id": id.as_str() }, rawdoc! { "$unset": { "customer_id": 1, "session_id": 1 } })
        };
        self.write(Verb::Update, WAITLIST, self.find(ended, decode_id).await?.whole()?.iter().map(erase).collect())
            .await
            .map(drop)
    }

    pub(super) async fn erasure(&self, id: &str) -> Result<Option<Erasure>> {
        Ok(self.find_latest(Find::by_id(ERASURES, &[id]), decode).await?.whole()?.pop())
    }

    pub(super) async fn erasures_due(&self, by: Time, limit: usize) -> Result<Vec<Erasure>> {
        Ok(self
            .find(Find::new(ERASURES, doc! { "due_at": { "$lte": date(by) } }).using(BY_TIME).limit(limit), decode)
            .await?
            .docs)
    }

    pub(super) async fn begin_erasure(&self, erasure: &Erasure) -> Result<()> {
        self.insert(ERASURES, std::slice::from_ref(erasure)).await.map(drop)
    }

    pub(super) async fn end_erasure(&self, id: &str, kept_until: Time) -> Result<()> {
        let end =
            update_one(rawdoc! { "_id": id }, rawdoc! { "$set": { "customer": null, "due_at": date(kept_until) } });
        self.write(Verb::Update, ERASURES, vec![end]).await.map(drop)
    }

    pub(super) async fn delete_erasure(&self, id: &str) -> Result<()> {
        self.write(Verb::Delete, ERASURES, vec![delete_one(rawdoc! { "_id": id })]).await.map(drop)
    }
}
