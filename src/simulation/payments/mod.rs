//! A run with payment providers: carted's own calls and webhooks, over the same unreliable store and an unreliable wire.
//!
//! Money moves through trouble, twice, perhaps with an outage in between. Then the trouble ends, weeks pass, and each
//! sum must have moved once and each order agree with its provider.

mod people;
mod scanpay;
mod stripe;
mod verdict;
mod wire;

use std::{
    cell::RefCell,
    collections::BTreeSet,
    sync::{Arc, LazyLock},
    time::Duration,
};

use futures::future::join_all;
use hmac::{Hmac, Mac};
use rand::{Rng, SeedableRng, rngs::SmallRng, seq::IndexedRandom};
use serde_json::json;
use tokio::time::sleep;

use self::wire::{Providers, Wire};
use super::{
    cluster::Cluster,
    memory::Memory,
    network::{FaultRates, Network},
    run::{Outcome, Trace, in_simulated_time},
    shoppers::parsed,
};
use crate::{
    common::{Conditions, Policy},
    contract::{Problem, Provider},
    orders::rules::{MAX_REFUSALS, OrderAction},
    payments::{Payments, Work},
    settings::Settings,
    shop::sweep::SWEEPS,
    stock::rules::Edit,
};

const MINUTE: Duration = Duration::from_secs(60);
const DAY: Duration = Duration::from_secs(24 * 3600);

/// What a few hundred runs must have between them.
pub const EXPECTED: &[&str] = &[
    "a 500 was carried out later",
    "a refund was in doubt, and staff gave it up",
    "a refund that had failed was paid again",
    "a refund failed after it had succeeded",
    "a refund at the provider had to wait for room",
    "a refund was paid at Stripe",
    "a refund was paid at Scanpay",
    "a payment at Stripe was given back",
    "a payment at Scanpay was given back",
    "async_payment_succeeded",
    "async_payment_failed",
];

/// The defaults, without and with `refund_unmatched`.
static SETTINGS: LazyLock<[Settings; 2]> = LazyLock::new(|| {
    let keys = "scanpay_key = '1:secret'\nstripe_key = 'key'\nstripe_webhook_secret = 'secret'";
    [false, true].map(|unasked| Settings::from_toml(&format!("{keys}\nrefund_unmatched = {unasked}")))
});

struct World {
    cluster: Cluster,
    providers: Arc<Providers>,
    settings: &'static Settings,
    /// How likely an event is never to come.
    silence: f64,
    seen: RefCell<BTreeSet<String>>,
}

pub fn run(seed: u64) -> Outcome {
    in_simulated_time(simulate(SmallRng::seed_from_u64(seed)))
}

async fn simulate(mut rng: SmallRng) -> Outcome {
    let mut chance = |choices: &[f64]| *choices.choose(&mut rng).unwrap();
    let fault_rates = FaultRates {
        delay: chance(&[0.0, 0.02]),
        loss: chance(&[0.0, 0.05]),
        crash: chance(&[0.0, 0.004]),
        lag: chance(&[0.0, 0.0, 0.3]),
    };
    let (trouble, silence) = (chance(&[0.1, 0.3, 0.5]), chance(&[0.0, 0.3, 1.0]));
    let (settings, outage, retention) =
        (SETTINGS.choose(&mut rng).unwrap(), rng.random_bool(0.3), rng.random_range(1..40));
    let network = Network::new(rng, Memory::default());
    let policy = Policy { retention: DAY * retention, ..settings.policy() };
    let cluster = Cluster::new(network.clone(), policy, 512, Duration::from_secs(2));
    let (stripe, scanpay, calm) = Default::default();
    let providers = Arc::new(Providers { network: network.clone(), stripe, scanpay, trouble: calm });
    let world = World { cluster, providers, settings, silence, seen: RefCell::default() };
    let _traces = (Trace(&world.cluster, fault_rates, outage), ProviderTrace(&world.providers));

    let (sku, stock) =
        ("MUG".parse().unwrap(), Edit::Set(parsed(json!({ "on_hand": world.pick(&[6, 99]), "price": 1000 }))));
    world.cluster.call(async move |shop| shop.stock_editor.edit(&sku, &stock, Conditions::NONE).await).await.unwrap();
    world.call(async |payments| Ok(payments.begin().await?)).await.unwrap();
    (network.state.lock().fault_rates, *world.providers.trouble.lock()) = (fault_rates, trouble);
    for rest in [if outage { DAY * 2 } else { MINUTE * 40 }, MINUTE] {
        world.providers.stripe.lock().is_slow = world.pick(&[true, false]);
        let day = async || {
            world.buy().await;
            for _ in 0..6 {
                world.work().await;
            }
        };
        tokio::select! {
            biased;
            _ = join_all([day(), day()]) => {}
            _ = join_all([world.keep_up(), world.keep_up()]) => {}
        }
        sleep(rest).await;
    }
    (network.state.lock().fault_rates, *world.providers.trouble.lock()) = Default::default();
    world.heal().await;
    world.check();

    let state = &mut *network.state.lock();
    state.checker.healed(&state.memory);
    assert_eq!(state.checker.fault, None);
    Outcome { writes: std::mem::take(&mut state.writes), answers: world.seen.take() }
}

/// Prints what the providers have, should the run fail.
struct ProviderTrace<'a>(&'a Providers);

