//! Shoppers and staff who retry by key through whatever goes wrong, and keep books of what they were told.

use std::{
    collections::BTreeMap,
    sync::Arc,
    time::{Duration, Instant},
};

use parking_lot::Mutex;
use rand::{Rng, rngs::StdRng, seq::IndexedRandom};
use serde_json::{Value, json};

use super::{ADMIN, Client, Reply, STOREFRONT, each, first_line, fresh, items, text};

pub const SKUS: [&str; 3] = ["JUG", "MUG", "POT"];
pub const SHIPPED: &str = "BOX";
pub const TRANSFERRED: &str = "CRATE";
pub const QUEUED_FOR: &str = "RARE";
pub const QUEUED_UNITS: i64 = 1;
const PATIENCE: Duration = Duration::from_secs(90);

#[derive(Clone, Copy, Debug)]
pub enum Journey {
    Cart,
    Merge,
    Order,
    Transfer,
    Line,
}

pub const ALL: [Journey; 5] = [Journey::Cart, Journey::Line, Journey::Merge, Journey::Order, Journey::Transfer];

#[derive(Default)]
pub struct Book {
    pub held: i64,
    pub sold: i64,
    /// Restocked, less rejected.
    pub gained: i64,
}

#[derive(Default)]
pub struct Shared {
    pub instances: Vec<Client>,
    pub stop: bool,
    pub books: BTreeMap<&'static str, Book>,
    pub received_at_north: i64,
    /// How many each shopper has made.
    pub journeys: Vec<usize>,
    pub longest_wait: Duration,
}

pub struct Shopper {
    pub shared: Arc<Mutex<Shared>>,
    pub dice: StdRng,
}

impl Shopper {
    pub async fn make(&mut self, journey: Journey) {
        match journey {
            Journey::Cart => self.fill_a_cart().await,
            Journey::Merge => self.merge().await,
            Journey::Order => self.buy_and_return().await,
            Journey::Transfer => self.transfer().await,
            Journey::Line => self.wait_in_line().await,
        }
    }

    async fn fill_a_cart(&mut self) {
        let skus: Vec<_> = SKUS.choose_multiple(&mut self.dice, 2).copied().collect();
        let [first, second] = [(); 2].map(|()| self.dice.random_range(1..5));
        let id = self.cart(&[(skus[0], 2), (skus[1], second)]).await;
        self.send(&format!("POST /v1/carts/{id}/items"), items(&[(skus[1], 1)])).await.ok();
        let cart = self.send(&format!("PUT /v1/carts/{id}/items/1"), json!({ "qty": first })).await.ok();
        assert_eq!(each(&cart["items"], "qty"), json!([first, second + 1]));
        self.leave_buy_or_give_up(&id, &[(skus[0], first), (skus[1], second + 1)]).await;
    }

    async fn merge(&mut self) {
        let (own, guest) = (self.cart(&[(SKUS[0], 1)]).await, self.cart(&[(SKUS[0], 2), (SKUS[1], 1)]).await);
        let merged = self.send(&format!("POST /v1/carts/{own}/merge"), json!({ "from": guest })).await.ok();
        assert_eq!(each(&merged["items"], "qty"), json!([3, 1]));
        self.leave_buy_or_give_up(&own, &[(SKUS[0], 3), (SKUS[1], 1)]).await;
    }

    async fn buy_and_return(&mut self) {
        let (id, mut order) = (self.cart(&[(SHIPPED, 3)]).await, Value::Null);
        self.buy(&id).await;
        let restocked = json!({ "items": first_line(1)["items"], "restock": true });
        let steps = [
            ("shipments", first_line(2)),
            ("cancellations", restocked.clone()),
            ("returns", restocked),
            ("refunds", first_line(2)),
        ];
        for (list, body) in &steps {
            order = self.send_as(ADMIN, &format!("POST /v1/orders/{id}/{list}"), body.clone()).await.ok();
        }
        assert!(steps.iter().all(|(list, _)| order[list].as_array().unwrap().len() == 1), "{order}");
        self.note(SHIPPED, |book| (book.sold, book.gained) = (book.sold + 3, book.gained + 2));
    }

