//! One `carted serve` with a database of its own. When the test is over, the books must pass an audit.

use std::{process::Output, sync::Arc};

use bson::{Document, doc};
use futures::future::OptionFuture;
use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use super::{
    Client, fresh, mongo,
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

    /// Changes a recorded setting, for the instances that start from now on. The others must have ended.
    pub async fn change_setting(&mut self, name: &str, value: &str) {
        // One that was killed would count as running for a while.
        self.collection("instances").await.delete_many(bson::doc! {}).await.unwrap();
        self.says(&["change-setting", name, value], 0);
        self.settings.push((name.into(), value.into()));
    }

    /// Stops the instance as a supervisor would.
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
