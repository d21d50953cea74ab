//! Between an instance and the simulated database: delays, losses, repeats, lagging reads, crashes and skewed clocks.

use std::{
    collections::VecDeque,
    sync::{
        Arc,
        atomic::{AtomicUsize, Ordering::Relaxed},
    },
    time::Duration,
};

use parking_lot::Mutex;
use rand::{Rng, rngs::SmallRng, seq::SliceRandom};
use tokio::{
    sync::watch,
    time::{Instant, sleep},
};

use super::{
    checker::Checker,
    memory::{Memory, Write},
};
use crate::{
    common::{Environment, Found, Read, Time, Unknown, store::Result},
    stock::Number,
};

/// The longest that a message is on its way, and the furthest that a read lags.
pub const MAX_DELAY: Duration = Duration::from_secs(3);
const EPOCH: Time = Time(1_800_000_000_000);

/// How likely each kind of trouble is, for one message.
#[derive(Clone, Copy, Debug, Default)]
pub struct FaultRates {
    pub delay: f64,
    pub loss: f64,
    pub crash: f64,
    pub lag: f64,
}

pub struct State {
    pub rng: SmallRng,
    pub fault_rates: FaultRates,
    pub memory: Memory,
    pub checker: Checker,
    /// Every statement that reached the database, with how many documents it matched.
    pub writes: Vec<(Write, usize)>,
    /// Recent states, each with the time at which it was replaced.
    past: VecDeque<(Instant, Memory)>,
}

/// What all instances of one run share.
pub struct Network {
    pub state: Mutex<State>,
    began: Instant,
    connections: AtomicUsize,
}

impl Network {
    pub fn new(rng: SmallRng, memory: Memory) -> Arc<Self> {
        let (fault_rates, checker) = Default::default();
        let state = State { rng, fault_rates, memory, checker, writes: Vec::new(), past: VecDeque::new() };
        Arc::new(Self { state: Mutex::new(state), began: Instant::now(), connections: 0.into() })
    }

    /// The true time, which no instance has.
    pub fn now(&self) -> Time {
        EPOCH + self.began.elapsed()
    }

    pub fn roll<T>(&self, roll: impl FnOnce(&mut SmallRng) -> T) -> T {
        roll(&mut self.state.lock().rng)
    }

    pub fn strikes(&self, chance: fn(FaultRates) -> f64) -> bool {
        let state = &mut *self.state.lock();
        state.rng.random_bool(chance(state.fault_rates))
    }

    pub async fn travel(&self) {
        let most = if self.strikes(|fault_rates| fault_rates.delay) { MAX_DELAY.as_millis() as u64 } else { 4 };
        sleep(Duration::from_millis(self.roll(|rng| rng.random_range(0..most)))).await;
    }

    fn apply(&self, writer: usize, write: Write) -> usize {
        let state = &mut *self.state.lock();
        state.checker.writer = writer;
        let before = state.memory.clone();
        let matched = state.memory.apply(&write);
        state.writes.push((write, matched));
        if matched > 0 {
            state.checker.step(&before, &state.memory);
            state.past.push_back((Instant::now(), before));
        }
        matched
    }

    /// A command's statements are atomic one by one: others may come between them, and they mostly keep their order.
    async fn deliver(self: Arc<Self>, writer: usize, mut writes: Vec<Write>) -> usize {
        self.travel().await;
        if self.strikes(|fault_rates| fault_rates.delay) {
            self.roll(|rng| writes.shuffle(rng));
        }
        let mut matched = 0;
        for write in writes {
            matched += self.apply(writer, write);
            tokio::task::yield_now().await;
        }
        matched
    }
}

/// One instance's view of the world, until it crashes.
pub struct Connection {
    network: Arc<Network>,
    number: usize,
    skew_millis: i64,
    pub crashed: watch::Sender<bool>,
}

impl Environment for Connection {
    fn now(&self) -> Time {
        Time(self.network.now().0 + self.skew_millis)
    }

    fn random(&self) -> i64 {
        self.network.roll(|rng| rng.random())
    }
}

impl Connection {
    pub fn new(network: &Arc<Network>, skew_millis: i64) -> Arc<Self> {
        let number = network.connections.fetch_add(1, Relaxed);
        Arc::new(Self { network: network.clone(), number, skew_millis, crashed: watch::Sender::new(false) })
    }

    /// Tells the checker of something that this instance has done besides writing.
    pub fn checker(&self, tell: impl FnOnce(&mut Checker)) {
        let checker = &mut self.network.state.lock().checker;
        checker.writer = self.number;
        tell(checker);
    }

    /// The instance may crash here. If it has, none of its tasks ever gets past this point.
    pub async fn step(&self) {
        if self.network.strikes(|fault_rates| fault_rates.crash) {
            self.crashed.send_replace(true);
        }
        if *self.crashed.borrow() {
            std::future::pending::<()>().await;
        }
    }

    async fn answer<T>(&self, answer: Result<T>) -> Result<T> {
        self.network.travel().await;
        self.step().await;
        answer
    }

    pub async fn read<T>(&self, freshness: Read, read: impl FnOnce(&Memory) -> Vec<T>) -> Result<Found<T>> {
        self.step().await;
        let lags = freshness == Read::MayBeStale && self.network.strikes(|fault_rates| fault_rates.lag);
        let docs = {
            let state = &mut *self.network.state.lock();
            while state.past.front().is_some_and(|(replaced, _)| replaced.elapsed() > MAX_DELAY) {
                state.past.pop_front();
            }
            let age = if lags { state.rng.random_range(0..=state.past.len().min(12)) } else { 0 };
            read(state.past.get(state.past.len() - age).map_or(&state.memory, |(_, memory)| memory))
        };
        let is_lost = self.network.strikes(|fault_rates| fault_rates.loss / 2.0);
        self.answer(if is_lost { Err(lost()) } else { Ok(Found { docs, unreadable: Vec::new() }) }).await
    }

    pub async fn get<Id: Ord, Doc, T>(
        &self,
        freshness: Read,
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
        self.read(freshness, named).await
    }

    pub async fn write(&self, mut writes: Vec<Write>) -> Result<usize> {
        if writes.is_empty() {
            return Ok(0);
        }
        self.step().await;
        let (network, number) = (&self.network, self.number);
        let send = |writes| tokio::spawn(network.clone().deliver(number, writes));
        if !network.strikes(|fault_rates| fault_rates.loss) {
            let delivery = send(writes);
            self.step().await;
            return self.answer(Ok(delivery.await.unwrap())).await;
        }
        match network.roll(|rng| rng.random_range(0..5)) {
            // The request is lost.
            0 => {}
            // The reply is lost.
            1 => drop(send(writes).await),
            // The caller gives up, and the write lands later.
            2 => {
                let (network, delay) = (network.clone(), network.roll(|rng| MAX_DELAY.mul_f64(rng.random())));
                tokio::spawn(async move {
                    sleep(delay).await;
                    network.deliver(number, writes).await
                });
            }
            // Some statements fail.
            3 => {
                writes.retain(|_| network.roll(|rng| rng.random()));
                drop(send(writes).await);
            }
            // It is delivered twice. That is harmless for all but holds, which nothing on the way resends.
            _ => {
                let mut repeat = writes.clone();
                repeat.retain(|write| !matches!(write, Write::Stock(update) if update.adds_to(Number::Held) > 0));
                drop((send(writes).await, send(repeat)));
            }
        }
        self.answer(Err(lost())).await
    }
}

fn lost() -> Unknown {
    Unknown("lost".to_owned())
}