    async fn transfer(&mut self) {
        let new = json!({ "from": "main", "to": "north", "items": [{ "sku": TRANSFERRED, "qty": 4 }] });
        let path =
            format!("/v1/transfers/{}", text(&self.send_as(ADMIN, "POST /v1/transfers", new).await.is(201)["id"]));
        let receipt = json!({ "items": [{ "sku": TRANSFERRED, "accepted": 2, "rejected": 1 }] });
        self.send_as(ADMIN, &format!("POST {path}/receipts"), receipt).await.ok();
        self.send_as(ADMIN, &format!("POST {path}/cancel"), json!({})).await.ok();
        self.note(TRANSFERRED, |book| book.gained -= 1);
        self.shared.lock().received_at_north += 2;
    }

    /// Whoever is served gives the unit up again, for the next.
    async fn wait_in_line(&mut self) {
        let (began, join) = (Instant::now(), json!({ "sku": QUEUED_FOR, "qty": 1 }));
        let mut place = self.send("POST /v1/waitlist", join).await.is(201);
        while place["status"] == "waiting" {
            assert!(began.elapsed() < PATIENCE * 2, "{place} was never served");
            place = self.send(&format!("GET /v1/waitlist/{}?wait=1", text(&place["id"])), Value::Null).await.ok();
        }
        let path = format!("/v1/carts/{}", text(&place["cart_id"]));
        assert_eq!(each(&self.send(&format!("GET {path}"), Value::Null).await.ok()["items"], "qty"), json!([1]));
        self.send(&format!("DELETE {path}"), json!({})).await.is(204);
        self.note(QUEUED_FOR, |_| ());
    }

    async fn leave_buy_or_give_up(&mut self, id: &str, lines: &[(&'static str, i64)]) {
        match self.dice.random_range(0..3) {
            0 => lines.iter().for_each(|(sku, qty)| self.note(sku, |book| book.held += qty)),
            1 => {
                self.buy(id).await;
                lines.iter().for_each(|(sku, qty)| self.note(sku, |book| book.sold += qty));
            }
            _ => drop(self.send(&format!("DELETE /v1/carts/{id}"), json!({})).await.is(204)),
        }
    }

    async fn cart(&mut self, lines: &[(&str, i64)]) -> String {
        text(&self.send("POST /v1/carts", items(lines)).await.is(201)["id"])
    }

    async fn buy(&mut self, id: &str) {
        let pending = self.send(&format!("POST /v1/carts/{id}/checkout"), json!({})).await.ok();
        let payment = json!({ "checkout_id": pending["checkout"]["id"], "payment_ref": fresh("pay") });
        self.send(&format!("POST /v1/carts/{id}/checkout/complete"), payment).await.ok();
    }

    fn note(&self, sku: &'static str, change: impl FnOnce(&mut Book)) {
        change(self.shared.lock().books.entry(sku).or_default());
    }

    async fn send(&mut self, line: &str, body: Value) -> Reply {
        self.send_as(STOREFRONT, line, body).await
    }

    async fn send_as(&mut self, api_key: &str, line: &str, body: Value) -> Reply {
        let (key, began, body) =
            (fresh("key"), Instant::now(), if body.is_null() { String::new() } else { body.to_string() });
        while began.elapsed() < PATIENCE {
            let instance = self.shared.lock().instances.choose(&mut self.dice).unwrap().key(Some(api_key));
            let reply = instance.header("idempotency-key", &key).try_send(line, body.clone()).await;
            if let Some(reply) = reply.ok().filter(|reply| reply.status != 503) {
                let longest = &mut self.shared.lock().longest_wait;
                *longest = began.elapsed().max(*longest);
                return reply;
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        panic!("{line} never got an answer");
    }
}
