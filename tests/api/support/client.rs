//! Calls a running carted, as a storefront or its staff would.

use std::time::Duration;

use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value, json};

use super::{ADMIN, Reply, STOREFRONT, fresh, text, until};

pub fn encoded(segment: &str) -> String {
    utf8_percent_encode(segment, NON_ALPHANUMERIC).to_string()
}

#[derive(Clone)]
pub struct Client {
    pub url: String,
    http: reqwest::Client,
    key: Option<String>,
    headers: Vec<(&'static str, String)>,
}

impl Client {
    pub fn new(url: &str) -> Self {
        let http = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        // Shorter than `keep_alive`: a test that blocks on a program does not see the service close a connection.
        let http = http.pool_idle_timeout(Duration::from_secs(30)).build().unwrap();
        Self { url: url.to_owned(), http, key: Some(STOREFRONT.to_owned()), headers: Vec::new() }
    }

    pub fn key(&self, key: Option<&str>) -> Self {
        Self { key: key.map(str::to_owned), ..self.clone() }
    }

    pub fn admin(&self) -> Self {
        self.key(Some(ADMIN))
    }

    /// Makes a key, and returns its secret.
    pub async fn secret(&self, name: &str, roles: &[&str]) -> String {
        text(&self.admin().call("POST /v1/keys", json!({ "name": name, "roles": roles })).await.is(201)["secret"])
    }

    /// A client with a new key.
    pub async fn staff(&self, name: &str, roles: &[&str]) -> Self {
        self.key(Some(&self.secret(name, roles).await))
    }

    pub fn header(&self, name: &'static str, value: &str) -> Self {
        let mut client = self.clone();
        client.headers.push((name, value.to_owned()));
        client
    }

    /// A client whose requests all carry one new idempotency key.
    pub fn keyed(&self) -> Self {
        self.header("idempotency-key", &fresh("key"))
    }

    /// `line` is a method and a path.
    pub async fn try_send(&self, line: &str, body: impl Into<reqwest::Body>) -> reqwest::Result<Reply> {
        let (method, path) = line.split_once(' ').unwrap();
        let mut request = self.http.request(method.parse().unwrap(), format!("{}{path}", self.url)).body(body);
        if let Some(key) = &self.key {
            request = request.bearer_auth(key);
        }
        for (name, value) in &self.headers {
            request = request.header(*name, value);
        }
        Reply::read(request.send().await?).await
    }

    pub async fn send(&self, line: &str, body: impl Into<reqwest::Body>) -> Reply {
        self.try_send(line, body).await.unwrap()
    }

    pub async fn call(&self, line: &str, body: Value) -> Reply {
        self.send(line, body.to_string()).await
    }

    pub async fn get(&self, path: &str) -> Reply {
        self.send(&format!("GET {path}"), "").await
    }

    /// Every item of a list, a few at a time.
    pub async fn every(&self, path: &str, limit: usize) -> Vec<Value> {
        let (mut items, mut after) = (Vec::new(), String::new());
        loop {
            let join = if path.contains('?') { '&' } else { '?' };
            let page = self.admin().get(&format!("{path}{join}limit={limit}{after}")).await.ok();
            items.extend(page["items"].as_array().unwrap().iter().cloned());
            let Some(next) = page["next"].as_str() else { return items };
            after = format!("&after={}", encoded(next));
        }
    }

    pub async fn set(&self, sku: &str, fields: Value) -> Reply {
        self.admin().call(&format!("PUT /v1/stock/{}", encoded(sku)), fields).await
    }

    /// Stocks a SKU at a price of 1,000.
    pub async fn stock(&self, sku: &str, on_hand: i64) {
        self.set(sku, json!({ "on_hand": on_hand, "price": 1000 })).await.is(201);
    }

    /// Available, held and sold.
    pub async fn counts(&self, sku: &str) -> [i64; 3] {
        let stock = self.get(&format!("/v1/stock/{}", encoded(sku))).await.ok();
        ["available", "held", "sold"].map(|count| stock[count].as_i64().unwrap())
    }

    pub async fn settles(&self, sku: &str, counts: [i64; 3]) {
        until(&format!("{sku} to be {counts:?}"), async || self.counts(sku).await == counts).await;
    }

    pub async fn look(&self, sku: &str) -> Value {
        self.get(&format!("/v1/stock/{}", encoded(sku))).await.ok()
    }

    pub async fn locate(&self, name: &str, terms: Value) -> Reply {
        self.admin().call(&format!("PUT /v1/locations/{}", encoded(name)), terms).await
    }

    /// Counts a SKU at some locations, at a price of 1,000.
    pub async fn spread(&self, sku: &str, counts: &[(&str, i64)]) {
        for (location, on_hand) in counts {
            let reply = self.set(sku, json!({ "location": location, "on_hand": on_hand, "price": 1000 })).await;
            assert!([200, 201].contains(&reply.status), "{reply:?}");
        }
    }

