//! One run: trade through trouble, heal, check; then let a long time pass, and check again.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use futures::future::{join_all, join3};
use rand::{
    Rng, SeedableRng,
    rngs::SmallRng,
    seq::{IndexedRandom, SliceRandom},
};
use tokio::time::sleep;

use super::{
    cluster::Cluster,
    ledger,
    memory::{Memory, Write},
    network::{FaultRates, MAX_DELAY, Network},
    shoppers::{Shoppers, coupons},
};
use crate::{
    common::{Fulfilment, Policy, REQUEST_TIMEOUT},
    contract::{CartId, OrderStatus},
    orders::rules::Order,
    shop::{store::Sweep, sweep::SWEEPS},
};

const SHOPPERS: usize = 4;
/// Far longer than all the tries of any request: the protocol's one assumption about time.
const RETENTION: Duration = Duration::from_secs(100_000);

pub struct Outcome {
    pub writes: Vec<(Write, usize)>,
    /// Each kind of request, with each kind of answer that it got.
    pub answers: BTreeSet<String>,
}

impl Cluster {
    pub(super) async fn sweep(&self, sweep: &'static [Sweep]) -> crate::common::Result<()> {
        self.share_reports();
        self.call(|shop| async move { Ok(shop.sweeper.sweep(sweep).await?) }).await
    }

    async fn sweep_at_random(&self, pace: u64) {
        loop {
            sleep(Duration::from_millis(self.network.roll(|rng| rng.random_range(0..pace)))).await;
            let sweep = self.network.roll(|rng| *SWEEPS[..4].choose(rng).unwrap());
            let _ = self.sweep(sweep).await;
            let _ = self.serve_waitlists().await;
            let _ = self.fill_backorders().await;
        }
    }

    /// Looks for lines that can be served, and serves them for as long as that gets anywhere.
    pub(super) async fn serve_waitlists(&self) -> crate::common::Result<()> {
        self.call(|shop| async move {
            shop.waitlist_server.wake_waitlists("").await?;
            while shop.waitlist_server.serve_woken().await? {}
            Ok(())
        })
        .await
    }

    /// The same for SKUs that owe orders.
    pub(super) async fn fill_backorders(&self) -> crate::common::Result<()> {
        self.call(|shop| async move {
            shop.filler.wake_owing("").await?;
            while shop.filler.fill_woken().await? {}
            Ok(())
        })
        .await
    }

    /// After `wait`, one sweep of each kind, in any order, must put the counts right.
    async fn heal(&self, wait: Duration) {
        sleep(wait + self.max_skew * 2).await;
        let mut sweeps = SWEEPS;
        self.network.roll(|rng| sweeps.shuffle(rng));
        for sweep in sweeps {
            self.sweep(sweep).await.unwrap();
        }
        self.fill_backorders().await.unwrap();
        self.serve_waitlists().await.unwrap();
        {
            let state = &mut *self.network.state.lock();
            state.checker.healed(&state.memory);
        }
        // Thawing a merge's source fences its target. If that was in the same batch, its settled mark waits for the next.
        if self.unsettled_cart().is_some() {
            self.sweep(&[Sweep::Settle]).await.unwrap();
        }
        assert_eq!(self.network.state.lock().checker.fault, None);
        assert_eq!(self.unsettled_cart(), None);
    }

    fn unsettled_cart(&self) -> Option<CartId> {
        let carts = &self.network.state.lock().memory.carts;
        carts.values().find(|cart| cart.settle_at.is_some()).map(|cart| cart.id.clone())
    }
}

/// Prints what happened, should the run fail.
pub struct Trace<'a>(pub &'a Cluster, pub FaultRates, pub bool);

impl Drop for Trace<'_> {
    fn drop(&mut self) {
        let Self(Cluster { network, policy, max_skew, .. }, fault_rates, outage) = self;
        if std::thread::panicking() {
            println!("{policy:?}, {fault_rates:?}, skew {max_skew:?}, outage {outage}");
            network.state.lock().writes.iter().for_each(|(write, matched)| println!("{matched} matched: {write:?}"));
        }
    }
}

