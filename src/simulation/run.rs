//! One run: trade through trouble, heal, check; then let a long time pass, and check again.

use std::{cell::RefCell, collections::BTreeSet, rc::Rc, sync::Arc, time::Duration};

use futures::future::join_all;
use rand::{
    Rng, SeedableRng,
    rngs::SmallRng,
    seq::{IndexedRandom, SliceRandom},
};
use tokio::time::{sleep, timeout};

use super::{
    ledger,
    memory::{Memory, Write},
    network::{Link, MAX_DELAY, Trouble, Universe},
    shoppers::{Shoppers, coupons},
};
use crate::{
    protocol::{self, Books, Error, PATIENCE, SWEEPS, Shop},
    rules::Policy,
    store::Chore,
};

const INSTANCES: usize = 3;
const SHOPPERS: usize = 4;
/// Far longer than all the tries of any request: the protocol's one assumption about time.
const RETENTION: Duration = Duration::from_secs(100_000);

pub struct Outcome {
    pub writes: Vec<(Write, usize)>,
    /// Each kind of request, with each kind of answer that it got.
    pub answers: BTreeSet<String>,
}

struct Instance {
    shop: Arc<Shop>,
    link: Arc<Link>,
}

pub struct Cluster {
    pub universe: Arc<Universe>,
    pub policy: Policy,
    page_size: i64,
    max_skew: Duration,
    instances: RefCell<Vec<Rc<Instance>>>,
}

impl Cluster {
    fn start_instance(&self) -> Rc<Instance> {
        let most = self.max_skew.as_millis() as i64;
        let link = Link::new(&self.universe, self.universe.roll(|dice| dice.random_range(-most..=most)));
        let (policy, page_size) = (self.policy.clone(), self.page_size);
        let shop = Shop::open(Books {
            store: link.clone(),
            world: link.clone(),
            policy,
            page_size,
            metrics: Default::default(),
            catalog: Default::default(),
        });
        Rc::new(Instance { shop: shop.into(), link })
    }

    /// Runs work on some instance as the HTTP layer does: in a task of its own, which outlives a caller's patience.
    pub async fn call<T: Send + 'static, Work>(&self, work: impl FnOnce(Arc<Shop>) -> Work) -> protocol::Result<T>
    where
        Work: Future<Output = protocol::Result<T>> + Send + 'static,
    {
        let instance = {
            let mut instances = self.instances.borrow_mut();
            instances.retain(|instance| !*instance.link.crashed.borrow());
            instances.resize_with(INSTANCES, || self.start_instance());
            self.universe.roll(|dice| instances.choose(dice).unwrap().clone())
        };
        let mut crashed = instance.link.crashed.subscribe();
        tokio::select! {
            biased;
            _ = crashed.wait_for(|crashed| *crashed) => Err(Error::OutOfTime),
            answer = timeout(PATIENCE, tokio::spawn(work(instance.shop.clone()))) => {
                answer.map_or(Err(Error::OutOfTime), Result::unwrap)
            }
        }
    }

    async fn sweep(&self, chore: &'static [Chore]) -> protocol::Result<()> {
        self.call(|shop| async move { Ok(shop.books.sweep(chore).await?) }).await
    }

    async fn sweep_at_random(&self, pace: u64) {
        loop {
            sleep(Duration::from_millis(self.universe.roll(|dice| dice.random_range(0..pace)))).await;
            let chore = self.universe.roll(|dice| *SWEEPS[..3].choose(dice).unwrap());
            let _ = self.sweep(chore).await;
        }
    }

    /// After `wait`, one sweep of each kind, in any order, must put the books right.
    async fn heal(&self, wait: Duration) {
        sleep(wait + self.max_skew * 2).await;
        let mut chores = SWEEPS;
        self.universe.roll(|dice| chores.shuffle(dice));
        for chore in chores {
            self.sweep(chore).await.unwrap();
        }
        let state = &mut *self.universe.state.lock();
        state.watcher.healed(&state.memory);
        assert_eq!(state.watcher.fault, None);
    }
}

/// Prints what happened, should the run fail.
struct Trace<'a>(&'a Cluster, Trouble, bool);

impl Drop for Trace<'_> {
    fn drop(&mut self) {
        let Self(Cluster { universe, policy, max_skew, .. }, trouble, outage) = self;
        if std::thread::panicking() {
            println!("{policy:?}, {trouble:?}, skew {max_skew:?}, outage {outage}");
            universe.state.lock().writes.iter().for_each(|(write, matched)| println!("{matched} matched: {write:?}"));
        }
    }
}

pub fn run(seed: u64) -> Outcome {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap();
    runtime.block_on(simulate(SmallRng::seed_from_u64(seed)))
}

async fn simulate(mut dice: SmallRng) -> Outcome {
    let mut millis = |choices: &[u64]| Duration::from_millis(*choices.choose(&mut dice).unwrap());
    let policy = Policy {
        currency: "USD".parse().unwrap(),
        cart_ttl: millis(&[400, 3_000, 3_600_000]),
        cart_max_age: millis(&[5_000, 7_200_000]),
        payment_window: millis(&[100, 1_500, 3_600_000]),
        reconcile_after: millis(&[10, 200, 2_000]),
        retention: RETENTION,
    };
    let (max_skew, sweep_pace) = (millis(&[0, 50, 2_000]), millis(&[300, 1_500, 60_000]));
    let mut chance = |choices: &[f64]| *choices.choose(&mut dice).unwrap();
    let trouble = Trouble {
        delay: chance(&[0.0, 0.02, 0.08]),
        loss: chance(&[0.0, 0.05, 0.2]),
        crash: chance(&[0.0, 0.004, 0.015]),
        lag: chance(&[0.0, 0.0, 0.3]),
    };
    let (page_size, outage) = (dice.random_range(1..=3), dice.random_bool(0.25));
    let universe = Universe::new(dice, Memory { promotions: coupons(), ..Memory::default() });
    let cluster = Cluster { universe: universe.clone(), policy, page_size, max_skew, instances: RefCell::default() };

    let _trace = Trace(&cluster, trouble, outage);
    let shoppers = Shoppers::stock_up(&cluster).await;
    universe.state.lock().trouble = trouble;
    tokio::select! {
        biased;
        _ = join_all((0..SHOPPERS).map(|_| shoppers.shop())) => {}
        _ = join_all([(); 2].map(|()| cluster.sweep_at_random(sweep_pace.as_millis() as u64))) => {}
    }
    universe.state.lock().trouble = Trouble::default();
    // Requests that were given up on run out, and late writes land.
    sleep(PATIENCE + MAX_DELAY * 4).await;

    // In an outage nothing is swept until the carts are old enough to purge.
    if !outage {
        // A lagging read can hide a hold from its cart's settlement. Then it takes the reconciler's second look.
        cluster.heal(cluster.policy.reconcile_after * if trouble.lag > 0.0 { 60 } else { 1 }).await;
    }
    cluster.heal(RETENTION).await;
    cluster.heal(RETENTION).await;

    let state = &mut *universe.state.lock();
    assert!(state.memory.pages.is_empty(), "pages are left over");
    assert!(state.memory.carts.values().all(|cart| cart.needs_refund), "carts are left over");
    ledger::check(&shoppers.ledger.borrow(), &state.watcher.effects, trouble.lag > 0.0);
    Outcome { writes: std::mem::take(&mut state.writes), answers: shoppers.answers.take() }
}
