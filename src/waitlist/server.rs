//! Serves waiting places with carts, strictly in order. Any number of instances may, as a place has only one cart.
//!
//! One round takes holds for as many of the first places as the stock covers. It keeps those up to the first place that
//! got none, commits their carts, and then marks them served. A crash in between leaves a waiting place that has its
//! cart, and the next round marks that.

use std::{sync::Arc, time::Duration};

use futures::future::{join_all, try_join_all};
use parking_lot::Mutex;

use super::{keeper::WaitlistKeeper, kit_lines, rules::Place, store::WaitlistStore};
use crate::{
    carts::{
        rules::{Cart, Status, action::Context},
        writer::CartWriter,
    },
    common::{Conditions, Deadline, Error, Job, Read, Result, store},
    contract::{ItemCode, PlaceStatus, Sku},
    engine::Writer,
    stock::{
        StockReader, Wakeups, add_related,
        rules::{HoldMode, HoldRequest, HoldResult, StockMap, Turn},
    },
};

const PLACES_PER_ROUND: usize = 256;
/// A sweep looks at this many lines, and the next goes on from there.
const WAITLISTS_PER_SWEEP: usize = 1000;

pub struct WaitlistServer {
    pub store: Arc<dyn WaitlistStore>,
    pub stock: StockReader,
    pub carts: Arc<CartWriter>,
    pub keeper: WaitlistKeeper,
    pub wakeups: Arc<Wakeups>,
}

/// A waiting place, and its cart, which has not been made yet.
struct Candidate {
    place: Place,
    cart: Cart,
}

impl WaitlistServer {
    /// Serves each line as soon as it is woken. Every `every`, it also looks for lines that nothing here has woken.
    pub async fn keep_serving(&self, every: Duration) {
        let after = Mutex::new(String::new());
        let look = Job::every(every, "looking for waiting lines").run(|| async {
            let from = after.lock().clone();
            self.wake_waitlists(&from).await.map(|next| *after.lock() = next.unwrap_or_default())
        });
        let serve = Job::every(every, "serving a waiting line")
            .run_woken_by(|| self.wakeups.lines.wait(), || async { self.serve_woken().await.map(drop) });
        futures::join!(look, serve);
    }

    /// Wakes those of the next lines that need a look. Returns where to go on from, unless they were the last.
    pub async fn wake_waitlists(&self, after: &str) -> store::Result<Option<String>> {
        let mut found = self.store.stock_with_waitlists(after, WAITLISTS_PER_SWEEP).await?;
        let next = found.last_id(|stock| stock.key.to_string()).filter(|_| found.count() == WAITLISTS_PER_SWEEP);
        found.docs.iter().for_each(|stock| self.wakeups.note_waitlist(stock));
        let skus: Vec<_> = found.docs.iter().filter_map(|stock| stock.key.sku().cloned()).collect();
        add_related(&*self.store, &mut found, Read::MayBeStale).await?;
        let locations = self.carts.locations.knowing(found.docs.iter().flat_map(|stock| &stock.elsewhere)).await?;
        let stock = StockMap::from_iter(found.docs);
        for sku in &skus {
            let needs_a_look = stock.turn(sku, &locations).is_some_and(|turn| turn.needs_a_look());
            if needs_a_look || stock.unaware_of_line(sku).next().is_some() {
                self.wakeups.lines.wake(sku);
            }
        }
        Ok(next)
    }

    /// Gives each line that is woken one round. Returns whether there may be more to do.
    pub async fn serve_woken(&self) -> Result<bool> {
        self.wakeups.lines.each(|sku| async move { self.round(&sku).await }).await
    }

    /// Returns whether it changed anything.
    async fn round(&self, sku: &Sku) -> Result<bool> {
        let stock = self.stock.get(sku).await?;
        stock.get(&sku.into()).into_iter().for_each(|main| self.wakeups.note_waitlist(main));
        kit_lines::tend(&*self.store, sku, &stock).await?;
        let locations = self.stock.locations_of(&stock).await?;
        let Some(turn) = stock.turn(sku, &locations).filter(Turn::needs_a_look) else { return Ok(false) };
        if turn.waitlist.most > turn.allowed {
            let refused = self.store.first_places(sku, turn.allowed + 1..=i64::MAX, PLACES_PER_ROUND).await?.docs;
            if !refused.is_empty() {
                return self.keeper.end(&refused, PlaceStatus::Left).await.map(|_| true);
            }
        }
        // Each place takes a unit or more, so no more of them than this can be served, or have been.
        let most = turn.attainable.clamp(1, PLACES_PER_ROUND as i64) as usize;
        let places = self.store.first_places(sku, 1..=turn.attainable, most).await?.docs;
        match self.candidates(places).await? {
            Some(candidates) => self.serve(candidates, turn.free).await,
            None => Ok(true),
        }
    }

