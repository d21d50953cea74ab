//! Scanpay: payment links, pings that are only a cue, and a sequence of transactions to pull.

use std::time::Duration;

use base64::{Engine, prelude::BASE64_STANDARD};
use reqwest::{Client, Method, RequestBuilder, header::AUTHORIZATION};
use serde::Deserialize;
use serde_json::{Value, json};
use tokio::{
    sync::Notify,
    time::{sleep, timeout},
};

use super::{Bill, Payments, Result, call, invalid, is_signed, not_set_up, not_signed, reference::CheckoutRef};
use crate::{
    contract::{Code, Currency, Label, Problem, Provider},
    rules::{action::CartAction, cart::Link, money},
    settings::{Secret, Settings},
};

const NAME: &str = "Scanpay";
/// How soon a pull that failed is tried again, if the timer is not sooner.
const RETRY: Duration = Duration::from_secs(5);

pub struct Scanpay {
    http: Client,
    url: String,
    key: Secret,
    autocapture: bool,
    /// Of a link. Scanpay counts it in whole minutes.
    lifetime: u64,
    pull_every: Duration,
    cue: Notify,
}

#[derive(Deserialize)]
struct Stretch {
    seq: i64,
    changes: Vec<Value>,
}

#[derive(Deserialize)]
struct Transaction {
    id: i64,
    rev: i64,
    totals: Totals,
}

#[derive(Deserialize)]
struct Totals {
    authorized: String,
    refunded: Option<String>,
    voided: Option<String>,
}

impl Scanpay {
    pub fn new(http: &Client, settings: &Settings) -> Option<Self> {
        Some(Self {
            http: http.clone(),
            url: settings.scanpay_url.base(),
            key: settings.scanpay_key.clone()?,
            autocapture: settings.scanpay_autocapture,
            lifetime: (settings.payment_window.0.as_secs() / 60).clamp(1, 30 * 24 * 60),
            pull_every: settings.scanpay_pull_every.0,
            cue: Notify::new(),
        })
    }

    fn shop_id(&self) -> &str {
        self.key.expose().split(':').next().unwrap_or_default()
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let credentials = format!("Basic {}", BASE64_STANDARD.encode(self.key.expose()));
        self.http.request(method, format!("{}/v1/{path}", self.url)).header(AUTHORIZATION, credentials)
    }

    pub(super) async fn link(&self, bill: &Bill<'_>) -> Result<Link> {
        #[derive(Deserialize)]
        struct Made {
            url: String,
        }
        if money::places(bill.currency) > 2 {
            return Err(invalid(format!(
                "Scanpay cuts amounts at two decimals, so it cannot collect {}.",
                bill.currency
            )));
        }
        let total = format!("{} {}", money::in_major_units(bill.total, money::places(bill.currency)), bill.currency);
        let link = json!({
            "orderid": bill.order_id,
            "successurl": bill.success_url,
            "autocapture": self.autocapture,
            "lifetime": format!("{}m", self.lifetime),
            "items": [{ "name": bill.title, "quantity": 1, "total": total }],
        });
        let Made { url } = call(NAME, self.request(Method::POST, "new").json(&link)).await?;
        Ok(Link { provider: Provider::Scanpay, url, session: None })
    }
}

impl Payments {
    /// A ping signs no time, so all that a replay can do is cause a pull.
    pub fn on_scanpay_ping(&self, signature: &str, body: &[u8]) -> Result<()> {
        let scanpay = self.scanpay.as_ref().ok_or_else(|| not_set_up(NAME))?;
        if !BASE64_STANDARD.decode(signature).is_ok_and(|tag| is_signed(scanpay.key.expose(), &[body], &tag)) {
            return Err(not_signed());
        }
        let ping: Value = serde_json::from_slice(body).unwrap_or_default();
        if ping["shopid"].as_i64() != scanpay.shop_id().parse().ok() {
            return Err(invalid("`shopid` is not that of the key."));
        }
        scanpay.cue.notify_one();
        Ok(())
    }

    /// Pulls at once, on every ping, and on a timer. Without Scanpay it only waits.
    pub async fn keep_pulling(&self) {
        let Some(scanpay) = &self.scanpay else { return std::future::pending().await };
        loop {
            match self.pull(scanpay).await {
                Ok(()) => drop(timeout(scanpay.pull_every, scanpay.cue.notified()).await),
                Err(error) => {
                    tracing::warn!(%error, "could not pull all of Scanpay's payments; trying again");
                    sleep(scanpay.pull_every.min(RETRY)).await;
                }
            }
        }
    }

    /// A transaction that cannot be applied holds the stored seq back, but not the transactions after it.
    async fn pull(&self, scanpay: &Scanpay) -> Result<()> {
        let account = format!("scanpay:{}", scanpay.shop_id());
        let (mut seq, mut outcome) = (self.journal.reached(&account).await?, Ok(()));
        loop {
            let stretch: Stretch = call(NAME, scanpay.request(Method::GET, &format!("seq/{seq}"))).await?;
            if stretch.seq <= seq {
                return outcome;
            }
            for change in &stretch.changes {
                if let Some(error) = change.get("error").filter(|error| !error.is_null()) {
                    tracing::warn!(id = %change["id"], %error, "skipping a Scanpay entry that has an error");
                } else if change["type"] == "transaction"
                    && let Some(checkout_ref) = self.checkout_ref(change["orderid"].as_str()).await?
                {
                    outcome = outcome.and(self.apply(&account, &checkout_ref, change).await);
                }
            }
            seq = stretch.seq;
            if outcome.is_ok() {
                self.journal.raise(&account, seq).await?;
            }
        }
    }

    async fn apply(&self, account: &str, checkout_ref: &CheckoutRef, change: &Value) -> Result<()> {
        let unreadable = || Problem::new(Code::Internal, format!("transaction {} cannot be read", change["id"]));
        let Transaction { id, rev, totals } = Transaction::deserialize(change).map_err(|_| unreadable())?;
        let (name, reference) =
            (format!("{account}:{id}"), Label::try_from(format!("scanpay:{id}")).map_err(|_| unreadable())?);
        let applied = self.journal.reached(&name).await?;
        if rev <= applied {
            return Ok(());
        }
        let (paid, currency) = amount(&totals.authorized).ok_or_else(unreadable)?;
        let mut returned = [totals.refunded, totals.voided].into_iter().filter_map(|total| amount(&total?)?.0);
        if paid.is_some_and(|paid| returned.any(|returned| returned > 0 && returned >= paid)) {
            self.offer(checkout_ref, CartAction::MarkRefunded(reference)).await?;
        } else if applied == 0 {
            self.record(checkout_ref, reference, paid, currency).await?;
        }
        Ok(self.journal.raise(&name, rev).await?)
    }
}

/// Reads such as `199.95 DKK`. There is no number if it is not a whole number of minor units.
fn amount(text: &str) -> Option<(Option<i64>, Currency)> {
    let (number, currency) = text.split_once(' ')?;
    let currency = currency.parse().ok()?;
    Some((money::in_minor_units(number, money::places(&currency)), currency))
}
