//! One `carted serve` with a database of its own. When the test is over, the books must pass an audit.

use std::{process::Output, sync::Arc, time::Duration};

use bson::{Document, doc};
use futures::future::OptionFuture;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

pub use super::reply::text;
use super::{
    Reply, fresh, mongo,
    nginx::Nginx,
    process::{Process, carted, printed},
    until,
};

pub const ADMIN: &str = "admin-secret-key-of-the-tests";
pub const STOREFRONT: &str = "storefront-secret-key-of-the-tests";

/// Settings under which no sweep runs after the first.
pub const NO_SWEEPS: (&str, &str) = ("sweep_every", "1h");
pub const QUICK_SWEEPS: (&str, &str) = ("sweep_every", "50ms");

/// After this line of its log, an instance writes only for requests and sweeps.
pub const UPGRADED: &str = "are up to date";

pub fn encoded(segment: &str) -> String {
    utf8_percent_encode(segment, NON_ALPHANUMERIC).to_string()
}

pub struct Shop {
    pub process: Process,
    pub client: Client,
    pub settings: Vec<(String, String)>,
    pub folder: Arc<TempDir>,
    pub audit_at_end: bool,
    _nginx: Option<Nginx>,
}

impl Shop {
    pub async fn open() -> Self {
        Self::with(&[]).await
    }

    pub async fn with(settings: &[(&str, &str)]) -> Self {
        let mut shop = Self::launch(Self::settings(settings), Arc::new(tempfile::tempdir().unwrap())).await;
        shop.process.logs("ready").await;
        if settings.iter().all(|(name, _)| !name.starts_with("migrate_")) {
            shop.process.logs(UPGRADED).await;
        }
        shop
    }

    /// Later settings override earlier ones.
    pub fn settings(more: &[(&str, &str)]) -> Vec<(String, String)> {
        let (uri, database) = (mongo::uri(mongo::shared()), fresh("shop"));
        let keys = [("admin_key", ADMIN), ("storefront_key", STOREFRONT)];
        let base = [("listen", "127.0.0.1:0"), ("mongo_uri", &uri), ("database", &database)];
        base.iter().chain(&keys).chain(more).map(|(name, value)| ((*name).to_owned(), (*value).to_owned())).collect()
    }

    /// `carted dev`, as the manual has its reader run it.
    pub async fn dev(more: &[(&str, &str)]) -> Self {
        let mut settings = Self::settings(more);
        settings.retain(|(name, _)| !["mongo_uri", "admin_key"].contains(&name.as_str()));
        let mut shop = Self::start("dev", settings, Arc::new(tempfile::tempdir().unwrap())).await;
        shop.process.logs(UPGRADED).await;
        shop
    }

    /// Starts the service and waits only until it listens.
    pub async fn launch(settings: Vec<(String, String)>, folder: Arc<TempDir>) -> Self {
        Self::start("serve", settings, folder).await
    }

    async fn start(verb: &str, settings: Vec<(String, String)>, folder: Arc<TempDir>) -> Self {
        let mut command = carted(folder.path(), &settings);
        command.arg(verb);
        let mut process = Process::start(command, folder.path());
        let url = process.logs("listening on ").await;
        let nginx = OptionFuture::from(std::env::var_os("TEST_BEHIND_NGINX").map(|_| Nginx::in_front_of(&url))).await;
        let client = Client::new(nginx.as_ref().map_or(&url, |nginx| &nginx.url));
        Self { process, client, settings, folder, audit_at_end: true, _nginx: nginx }
    }

    /// Another instance on the same database.
    pub async fn twin(&self, more: &[(&str, &str)]) -> Self {
        let more = more.iter().map(|(name, value)| ((*name).to_owned(), (*value).to_owned()));
        let mut twin = Self::launch(self.settings.iter().cloned().chain(more).collect(), self.folder.clone()).await;
        twin.process.logs("ready").await;
        twin.audit_at_end = false;
        twin
    }

    pub fn setting(&self, name: &str) -> &str {
        &self.settings.iter().rfind(|(found, _)| found == name).unwrap().1
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        let output = self.command(arguments).output().unwrap();
        let complaints = String::from_utf8_lossy(&output.stderr);
        assert!(!complaints.contains("panicked"), "{arguments:?}: {complaints}");
        output
    }

    pub fn command(&self, arguments: &[&str]) -> std::process::Command {
        let mut command = carted(self.folder.path(), &self.settings);
        command.args(arguments);
        command
    }

    /// Runs a command, which must exit with this code. Returns what it printed.
    #[track_caller]
    pub fn says(&self, arguments: &[&str], code: i32) -> String {
        printed(self.run(arguments), code)
    }

    #[track_caller]
    pub fn migrate(&self, step: &str, code: i32) -> String {
        self.says(&["migrate", step], code)
    }

    /// Stops the instance as a supervisor would.
    /// Changes a recorded setting, for the instances that start from now on. The others must have ended.
    pub async fn change_setting(&mut self, name: &str, value: &str) {
        // One that was killed would count as running for a while.
        self.collection("instances").await.delete_many(bson::doc! {}).await.unwrap();
        self.says(&["change-setting", name, value], 0);
        self.settings.push((name.into(), value.into()));
    }

    pub async fn stop(&mut self) {
        self.process.signal(Signal::TERM);
        assert!(self.process.ends().await.success());
    }

    /// The database itself, on the shared server.
    pub async fn db(&self) -> mongodb::Database {
        mongo::client(mongo::shared()).await.database(self.setting("database"))
    }

    pub async fn collection(&self, name: &str) -> mongodb::Collection<Document> {
        self.db().await.collection(name)
    }

    /// Adds `north` and `south`, which come before `main`, and `window`, which does not sell.
    pub async fn open_locations(&self) {
        for (name, terms) in [
            ("north", json!({ "priority": 1 })),
            ("south", json!({ "priority": 2 })),
            ("window", json!({ "sells": false })),
        ] {
            self.locate(name, terms).await.is(201);
        }
        self.locations_announced().await;
    }

    /// A second or two after a change of `sells`, the `rev` of the location's stock is raised. This waits for that.
    pub async fn locations_announced(&self) {
        let (locations, due) = (self.collection("locations").await, doc! { "announce_at": { "$ne": null } });
        until("the locations to be announced", async || locations.find_one(due.clone()).await.unwrap().is_none()).await;
    }

    /// The audit's findings, as `code sku cart`.
    pub fn findings(&self) -> Vec<String> {
        let output = self.run(&["audit", "--json"]);
        let report: Value = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("the audit failed: {}", String::from_utf8_lossy(&output.stderr)));
        let line = |finding: &Value| {
            ["code", "sku", "cart"].iter().filter_map(|field| finding[field].as_str()).collect::<Vec<_>>().join(" ")
        };
        let findings: Vec<_> = report["findings"].as_array().unwrap().iter().map(line).collect();
        assert_eq!(output.status.code(), Some(i32::from(!findings.is_empty())));
        findings
    }
}

impl Drop for Shop {
    fn drop(&mut self) {
        if std::thread::panicking() {
            let log = self.process.log();
            let notable: Vec<_> = log.lines().filter(|line| !line.contains("answered")).take(40).collect();
            println!("{}", notable.join("\n"));
        } else if self.audit_at_end {
            assert_eq!(self.findings(), [""; 0], "the books are off");
            assert!(!self.process.log().contains("panicked"), "{}", self.process.log());
        }
    }
}

impl std::ops::Deref for Shop {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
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
