//! Between an instance and the simulated database: delays, losses, repeats, lagging reads, crashes and skewed clocks.

use std::{collections::VecDeque, sync::Arc, time::Duration};

use async_trait::async_trait;
use parking_lot::Mutex;
use rand::{Rng, rngs::SmallRng, seq::SliceRandom};
use tokio::{
    sync::watch,
    time::{Instant, sleep},
};

use super::{
    books::Watcher,
    memory::{Memory, Write},
};
use crate::{
    contract::{CartId, Label},
    protocol::World,
    rules::{
        cart::Cart,
        ids::{PageId, StockKey},
        promotion::Promotion,
        shelf::{Page, Shelf},
        stock::{Movement, Stock},
        time::Time,
    },
    store::{CartUpdate, Chore, Found, PageUpdate, Result, StockUpdate, Store, Unknown},
};

/// The longest that a message is on its way, and the furthest that a read lags.
pub const MAX_DELAY: Duration = Duration::from_secs(3);
const EPOCH: Time = Time(1_800_000_000_000);

/// How likely each kind of trouble is, for one message.
#[derive(Clone, Copy, Debug, Default)]
pub struct Trouble {
    pub delay: f64,
    pub loss: f64,
    pub crash: f64,
    pub lag: f64,
}

pub struct State {
    pub dice: SmallRng,
    pub trouble: Trouble,
    pub memory: Memory,
    pub watcher: Watcher,
    /// Every statement that reached the database, with how many documents it matched.
    pub writes: Vec<(Write, usize)>,
    /// Recent states, each with the time at which it was replaced.
    past: VecDeque<(Instant, Memory)>,
}

/// What all instances of one run share.
pub struct Universe {
    pub state: Mutex<State>,
    began: Instant,
}

impl Universe {
    pub fn new(dice: SmallRng, memory: Memory) -> Arc<Self> {
        let (trouble, watcher) = Default::default();
        let state = State { dice, trouble, memory, watcher, writes: Vec::new(), past: VecDeque::new() };
        Arc::new(Self { state: Mutex::new(state), began: Instant::now() })
    }

    pub fn roll<T>(&self, roll: impl FnOnce(&mut SmallRng) -> T) -> T {
        roll(&mut self.state.lock().dice)
    }

    fn strikes(&self, chance: fn(Trouble) -> f64) -> bool {
        let state = &mut *self.state.lock();
        state.dice.random_bool(chance(state.trouble))
    }

    async fn travel(&self) {
        let most = if self.strikes(|trouble| trouble.delay) { MAX_DELAY.as_millis() as u64 } else { 4 };
        sleep(Duration::from_millis(self.roll(|dice| dice.random_range(0..most)))).await;
    }

    fn apply(&self, write: Write) -> usize {
        let state = &mut *self.state.lock();
        let before = state.memory.clone();
        let matched = state.memory.apply(&write);
        state.writes.push((write, matched));
        if matched > 0 {
            state.watcher.step(&before, &state.memory);
            state.past.push_back((Instant::now(), before));
        }
        matched
    }

    /// A command's statements are atomic one by one: others may come between them, and they mostly keep their order.
    async fn deliver(self: Arc<Self>, mut writes: Vec<Write>) -> usize {
        self.travel().await;
        if self.strikes(|trouble| trouble.delay) {
            self.roll(|dice| writes.shuffle(dice));
        }
        let mut matched = 0;
        for write in writes {
            matched += self.apply(write);
            tokio::task::yield_now().await;
        }
        matched
    }
}

/// One instance's view of the world, until it crashes.
pub struct Link {
    universe: Arc<Universe>,
    skew_millis: i64,
    pub crashed: watch::Sender<bool>,
}

impl World for Link {
    fn now(&self) -> Time {
        Time(EPOCH.0 + self.skew_millis) + self.universe.began.elapsed()
    }

    fn random(&self) -> i64 {
        self.universe.roll(|dice| dice.random())
    }
}

impl Link {
    pub fn new(universe: &Arc<Universe>, skew_millis: i64) -> Arc<Self> {
        Arc::new(Self { universe: universe.clone(), skew_millis, crashed: watch::Sender::new(false) })
    }

