//! Shoppers and staff, who crowd round a few carts and SKUs and retry by key.

use std::{
    cell::{Cell, RefCell},
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
    time::Duration,
};

use rand::{Rng, seq::IndexedRandom};
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use tokio::time::sleep;

use super::{
    cluster::Cluster,
    ledger,
    ledger::{Entry, Told},
    network::MAX_DELAY,
};
use crate::{
    carts::rules::{
        Cart, Status,
        action::{CartAction, Items, Merge},
    },
    common::{Conditions, Digest, Idempotency, Time},
    contract::{CompleteCheckout, Label, PaymentState},
    promotions::rules::Promotion,
    shop::Shop,
    stock::rules::Edit,
};

pub const SKUS: [&str; 3] = ["JUG", "MUG", "POT"];
/// A kit of a jug and two mugs.
pub const KIT: &str = "SET";
/// A SKU with four units, which only `rush` in `queuers.rs` asks for.
pub const RARE: &str = "VASE";
const REQUESTS_EACH: usize = 9;

pub struct Shoppers<'a> {
    pub(super) cluster: &'a Cluster,
    /// Whether the shop has several locations, and a kit.
    pub(super) has_locations: bool,
    /// Whether shoppers join waiting lines.
    pub(super) has_waitlists: bool,
    /// Whether mugs are limited for each customer. Only then do carts change hands.
    has_limit: bool,
    /// Each cart, as someone was last told of it.
    carts: RefCell<Vec<Cart>>,
    tags: Cell<u32>,
    pub ledger: RefCell<Vec<Entry>>,
    pub answers: RefCell<BTreeSet<String>>,
}

pub fn parsed<T: DeserializeOwned>(request: Value) -> T {
    serde_json::from_str(&request.to_string()).unwrap()
}

/// Each code is also its promotion's id.
pub fn coupons() -> BTreeMap<Label, Arc<Promotion>> {
    let coupons = [
        json!({ "code": "once", "max_uses": 1 }),
        json!({ "code": "each", "max_uses": 3, "max_uses_per_customer": 1 }),
    ];
    let promotion = |coupon: Value| {
        let fields =
            json!({ "name": "Sale", "offer": { "type": "percent_off_items", "percent": 10 }, "coupon": coupon });
        Promotion::new(parsed(coupon["code"].clone()), parsed(fields), Time(0)).unwrap()
    };
    coupons.map(promotion).map(|promotion| (promotion.id.clone(), promotion.into())).into()
}

impl<'a> Shoppers<'a> {
    pub async fn stock_up(cluster: &'a Cluster) -> Self {
        let (carts, tags, ledger, answers) = Default::default();
        let [has_locations, has_waitlists, has_limit] =
            [0.5, 0.3, 0.2].map(|chance| cluster.network.roll(|rng| rng.random_bool(chance)));
        let this = Self { cluster, has_locations, has_waitlists, has_limit, carts, tags, ledger, answers };
        for sku in SKUS {
            let (on_hand, backorder) = (this.pick(&[2, 5, 9, 40]), this.pick(&[0, 0, 2]));
            let fields = json!({ "on_hand": on_hand, "price": 100, "backorder": backorder, "tracked": this.pick(&[1, 1, 1, 1, 0]) > 0 });
            this.edit("stock", sku, fields).await;
        }
        if has_waitlists {
            this.edit("stock", RARE, json!({ "on_hand": 4, "price": 100 })).await;
        }
        if has_limit {
            this.edit("stock", "MUG", json!({ "max_per_customer": this.pick(&[2, 4, 6]) })).await;
            // A cart that races the setting of a limit meets it only at checkout.
            sleep(MAX_DELAY * 2).await;
        }
        if has_locations {
            this.open_locations().await;
            for (sku, location) in [("JUG", "north"), ("MUG", "north"), ("JUG", "window")] {
                let fields =
                    json!({ "location": location, "on_hand": this.pick(&[1, 3, 6]), "safety": this.pick(&[0, 0, 1]) });
                this.edit("stock", sku, fields).await;
            }
            let components = json!([{ "sku": "JUG", "qty": 1 }, { "sku": "MUG", "qty": 2 }]);
            let make = async move |shop: Arc<Shop>| {
                shop.stock_editor
                    .edit(
                        &KIT.parse().unwrap(),
                        &Edit::Set(parsed(json!({ "price": 250, "components": components }))),
                        &Conditions::default(),
                    )
                    .await
            };
            cluster.call(make).await.unwrap();
        }
        this
    }

    pub(super) fn pick<T: Clone>(&self, choices: &[T]) -> T {
        self.cluster.network.roll(|rng| choices.choose(rng).unwrap().clone())
    }

    pub(super) fn one_in(&self, count: u32) -> bool {
        self.cluster.network.roll(|rng| rng.random_ratio(1, count))
    }

    /// Null, or now and then one of the shop's locations.
    pub(super) fn some_location(&self) -> Value {
        json!((self.has_locations && self.one_in(2)).then(|| self.pick(&["main", "north", "window"])))
    }