    /// `None` if some of the places had their carts already or had lapsed. Those have then been ended.
    async fn candidates(&self, places: Vec<Place>) -> Result<Option<Vec<Candidate>>> {
        let CartWriter { engine, env, policy, .. } = &*self.carts;
        let ids: Vec<_> = places.iter().map(Place::cart_id).collect();
        let stored = try_join_all(ids.iter().map(|id| engine.holders.read(id, Read::MayBeStale))).await?;
        let (now, mut candidates, mut served, mut lapsed) = (env.now(), Vec::new(), Vec::new(), Vec::new());
        for ((place, id), cart) in places.into_iter().zip(ids).zip(stored) {
            match cart.unwrap_or_else(|| Cart::unborn(id, 0, policy, now)) {
                cart if cart.status != Status::Unborn => served.push(place),
                _ if place.is_overdue(now) => lapsed.push(place),
                cart => candidates.push(Candidate { place, cart }),
            }
        }
        futures::try_join!(self.keeper.end(&served, PlaceStatus::Served), self.keeper.end(&lapsed, PlaceStatus::Left))?;
        Ok((served.is_empty() && lapsed.is_empty()).then_some(candidates))
    }

    /// Returns whether it changed anything.
    async fn serve(&self, candidates: Vec<Candidate>, mut free: i64) -> Result<bool> {
        let (holds, deadline, mut requests) = (&self.carts.engine.holds, Deadline::begin(), Vec::new());
        for Candidate { place, cart } in &candidates {
            free -= place.qty.get();
            // The first place that must go on waiting is judged too, or the line could wait for one that is refused.
            let mode = if free < 0 { HoldMode::DryRun } else { HoldMode::Turn };
            requests.push(holds.take(cart, HoldRequest { mode, basket: place.basket(), needs: Vec::new() }, deadline));
            if free < 0 {
                break;
            }
        }
        let (mut ready, mut refused, mut too_early, mut outcome) = (Vec::new(), Vec::new(), Vec::new(), Ok(()));
        let mut is_blocked = false;
        for (candidate, taken) in candidates.iter().zip(join_all(requests).await) {
            match taken {
                Ok(taken) if is_blocked => too_early.extend(taken.holds),
                Ok(taken) if !taken.holds.is_empty() => ready.push((candidate, taken)),
                Ok(taken) => match self.is_refused(candidate, &taken, deadline).await {
                    Ok(true) => refused.push(candidate.place.clone()),
                    waits => (is_blocked, outcome) = (true, waits.map(drop)),
                },
                Err(error) => (is_blocked, outcome) = (true, Err(error)),
            }
        }
        let commits = join_all(ready.iter().map(|(candidate, taken)| self.commit(candidate, taken, deadline)));
        let (commits, ()) = futures::join!(commits, holds.free(&too_early));
        let mut served = Vec::new();
        for ((candidate, _), commit) in ready.iter().zip(commits) {
            match commit {
                Ok(has_landed) => served.extend(has_landed.then(|| candidate.place.clone())),
                Err(Error::Refused(_)) => refused.push(candidate.place.clone()),
                Err(error) => outcome = Err(error),
            }
        }
        self.carts.metrics.places_served.inc_by(served.len() as u64);
        futures::try_join!(
            self.keeper.end(&served, PlaceStatus::Served),
            self.keeper.end(&refused, PlaceStatus::Left)
        )?;
        outcome.map(|()| !(ready.is_empty() && refused.is_empty()))
    }

    /// Whether it is a limit or archiving that kept a place from its holds.
    async fn is_refused(
        &self,
        Candidate { place, cart }: &Candidate,
        taken: &HoldResult,
        deadline: Deadline,
    ) -> Result<bool> {
        if taken.shortages.iter().all(|shortage| shortage.code == ItemCode::InsufficientStock) {
            return Ok(false);
        }
        // Another instance may be serving this very place, or have died doing so, and so hold the customer's counter.
        let Writer { holders, orphans, holds, .. } = &self.carts.engine;
        let was_its_own = orphans.free(holders, cart, taken).await?;
        Ok(!was_its_own && !holds.dry_run(place.basket(), deadline).await?.shortages.is_empty())
    }

    /// Returns whether the cart was stored. If not, another instance has made it or fenced it.
    async fn commit(
        &self,
        Candidate { place, cart }: &Candidate,
        taken: &HoldResult,
        deadline: Deadline,
    ) -> Result<bool> {
        let next = async {
            let action = place.create_cart()?;
            let offers = self.carts.offers_for(cart, &action).await?;
            let context =
                Context { new_token: place.token_hash.clone(), ..self.carts.context(&offers, Conditions::NONE) };
            Ok(Some(action.apply(cart, taken, &context)?.cart))
        };
        Ok(self.carts.engine.commit(cart.clone(), next.await, &taken.holds, deadline).await?.is_some())
    }
}
