//! Stripe: Checkout Sessions, and the webhooks that tell what became of them.

use std::time::{Duration, SystemTime};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Client, RequestBuilder};
use serde::{Deserialize, de::IgnoredAny};
use serde_json::Value;

use super::{Bill, Payments, Result, call, invalid, is_signed, not_set_up, not_signed};
use crate::{
    contract::{CancelCheckout, Currency, Label, Provider},
    rules::{action::CartAction, cart::Link, money},
    settings::{Secret, Settings},
};

const NAME: &str = "Stripe";
const VERSION: &str = "2026-12-16.endive";
/// How old a webhook's signature may be, in seconds.
const TOLERANCE: u64 = 300;
/// A session ends this long before its checkout, and within the day that Stripe allows.
const MARGIN: Duration = Duration::from_secs(30);
const LONGEST_SESSION: Duration = Duration::from_secs(24 * 3600);
const IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'_');

pub struct Stripe {
    http: Client,
    url: String,
    key: Secret,
    webhook_secrets: Secret,
    lifetime: Duration,
    delayed_window: Duration,
}

#[derive(Deserialize)]
struct Session {
    id: String,
    payment_status: String,
    amount_total: Option<i64>,
    currency: String,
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
            webhook_secrets: settings.stripe_webhook_secret.clone()?,
            lifetime: settings.payment_window.0.min(LONGEST_SESSION).saturating_sub(MARGIN),
            delayed_window: settings.delayed_payment_window.0,
        })
    }

    fn post(&self, path: &str) -> RequestBuilder {
        let request = self.http.post(format!("{}/v1/checkout/sessions{path}", self.url));
        request.bearer_auth(self.key.expose()).header("stripe-version", VERSION)
    }

    pub(super) async fn link(&self, bill: &Bill<'_>) -> Result<Link> {
        #[derive(Deserialize)]
        struct Made {
            id: String,
            url: String,
        }
        let amount = units(bill.currency).and_then(|(ours, theirs)| rescale(bill.total, ours, theirs));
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
        let Made { id, url } = call(NAME, self.post("").form(&form)).await?;
        Ok(Link { provider: Provider::Stripe, url, session: Some(id) })
    }

    /// Stripe refuses if the session has ended already, which is as good.
    pub(super) async fn expire(&self, session: &str) {
        let _ =
            call::<IgnoredAny>(NAME, self.post(&format!("/{}/expire", utf8_percent_encode(session, IN_PATH)))).await;
    }

    fn has_signed(&self, header: &str, body: &[u8]) -> bool {
        let field = |name| header.split(',').filter_map(move |pair| pair.trim().strip_prefix(name));
        let is_recent = |sent: &&str| sent.parse().is_ok_and(|sent: u64| sent.saturating_add(TOLERANCE) >= now());
        let Some(sent) = field("t=").next().filter(is_recent) else { return false };
        let mut secrets = self.webhook_secrets.expose().split(',').map(str::trim).filter(|secret| !secret.is_empty());
        let tags: Vec<_> = field("v1=").filter_map(|tag| hex::decode(tag).ok()).take(8).collect();
        secrets.any(|secret| tags.iter().any(|tag| is_signed(secret, &[sent.as_bytes(), b".", body], tag)))
    }
}

impl Payments {
    /// Returns once the event is stored. After an error, Stripe sends it again.
    pub async fn on_stripe_event(&self, signature: &str, body: &[u8]) -> Result<()> {
        let stripe = self.stripe.as_ref().ok_or_else(|| not_set_up(NAME))?;
        if !stripe.has_signed(signature, body) {
            return Err(not_signed());
        }
        let unreadable = || invalid("The body is not an event that can be read.");
        let event: Value = serde_json::from_slice(body).map_err(|_| unreadable())?;
        let (kind, object) = (event["type"].as_str().unwrap_or_default(), &event["data"]["object"]);
        let Some(kind) = kind.strip_prefix("checkout.session.") else { return Ok(()) };
        let Some(checkout_ref) = self.checkout_ref(object["client_reference_id"].as_str()).await? else {
            return Ok(());
        };
        let session = Session::deserialize(object).map_err(|_| unreadable())?;
        let checkout_id = checkout_ref.checkout.clone();
        match (kind, session.payment_status.as_str()) {
            ("completed", "unpaid") => {
                self.offer(&checkout_ref, CartAction::Delay { checkout_id, by: stripe.delayed_window }).await
            }
            ("expired" | "async_payment_failed", _) => {
                self.offer(&checkout_ref, CartAction::Cancel(CancelCheckout::new(checkout_id))).await
            }
            ("completed", "paid" | "no_payment_required") | ("async_payment_succeeded", _) => {
                let name = format!("stripe:{}", session.id);
                if self.journal.reached(&name).await? == 0 {
                    let currency = session.currency.to_uppercase().parse().map_err(|_| unreadable())?;
                    let amount =
                        units(&currency).and_then(|(ours, theirs)| rescale(session.amount_total?, theirs, ours));
                    self.record(&checkout_ref, name.parse::<Label>().map_err(|_| unreadable())?, amount, currency)
                        .await?;
                }
                Ok(self.journal.raise(&name, 1).await?)
            }
            _ => Ok(()),
        }
    }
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
        let sent = |currency: &str, total| {
            units(&currency.parse().unwrap()).and_then(|(ours, theirs)| rescale(total, ours, theirs))
        };
        let amounts = [("USD", 1250), ("JPY", 1250), ("ISK", 1250), ("MGA", 1200), ("MGA", 1250), ("KWD", 1250)];
        assert_eq!(
            amounts.map(|(code, total)| sent(code, total)),
            [Some(1250), Some(1250), Some(125_000), Some(12), None, None]
        );
    }
}