    /// The instance may crash here. If it has, none of its tasks ever gets past this point.
    async fn step(&self) {
        if self.universe.strikes(|trouble| trouble.crash) {
            self.crashed.send_replace(true);
        }
        if *self.crashed.borrow() {
            std::future::pending::<()>().await;
        }
    }

    async fn answer<T>(&self, answer: Result<T>) -> Result<T> {
        self.universe.travel().await;
        self.step().await;
        answer
    }

    async fn read<T>(&self, may_lag: bool, read: impl FnOnce(&Memory) -> Vec<T>) -> Result<Found<T>> {
        self.step().await;
        let lags = may_lag && self.universe.strikes(|trouble| trouble.lag);
        let docs = {
            let state = &mut *self.universe.state.lock();
            while state.past.front().is_some_and(|(replaced, _)| replaced.elapsed() > MAX_DELAY) {
                state.past.pop_front();
            }
            let age = if lags { state.dice.random_range(0..=state.past.len().min(12)) } else { 0 };
            read(state.past.get(state.past.len() - age).map_or(&state.memory, |(_, memory)| memory))
        };
        let is_lost = self.universe.strikes(|trouble| trouble.loss / 2.0);
        self.answer(if is_lost { Err(lost()) } else { Ok(Found { docs, unreadable: Vec::new() }) }).await
    }

    async fn get<Id: Ord, Doc, T>(
        &self,
        may_lag: bool,
        ids: &[Id],
        docs: fn(&Memory) -> &std::collections::BTreeMap<Id, Arc<Doc>>,
        view: impl Fn(&Doc) -> Option<T>,
    ) -> Result<Found<T>> {
        if ids.is_empty() {
            return Ok(Found::default());
        }
        let named = |memory: &Memory| {
            docs(memory).iter().filter(|(id, _)| ids.contains(id)).filter_map(|(_, doc)| view(doc)).collect()
        };
        self.read(may_lag, named).await
    }

    async fn write(&self, mut writes: Vec<Write>) -> Result<usize> {
        if writes.is_empty() {
            return Ok(0);
        }
        self.step().await;
        let universe = &self.universe;
        let send = |writes| tokio::spawn(universe.clone().deliver(writes));
        if !universe.strikes(|trouble| trouble.loss) {
            let delivery = send(writes);
            self.step().await;
            return self.answer(Ok(delivery.await.unwrap())).await;
        }
        match universe.roll(|dice| dice.random_range(0..5)) {
            // The request is lost.
            0 => {}
            // The reply is lost.
            1 => drop(send(writes).await),
            // The caller gives up, and the write lands later.
            2 => {
                let (universe, delay) = (universe.clone(), universe.roll(|dice| MAX_DELAY.mul_f64(dice.random())));
                tokio::spawn(async move {
                    sleep(delay).await;
                    universe.deliver(writes).await
                });
            }
            // Some statements fail.
            3 => {
                writes.retain(|_| universe.roll(|dice| dice.random()));
                drop(send(writes).await);
            }
            // It is delivered twice. That is harmless for all but holds, which nothing on the way resends.
            _ => {
                let mut repeat = writes.clone();
                repeat.retain(|write| !matches!(write, Write::Stock(StockUpdate::Hold { .. })));
                drop((send(writes).await, send(repeat)));
            }
        }
        self.answer(Err(lost())).await
    }
}

fn lost() -> Unknown {
    Unknown("lost".to_owned())
}

fn bare(cart: &Cart) -> Option<Cart> {
    Some(Cart { items: Vec::new(), receipts: Vec::new(), ..cart.clone() })
}

fn each<T: Clone>(items: &[T], write: fn(T) -> Write) -> Vec<Write> {
    items.iter().cloned().map(write).collect()
}

#[async_trait]
impl Store for Link {
    async fn carts(&self, ids: &[CartId]) -> Result<Found<Cart>> {
        self.get(true, ids, |memory| &memory.carts, |cart| Some(cart.clone())).await
    }

