//! Shoppers who retry by key through whatever goes wrong, and keep books of what they were told.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::{Value, json};
use tokio::task::JoinHandle;

use super::{Client, Reply, Shop, fresh, items, mirror::Mirror, text, until};

const SKUS: [&str; 3] = ["JUG", "MUG", "POT"];
const UNITS: i64 = 1_000_000;
const SHOPPERS: u64 = 8;
/// The most that any trade runs for, should its test never stop it.
const LONGEST: Duration = Duration::from_secs(600);

#[derive(Default)]
struct Shared {
    instances: Vec<Client>,
    stop: bool,
    /// Held and sold.
    books: BTreeMap<String, [i64; 2]>,
    journeys: [usize; SHOPPERS as usize],
    longest_wait: Duration,
}

pub struct Trade {
    shared: Arc<Mutex<Shared>>,
    shoppers: Vec<JoinHandle<()>>,
    follower: JoinHandle<Mirror>,
}

impl Trade {
    pub async fn begin(instances: &[&Shop]) -> Self {
        for sku in SKUS {
            instances[0].stock(sku, UNITS).await;
        }
        let shared = Arc::new(Mutex::new(Shared::default()));
        let shopper = |seat| Shopper { shared: shared.clone(), seat: seat as usize, dice: StdRng::seed_from_u64(seat) };
        shared.lock().instances = instances.iter().map(|shop| shop.client.clone()).collect();
        let shoppers = (0..SHOPPERS).map(|seat| tokio::spawn(shopper(seat).run())).collect();
        let trade = Self { shoppers, follower: tokio::spawn(follow(shared.clone())), shared };
        trade.goes_on().await;
        trade
    }

    pub fn replace(&self, index: usize, instance: &Shop) {
        self.shared.lock().instances[index] = instance.client.clone();
    }

    /// Waits until every shopper has made a whole journey. Returns the longest that a request took since last asked.
    pub async fn goes_on(&self) -> Duration {
        let before = self.shared.lock().journeys;
        until("shoppers to be served", async || {
            assert!(self.shoppers.iter().all(|shopper| !shopper.is_finished()), "a shopper got a wrong answer");
            self.shared.lock().journeys.iter().zip(before).all(|(now, before)| *now > before + 1)
        })
        .await;
        std::mem::take(&mut self.shared.lock().longest_wait)
    }

    /// The stock must come to exactly what the shoppers were told, and the feed's follower must have missed nothing.
    pub async fn end(self, shop: &Shop) {
        self.shared.lock().stop = true;
        for shopper in self.shoppers {
            shopper.await.unwrap();
        }
        let books = std::mem::take(&mut self.shared.lock().books);
        assert!(books.values().any(|[_, sold]| *sold > 0));
        for (sku, [held, sold]) in books {
            shop.settles(&sku, [UNITS - held - sold, held, sold]).await;
        }
        self.follower.await.unwrap().comes_to_match(shop).await;
    }
}

/// Reads the feed from each instance in turn.
async fn follow(shared: Arc<Mutex<Shared>>) -> Mirror {
    let (mut mirror, began) = (Mirror::default(), Instant::now());
    while !shared.lock().stop && began.elapsed() < LONGEST {
        let instances = shared.lock().instances.clone();
        for instance in instances {
            mirror.step(&instance, 100).await;
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    }
    mirror
}

struct Shopper {
    shared: Arc<Mutex<Shared>>,
    seat: usize,
    dice: StdRng,
}

impl Shopper {
    async fn run(mut self) {
        let began = Instant::now();
        while !self.shared.lock().stop && began.elapsed() < LONGEST {
            self.journey().await;
            self.shared.lock().journeys[self.seat] += 1;
        }
    }

    async fn journey(&mut self) {
        let skus: Vec<_> = SKUS.choose_multiple(&mut self.dice, 2).copied().collect();
        let [first, second] = [(); 2].map(|()| self.dice.random_range(1..5));
        let cart = self.send("POST /v1/carts", items(&[(skus[0], 2), (skus[1], second)])).await.is(201);
        let path = format!("/v1/carts/{}", text(&cart["id"]));
        self.send(&format!("POST {path}/items"), items(&[(skus[1], 1)])).await.ok();
        let cart = self.send(&format!("PUT {path}/items/1"), json!({ "qty": first })).await.ok();
        assert_eq!(super::each(&cart["items"], "qty"), json!([first, second + 1]));
        let column = match self.dice.random_range(0..3) {
            0 => 0,
            1 => {
                let pending = self.send(&format!("POST {path}/checkout"), json!({})).await.ok();
                let payment = json!({ "checkout_id": pending["checkout"]["id"], "payment_ref": fresh("pay") });
                self.send(&format!("POST {path}/checkout/complete"), payment).await.ok();
                1
            }
            _ => return drop(self.send(&format!("DELETE {path}"), json!({})).await.is(204)),
        };
        for (sku, qty) in [(skus[0], first), (skus[1], second + 1)] {
            self.shared.lock().books.entry(sku.to_owned()).or_default()[column] += qty;
        }
    }

    async fn send(&mut self, line: &str, body: Value) -> Reply {
        let (key, began) = (fresh("key"), Instant::now());
        while began.elapsed() < Duration::from_secs(90) {
            let instance = self.shared.lock().instances.choose(&mut self.dice).unwrap().header("idempotency-key", &key);
            if let Some(reply) =
                instance.try_send(line, body.to_string()).await.ok().filter(|reply| reply.status != 503)
            {
                let longest = &mut self.shared.lock().longest_wait;
                *longest = began.elapsed().max(*longest);
                return reply;
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        panic!("{line} never got an answer");
    }
}
