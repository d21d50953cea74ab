//! Keeps shoppers and a reader of the feed at work while a test breaks things, and then checks their books.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use rand::{SeedableRng, rngs::StdRng};
use serde_json::json;
use tokio::task::JoinHandle;

use super::{
    Shop,
    journeys::{self, Journey, QUEUED_FOR, QUEUED_UNITS, SHIPPED, SKUS, Shared, Shopper, TRANSFERRED},
    mirror::Mirror,
    until,
};

const UNITS: i64 = 1_000_000;
const SHOPPERS: usize = 8;

/// How long the soak goes on: `SOAK_MINUTES`. Without that, it makes one round.
pub fn soak_time() -> Duration {
    Duration::from_secs(std::env::var("SOAK_MINUTES").map_or(0, |minutes| minutes.parse::<u64>().unwrap()) * 60)
}

/// Whether a trade goes on. It has an end even if its test never stops it.
fn is_on(shared: &Mutex<Shared>, began: Instant) -> bool {
    !shared.lock().stop && began.elapsed() < soak_time() + Duration::from_secs(600)
}

pub struct Trade {
    shared: Arc<Mutex<Shared>>,
    kinds: &'static [Journey],
    shoppers: Vec<JoinHandle<()>>,
    follower: JoinHandle<Mirror>,
}

impl Trade {
    /// Carts alone, at one location.
    pub async fn begin(instances: &[&Shop]) -> Self {
        Self::of(instances, &[Journey::Cart]).await
    }

    /// Carts, merges, orders, transfers and a waiting line.
    pub async fn of_every_kind(instances: &[&Shop]) -> Self {
        instances[0].locate("north", json!({})).await.is(201);
        for (sku, units) in [(SHIPPED, UNITS), (TRANSFERRED, UNITS), (QUEUED_FOR, QUEUED_UNITS)] {
            instances[0].stock(sku, units).await;
        }
        Self::of(instances, &journeys::ALL).await
    }

    async fn of(instances: &[&Shop], kinds: &'static [Journey]) -> Self {
        for sku in SKUS {
            instances[0].stock(sku, UNITS).await;
        }
        let instances = instances.iter().map(|shop| shop.client.clone()).collect();
        let shared = Arc::new(Mutex::new(Shared { instances, journeys: vec![0; SHOPPERS], ..Shared::default() }));
        let shop = |seat| {
            let mut shopper = Shopper { shared: shared.clone(), dice: StdRng::seed_from_u64(seat as u64) };
            tokio::spawn(async move {
                let began = Instant::now();
                for kind in kinds.iter().cycle().skip(seat) {
                    if !is_on(&shopper.shared, began) {
                        return;
                    }
                    shopper.make(*kind).await;
                    shopper.shared.lock().journeys[seat] += 1;
                    // An hour at full speed would leave more carts than the last check can read in its time.
                    tokio::time::sleep(soak_time().min(Duration::from_secs(1))).await;
                }
            })
        };
        let trade = Self {
            shoppers: (0..SHOPPERS).map(shop).collect(),
            follower: tokio::spawn(follow(shared.clone())),
            shared,
            kinds,
        };
        trade.goes_on().await;
        trade
    }

    pub fn replace(&self, index: usize, instance: &Shop) {
        self.shared.lock().instances[index] = instance.client.clone();
    }

    /// Waits until every shopper has made a whole journey. Returns the longest that a request took since last asked.
    pub async fn goes_on(&self) -> Duration {
        let before = self.shared.lock().journeys.clone();
        for (seat, before) in before.into_iter().enumerate() {
            // Each journey has its own time, as one in the line lasts until all who are ahead have been served.
            for made in [before, before + 1] {
                let kind = self.kinds[(seat + made) % self.kinds.len()];
                until(&format!("a journey of the kind {kind:?}"), async || {
                    assert!(self.shoppers.iter().all(|shopper| !shopper.is_finished()), "a shopper got a wrong answer");
                    self.shared.lock().journeys[seat] > made
                })
                .await;
            }
        }
        std::mem::take(&mut self.shared.lock().longest_wait)
    }

    /// The stock must come to exactly what the shoppers were told, and the feed's follower must have missed nothing.
    /// Returns how many journeys were made.
    pub async fn end(self, shop: &Shop) -> usize {
        self.shared.lock().stop = true;
        for shopper in self.shoppers {
            shopper.await.unwrap();
        }
        let Shared { books, journeys, received_at_north, .. } =
            std::mem::replace(&mut *self.shared.lock(), Shared { stop: true, ..Shared::default() });
        assert!(books.values().any(|book| book.sold > 0));
        for (sku, book) in books {
            let units = if sku == QUEUED_FOR { QUEUED_UNITS } else { UNITS };
            shop.settles(sku, [units + book.gained - book.held - book.sold, book.held, book.sold]).await;
            let stock = shop.look(sku).await;
            assert_eq!([&stock["waiting"], &stock["incoming"]], [0, 0], "{stock}");
            if sku == TRANSFERRED {
                assert_eq!(stock["locations"]["north"]["available"], received_at_north);
            }
        }
        self.follower.await.unwrap().comes_to_match(shop).await;
        journeys.iter().sum()
    }
}

/// Reads the feed from each instance in turn.
async fn follow(shared: Arc<Mutex<Shared>>) -> Mirror {
    let (mut mirror, began) = (Mirror::default(), Instant::now());
    while is_on(&shared, began) {
        let instances = shared.lock().instances.clone();
        for instance in instances {
            mirror.step(&instance, 100).await;
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }
    mirror
}
