//! Ends places, and keeps each SKU's line in step with its places.
//!
//! A line is read first, then its places, and it is written only if nobody else has written it since. So of two who
//! saw a place before and after it ended, the first cannot have the last word.

use std::{collections::BTreeMap, sync::Arc};

use futures::future::try_join_all;

use super::{
    kit_lines,
    rules::Place,
    store::{PlaceUpdate, WaitlistStore},
};
use crate::{
    carts::{
        rules::{Status, action::CartAction},
        writer::CartWriter,
    },
    common::{Batcher, Conditions, Environment, Error, Policy, Read, Result, all_ok, distinct, store},
    contract::{PlaceId, PlaceStatus, Sku},
    metrics::Metrics,
    stock::{StockUpdate, Wakeups, rules::SkuWaitlist},
};

/// How often it reads again after losing to another instance. What is left after that waits for the sweep.
const MAX_TRIES: u32 = 24;

/// A place, and a line that shows it.
type Shown = (Place, Arc<SkuWaitlist>);

#[derive(Clone)]
pub struct WaitlistKeeper {
    /// Answers `None` for a place that is not stored.
    waitlists: Batcher<(PlaceId, Sku), Option<Shown>>,
    ends: Batcher<(PlaceId, PlaceStatus), ()>,
    marks: Batcher<(PlaceId, PlaceStatus), ()>,
    carts: Arc<CartWriter>,
    pub env: Arc<dyn Environment>,
    pub policy: Arc<Policy>,
}

#[derive(Clone)]
struct KeeperBatches {
    store: Arc<dyn WaitlistStore>,
    wakeups: Arc<Wakeups>,
    env: Arc<dyn Environment>,
    policy: Arc<Policy>,
}

impl WaitlistKeeper {
    pub fn start(
        store: Arc<dyn WaitlistStore>,
        wakeups: Arc<Wakeups>,
        carts: Arc<CartWriter>,
        metrics: &Metrics,
    ) -> Self {
        let (env, policy) = (carts.env.clone(), carts.policy.clone());
        let writer = KeeperBatches { store, wakeups, env: env.clone(), policy: policy.clone() };
        Self {
            waitlists: Batcher::start(metrics.batch_sizes("lines"), writer.clone(), KeeperBatches::update_waitlists),
            ends: Batcher::start(metrics.batch_sizes("upkeep"), writer.clone(), KeeperBatches::end),
            marks: Batcher::start(metrics.batch_sizes("upkeep"), writer, KeeperBatches::mark_settled),
            carts,
            env,
            policy,
        }
    }

    /// Gives this status to those of the places that are still waiting, and settles them all.
    pub async fn end(&self, places: &[Place], status: PlaceStatus) -> Result<Vec<Shown>> {
        try_join_all(places.iter().map(|place| self.ends.submit((place.id.clone(), status)))).await?;
        self.settle(places).await
    }

    /// Carries out what these places owe, whatever has become of them since they were read.
    pub async fn settle(&self, places: &[Place]) -> Result<Vec<Shown>> {
        Ok(try_join_all(places.iter().map(|place| self.settle_one(place))).await?.into_iter().flatten().collect())
    }

    async fn settle_one(&self, place: &Place) -> Result<Option<Shown>> {
        let Some((place, waitlist)) = self.waitlists.submit((place.id.clone(), place.sku.clone())).await? else {
            return Ok(None);
        };
        if place.status == PlaceStatus::Left {
            self.give_up_cart(&place).await?;
        }
        if place.settle_at.is_some() {
            self.marks.submit((place.id.clone(), place.status)).await?;
        }
        Ok(Some((place, waitlist)))
    }

    /// A place that left while it was being served has a cart that nobody knows of.
    async fn give_up_cart(&self, place: &Place) -> Result<()> {
        let id = place.cart_id();
        if self.carts.engine.holders.read(&id, Read::Latest).await?.is_none_or(|cart| cart.status != Status::Active) {
            return Ok(());
        }
        match self.carts.apply(&id, &CartAction::GiveUp, &Conditions::default()).await {
            Ok(_) | Err(Error::Refused(_)) => Ok(()),
            Err(error) => Err(error),
        }
    }
}

