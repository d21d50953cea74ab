//! The cart keeper: each session's cart, kept at hand for a storefront.

use std::{
    collections::HashMap,
    sync::{Arc, Weak},
    time::{Duration, SystemTime},
};

use parking_lot::Mutex;
use tokio::{
    sync::{Mutex as Queue, OwnedMutexGuard},
    time::{Instant, sleep, timeout},
};

use super::{Client, Error, Result};
use crate::contract::{Cart, CartId, CartQuery, CartStatus, Code, Item, Label, NewCart};

/// How long a call waits for those before it on the same cart.
const LONGEST_WAIT: Duration = Duration::from_secs(5);
/// How often the background task looks for due carts.
const TICK: Duration = Duration::from_millis(250);
/// How long a session with no live cart is remembered after its last visit.
const MEMORY: Duration = Duration::from_secs(600);
const CARTS_PER_REFRESH: usize = 1000;

/// What the keeper knows of a session's cart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Freshness {
    /// It can be shown without asking the service.
    UpToDate,
    /// It may have changed, and is revalidated on the next read.
    Outdated,
    /// It has ended, or there is none.
    Expired,
}

/// Caches each session's live cart, orders the writes to it, and keeps it alive while its shopper is about.
///
/// A cart is *due* when its session has visited since its deadline last moved, and half its time has passed. All due
/// carts are refreshed in one call, in the background. Deadlines are read by this machine's clock.
#[derive(Clone, Debug)]
pub struct CartKeeper(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    client: Client,
    trust: Duration,
    sessions: Mutex<HashMap<Label, Session>>,
}

#[derive(Debug)]
struct Session {
    turn: Arc<Queue<()>>,
    cart: Option<Cart>,
    /// When the service last confirmed `cart`. `None` marks it outdated.
    confirmed: Option<Instant>,
    visited: Instant,
    /// When the deadline was last seen to move.
    renewed: Instant,
    /// A refresh or a failed write may have moved the deadline since `cart` was read.
    may_live_longer: bool,
    /// Counts the times that it was outdated, so that an answer which one of those overtook is not trusted.
    doubts: u64,
}

impl CartKeeper {
    /// A cart counts as up to date for `trust` after the service confirmed it, and as gone for `trust` after its
    /// deadline. Call this within a Tokio runtime.
    pub fn new(client: Client, trust: Duration) -> Self {
        let shared = Arc::new(Shared { client, trust, sessions: Mutex::default() });
        tokio::spawn(keep_refreshing(Arc::downgrade(&shared)));
        Self(shared)
    }

    /// What is known of the session's cart, without asking the service.
    pub fn freshness(&self, session: &Label) -> Freshness {
        self.0.sessions.lock().get(session).map_or(Freshness::Outdated, |known| known.freshness(self.0.trust))
    }

    /// Marks the session's cart outdated, as when the feed tells of a change to it.
    pub fn outdate(&self, session: &Label) {
        self.with(session, Session::doubt);
    }

    /// The session's active or pending cart, or `None` if it is gone.
    pub async fn cart(&self, session: &Label) -> Result<Option<Cart>> {
        if let Some(known) = self.visit(session) {
            return Ok(known);
        }
        let _turn = self.turn(session).await?;
        self.revalidated(session).await
    }

    /// Adds items to the session's cart, or makes it one with them.
    pub async fn add(&self, session: &Label, items: Vec<Item>) -> Result<Cart> {
        let (_turn, client) = (self.turn(session).await?, &self.0.client);
        if let Some(cart) = self.to_write(session).await? {
            match self.replace(session, client.add_items(&cart.id, items.clone())).await {
                Err(Error::Problem(problem)) if has_ended(problem.code, problem.cart_status) => {}
                outcome => return outcome,
            }
        }
        let cart = NewCart { items, session_id: Some(session.clone()), ..NewCart::default() };
        self.replace(session, client.create_cart(&cart)).await
    }

    /// Makes any other write to the session's cart, in its turn, such as
    /// `keeper.write(&session, async |shop, id| shop.remove_line(id, "1").await)`.
    pub async fn write(
        &self,
        session: &Label,
        write: impl AsyncFnOnce(&Client, &CartId) -> Result<Cart>,
    ) -> Result<Cart> {
        let _turn = self.turn(session).await?;
        let cart = self.to_write(session).await?.ok_or(Error::Gone)?;
        self.replace(session, write(&self.0.client, &cart.id)).await
    }

    fn with<T>(&self, session: &Label, act: impl FnOnce(&mut Session) -> T) -> T {
        act(self.0.sessions.lock().entry(session.clone()).or_insert_with(Session::new))
    }

    /// Notes a visit, and returns the answer if the service need not be asked.
    fn visit(&self, session: &Label) -> Option<Option<Cart>> {
        self.with(session, |known| {
            known.visited = Instant::now();
            match known.freshness(self.0.trust) {
                Freshness::UpToDate => Some(known.cart.clone()),
                Freshness::Expired => Some(None),
                Freshness::Outdated => None,
            }
        })
    }

    async fn turn(&self, session: &Label) -> Result<OwnedMutexGuard<()>> {
        timeout(LONGEST_WAIT, self.with(session, |known| known.turn.clone()).lock_owned())
            .await
            .map_err(|_| Error::Busy)
    }

