//! Scanpay: payment links here, the sequence of transactions in [`pull`], and captures, refunds and voids in [`acts`].

mod acts;
mod pull;

use std::time::Duration;

use base64::{Engine, prelude::BASE64_STANDARD};
use reqwest::{Client, Method, RequestBuilder, header::AUTHORIZATION};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::json;
use tokio::sync::Notify;

use super::{
    Bill, Result,
    call::{Caller, Failure},
    invalid,
};
use crate::{
    contract::{Currency, Provider},
    rules::{cart::Link, money},
    settings::{Secret, Settings, scanpay_shop_id},
};

const NAME: &str = "Scanpay";

pub struct Scanpay {
    http: Client,
    url: String,
    key: Secret,
    shop_id: u64,
    caller: Caller,
    autocapture: bool,
    /// Of a link. Scanpay counts it in whole minutes.
    lifetime: u64,
    pull_every: Duration,
    cue: Notify,
}

impl Scanpay {
    pub fn new(http: &Client, settings: &Settings) -> Option<Self> {
        Some(Self {
            http: http.clone(),
            url: settings.scanpay_url.base(),
            key: settings.scanpay_key.clone()?,
            shop_id: scanpay_shop_id(settings.scanpay_key.as_ref()?)?,
            caller: Caller::new(NAME, None),
            autocapture: settings.scanpay_autocapture,
            lifetime: (settings.payment_window.0.as_secs() / 60).clamp(1, 30 * 24 * 60),
            pull_every: settings.scanpay_pull_every.0,
            cue: Notify::new(),
        })
    }

    /// The name of the account in the journal.
    pub(super) fn account(&self) -> String {
        format!("scanpay:{}", self.shop_id)
    }

    /// What the journal knows a transaction by.
    fn transaction_name(&self, id: impl std::fmt::Display) -> String {
        format!("{}:{id}", self.account())
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let credentials = format!("Basic {}", BASE64_STANDARD.encode(self.key.expose()));
        self.http.request(method, format!("{}/v1/{path}", self.url)).header(AUTHORIZATION, credentials)
    }

    /// Makes a call that changes nothing, to see whether the key works.
    pub(super) async fn try_key(&self, seq: i64) -> std::result::Result<(), Failure> {
        self.caller.call::<IgnoredAny>("seq", self.request(Method::GET, &format!("seq/{seq}"))).await.map(drop)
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
        let total = written(bill.total, bill.currency);
        let link = json!({
            "orderid": bill.order_id,
            "successurl": bill.success_url,
            "autocapture": self.autocapture,
            "lifetime": format!("{}m", self.lifetime),
            "items": [{ "name": bill.title, "quantity": 1, "total": total }],
        });
        let Made { url } = self.caller.call("new", self.request(Method::POST, "new").json(&link)).await?;
        Ok(Link { provider: Provider::Scanpay, url, session: None, is_closed: false })
    }
}

/// Such as `199.95 DKK`.
fn written(minor: i64, currency: &Currency) -> String {
    format!("{} {currency}", money::in_major_units(minor, money::places(currency)))
}

/// The reverse. There is no number if it is not a whole number of minor units.
fn read_amount(text: &str) -> Option<(Option<i64>, Currency)> {
    let (number, currency) = text.split_once(' ')?;
    let currency = currency.parse().ok()?;
    Some((money::in_minor_units(number, money::places(&currency)), currency))
}