    async fn bare_carts(&self, ids: &[CartId]) -> Result<Found<Cart>> {
        self.get(true, ids, |memory| &memory.carts, bare).await
    }

    async fn latest_carts(&self, ids: &[CartId]) -> Result<Found<Cart>> {
        self.get(false, ids, |memory| &memory.carts, |cart| Some(cart.clone())).await
    }

    async fn latest_bare_carts(&self, ids: &[CartId]) -> Result<Found<Cart>> {
        self.get(false, ids, |memory| &memory.carts, bare).await
    }

    async fn insert_carts(&self, carts: &[&Cart]) -> Result<usize> {
        self.write(each(carts, |cart| Write::InsertCart(cart.clone().into()))).await
    }

    async fn update_carts(&self, updates: &[CartUpdate]) -> Result<usize> {
        self.write(each(updates, Write::Cart)).await
    }

    async fn delete_carts(&self, carts: &[(CartId, i64)]) -> Result<usize> {
        self.write(each(carts, |(id, rev)| Write::DeleteCart(id, rev))).await
    }

    async fn stock(&self, keys: &[StockKey]) -> Result<Found<Stock>> {
        self.get(true, keys, |memory| &memory.shelves, |shelf| Some(shelf.stock.clone())).await
    }

    async fn latest_stock(&self, keys: &[StockKey]) -> Result<Found<Stock>> {
        self.get(false, keys, |memory| &memory.shelves, |shelf| Some(shelf.stock.clone())).await
    }

    async fn shelves(&self, keys: &[StockKey]) -> Result<Found<Shelf>> {
        self.get(true, keys, |memory| &memory.shelves, |shelf| Some(shelf.clone())).await
    }

    async fn insert_stock(&self, stock: &[Stock]) -> Result<usize> {
        self.write(each(stock, Write::InsertStock)).await
    }

    async fn update_stock(&self, updates: &[StockUpdate]) -> Result<usize> {
        self.write(each(updates, Write::Stock)).await
    }

    async fn pages(&self, ids: &[PageId]) -> Result<Found<Page>> {
        self.get(true, ids, |memory| &memory.pages, |page| Some(page.clone())).await
    }

    async fn pages_holding(&self, ids: &[PageId], carts: &[CartId]) -> Result<Found<Page>> {
        let holding = |page: &Page| page.carted.iter().any(|hold| carts.contains(&hold.cart_id)).then(|| page.clone());
        self.get(true, ids, |memory| &memory.pages, holding).await
    }

    async fn insert_pages(&self, pages: &[Page]) -> Result<usize> {
        self.write(each(pages, Write::InsertPage)).await
    }

    async fn update_pages(&self, updates: &[PageUpdate]) -> Result<usize> {
        self.write(each(updates, Write::Page)).await
    }

    async fn delete_pages(&self, ids: &[PageId]) -> Result<usize> {
        self.write(each(ids, Write::DeletePage)).await
    }

    async fn movements(&self, ids: &[String]) -> Result<Found<Movement>> {
        self.get(false, ids, |memory| &memory.movements, |movement| Some(movement.clone())).await
    }

    async fn insert_movements(&self, movements: &[&Movement]) -> Result<usize> {
        self.write(each(movements, |movement| Write::InsertMovement(movement.clone()))).await
    }

    async fn promotions(&self, ids: &[Label]) -> Result<Found<Promotion>> {
        self.get(true, ids, |memory| &memory.promotions, |promotion| Some(promotion.clone())).await
    }

    async fn coupons(&self, codes: &[String]) -> Result<Found<Promotion>> {
        let named = |promotion: &&Arc<Promotion>| promotion.code.as_ref().is_some_and(|code| codes.contains(code));
        self.read(true, |memory| memory.promotions.values().filter(named).map(|one| (**one).clone()).collect()).await
    }

    async fn due(&self, chore: Chore, by: Time, skip: usize, limit: usize) -> Result<Found<String>> {
        self.read(true, |memory| memory.due(chore, by).into_iter().skip(skip).take(limit).map(|(_, id)| id).collect())
            .await
    }
}
