//! Settings: what there are, and which go together.

mod listing;
mod sources;
mod values;

use std::{
    collections::BTreeMap,
    num::NonZeroU32,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result, ensure};
use serde::Deserialize;

pub use self::{
    sources::USUAL_FILE,
    values::{Keys, Networks, Secret, TimeSpan},
};
use self::{
    sources::Written,
    values::{Address, Certificates, Origins, RateList, SigningSecret, Urls},
};
use crate::{
    common::{Fulfilment, Policy},
    contract::Currency,
    mongo::uri::with_password,
};

/// A secret key with fewer characters than this may be guessed.
const SHORTEST_SAFE_KEY: usize = 24;

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    pub listen: String,
    pub keep_alive: TimeSpan,
    pub mongo_uri: Option<Secret>,
    mongo_password: Option<Secret>,
    pub database: String,
    pub mongod: Option<PathBuf>,
    pub admin_key: Keys,
    pub storefront_key: Keys,
    pub metrics_key: Keys,
    pub public_key: Keys,
    pub cors_origins: Origins,
    pub public_max_units: NonZeroU32,
    pub public_rate: NonZeroU32,
    pub trusted_proxies: Networks,
    pub shop_name: Option<crate::contract::Label>,
    pub currency: Currency,
    tax_rates: RateList,
    prices_include_tax: bool,
    pub cart_ttl: TimeSpan,
    pub cart_max_age: TimeSpan,
    pub payment_window: TimeSpan,
    pub retention: TimeSpan,
    pub track_shipments: bool,
    pub order_retention: Option<TimeSpan>,
    pub waitlist_ttl: TimeSpan,
    pub sweep_every: TimeSpan,
    pub reconcile_after: TimeSpan,
    pub page_size: i64,
    pub ping_urls: Urls,
    pub ping_secret: Option<SigningSecret>,
    pub ping_ca: Option<Certificates>,
    pub compact_after: TimeSpan,
    pub scanpay_key: Option<Secret>,
    pub scanpay_url: Address,
    pub scanpay_autocapture: bool,
    scanpay_capture_on_ship: Option<bool>,
    pub scanpay_pull_every: TimeSpan,
    pub stripe_key: Option<Secret>,
    pub stripe_webhook_secret: Option<Secret>,
    pub stripe_url: Address,
    pub stripe_rate_limit: NonZeroU32,
    pub stripe_pull_every: TimeSpan,
    pub delayed_payment_window: TimeSpan,
    pub refund_unmatched: bool,
    pub migrate_from_uri: Option<Secret>,
    pub migrate_from_database: Option<String>,
    pub migrate_cart_collection: String,
    pub migrate_inventory_collection: String,
    pub migrate_transactions: bool,
    pub migrate_compare_reads: bool,
    pub migrate_write_back: bool,
    pub log_format: LogFormat,
    pub log_level: LogLevel,
    /// Only `carted dev --demo` sets this.
    #[serde(skip)]
    pub is_demo: bool,
    /// Only `carted dev` sets this. Its database is its own, and no other command can reach that while it is stopped.
    #[serde(skip)]
    pub is_dev: bool,
    #[serde(skip)]
    written: BTreeMap<String, Written>,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum LogLevel {
    Error,
    Warn,
    Info,
    Debug,
}

impl Settings {
    /// `file` is the one that `--config` names.
    pub fn load(file: Option<&Path>) -> Result<Self> {
        let (settings, written) = sources::read(file)?;
        let mut settings = Self { written, ..settings };
        settings.check()?;
        if let (Some(uri), Some(password)) = (&mut settings.mongo_uri, &settings.mongo_password) {
            let whole = with_password(uri.expose(), password.expose());
            *uri = whole.context("setting `mongo_password` needs a `mongo_uri` with a user and no password")?.into();
        }
        Ok(settings)
    }

    #[cfg(test)]
    pub fn from_toml(text: &str) -> Self {
        sources::read_text(text)
    }