    /// Someone else may have moved a deadline, so a write does not take the keeper's own word that a cart is gone.
    async fn to_write(&self, session: &Label) -> Result<Option<Cart>> {
        if self.with(session, |known| known.is_overdue()) {
            self.outdate(session);
        }
        self.revalidated(session).await
    }

    async fn revalidated(&self, session: &Label) -> Result<Option<Cart>> {
        if let Some(known) = self.visit(session) {
            return Ok(known);
        }
        let (cart, doubts) = self.with(session, |known| (known.cart.clone(), known.doubts));
        let cart = match cart {
            // An ETag does not cover the deadline, so one that may have moved is read in full.
            Some(cart) if self.with(session, |known| known.may_live_longer || known.is_overdue()) => {
                self.0.client.cart(&cart.id).await
            }
            Some(cart) => self.0.client.cart_if_changed(&cart.id, cart.rev).await.map(|newer| newer.unwrap_or(cart)),
            None => Err(Error::Gone),
        };
        let cart = match cart {
            Ok(cart) if is_live(&cart) => Some(cart),
            Err(error) if !matches!(error, Error::Gone) && error.code() != Some(Code::NotFound) => return Err(error),
            _ => {
                let newest =
                    CartQuery { session_id: Some(session.clone()), limit: 1.try_into().ok(), ..CartQuery::default() };
                self.0.client.carts(&newest).await?.items.pop().filter(is_live)
            }
        };
        self.with(session, |known| known.confirm(cart.clone(), doubts));
        Ok(cart)
    }

    /// The cart is outdated first, so that a write which fails or is dropped halfway leaves it so.
    async fn replace(&self, session: &Label, write: impl Future<Output = Result<Cart>>) -> Result<Cart> {
        let doubts = self.with(session, Session::doubt);
        let cart = write.await?;
        self.with(session, |known| known.confirm(Some(cart.clone()).filter(is_live), doubts));
        Ok(cart)
    }
}

fn is_live(cart: &Cart) -> bool {
    matches!(cart.status, CartStatus::Active | CartStatus::Pending)
}

fn has_ended(code: Code, status: Option<CartStatus>) -> bool {
    code == Code::NotFound || status.is_some_and(|status| status != CartStatus::Pending)
}

impl Session {
    fn new() -> Self {
        let now = Instant::now();
        Self {
            turn: Arc::default(),
            cart: None,
            confirmed: None,
            visited: now,
            renewed: now,
            may_live_longer: false,
            doubts: 0,
        }
    }

    fn time_left(&self) -> Option<Duration> {
        self.cart.as_ref()?.expires_at?.0.duration_since(SystemTime::now()).ok()
    }

    fn is_overdue(&self) -> bool {
        self.cart.is_some() && self.time_left().is_none()
    }

    fn doubt(&mut self) -> u64 {
        (self.confirmed, self.may_live_longer, self.doubts) = (None, true, self.doubts + 1);
        self.doubts
    }

    fn freshness(&self, trust: Duration) -> Freshness {
        let has_just_ended =
            |cart: &Cart| cart.expires_at.and_then(|at| at.0.elapsed().ok()).is_some_and(|ago| ago < trust);
        let is_trusted = self.confirmed.is_some_and(|confirmed| confirmed.elapsed() < trust);
        match (&self.cart, self.time_left()) {
            (Some(cart), None) if !self.may_live_longer && has_just_ended(cart) => Freshness::Expired,
            (Some(_), Some(_)) if is_trusted => Freshness::UpToDate,
            (None, _) if is_trusted => Freshness::Expired,
            _ => Freshness::Outdated,
        }
    }

    /// `doubts` is their count when the service was asked.
    fn confirm(&mut self, cart: Option<Cart>, doubts: u64) {
        let deadline = |cart: &Option<Cart>| cart.as_ref().map(|cart| cart.expires_at);
        // Only a write moves the deadline to a full life from now. A read finds one that is partly spent.
        let has_been_written = self.may_live_longer && self.confirmed.is_none();
        if deadline(&cart) != deadline(&self.cart) && has_been_written {
            self.renewed = Instant::now();
        }
        self.cart = cart;
        if doubts == self.doubts {
            (self.confirmed, self.may_live_longer) = (Some(Instant::now()), false);
        }
    }

    fn is_due(&self) -> bool {
        let is_active = self.cart.as_ref().is_some_and(|cart| cart.status == CartStatus::Active);
        is_active && self.visited > self.renewed && self.time_left().is_some_and(|left| left <= self.renewed.elapsed())
    }
}

/// Ends when the keeper is dropped.
async fn keep_refreshing(shared: Weak<Shared>) {
    while let Some(keeper) = shared.upgrade().map(CartKeeper) {
        let mut due = Vec::new();
        keeper.0.sessions.lock().retain(|session, known| {
            due.extend(known.cart.as_ref().filter(|_| known.is_due()).map(|cart| (session.clone(), cart.id.clone())));
            known.time_left().is_some() || known.visited.elapsed() < MEMORY || Arc::strong_count(&known.turn) > 1
        });
        for due in due.chunks(CARTS_PER_REFRESH) {
            let began = Instant::now();
            let answer = keeper.0.client.refresh_carts(due.iter().map(|(_, id)| id.clone()).collect()).await;
            for (session, _) in due {
                // The answer gives no deadlines. The next read finds the new one, or that the cart is gone.
                keeper.outdate(session);
                keeper.with(session, |known| known.renewed = if answer.is_ok() { began } else { known.renewed });
            }
        }
        drop(keeper);
        sleep(TICK).await;
    }
}
