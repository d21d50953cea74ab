//! Joining a waiting line, reading a place, and leaving.

use std::{collections::BTreeMap, sync::Arc};

use futures::{StreamExt, stream};
use tokio::sync::watch;

use super::{keeper::WaitlistKeeper, rules::Place, store::WaitlistStore};
use crate::{
    common::{
        Batcher, Conditions, Deadline, Environment, Error, Idempotency, Policy, Read, Refusal, Result, Time, UsedKey,
        distinct, hand_out, store,
    },
    contract,
    contract::{Label, NewPlace, PlaceId, PlaceStatus, Sku},
    engine::HoldTaker,
    metrics::Metrics,
    stock::rules::{Basket, SkuWaitlist, totals},
};

/// Each SKU's tickets take a command of their own.
const TICKET_COMMANDS_AT_ONCE: usize = 8;

pub struct Waitlist {
    reads: Batcher<PlaceId, Option<Place>>,
    latest_reads: Batcher<PlaceId, Option<Place>>,
    customer_reads: Batcher<(Sku, Label), Option<Place>>,
    line_reads: Batcher<Sku, Option<Arc<SkuWaitlist>>>,
    /// Takes a draft. Answers with the place if that is known to be stored.
    inserts: Batcher<Place, Option<Place>>,
    keeper: WaitlistKeeper,
    holds: HoldTaker,
    authority: watch::Receiver<Option<Time>>,
    env: Arc<dyn Environment>,
    policy: Arc<Policy>,
}

/// The answer to a join.
pub struct Joined {
    pub place: contract::Place,
    /// If not, its customer had the place already.
    pub is_new: bool,
}

impl Waitlist {
    pub fn start(
        store: Arc<dyn WaitlistStore>,
        keeper: WaitlistKeeper,
        holds: HoldTaker,
        authority: watch::Receiver<Option<Time>>,
        metrics: &Metrics,
    ) -> Self {
        let sizes = || metrics.batch_sizes("place_reads");
        let reader = |read| {
            Batcher::start(sizes(), store.clone(), move |store, ids: Vec<PlaceId>| async move {
                Ok(hand_out(&ids, &store.places(&distinct(ids.iter().cloned()), read).await?, |place| &place.id))
            })
        };
        Self {
            reads: reader(Read::MayBeStale),
            latest_reads: reader(Read::Latest),
            customer_reads: Batcher::start(sizes(), store.clone(), read_by_customer),
            line_reads: Batcher::start(sizes(), store.clone(), read_waitlists),
            inserts: Batcher::start(metrics.batch_sizes("joins"), store, insert),
            env: keeper.env.clone(),
            policy: keeper.policy.clone(),
            keeper,
            holds,
            authority,
        }
    }

    /// With an idempotency key, the place's id is derived from the key, so that a repeat finds the same place.
    pub async fn join(&self, new: NewPlace, conditions: &Conditions) -> Result<Joined> {
        let (deadline, idempotency) = (Deadline::begin(), conditions.idempotency.as_ref());
        let id = self.env.new_id("place", idempotency);
        let mut draft = Place::draft(id, new, idempotency, conditions.new_token(), &self.policy, self.env.now())?;
        loop {
            let refusal = match self.try_insert(&draft, conditions, deadline).await {
                Ok(Some(place)) => return Ok(Joined { place: self.show(place).await?, is_new: true }),
                Ok(None) => None,
                Err(Error::Refused(refusal)) => Some(refusal),
                Err(error) => return Err(error),
            };
            if let Some(own) = self.latest_reads.submit(draft.id.clone()).await? {
                UsedKey::find(own.used_key.as_slice(), idempotency)?;
                match &own.alias_of {
                    Some(id) if *id == own.id => draft.id = Idempotency::id_after("place", id.as_str()),
                    Some(id) => return Ok(Joined { place: self.get(id).await?, is_new: false }),
                    None => return Ok(Joined { place: self.show(own).await?, is_new: true }),
                }
            } else if let Some(customer) = &draft.customer_id
                && let Some(known) = self.customer_reads.submit((draft.sku.clone(), customer.clone())).await?
                && let place = self.show(known).await?
                && place.status == PlaceStatus::Waiting
            {
                // The key is used up, or a repeat after that place has been served would join again.
                let is_new = place.id == draft.id;
                if is_new || idempotency.is_none() || self.inserts.submit(draft.as_alias_of(&place.id)).await?.is_some()
                {
                    return Ok(Joined { place, is_new });
                }
            } else if let Some(refusal) = refusal
                // The insert of an earlier try may be in flight. Once its id is taken, it can never land.
                && (idempotency.is_none() || self.inserts.submit(draft.as_fence()).await?.is_some())
            {
                return Err(refusal.into());
            }
            deadline.check()?;
        }
    }

    async fn try_insert(&self, draft: &Place, conditions: &Conditions, deadline: Deadline) -> Result<Option<Place>> {
        let basket = Basket { max_units: conditions.max_units(), ..draft.basket() };
        let checked = self.holds.dry_run(basket, deadline).await?;
        if !checked.shortages.is_empty() {
            return Err(checked.refusal().into());
        }
        deadline.check()?;
        self.inserts.submit(draft.clone()).await
    }

