//! Stripe: the calls to it here, its webhooks in [`events`], and what is made of [`sessions`], [`refunds`]
//! and [`disputes`].

mod disputes;
mod events;
mod refunds;
mod sending;
mod sessions;

use std::{sync::Arc, time::Duration};

use async_trait::async_trait;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::Method;
use serde::{
    Deserialize,
    de::{DeserializeOwned, IgnoredAny},
};

use super::{
    Result,
    books::{Books, GiveBack},
    call::{Called, Caller},
    gateway::{Bill, Gateway},
    invalid,
    store::ProviderNote,
    transport::{Request, Transport, encoded},
};
use crate::{
    carts::rules::{Cart, Link, RefundRequest},
    common::{Digest, Time, money, store},
    contract::{Currency, Provider},
    orders::rules::Order,
    settings::{Secret, Settings},
};

const VERSION: &str = "2026-12-16.endive";
/// A session ends this long before its checkout, and within the day that Stripe allows.
pub const SESSION_MARGIN: Duration = Duration::from_secs(30);
const LONGEST_SESSION: Duration = Duration::from_secs(24 * 3600);
const IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_');
const SESSIONS: &str = "checkout/sessions";
const DISPUTES: &str = "disputes";
const REFUNDS: &str = "refunds";
/// The name of the note that has the time at which the last whole pull of refunds began.
const PULLED: &str = "stripe/refunds";

pub struct Stripe {
    books: Arc<Books>,
    url: String,
    key: Secret,
    caller: Caller,
    webhook_secrets: Secret,
    lifetime: Duration,
    delayed_window: Duration,
    pull_every: Duration,
}

/// A piece of one of Stripe's lists, newest first.
#[derive(Deserialize)]
struct Page<T> {
    data: Vec<T>,
    #[serde(default)]
    has_more: bool,
}

/// What can be listed.
trait Object: DeserializeOwned + Send {
    const PATH: &str;

    fn id(&self) -> &str;
}

/// As Stripe writes a time.
fn seconds(time: Time) -> i64 {
    (time.0 / 1000).max(0)
}

/// The name of an object's note, which for a session is also its payment's reference.
fn name(id: &str) -> String {
    format!("stripe:{id}")
}

impl Stripe {
    pub fn new(books: Arc<Books>, transport: Arc<dyn Transport>, settings: &Settings) -> Option<Self> {
        Some(Self {
            url: settings.stripe_url.base(),
            key: settings.stripe_key.clone()?,
            caller: Caller::new("Stripe", transport, books.shop.env.clone(), Some(settings.stripe_rate_limit.get())),
            webhook_secrets: settings.stripe_webhook_secret.clone()?,
            lifetime: settings.payment_window.0.min(LONGEST_SESSION).saturating_sub(SESSION_MARGIN),
            delayed_window: settings.delayed_payment_window.0,
            pull_every: settings.stripe_pull_every.0,
            books,
        })
    }

    fn now(&self) -> Time {
        self.books.shop.now()
    }

    fn request(&self, method: Method, path: &str) -> Request {
        let headers =
            vec![("authorization", format!("Bearer {}", self.key.expose())), ("stripe-version", VERSION.into())];
        Request { method, url: format!("{}/v1/{path}", self.url), headers, body: String::new() }
    }

    /// One object, such as one of the `checkout/sessions`.
    async fn fetch<T: DeserializeOwned>(&self, objects: &'static str, id: &str) -> Called<T> {
        let path = format!("{objects}/{}", utf8_percent_encode(id, IN_PATH));
        self.caller.call(objects, self.request(Method::GET, &path)).await
    }

    /// All the objects that pass the filter, oldest first.
    async fn list<T: Object>(&self, filter: &[(&str, &str)]) -> Called<Vec<T>> {
        let mut all: Vec<T> = Vec::new();
        loop {
            let mut query = [filter, &[("limit", "100")]].concat();
            query.extend(all.last().map(|last| ("starting_after", last.id())));
            let request = self.request(Method::GET, &format!("{}?{}", T::PATH, encoded(&query)));
            let Page { data, has_more } = self.caller.call(T::PATH, request).await?;
            let is_last = !has_more || data.is_empty();
            all.extend(data);
            if is_last {
                all.reverse();
                return Ok(all);
            }
        }
    }
}

#[async_trait]
impl Gateway for Stripe {
    /// The first pull comes one period after the first start.
    async fn begin(&self) -> store::Result<()> {
        match self.books.note(PULLED).await?.reached {
            0 => self.books.store.raise_note(ProviderNote::new(PULLED, self.now().0)).await,
            _ => Ok(()),
        }
    }

    async fn try_key(&self) -> Called<()> {
        self.caller
            .call::<IgnoredAny>(SESSIONS, self.request(Method::GET, &format!("{SESSIONS}?limit=1")))
            .await
            .map(drop)
    }