    /// One of a SKU's counts, at each location where it is not 0.
    pub async fn at(&self, sku: &str, count: &str) -> Value {
        let stock = self.look(sku).await;
        let levels = stock["locations"].as_object().unwrap().iter().filter(|(_, level)| level[count] != 0);
        Value::Object(levels.map(|(name, level)| (name.clone(), level[count].clone())).collect())
    }

    pub async fn transfer(&self, from: Option<&str>, to: &str, lines: &[(&str, i64)]) -> Reply {
        self.admin().call("POST /v1/transfers", json!({ "from": from, "to": to, "items": items(lines)["items"] })).await
    }

    pub async fn try_cart(&self, lines: &[(&str, i64)]) -> Reply {
        self.call("POST /v1/carts", items(lines)).await
    }

    pub async fn cart(&self, lines: &[(&str, i64)]) -> String {
        text(&self.try_cart(lines).await.is(201)["id"])
    }

    pub async fn read(&self, cart: &str) -> Value {
        self.get(&format!("/v1/carts/{cart}")).await.ok()
    }

    /// `line` is a method and what follows the cart's path.
    pub async fn on(&self, cart: &str, line: &str, body: Value) -> Reply {
        let (method, rest) = line.split_once(' ').unwrap_or((line, ""));
        self.call(&format!("{method} /v1/carts/{cart}{rest}"), body).await
    }

    pub async fn add(&self, cart: &str, sku: &str, qty: i64) -> Reply {
        self.on(cart, "POST /items", items(&[(sku, qty)])).await
    }

    pub async fn checkout(&self, cart: &str) -> String {
        text(&self.on(cart, "POST /checkout", json!({})).await.ok()["checkout"]["id"])
    }

    pub async fn pay(&self, cart: &str, checkout: &str, reference: &str) -> Reply {
        self.on(cart, "POST /checkout/complete", json!({ "checkout_id": checkout, "payment_ref": reference })).await
    }

    pub async fn cancel(&self, cart: &str, checkout: &str) -> Reply {
        self.on(cart, "POST /checkout/cancel", json!({ "checkout_id": checkout })).await
    }

    pub async fn buy(&self, cart: &str) {
        self.pay(cart, &self.checkout(cart).await, "paid").await.ok();
    }

    /// Buys these lines, and returns the order's id.
    pub async fn sell(&self, lines: &[(&str, i64)]) -> String {
        let cart = self.cart(lines).await;
        self.buy(&cart).await;
        cart
    }

    pub async fn order(&self, id: &str) -> Value {
        self.get(&format!("/v1/orders/{id}")).await.ok()
    }

    /// Adds to one of an order's lists, such as `shipments`.
    pub async fn act(&self, order: &str, list: &str, body: Value) -> Reply {
        self.admin().call(&format!("POST /v1/orders/{order}/{list}"), body).await
    }

    /// On hand, committed and physical.
    pub async fn shelf(&self, sku: &str) -> [i64; 3] {
        let stock = self.get(&format!("/v1/stock/{}", encoded(sku))).await.ok();
        ["on_hand", "committed", "physical"].map(|count| stock[count].as_i64().unwrap())
    }

    /// Creates a promotion, which takes a tenth off the lines unless `fields` has an offer. Returns its path.
    pub async fn promote(&self, mut fields: Value) -> String {
        fields["name"] = json!("Sale");
        if fields["offer"].is_null() {
            fields["offer"] = json!({ "type": "percent_off_items", "percent": 10 });
        }
        format!("/v1/promotions/{}", text(&self.admin().call("POST /v1/promotions", fields).await.is(201)["id"]))
    }

    pub async fn enter(&self, cart: &str, code: &str) -> Reply {
        self.on(cart, "POST /coupons", json!({ "code": code })).await
    }

    /// Joins a SKU's waiting line, and returns the place's id.
    pub async fn join(&self, sku: &str, qty: i64) -> String {
        text(&self.call("POST /v1/waitlist", json!({ "sku": sku, "qty": qty })).await.is(201)["id"])
    }

    pub async fn give_up(&self, cart: &str) {
        self.on(cart, "DELETE", json!({})).await.is(204);
    }
}

pub fn items(lines: &[(&str, i64)]) -> Value {
    json!({ "items": lines.iter().map(|(sku, qty)| json!({ "sku": sku, "qty": qty })).collect::<Vec<_>>() })
}

/// A request for some units of an order's first line.
pub fn first_line(qty: i64) -> Value {
    json!({ "items": [{ "id": "1", "qty": qty }] })
}

/// The allocations of a cart or an order, such as `MUG north 2, MUG south 1`.
pub fn drawn(holder: &Value) -> String {
    let words = |one: &Value| format!("{} {} {}", text(&one["sku"]), text(&one["location"]), one["qty"]);
    holder["allocations"].as_array().unwrap().iter().map(words).collect::<Vec<_>>().join(", ")
}

/// One field of each object in a list.
pub fn each(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|object| object[field].clone()).collect()
}