    /// Whether a setting is not left to its default.
    pub fn is_given(&self, name: &str) -> bool {
        self.written.get(name).is_some_and(|written| written.origin.is_some())
    }

    fn captures_on_ship(&self) -> bool {
        self.scanpay_capture_on_ship.unwrap_or(!self.scanpay_autocapture)
    }

    fn check(&self) -> Result<()> {
        let port = self.listen.rsplit_once(':').and_then(|(_, port)| port.parse::<u16>().ok());
        ensure!(port.is_some(), "setting `listen` must be an address and port, such as 127.0.0.1:8080");
        let plain = |c: char| c.is_ascii_alphanumeric() || c == '-' || c == '_';
        ensure!(
            (1..64).contains(&self.database.len()) && self.database.chars().all(plain),
            "setting `database` must be 1 to 63 letters, digits, `-` or `_`"
        );
        ensure!((1..=10_000).contains(&self.page_size), "setting `page_size` must be from 1 to 10000");
        ensure!(
            !self.storefront_key.shares_a_key_with(&self.admin_key),
            "setting `storefront_key` must not repeat a key from `admin_key`"
        );
        ensure!(
            ![&self.admin_key, &self.storefront_key].iter().any(|secret| secret.shares_a_key_with(&self.public_key)),
            "setting `public_key` must not repeat a key from `admin_key` or `storefront_key`, which are secrets"
        );
        ensure!(
            ![&self.admin_key, &self.storefront_key, &self.public_key]
                .iter()
                .any(|other| other.shares_a_key_with(&self.metrics_key)),
            "setting `metrics_key` must not repeat a key from `admin_key`, `storefront_key` or `public_key`"
        );
        ensure!(
            self.cors_origins.is_empty() || !self.public_key.is_empty(),
            "setting `cors_origins` needs `public_key` too: no other key may be sent to a browser"
        );
        ensure!(
            self.ping_urls.0.is_empty() || self.ping_secret.is_some(),
            "setting `ping_urls` needs `ping_secret` too"
        );
        self.check_providers()?;
        self.check_migration()
    }

    fn check_migration(&self) -> Result<()> {
        ensure!(
            self.migrate_from_uri.is_some() == self.migrate_from_database.is_some(),
            "settings `migrate_from_uri` and `migrate_from_database` must be given together"
        );
        let [from, to] = [&self.migrate_from_uri, &self.mongo_uri].map(|uri| uri.as_ref().map(Secret::expose));
        ensure!(
            from != to || self.migrate_from_database.as_ref() != Some(&self.database),
            "setting `database` must not be `migrate_from_database`: carted needs a database of its own"
        );
        ensure!(
            self.migrate_cart_collection != self.migrate_inventory_collection,
            "settings `migrate_cart_collection` and `migrate_inventory_collection` must differ"
        );
        Ok(())
    }

    fn check_providers(&self) -> Result<()> {
        let has_shop_id = |key: &Secret| scanpay_shop_id(key).is_some();
        ensure!(self.scanpay_key.as_ref().is_none_or(has_shop_id), "setting `scanpay_key` must be `shopid:secret`");
        ensure!(
            self.scanpay_capture_on_ship != Some(true) || (self.track_shipments && !self.scanpay_autocapture),
            "setting `scanpay_capture_on_ship` needs `track_shipments` on and `scanpay_autocapture` off"
        );
        ensure!(
            self.scanpay_key.is_none() || self.track_shipments || !self.captures_on_ship(),
            "with `track_shipments` off, no Scanpay payment would be captured: set `scanpay_autocapture` to true, or \
             `scanpay_capture_on_ship` to false if you capture them yourself"
        );
        ensure!(
            self.stripe_key.is_some() == self.stripe_webhook_secret.is_some(),
            "settings `stripe_key` and `stripe_webhook_secret` must be given together"
        );
        ensure!(
            self.stripe_key.is_none() || self.payment_window.0.as_secs() >= 31 * 60,
            "setting `payment_window` must be 31m or more with Stripe, whose sessions last at least 30m"
        );
        Ok(())
    }