    async fn link(&self, bill: &Bill<'_>) -> Result<Link> {
        #[derive(Deserialize)]
        struct Made {
            id: String,
            url: String,
        }
        let amount = to_stripe(bill.total, bill.currency);
        let amount =
            amount.ok_or_else(|| invalid(format!("Stripe cannot collect this amount in {}.", bill.currency)))?;
        let (amount, ends) = (amount.to_string(), seconds(self.now() + self.lifetime).to_string());
        let currency = bill.currency.as_str().to_lowercase();
        let mut form = vec![
            ("mode", "payment"),
            ("client_reference_id", &bill.checkout_ref),
            ("success_url", bill.success_url.as_str()),
            ("expires_at", &ends),
            ("line_items[0][quantity]", "1"),
            ("line_items[0][price_data][currency]", &currency),
            ("line_items[0][price_data][unit_amount]", &amount),
            ("line_items[0][price_data][product_data][name]", &bill.title),
            // The total has its tax already, and the shop is the seller, whatever the account's defaults are.
            ("automatic_tax[enabled]", "false"),
            ("managed_payments[enabled]", "false"),
        ];
        form.extend(bill.cancel_url.map(|url| ("cancel_url", url.as_str())));
        let key = Digest::of(["session", &bill.checkout_ref]);
        let create = self.request(Method::POST, SESSIONS).header("idempotency-key", key.as_str()).form(&form);
        let Made { id, url } = self.caller.call("create", create).await?;
        Ok(Link { provider: Provider::Stripe, url, session: Some(id), is_closed: false })
    }

    async fn close_session(&self, session: &str) -> Called<()> {
        let path = format!("{SESSIONS}/{}/expire", utf8_percent_encode(session, IN_PATH));
        self.caller.call::<IgnoredAny>("expire", self.request(Method::POST, &path).form(&[])).await.map(drop)
    }

    async fn check_sessions(&self, cart: &Cart) -> Result<()> {
        self.ask_about_sessions(cart, GiveBack::AsSet).await
    }

    async fn hear(&self, signature: &str, body: &[u8]) -> Result<()> {
        self.on_event(signature, body).await
    }

    async fn follow_order(&self, order: &Order) -> Result<()> {
        self.send_refunds(order).await
    }

    async fn give_back(&self, cart: &Cart, request: &RefundRequest) -> Result<()> {
        self.send_whole_refund(cart, request).await
    }

    /// Instances share the work: one that finds a recent pull leaves it at that.
    async fn pull(&self) -> Result<()> {
        let (last, now) = (Time(self.books.note(PULLED).await?.reached), self.now());
        if last + self.pull_every / 2 < now {
            self.pull_refunds(last, GiveBack::AsSet).await?;
            self.books.store.raise_note(ProviderNote::new(PULLED, now.0)).await?;
            self.pull_disputes(last, GiveBack::AsSet).await?;
        }
        Ok(())
    }

    fn pull_every(&self) -> Duration {
        self.pull_every
    }

    async fn recover(&self, since: Time) -> Result<()> {
        self.recover_sessions(since).await?;
        self.pull_refunds(since, GiveBack::WhenStaffAsk).await?;
        self.pull_disputes(since, GiveBack::WhenStaffAsk).await
    }
}

fn to_stripe(amount: i64, currency: &Currency) -> Option<i64> {
    units(currency).and_then(|(ours, theirs)| rescale(amount, ours, theirs))
}

fn from_stripe(amount: i64, currency: &Currency) -> Option<i64> {
    units(currency).and_then(|(ours, theirs)| rescale(amount, theirs, ours))
}

/// How many minor units make one of the currency, by ISO 4217 and at Stripe. Its rule for three decimals is not known.
fn units(currency: &Currency) -> Option<(i64, i64)> {
    match (currency.as_str(), money::places(currency)) {
        ("ISK" | "UGX", _) => Some((1, 100)),
        ("MGA", _) => Some((100, 1)),
        (_, 3) => None,
        _ => Some((1, 1)),
    }
}

/// `None` unless it comes out exact.
fn rescale(amount: i64, from: i64, to: i64) -> Option<i64> {
    amount.checked_mul(to).filter(|scaled| scaled % from == 0).map(|scaled| scaled / from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_go_to_stripe_in_its_own_units() {
        let sent = |currency: &str, total| to_stripe(total, &currency.parse().unwrap());
        let amounts = [("USD", 1250), ("JPY", 1250), ("ISK", 1250), ("MGA", 1200), ("MGA", 1250), ("KWD", 1250)];
        assert_eq!(
            amounts.map(|(code, total)| sent(code, total)),
            [Some(1250), Some(1250), Some(125_000), Some(12), None, None]
        );
    }
}