    fn some_locations(&self) -> Value {
        let choices = [json!(null), json!(null), json!(["north"]), json!(["window", "main"]), json!(["main", "north"])];
        if self.has_locations { self.pick(&choices) } else { Value::Null }
    }

    pub(super) fn new_tag(&self) -> String {
        format!("tag-{}", self.tags.replace(self.tags.get() + 1))
    }

    pub async fn shop(&self) {
        for _ in 0..REQUESTS_EACH {
            sleep(Duration::from_millis(self.pick(&[0, 0, 5, 50, 600]))).await;
            let known = self.carts.borrow().len();
            if known == 0 || self.one_in(2 + 2 * known as u32) {
                self.create().await;
            } else if self.has_locations && self.one_in(8) {
                self.drive().await;
            } else if self.has_waitlists && self.one_in(3) {
                self.queue().await;
            } else if self.one_in(25) {
                self.sell_elsewhere().await;
            } else if self.one_in(6) {
                self.manage_stock().await;
            } else {
                let cart = self.pick(&self.carts.borrow());
                self.work_on(cart).await;
            }
            let sold: Vec<_> =
                self.carts.borrow().iter().filter(|cart| cart.status == Status::Complete).cloned().collect();
            if !sold.is_empty() && self.one_in(3) {
                self.fulfil(&sold).await;
            }
        }
    }

    pub(super) fn basket(&self, details: &Value) -> Vec<Value> {
        let skus = match self.has_locations && self.one_in(5) {
            true => self.pick(&[&[KIT][..], &[KIT, "MUG"]]),
            false => self.pick(&[&SKUS[..1], &SKUS[..1], &SKUS[1..2], &SKUS[..2], &SKUS[1..]]),
        };
        skus.iter().map(|sku| json!({ "sku": sku, "qty": self.pick(&[1, 1, 2, 3]), "details": details })).collect()
    }

    async fn create(&self) {
        let cart = json!({
            "customer_id": self.pick(&["a", "b"]), "items": self.basket(&json!({})),
            "tax_rates": { "standard": 19 }, "tax_included": self.one_in(2),
        });
        self.create_with(cart, self.one_in(4)).await;
    }

    pub(super) async fn create_with(&self, mut cart: Value, then_checkout: bool) -> Option<Cart> {
        let tag = self.new_tag();
        (cart["session_id"], cart["locations"]) = (json!(tag), self.some_locations());
        let (in_line, losses) = (self.places_in_the_way(), self.known_losses());
        let create = CartAction::create(parsed(cart), then_checkout).unwrap();
        let made = self.action("create", None, create, Some(tag)).await?;
        self.check_overtook_none(&made, &in_line, &losses);
        self.check_took_nothing_owed(&made, &losses);
        Some(made)
    }

    async fn work_on(&self, cart: Cart) {
        let tag = self.new_tag();
        let checkout = match cart.checkouts.len() {
            0 => json!("none"),
            _ if self.one_in(4) => json!(self.pick(&cart.checkouts).id),
            count => json!(cart.checkouts[count - 1].id),
        };
        let choices: &[_] = match cart.status {
            Status::Active if self.has_locations && self.one_in(8) => &["relocate"],
            Status::Active if self.has_limit && self.one_in(6) => &["sign in"],
            Status::Active if self.one_in(5) => &["merge", "merge", "set items"],
            Status::Active if cart.pricing.coupons.is_empty() && self.one_in(2) => &["coupon"],
            Status::Active => {
                &["add", "add", "set quantity", "set quantity", "checkout", "checkout", "checkout", "other"]
            }
            Status::Pending => &["pay", "pay", "pay", "pay later", "cancel", "cancel", "other"],
            Status::Complete => &["other"],
            _ if cart.checkouts.is_empty() => &["restore", "other"],
            _ => &["restore", "pay late", "pay late", "other"],
        };
        let what = match self.pick(choices) {
            "other" => {
                self.pick(&["patch", "give up", "give up", "restore", "pay", "refund", "refresh", "read", "add"])
            }
            what => what,
        };
        let (action, mark) = match what {
            "add" => {
                // One line with details of its own, so that adding it twice would show.
                let details = json!({ "tag": tag });
                let items =
                    self.basket(&json!({})).into_iter().skip(1).chain(self.basket(&details).into_iter().take(1));
                (CartAction::Add(Items::checked(parsed(items.collect())).unwrap()), Some(details.to_string()))
            }
            "set quantity" => {
                let line = cart.items.iter().find(|line| line.details.as_str() == "{}").map_or(0, |line| line.id);
                (CartAction::SetQuantity { line: line.to_string(), qty: self.pick(&[0, 1, 1, 2, 4]) }, None)
            }
            "set items" => {
                (CartAction::SetItems(Items::checked(parsed(json!(self.basket(&json!({}))))).unwrap()), None)
            }
            "merge" => {
                let carts = self.carts.borrow().clone();
                let others: Vec<_> =
                    carts.iter().filter(|one| one.id != cart.id && one.status == Status::Active).collect();
                let from = if others.is_empty() { self.pick(&carts).id } else { self.pick(&others).id.clone() };
                let request = parsed(json!({ "from": from, "quantities": self.pick(&["sum", "max"]) }));
                (CartAction::Merge(Merge { request, source: None }), None)
            }
            "sign in" => {
                let fields = json!({ "session_id": tag, "customer_id": self.pick(&["a", "b", "c"]) });
                (CartAction::Patch(parsed(fields)), Some(tag))
            }
            "patch" => (CartAction::Patch(parsed(json!({ "session_id": tag }))), Some(tag)),
            "relocate" => {
                (CartAction::Patch(parsed(json!({ "session_id": tag, "locations": self.some_locations() }))), Some(tag))
            }
            "coupon" => (CartAction::AddCoupon(self.pick(&["ONCE", "once", "each"]).parse().unwrap()), None),
            "give up" => (CartAction::GiveUp, None),
            "restore" => (CartAction::Restore, None),
            "checkout" => (CartAction::Checkout(Default::default()), None),
            "cancel" => {
                (CartAction::Cancel(parsed(json!({ "checkout_id": checkout, "release": self.one_in(2) }))), None)
            }
            "pay" | "pay late" => (
                parsed::<CompleteCheckout>(json!({ "checkout_id": checkout, "payment_ref": tag })).try_into().unwrap(),
                Some(tag),
            ),
            "pay later" => (CartAction::PayLater(parsed(checkout)), None),
            "refund" => {
                let owed = cart.payments.iter().find(|payment| payment.state != PaymentState::Accepted);
                (CartAction::MarkRefunded(owed.map_or(tag.parse().unwrap(), |owed| owed.reference.clone())), None)
            }
            _ => return self.look_at(&cart, what == "refresh").await,
        };
        self.action(what, Some(cart), action, mark).await;
    }

