//! Places and their lines. Places are not sharded, so that an index can keep a customer to one place in each line.

use std::ops::RangeInclusive;

use async_trait::async_trait;
use bson::{Document, RawDocumentBuf, doc, rawdoc};

use super::{
    rules::Place,
    store::{PlaceUpdate, WaitlistStore},
};
use crate::{
    common::{Found, Read, Time, Unknown, store::Result},
    contract::{Label, PlaceId, PlaceStatus, Sku},
    mongo::{
        Find, Mongo, Verb, any_of, date, decode, durable, names,
        names::{INVENTORY, WAITLIST},
        update_many,
    },
    stock::{
        queries::stock_fields,
        rules::{SkuWaitlist, Stock},
    },
};

#[async_trait]
impl WaitlistStore for Mongo {
    async fn places(&self, ids: &[PlaceId], read: Read) -> Result<Found<Place>> {
        self.read(Find::by_id(WAITLIST, ids), decode, read).await
    }

    async fn places_of(&self, customers: &[(Sku, Label)]) -> Result<Found<Place>> {
        let (skus, ids): (Vec<_>, Vec<_>) = customers.iter().map(|(sku, id)| (sku.as_str(), id.as_str())).unzip();
        let filter = doc! { "status": "waiting", "customer_id": { "$in": ids, "$gt": "" }, "sku": { "$in": skus } };
        let mut found: Found<Place> =
            self.find_latest(Find::new(WAITLIST, filter).using(names::BY_CUSTOMER), decode).await?;
        found.docs.retain(|place| {
            customers.iter().any(|(sku, id)| (sku, Some(id)) == (&place.sku, place.customer_id.as_ref()))
        });
        Ok(found)
    }

    async fn first_places(&self, sku: &Sku, quantities: RangeInclusive<i64>, limit: usize) -> Result<Found<Place>> {
        let qty = doc! { "$gte": quantities.start(), "$lte": quantities.end() };
        let find = Find::new(WAITLIST, doc! { "status": "waiting", "sku": sku.as_str(), "qty": qty });
        self.find(find.using(names::WAITING).sort(doc! { "ticket": 1 }).limit(limit), decode).await
    }

    async fn insert_places(&self, places: &[Place]) -> Result<usize> {
        self.insert(WAITLIST, places).await
    }

    async fn update_places(&self, updates: &[PlaceUpdate]) -> Result<usize> {
        self.write(Verb::Update, WAITLIST, updates.iter().map(statement).collect()).await
    }

    async fn delete_places(&self, ids: &[PlaceId], cutoff: Time) -> Result<usize> {
        let filter = rawdoc! {
            "_id": any_of(ids),
            "status": { "$ne": "waiting" },
            "settle_at": null,
            "last_modified": { "$lte": date(cutoff) },
        };
        self.write(Verb::Delete, WAITLIST, vec![rawdoc! { "q": filter, "limit": 0 }]).await
    }

    async fn take_tickets(&self, sku: &Sku, count: i64) -> Result<Option<i64>> {
        let take = rawdoc! {
            "findAndModify": INVENTORY,
            "query": { "_id": sku.as_str(), "line.is_full": { "$ne": true } },
            "update": { "$inc": { "tickets_taken": count } },
            "fields": { "tickets_taken": 1 },
            "new": true,
        };
        let reply = self.command(durable(take)).await?;
        if reply.contains_key("writeConcernError") {
            return Err(Unknown(format!("no tickets: {reply}")));
        }
        Ok(reply.get_document("value").and_then(|stock| stock.get_i64("tickets_taken")).ok())
    }

    async fn waitlists(&self, skus: &[Sku]) -> Result<Found<SkuWaitlist>> {
        self.find(Find::by_id(INVENTORY, skus).only(&["line", "line_places", "listing"]), decode).await
    }

    async fn stock_with_waitlists(&self, after: &str, limit: usize) -> Result<Found<Stock>> {
        let mut find = Find::after(INVENTORY, after, limit).using(names::WITH_WAITLIST).only(stock_fields());
        find.filter.extend(has_waitlist());
        self.find(find, decode).await
    }
}

fn statement(update: &PlaceUpdate) -> RawDocumentBuf {
    let name = |status: &PlaceStatus| match status {
        PlaceStatus::Waiting => "waiting",
        PlaceStatus::Served => "served",
        PlaceStatus::Left | PlaceStatus::Other => "left",
    };
    match update {
        PlaceUpdate::End { ids, status, now, settle_at } => update_many(
            rawdoc! { "_id": any_of(ids), "status": "waiting" },
            rawdoc! { "$set": { "status": name(status), "last_modified": date(*now), "settle_at": date(*settle_at) } },
        ),
        PlaceUpdate::Settled { ids, status } => update_many(
            rawdoc! { "_id": any_of(ids), "status": name(status) },
            rawdoc! { "$set": { "settle_at": null } },
        ),
    }
}

impl Mongo {
    /// The waiting places of one SKU or of all, in the order of SKUs and tickets, from after this one on.
    pub async fn list_places(&self, sku: Option<&Sku>, after: Option<&(Sku, i64)>, limit: usize) -> Result<Vec<Place>> {
        let next = async |mut filter: bson::Document, limit| {
            filter.insert("status", "waiting");
            let find = Find::new(WAITLIST, filter).using(names::WAITING).sort(doc! { "sku": 1, "ticket": 1 });
            Result::Ok(self.find(find.limit(limit), decode::<Place>).await?.whole()?)
        };
        let (mut places, last_sku) = (Vec::new(), after.map(|(sku, _)| sku));
        if let Some(sku) = sku.or(last_sku) {
            let ticket = after.map_or(0, |(_, ticket)| *ticket);
            places = next(doc! { "sku": sku.as_str(), "ticket": { "$gt": ticket } }, limit).await?;
        }
        if sku.is_none() && places.len() < limit {
            let later = doc! { "sku": { "$gt": last_sku.map_or("", Sku::as_str) } };
            places.extend(next(later, limit - places.len()).await?);
        }
        Ok(places)
    }

    /// Every place whose id sorts after `after`.
    pub async fn scan_places(&self, after: &str, limit: usize) -> Result<Found<Place>> {
        self.find(Find::after(WAITLIST, after, limit), decode).await
    }

    pub async fn has_waiting_places(&self) -> Result<bool> {
        self.has_any(Find::new(WAITLIST, doc! { "status": "waiting" }).using(names::WAITING)).await
    }
}

pub fn has_waitlist() -> Document {
    doc! { "line.waiting": { "$gt": 0 } }
}