impl Drop for ProviderTrace<'_> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            println!("{:?}\n{:?}", self.0.stripe.lock(), self.0.scanpay.lock());
        }
    }
}

impl World {
    fn pick<T: Clone>(&self, choices: &[T]) -> T {
        self.cluster.network.roll(|rng| choices.choose(rng).unwrap().clone())
    }

    fn see(&self, thing: &str, has_happened: bool) {
        self.seen.borrow_mut().extend(has_happened.then(|| thing.to_owned()));
    }

    /// `None` unless some instance does it in time.
    async fn call<T: Send + 'static, Done>(&self, work: impl FnOnce(Arc<Payments>) -> Done) -> Option<T>
    where
        Done: Future<Output = Result<T, Problem>> + Send + 'static,
    {
        let on_one = self.cluster.call_on(|instance| {
            let (shop, store) = (instance.shop.clone(), instance.connection.clone());
            let wire = Arc::new(Wire(store.clone(), self.providers.clone()));
            let work =
                work(instance.payments.get_or_init(|| Payments::new(shop, store, wire, self.settings).into()).clone());
            async move { Ok(work.await) }
        });
        on_one.await.ok()?.ok()
    }

    /// What happens in the background, in any order and at any pace.
    async fn keep_up(&self) {
        loop {
            sleep(Duration::from_millis(self.pick(&[20, 200, 1000]))).await;
            match self.pick(&[0, 0, 0, 1, 1, 1, 2, 2, 3]) {
                0 => self.deliver_an_event().await,
                1 => self.follow_up(self.pick(&[Work::Orders, Work::Orders, Work::Sessions, Work::Unmatched])).await,
                2 => self.pull(self.pick(&[Provider::Scanpay, Provider::Stripe])).await,
                _ => drop(self.cluster.sweep(self.pick(&SWEEPS)).await),
            }
            let has_waited = self.orders().iter().any(|order| !order.uncounted.is_empty());
            self.see("a refund at the provider had to wait for room", has_waited);
        }
    }

    async fn follow_up(&self, work: Work) {
        self.call(async move |payments| Ok(payments.follow_up(work).await?)).await;
    }

    async fn pull(&self, provider: Provider) {
        self.call(async move |payments| payments.pull(provider).await).await;
    }

    /// Any one of those that are waiting. It may never come, or come again.
    async fn deliver_an_event(&self) {
        let event = {
            let outbox = &mut self.providers.stripe.lock().outbox;
            let Some(last) = outbox.len().checked_sub(1) else { return };
            let (index, is_lost) =
                self.cluster.network.roll(|rng| (rng.random_range(0..=last), rng.random_bool(self.silence)));
            let event =
                if self.pick(&[true, false, false, false]) { outbox[index].clone() } else { outbox.remove(index) };
            if is_lost { return } else { event.to_string() }
        };
        let sent = self.cluster.network.now().0 / 1000;
        let tag = Hmac::<sha2::Sha256>::new_from_slice(b"secret").unwrap().chain_update(format!("{sent}.{event}"));
        let signature = format!("t={sent},v1={}", hex::encode(tag.finalize().into_bytes()));
        self.call(async move |payments| payments.hear(Provider::Stripe, &signature, event.as_bytes()).await).await;
    }

    /// Long after the trouble, a bank still fails a refund and old events still come.
    async fn heal(&self) {
        self.finish_debits();
        self.catch_up(MINUTE * 40).await;
        self.give_back_unmatched().await;
        self.catch_up(DAY).await;
        self.providers.settle_incidents();
        self.catch_up(DAY * 15).await;
        self.move_a_refund("failed");
        self.providers.stripe.lock().is_slow = false;
        for _ in 0..3 {
            {
                let stripe = &mut *self.providers.stripe.lock();
                (0..stripe.refunds.len()).for_each(|index| stripe.move_refund(index, "succeeded"));
            }
            while !self.providers.stripe.lock().outbox.is_empty() {
                self.deliver_an_event().await;
            }
            self.catch_up(MINUTE * 20).await;
            for order in self.orders() {
                for refund in order.refunds.iter().filter(|refund| refund.is_in_doubt()) {
                    self.act(&order, OrderAction::CancelRefund(refund.id.clone())).await;
                    self.see("a refund was in doubt, and staff gave it up", true);
                }
                self.act(&order, OrderAction::Ship(Default::default())).await;
            }
            self.give_back_unmatched().await;
            self.catch_up(MINUTE * 20).await;
        }
        self.finish_refunds().await;
        self.pay_what_is_owed().await;
        self.finish_refunds().await;
    }

    /// An order's refunds at Scanpay go one at a time, and each that fails takes a round for every refusal.
    async fn finish_refunds(&self) {
        let most_pending = self.orders().iter().map(|order| order.pending_refunds().count()).max().unwrap_or(0);
        for _ in 0..most_pending * MAX_REFUSALS as usize {
            self.catch_up(MINUTE * 20).await;
        }
    }

    /// Lets time pass, and then runs each background task once.
    async fn catch_up(&self, wait: Duration) {
        sleep(wait).await;
        for provider in [Provider::Scanpay, Provider::Stripe] {
            self.pull(provider).await;
        }
        for work in Work::ALL {
            self.follow_up(work).await;
        }
        for sweeps in SWEEPS {
            self.cluster.sweep(sweeps).await.unwrap();
        }
    }
}