    async fn look_at(&self, cart: &Cart, refresh: bool) {
        let id = cart.id.clone();
        let conditions = Conditions { if_match: self.one_in(4).then(|| vec![cart.version]), ..Conditions::default() };
        let look = async move |shop: Arc<Shop>| match refresh {
            true => shop.cart_reader.refresh(&id, &conditions).await,
            false => shop.cart_reader.get(&id).await,
        };
        let answer = self.cluster.call(look).await;
        // A cart that is only shown may be out of date.
        ledger::check_not_behind(cart, answer.as_ref().map(|_| cart));
        answer.into_iter().for_each(|cart| self.remember(cart));
    }

    pub(super) fn remember(&self, cart: Cart) {
        let is_split =
            cart.holds.iter().any(|hold| hold.key.is_elsewhere() && cart.held().contains_key(&hold.key.in_main()));
        let sold_a_kit = cart.status == Status::Complete && cart.items.iter().any(|line| !line.components.is_empty());
        let seen = [(is_split, "a cart drew on two locations"), (sold_a_kit, "a kit was sold")];
        self.answers.borrow_mut().extend(seen.iter().filter(|(is_so, _)| *is_so).map(|(_, what)| (*what).to_owned()));
        let mut carts = self.carts.borrow_mut();
        carts.retain(|known| known.id != cart.id);
        carts.push(cart);
    }

    pub(super) async fn action(
        &self,
        what: &'static str,
        cart: Option<Cart>,
        action: CartAction,
        mark: Option<String>,
    ) -> Option<Cart> {
        let may_change_nothing = matches!(
            action,
            CartAction::SetQuantity { .. }
                | CartAction::SetItems(_)
                | CartAction::AddCoupon(_)
                | CartAction::GiveUp
                | CartAction::PayLater(_)
                | CartAction::Cancel(_)
                | CartAction::MarkRefunded(_)
        );
        // Without a key, a request is sent only once.
        let key = (!self.one_in(6)).then(|| Digest::of([self.new_tag()]));
        let marks = key.iter().map(|key| key.as_str().to_owned()).chain(mark).collect();
        let conditions = Conditions {
            is_own_key: false,
            by: "shopper".parse().ok(),
            idempotency: key.map(|key| Idempotency { request: key.clone(), key }),
            if_match: cart.as_ref().filter(|_| self.one_in(8)).map(|cart| vec![cart.version]),
            browser: None,
        };
        let entry = Entry { what, marks, told: Told::Nothing, may_change_nothing, tries: 0 };
        let send = |shop: Arc<Shop>, conditions: Conditions| {
            let (known, action) = (cart.clone(), action.clone());
            async move {
                let Some(known) = known else { return shop.cart_writer.create(&action, &conditions).await };
                let answer = shop.cart_writer.apply(&known.id, &action, &conditions).await;
                ledger::check_not_behind(&known, answer.as_ref().map(|changed| &changed.cart));
                answer
            }
        };
        let changed = self.send_until_answered(entry, conditions, send).await.map(|changed| changed.cart);
        match (changed.clone(), cart.map(|cart| cart.id)) {
            (Some(changed), _) => self.remember(changed),
            (None, Some(id)) => {
                let known = self.carts.borrow().iter().find(|cart| cart.id == id).cloned();
                self.look_at(&known.unwrap(), false).await;
            }
            (None, None) => {}
        }
        changed
    }
}