    /// The settings that have a secret key which is easy to guess, a sentence each.
    pub fn weak_keys(&self) -> Vec<String> {
        let secrets = [
            ("admin_key", &self.admin_key),
            ("storefront_key", &self.storefront_key),
            ("metrics_key", &self.metrics_key),
        ];
        let weak =
            secrets.into_iter().filter(|(_, keys)| keys.shortest().is_some_and(|length| length < SHORTEST_SAFE_KEY));
        let advise = |(name, _)| {
            format!(
                "`{name}` has a key of under {SHORTEST_SAFE_KEY} characters; `openssl rand -hex 32` makes a safe one"
            )
        };
        weak.map(advise).collect()
    }

    /// The settings that the database records beside the currency, as an instance with others would ship orders or purge
    /// carts that it should not.
    pub fn recorded(&self) -> [(&'static str, String); 2] {
        [("track_shipments", self.track_shipments.to_string()), ("retention", self.retention.to_string())]
    }

    /// Sets one of [`Self::recorded`].
    pub fn set_recorded(&mut self, name: &str, value: &str) -> Result<()> {
        match name {
            "track_shipments" => {
                self.track_shipments = value.parse().context("`track_shipments` must be true or false")?
            }
            _ => self.retention = value.to_owned().try_into().map_err(|why| anyhow::anyhow!("`retention` {why}"))?,
        }
        Ok(())
    }

    /// The other settings that every instance must have alike, or a cart would fare by which one it happened to meet.
    pub fn shared(&self) -> BTreeMap<String, String> {
        let or_unset = |value: Option<String>| value.unwrap_or_else(|| "unset".to_owned());
        let shared = [
            ("tax_rates", or_unset(self.tax_rates.shown())),
            ("prices_include_tax", self.prices_include_tax.to_string()),
            ("cart_ttl", self.cart_ttl.to_string()),
            ("cart_max_age", self.cart_max_age.to_string()),
            ("payment_window", self.payment_window.to_string()),
            ("delayed_payment_window", self.delayed_payment_window.to_string()),
            ("waitlist_ttl", self.waitlist_ttl.to_string()),
            ("order_retention", or_unset(self.order_retention.map(|span| span.to_string()))),
            ("refund_unmatched", self.refund_unmatched.to_string()),
            (
                "scanpay_key",
                or_unset(self.scanpay_key.as_ref().and_then(scanpay_shop_id).map(|id| format!("for shop {id}"))),
            ),
            ("scanpay_autocapture", self.scanpay_autocapture.to_string()),
            ("scanpay_capture_on_ship", self.captures_on_ship().to_string()),
            ("stripe_key", or_unset(self.stripe_key.as_ref().map(|_| "set".to_owned()))),
            ("migrate_from_database", or_unset(self.migrate_from_database.clone())),
        ];
        shared.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
    }

    pub fn policy(&self) -> Policy {
        Policy {
            currency: self.currency.clone(),
            tax_rates: self.tax_rates.0.clone(),
            tax_included: self.prices_include_tax,
            cart_ttl: self.cart_ttl.0,
            cart_max_age: self.cart_max_age.0,
            payment_window: self.payment_window.0,
            retention: self.retention.0,
            reconcile_after: self.reconcile_after.0,
            fulfilment: match (self.track_shipments, self.captures_on_ship()) {
                (false, _) => Fulfilment::Untracked,
                (true, false) => Fulfilment::Tracked,
                (true, true) => Fulfilment::CaptureOnShipment,
            },
            order_retention: self.order_retention.map(|span| span.0),
            waitlist_ttl: self.waitlist_ttl.0,
        }
    }
}

/// A key is `1234:secret` or `s1234:secret`.
pub fn scanpay_shop_id(key: &Secret) -> Option<u64> {
    let (id, _) = key.expose().split_once(':')?;
    id.strip_prefix('s').unwrap_or(id).parse().ok()
}