    /// A place as it is stored.
    pub async fn find(&self, id: &PlaceId) -> Result<Place> {
        match self.reads.submit(id.clone()).await? {
            Some(place) => Ok(place),
            None => Ok(self.latest_reads.submit(id.clone()).await?.ok_or(Refusal::NoSuchPlace)?),
        }
    }

    pub async fn get(&self, id: &PlaceId) -> Result<contract::Place> {
        self.show(self.find(id).await?).await
    }

    /// A place that has been served keeps its cart.
    pub async fn leave(&self, id: &PlaceId, conditions: &Conditions) -> Result<()> {
        let place = self.latest_reads.submit(id.clone()).await?.ok_or(Refusal::NoSuchPlace)?;
        // A place never waits again, so a repeat can do no harm, and its key need not be stored.
        UsedKey::find(place.used_key.as_slice(), conditions.idempotency.as_ref())?;
        if place.status != PlaceStatus::Left {
            conditions.check_version(place.version())?;
        }
        self.keeper.end(&[place], PlaceStatus::Left).await.map(drop)
    }

    /// Looking at a place ends or settles it, if that is due.
    async fn show(&self, place: Place) -> Result<contract::Place> {
        let (is_overdue, has_authority) = (place.is_overdue(self.env.now()), self.authority.borrow().is_some());
        let mut settled = match std::slice::from_ref(&place) {
            place if is_overdue && has_authority => self.keeper.end(place, PlaceStatus::Left).await?,
            place if place[0].settle_at.is_some() && has_authority => self.keeper.settle(place).await?,
            _ => Vec::new(),
        };
        match settled.pop() {
            Some((place, waitlist)) => Ok(place.view(Some(&waitlist))),
            None if place.is_waiting() => Ok(place.view(self.line_reads.submit(place.sku.clone()).await?.as_deref())),
            None => Ok(place.view(None)),
        }
    }
}

/// These places as callers see them, which leaves out aliases.
pub async fn place_views(store: &dyn WaitlistStore, places: &[Place]) -> store::Result<Vec<contract::Place>> {
    let skus = distinct(places.iter().filter(|place| place.is_waiting()).map(|place| place.sku.clone()));
    let waitlists = store.waitlists(&skus).await?.whole()?;
    let waitlists: BTreeMap<_, _> = waitlists.iter().map(|waitlist| (&waitlist.sku, waitlist)).collect();
    Ok(places
        .iter()
        .filter(|place| place.alias_of.is_none())
        .map(|place| place.view(waitlists.get(&place.sku).copied()))
        .collect())
}

async fn read_by_customer(
    store: Arc<dyn WaitlistStore>,
    asked: Vec<(Sku, Label)>,
) -> store::Result<Vec<Result<Option<Place>>>> {
    let found = store.places_of(&asked).await?.whole()?;
    let own = |(sku, customer): &(Sku, Label)| {
        Ok(found.iter().find(|place| place.sku == *sku && place.customer_id.as_ref() == Some(customer)).cloned())
    };
    Ok(asked.iter().map(own).collect())
}

async fn read_waitlists(
    store: Arc<dyn WaitlistStore>,
    skus: Vec<Sku>,
) -> store::Result<Vec<Result<Option<Arc<SkuWaitlist>>>>> {
    let store::Found { docs, unreadable } = store.waitlists(&distinct(skus.iter().cloned())).await?;
    let shared = store::Found { docs: docs.into_iter().map(Arc::new).collect(), unreadable };
    Ok(hand_out(&skus, &shared, |waitlist| &waitlist.sku))
}

/// The drafts of one SKU take their tickets in one write, in order of arrival. The database's reply only counts the
/// places that were inserted, so if one was not, all are in doubt.
async fn insert(store: Arc<dyn WaitlistStore>, drafts: Vec<Place>) -> store::Result<Vec<Result<Option<Place>>>> {
    let counts = totals(drafts.iter().filter(|draft| draft.is_waiting()).map(|draft| (draft.sku.clone(), 1)));
    let take = |(sku, count): (Sku, i64)| {
        let store = store.clone();
        async move {
            let last = store.take_tickets(&sku, count).await;
            (sku, last.map(|last| Some(last? - count)))
        }
    };
    let mut latest: BTreeMap<_, _> = stream::iter(counts).map(take).buffered(TICKET_COMMANDS_AT_ONCE).collect().await;
    let with_ticket = |draft: Place| match latest.get_mut(&draft.sku) {
        _ if !draft.is_waiting() => Ok(draft),
        Some(Ok(Some(ticket))) => {
            *ticket += 1;
            Ok(Place { ticket: *ticket, ..draft })
        }
        Some(Err(unknown)) => Err(unknown.clone().into()),
        _ => Err(Refusal::Limit(format!("The waiting line for {} is full.", draft.sku)).into()),
    };
    let places: Vec<Result<Place>> = drafts.into_iter().map(with_ticket).collect();
    let sent: Vec<_> = places.iter().flatten().cloned().collect();
    let all_landed = store.insert_places(&sent).await? == sent.len();
    Ok(places.into_iter().map(|place| Ok(Some(place?).filter(|_| all_landed))).collect())
}
