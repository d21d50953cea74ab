//! Scanpay: payment links here, the sequence of transactions in [`pull`], and captures, refunds and voids in [`acts`].

mod acts;
mod pull;

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use base64::{Engine, prelude::BASE64_STANDARD};
use reqwest::Method;
use serde::{Deserialize, de::IgnoredAny};
use serde_json::{Value, json};
use tokio::sync::Notify;

use super::{
    Result,
    books::{Books, GiveBack},
    call::{Called, Caller},
    gateway::{Bill, Gateway},
    invalid, is_signed, not_signed,
    store::ProviderNote,
    transport::{Request, Transport},
};
use crate::{
    carts::rules::{Cart, Link, RefundRequest},
    common::{Time, money},
    contract::{Currency, Provider},
    orders::rules::Order,
    settings::{Secret, Settings, scanpay_shop_id},
};

/// A shop has the same id there, but another sequence.
const TEST_HOSTS: [&str; 2] = ["api.scanpay.dev", "api.test.scanpay.dk"];

pub struct Scanpay {
    books: Arc<Books>,
    url: String,
    key: Secret,
    shop_id: u64,
    /// The name of the note that says how far the account's sequence has been pulled.
    account: String,
    caller: Caller,
    autocapture: bool,
    /// Of a link. Scanpay counts it in whole minutes.
    lifetime: u64,
    pull_every: Duration,
    cue: Notify,
}

impl Scanpay {
    pub fn new(books: Arc<Books>, transport: Arc<dyn Transport>, settings: &Settings) -> Option<Self> {
        let shop_id = scanpay_shop_id(settings.scanpay_key.as_ref()?)?;
        let is_test = settings.scanpay_url.0.host_str().is_some_and(|host| TEST_HOSTS.contains(&host));
        Some(Self {
            url: settings.scanpay_url.base(),
            key: settings.scanpay_key.clone()?,
            shop_id,
            account: format!("scanpay{}:{shop_id}", if is_test { "-test" } else { "" }),
            caller: Caller::new("Scanpay", transport, books.shop.env.clone(), None),
            autocapture: settings.scanpay_autocapture,
            lifetime: (settings.payment_window.0.as_secs() / 60).clamp(1, 30 * 24 * 60),
            pull_every: settings.scanpay_pull_every.0,
            cue: Notify::new(),
            books,
        })
    }

    fn transaction_name(&self, id: impl std::fmt::Display) -> String {
        format!("{}:{id}", self.account)
    }

    fn request(&self, method: Method, path: &str) -> Request {
        let headers = vec![("authorization", format!("Basic {}", BASE64_STANDARD.encode(self.key.expose())))];
        Request { method, url: format!("{}/v1/{path}", self.url), headers, body: String::new() }
    }
}

#[async_trait]
impl Gateway for Scanpay {
    async fn try_key(&self) -> Called<()> {
        // Any seq will do, but the latest has the shortest answer.
        let seq = self.books.note(&self.account).await.map_or(0, |known| known.reached);
        self.caller.call::<IgnoredAny>("seq", self.request(Method::GET, &format!("seq/{seq}"))).await.map(drop)
    }

    async fn link(&self, bill: &Bill<'_>) -> Result<Link> {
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
            "orderid": bill.checkout_ref,
            "successurl": bill.success_url,
            "autocapture": self.autocapture,
            "lifetime": format!("{}m", self.lifetime),
            "items": [{ "name": bill.title, "quantity": 1, "total": total }],
        });
        let Made { url } = self.caller.call("new", self.request(Method::POST, "new").json(&link)).await?;
        Ok(Link { provider: Provider::Scanpay, url, session: None, is_closed: false })
    }

    /// A ping signs no time, so all that a replay can do is cause a pull.
    async fn hear(&self, signature: &str, body: &[u8]) -> Result<()> {
        if !BASE64_STANDARD.decode(signature).is_ok_and(|tag| is_signed(self.key.expose(), &[body], &tag)) {
            return Err(not_signed());
        }
        let ping: Value = serde_json::from_slice(body).unwrap_or_default();
        if ping["shopid"].as_u64() != Some(self.shop_id) {
            return Err(invalid("`shopid` is not that of the key."));
        }
        self.cue.notify_one();
        Ok(())
    }

    async fn follow_order(&self, order: &Order) -> Result<()> {
        self.send_acts(order).await
    }

    async fn give_back(&self, cart: &Cart, request: &RefundRequest) -> Result<()> {
        self.void_or_refund(&cart.id, request).await
    }

    async fn pull(&self) -> Result<()> {
        self.pull_from(&self.account, GiveBack::AsSet).await
    }

    fn pull_every(&self) -> Duration {
        self.pull_every
    }

    async fn cued(&self) {
        self.cue.notified().await;
    }

    async fn pull_history(&self) -> Result<()> {
        let place = format!("{}/history", self.account);
        self.pull_from(&place, GiveBack::AsSet).await?;
        Ok(self.books.store.raise_note(ProviderNote::new(place, i64::MAX)).await?)
    }

    /// The place in the sequence was restored with the rest.
    async fn recover(&self, _: Time) -> Result<()> {
        self.pull_from(&self.account, GiveBack::WhenStaffAsk).await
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