/// The clock jumps ahead whenever every task is waiting.
pub fn in_simulated_time<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_time().start_paused(true).build().unwrap().block_on(work)
}

pub fn run(seed: u64) -> Outcome {
    in_simulated_time(simulate(SmallRng::seed_from_u64(seed)))
}

async fn simulate(mut rng: SmallRng) -> Outcome {
    let mut millis = |choices: &[u64]| Duration::from_millis(*choices.choose(&mut rng).unwrap());
    let mut policy = Policy {
        tax_rates: Default::default(),
        tax_included: false,
        currency: "USD".parse().unwrap(),
        cart_ttl: millis(&[400, 3_000, 3_600_000]),
        cart_max_age: millis(&[5_000, 7_200_000]),
        payment_window: millis(&[100, 1_500, 3_600_000]),
        reconcile_after: millis(&[10, 200, 2_000]),
        waitlist_ttl: millis(&[1_000, 3_600_000]),
        retention: RETENTION,
        fulfilment: Fulfilment::Tracked,
        order_retention: None,
    };
    let (max_skew, sweep_pace) = (millis(&[0, 50, 2_000]), millis(&[300, 1_500, 60_000]));
    let mut chance = |choices: &[f64]| *choices.choose(&mut rng).unwrap();
    let fault_rates = FaultRates {
        delay: chance(&[0.0, 0.02, 0.08]),
        loss: chance(&[0.0, 0.05, 0.2]),
        crash: chance(&[0.0, 0.004, 0.015]),
        lag: chance(&[0.0, 0.0, 0.3]),
    };
    let (page_size, outage) = (rng.random_range(1..=3), rng.random_bool(0.25));
    if rng.random_bool(0.1) {
        policy.fulfilment = Fulfilment::Untracked;
    }
    policy.order_retention = rng.random_bool(0.5).then_some(RETENTION / 2);
    let network = Network::new(rng, Memory { promotions: coupons(), ..Memory::default() });
    let cluster = Cluster::new(network.clone(), policy, page_size, max_skew);

    let _trace = Trace(&cluster, fault_rates, outage);
    let shoppers = Shoppers::stock_up(&cluster).await;
    network.state.lock().fault_rates = fault_rates;
    tokio::select! {
        biased;
        _ = join3(join_all((0..SHOPPERS).map(|_| shoppers.shop())), shoppers.rush(), shoppers.preorder()) => {}
        _ = join_all([(); 2].map(|()| cluster.sweep_at_random(sweep_pace.as_millis() as u64))) => {}
    }
    network.state.lock().fault_rates = FaultRates::default();
    // Requests that were given up on run out, and late writes land.
    sleep(REQUEST_TIMEOUT + MAX_DELAY * 4).await;

    if fault_rates.loss + fault_rates.crash + fault_rates.delay == 0.0 {
        let state = &mut *network.state.lock();
        state.checker.check_no_cart_was_left(&state.memory);
    }

    // In an outage nothing is swept until the carts are old enough to purge.
    if !outage {
        // A lagging read can hide a hold from its cart's settlement. Then it takes the reconciler's second look.
        cluster.heal(cluster.policy.reconcile_after * if fault_rates.lag > 0.0 { 60 } else { 1 }).await;
    }
    // The slowest to go is the source of a merge that failed: it is thawed, then it expires, and then it is purged.
    for _ in 0..3 {
        cluster.heal(RETENTION).await;
    }

    let state = &mut *network.state.lock();
    assert!(state.memory.pages.is_empty(), "pages are left over");
    assert!(state.memory.places.is_empty(), "places are left over");
    assert!(state.memory.carts.values().all(|cart| cart.needs_refund), "carts are left over");
    assert!(state.memory.movements.values().all(|movement| movement.seq > 0), "used keys are left over");
    let is_kept = |order: &Arc<Order>| {
        order.status == OrderStatus::Open || order.due != 0 || cluster.policy.order_retention.is_none()
    };
    assert!(state.memory.orders.values().all(is_kept), "orders are left over");
    ledger::check(&shoppers.ledger.borrow(), &state.checker.effects, fault_rates.lag > 0.0);
    Outcome { writes: std::mem::take(&mut state.writes), answers: shoppers.answers.take() }
}
