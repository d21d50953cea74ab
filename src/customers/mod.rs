//! Erasing a customer. The request is stored first, so that a job finishes it after a crash.

mod queries;
pub mod routes;

use std::time::Duration;

use futures::future::try_join_all;
use serde::{Deserialize, Serialize};

use crate::{
    carts::rules::action::CartAction,
    common::{Conditions, Digest, Error, Job, Read, Refusal, Result, Time},
    contract::{CartId, Erased, Label, PlaceId},
    mongo::{
        Mongo,
        names::{CART, ORDERS},
    },
    orders::rules::OrderAction,
    shop::Shop,
};

const AT_ONCE: usize = 64;

#[derive(Clone, Serialize, Deserialize)]
struct Erasure {
    /// With an idempotency key, it derives from that and from the customer.
    #[serde(rename = "_id")]
    id: String,
    /// Until it is done. After that the document is only the record of its key.
    customer: Option<Label>,
    answer: Erased,
    /// When the job is to finish it or, once it is done, to delete it.
    due_at: Time,
}

pub struct Eraser<'a> {
    pub shop: &'a Shop,
    pub mongo: &'a Mongo,
}

impl Eraser<'_> {
    pub async fn erase(&self, customer: Label, key: Option<Digest>) -> Result<Erased> {
        let id = match &key {
            Some(key) => Digest::of(["erasure", customer.as_str(), key.as_str()]).as_str().to_owned(),
            None => self.shop.env.random_id(),
        };
        let known = if key.is_some() { self.mongo.erasure(&id).await? } else { None };
        let erasure = match known {
            Some(erasure) => erasure,
            None => self.begin(id, customer).await?,
        };
        self.finish(&erasure).await.map(|()| erasure.answer)
    }

    async fn begin(&self, id: String, customer: Label) -> Result<Erasure> {
        self.make_owed_orders(&customer).await?;
        if self.mongo.is_active(&customer, self.shop.now()).await? {
            return Err(Refusal::CustomerActive.into());
        }
        let (answer, due_at) =
            (self.mongo.count_documents_of(&customer).await?, self.shop.now() + self.shop.policy.settle_after());
        let erasure = Erasure { id, customer: Some(customer), answer, due_at };
        self.mongo.begin_erasure(&erasure).await?;
        Ok(erasure)
    }

    /// A customer who has become active meanwhile keeps what is not erased yet.
    async fn finish(&self, erasure: &Erasure) -> Result<()> {
        let Some(customer) = &erasure.customer else { return Ok(()) };
        let outcome = self.erase_documents(customer).await;
        match outcome {
            Ok(()) => self.mongo.end_erasure(&erasure.id, self.shop.now() + self.shop.policy.retention).await?,
            Err(Error::Refused(_)) => self.mongo.delete_erasure(&erasure.id).await?,
            Err(_) => {}
        }
        outcome
    }

    /// Places come first, as one can become a cart, and carts before orders for the same reason.
    async fn erase_documents(&self, customer: &Label) -> Result<()> {
        let Shop { waitlist, cart_writer, order_writer, .. } = self.shop;
        let places: Vec<PlaceId> = self.mongo.waiting_places_of(customer).await?;
        for places in places.chunks(AT_ONCE) {
            try_join_all(places.iter().map(|id| waitlist.leave(id, Conditions::NONE))).await?;
        }
        self.mongo.erase_ended_places(customer).await?;
        self.make_owed_orders(customer).await?;
        let (of_cart, of_order) = (CartAction::Erase(customer.clone()), OrderAction::Erase(customer.clone()));
        while let ids @ [_, ..] = &self.mongo.ids_of(CART, customer, AT_ONCE).await?[..] {
            try_join_all(ids.iter().map(|id| cart_writer.apply(id, &of_cart, Conditions::NONE))).await?;
        }
        let erase = async |id: &CartId| match order_writer.apply(id, &of_order, Conditions::NONE).await {
            // It has been purged meanwhile.
            Err(Error::Refused(Refusal::NoSuchOrder)) => Ok(()),
            outcome => outcome.map(drop),
        };
        while let ids @ [_, ..] = &self.mongo.ids_of(ORDERS, customer, AT_ONCE).await?[..] {
            try_join_all(ids.iter().map(erase)).await?;
        }
        Ok(())
    }

    /// A crash may have left a sale without its order, which would then be open.
    async fn make_owed_orders(&self, customer: &Label) -> Result<()> {
        let sold = self.mongo.carts_owing_orders(customer).await?;
        try_join_all(sold.iter().map(|id| self.shop.order_writer.get(id, Read::Latest))).await.map(drop)
    }

    /// Finishes the erasures that a crash has left, and deletes the records of old ones.
    pub async fn keep_finishing(&self, every: Duration) {
        let step = || async {
            // One that cannot be finished must not hold up the others.
            let mut outcome = Result::Ok(());
            for erasure in self.mongo.erasures_due(self.shop.now(), AT_ONCE).await? {
                outcome = outcome.and(match erasure.customer {
                    Some(_) => self.finish(&erasure).await,
                    None => self.mongo.delete_erasure(&erasure.id).await.map_err(Into::into),
                });
            }
            outcome
        };
        Job::every(every, "finishing the erasure of a customer").run(step).await;
    }
}