impl KeeperBatches {
    async fn update_waitlists(self, batch: Vec<(PlaceId, Sku)>) -> store::Result<Vec<Result<Option<Shown>>>> {
        let mut unfinished = distinct(batch.iter().map(|(_, sku)| sku.clone()));
        let (mut sent, mut places, mut damaged) =
            (BTreeMap::<Sku, Arc<SkuWaitlist>>::new(), BTreeMap::new(), Vec::new());
        for round in 0..MAX_TRIES {
            self.env.back_off(round).await;
            let mut waitlists = self.store.waitlists(&unfinished).await?;
            // The reply to the last round only counted. A line that has the stamp which was sent has landed.
            let has_landed =
                |waitlist: &SkuWaitlist| sent.get(&waitlist.sku).is_some_and(|sent| sent.summary == waitlist.summary);
            let landed: Vec<_> =
                waitlists.docs.extract_if(.., |waitlist| has_landed(waitlist)).map(|waitlist| waitlist.sku).collect();
            unfinished.retain(|sku| !landed.contains(sku) && waitlists.damage(sku).is_none());
            damaged.append(&mut waitlists.unreadable);

            let ids = batch.iter().filter(|(_, sku)| unfinished.contains(sku)).map(|(id, _)| id.clone());
            let mut found = self.store.places(&distinct(ids), Read::Latest).await?;
            damaged.append(&mut found.unreadable);
            let mut updates = Vec::new();
            for was in &waitlists.docs {
                let mut waitlist = was.clone();
                found
                    .docs
                    .iter()
                    .filter(|place| place.sku == was.sku)
                    .for_each(|place| place.note_in(&mut waitlist.places));
                waitlist.summary = waitlist.places.summary(self.env.random());
                updates.push(StockUpdate::set_waitlist(was, &waitlist));
                sent.insert(was.sku.clone(), waitlist.into());
            }
            places.extend(found.docs.into_iter().map(|place| (place.id.clone(), place)));
            if self.store.update_stock(&updates).await? == unfinished.len() {
                unfinished.clear();
                break;
            }
        }
        kit_lines::note(&*self.store, Vec::from_iter(sent.values().map(Arc::as_ref))).await?;
        sent.keys().for_each(|sku| self.wakeups.lines.wake(sku));
        let answer = |(id, sku): &(PlaceId, Sku)| {
            if let Some(damaged) = damaged.iter().find(|damaged| [id.as_str(), sku.as_str()].contains(&&*damaged.id)) {
                return Err(damaged.into());
            }
            let waitlist = sent.get(sku).filter(|_| !unfinished.contains(sku));
            let waitlist = waitlist.ok_or_else(|| Error::unknown("a waiting line could not be written"))?;
            Ok(places.get(id).map(|place: &Place| (place.clone(), waitlist.clone())))
        };
        Ok(batch.iter().map(answer).collect())
    }

    async fn end(self, batch: Vec<(PlaceId, PlaceStatus)>) -> store::Result<Vec<Result<()>>> {
        let (now, count) = (self.env.now(), batch.len());
        let settle_at = now + self.policy.settle_after();
        let updates = by_status(batch).map(|(status, ids)| PlaceUpdate::End { ids, status, now, settle_at });
        self.store.update_places(&Vec::from_iter(updates)).await.map(|_| all_ok(count))
    }

    async fn mark_settled(self, batch: Vec<(PlaceId, PlaceStatus)>) -> store::Result<Vec<Result<()>>> {
        let count = batch.len();
        let updates = by_status(batch).map(|(status, ids)| PlaceUpdate::Settled { ids, status });
        self.store.update_places(&Vec::from_iter(updates)).await.map(|_| all_ok(count))
    }
}

/// Places of one status share a statement.
fn by_status(places: Vec<(PlaceId, PlaceStatus)>) -> impl Iterator<Item = (PlaceStatus, Vec<PlaceId>)> {
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    places.into_iter().for_each(|(id, status)| groups.entry(status).or_default().push(id));
    groups.into_iter()
}
