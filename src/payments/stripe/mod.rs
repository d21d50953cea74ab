//! Stripe: the calls to it here, its webhooks in [`events`], and what is made of [`sessions`] and [`refunds`].

mod events;
mod recover;
mod refunds;
mod sessions;

use std::time::{Duration, SystemTime};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Client, Method, RequestBuilder};
use serde::{
    Deserialize,
    de::{DeserializeOwned, IgnoredAny},
};

use super::{
    Bill, Result,
    call::{Caller, Failure},
    invalid,
};
use crate::{
    contract::{Currency, Provider},
    rules::{cart::Link, money},
    settings::{Secret, Settings},
};

const NAME: &str = "Stripe";
const VERSION: &str = "2026-12-16.endive";
/// A session ends this long before its checkout, and within the day that Stripe allows.
pub const SESSION_MARGIN: Duration = Duration::from_secs(30);
const LONGEST_SESSION: Duration = Duration::from_secs(24 * 3600);
const IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_');
const SESSIONS: &str = "checkout/sessions";

type Called<T> = std::result::Result<T, Failure>;

pub struct Stripe {
    http: Client,
    url: String,
    key: Secret,
    caller: Caller,
    webhook_secrets: Secret,
    lifetime: Duration,
    delayed_window: Duration,
}

fn now() -> u64 {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs()
}

impl Stripe {
    pub fn new(http: &Client, settings: &Settings) -> Option<Self> {
        Some(Self {
            http: http.clone(),
            url: settings.stripe_url.base(),
            key: settings.stripe_key.clone()?,
            caller: Caller::new(NAME, Some(settings.stripe_rate_limit.get())),
            webhook_secrets: settings.stripe_webhook_secret.clone()?,
            lifetime: settings.payment_window.0.min(LONGEST_SESSION).saturating_sub(SESSION_MARGIN),
            delayed_window: settings.delayed_payment_window.0,
        })
    }

    fn request(&self, method: Method, path: &str) -> RequestBuilder {
        let request = self.http.request(method, format!("{}/v1/{path}", self.url));
        request.bearer_auth(self.key.expose()).header("stripe-version", VERSION)
    }

    /// One object, such as one of the `checkout/sessions`.
    async fn fetch<T: DeserializeOwned>(&self, objects: &'static str, id: &str) -> Called<T> {
        self.caller
            .call(objects, self.request(Method::GET, &format!("{objects}/{}", utf8_percent_encode(id, IN_PATH))))
            .await
    }

    /// All the objects that belong to a PaymentIntent.
    async fn list<T: DeserializeOwned>(&self, objects: &'static str, intent: &str) -> Called<Vec<T>> {
        self.list_where(objects, &[("payment_intent", intent)]).await
    }

    /// Newest first.
    async fn list_where<T: DeserializeOwned>(&self, objects: &'static str, filter: &[(&str, &str)]) -> Called<Vec<T>> {
        #[derive(Deserialize)]
        struct Page {
            data: Vec<serde_json::Value>,
            #[serde(default)]
            has_more: bool,
        }
        let (mut all, mut after) = (Vec::new(), None::<String>);
        loop {
            let mut query = [filter, &[("limit", "100")]].concat();
            query.extend(after.as_deref().map(|id| ("starting_after", id)));
            let Page { data, has_more } =
                self.caller.call(objects, self.request(Method::GET, objects).query(&query)).await?;
            all.extend(data.iter().filter_map(|object| T::deserialize(object).ok()));
            after = data.last().and_then(|last| last["id"].as_str()).map(str::to_owned);
            if !has_more || after.is_none() {
                return Ok(all);
            }
        }
    }

    /// Makes a call that changes nothing, to see whether the key works.
    pub(super) async fn try_key(&self) -> Called<()> {
        self.caller
            .call::<IgnoredAny>(SESSIONS, self.request(Method::GET, SESSIONS).query(&[("limit", "1")]))
            .await
            .map(drop)
    }

    /// Stripe refuses unless the session is still open.
    pub(super) async fn expire(&self, session: &str) -> Called<()> {
        let request =
            self.request(Method::POST, &format!("{SESSIONS}/{}/expire", utf8_percent_encode(session, IN_PATH)));
        self.caller.call::<IgnoredAny>("expire", request).await.map(drop)
    }

    pub(super) async fn link(&self, bill: &Bill<'_>) -> Result<Link> {
        #[derive(Deserialize)]
        struct Made {
            id: String,
            url: String,
        }
        let amount = to_stripe(bill.total, bill.currency);
        let amount =
            amount.ok_or_else(|| invalid(format!("Stripe cannot collect this amount in {}.", bill.currency)))?;
        let (amount, ends) = (amount.to_string(), (now() + self.lifetime.as_secs()).to_string());
        let currency = bill.currency.as_str().to_lowercase();
        let mut form = vec![
            ("mode", "payment"),
            ("client_reference_id", &bill.order_id),
            ("success_url", bill.success_url.as_str()),
            ("expires_at", &ends),
            ("line_items[0][quantity]", "1"),
            ("line_items[0][price_data][currency]", &currency),
            ("line_items[0][price_data][unit_amount]", &amount),
            ("line_items[0][price_data][product_data][name]", &bill.title),
        ];
        form.extend(bill.cancel_url.map(|url| ("cancel_url", url.as_str())));
        let Made { id, url } = self.caller.call("create", self.request(Method::POST, SESSIONS).form(&form)).await?;
        Ok(Link { provider: Provider::Stripe, url, session: Some(id), is_closed: false })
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
