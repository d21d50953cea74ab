//! Payment providers: a checkout gets a link to pay at, and the provider's word completes the cart.
//!
//! The link is made first, and the checkout is committed with it. So a provider that is down changes nothing, and a
//! crash in between leaves only a link that nobody was given.

mod journal;
mod reference;
mod scanpay;
mod stripe;

use std::{sync::Arc, time::Duration};

use hmac::{Hmac, Mac};
use reqwest::{Client, RequestBuilder, StatusCode};
use serde::de::DeserializeOwned;
use sha2::Sha256;

use self::{journal::Journal, reference::CheckoutRef, scanpay::Scanpay, stripe::Stripe};
use crate::{
    contract::{BeginCheckout, CartId, Code, Currency, Label, Problem, Provider, WebUrl},
    protocol::{Conditions, Error, Shop},
    rules::{
        action::{ActionResult, CartAction, CheckoutOptions, ReportedPayment},
        cart::{Cart, Link, Status},
        refusal::Refusal,
    },
    settings::Settings,
    store::mongo::Mongo,
};

/// How long a provider has to answer.
pub const PROVIDER_TIMEOUT: Duration = Duration::from_secs(10);

type Result<T> = std::result::Result<T, Problem>;

pub struct Payments {
    shop: Arc<Shop>,
    journal: Journal,
    scanpay: Option<Scanpay>,
    stripe: Option<Stripe>,
}

/// What a link is to collect.
struct Bill<'a> {
    order_id: String,
    title: String,
    total: i64,
    currency: &'a Currency,
    success_url: &'a WebUrl,
    cancel_url: Option<&'a WebUrl>,
}

impl Payments {
    pub fn new(shop: Arc<Shop>, mongo: Mongo, http: &Client, settings: &Settings) -> Self {
        let (scanpay, stripe) = (Scanpay::new(http, settings), Stripe::new(http, settings));
        Self { shop, journal: Journal::new(mongo), scanpay, stripe }
    }

    /// Begins a checkout, with a link to pay at if the request names a provider.
    pub async fn check_out(
        &self,
        id: &CartId,
        request: &BeginCheckout,
        conditions: &Conditions,
    ) -> Result<ActionResult> {
        let plain = CartAction::Checkout(request.into());
        let (provider, success_url) = match (request.provider, &request.success_url) {
            (Some(provider), Some(url)) => (provider, url),
            (None, None) if request.cancel_url.is_none() => {
                return Ok(self.shop.cart_writer.apply(id, &plain, conditions).await?);
            }
            _ => return Err(invalid("`provider` and `success_url` must be given together.")),
        };
        let Some(cart) = self.shop.cart_reader.before(id, &plain, conditions).await? else {
            return Ok(self.shop.cart_writer.apply(id, &plain, conditions).await?);
        };
        let total = cart.total()?.filter(|total| *total > 0).ok_or_else(|| {
            invalid("`provider` needs a total above zero. Begin this checkout without one, and complete it yourself.")
        })?;
        let checkout_ref = CheckoutRef::new(id.clone());
        let (order_id, cancel_url) = (checkout_ref.id(self.journal.shop_tag().await?), request.cancel_url.as_ref());
        let bill = Bill { order_id, title: title(&cart), total, currency: &cart.currency, success_url, cancel_url };
        let link = match (provider, &self.scanpay, &self.stripe) {
            (Provider::Scanpay, Some(scanpay), _) => scanpay.link(&bill).await?,
            (Provider::Stripe, _, Some(stripe)) => stripe.link(&bill).await?,
            _ => return Err(invalid("`provider` names one that this service is not set up for.")),
        };

        let linked =
            CheckoutOptions { expected_total: Some(total), link: Some((checkout_ref.checkout.clone(), link.clone())) };
        let outcome = self.shop.cart_writer.apply(id, &CartAction::Checkout(linked), conditions).await;
        let is_unused = match &outcome {
            Ok(changed) => changed.cart.checkouts.iter().all(|checkout| checkout.id != checkout_ref.checkout),
            Err(error) => matches!(error, Error::Refused(_)),
        };
        if is_unused {
            self.close(&link).await;
        }
        Ok(outcome?)
    }

    /// Closes the link of the cart's latest checkout, if that has ended. One that stays open is paid late, at worst.
    pub async fn close_link(&self, cart: &Cart) {
        if let Some(link) =
            cart.checkouts.last().filter(|_| cart.status != Status::Pending).and_then(|checkout| checkout.link.as_ref())
        {
            self.close(link).await;
        }
    }

    async fn close(&self, link: &Link) {
        if let Some((stripe, session)) = self.stripe.as_ref().zip(link.session.as_ref()) {
            stripe.expire(session).await;
        }
    }

    /// The order that a provider names, if it is this shop's. An account may serve other systems too.
    async fn checkout_ref(&self, order_id: Option<&str>) -> Result<Option<CheckoutRef>> {
        let tag = self.journal.shop_tag().await?;
        Ok(order_id.and_then(|id| CheckoutRef::parse(id, tag)))
    }

    /// Stores a payment on its cart, whether or not it buys anything.
    async fn record(
        &self,
        checkout_ref: &CheckoutRef,
        reference: Label,
        amount: Option<i64>,
        currency: Currency,
    ) -> Result<()> {
        let paid = ReportedPayment {
            checkout_id: checkout_ref.checkout.clone(),
            reference,
            amount,
            verified_in: Some(currency),
        };
        match self.shop.cart_writer.apply(&checkout_ref.cart, &CartAction::Pay(paid), &Conditions::default()).await {
            Err(Error::Refused(Refusal::PaymentUnmatched(reason))) => {
                tracing::warn!(
                    cart = checkout_ref.cart.as_str(),
                    ?reason,
                    "a payment bought nothing, and needs a refund"
                );
                Ok(())
            }
            outcome => {
                let ActionResult { cart, .. } = outcome?;
                if cart.checkouts.last().is_some_and(|latest| latest.id != checkout_ref.checkout) {
                    self.close_link(&cart).await;
                }
                Ok(())
            }
        }
    }

    /// Makes a change that may have been overtaken, and is then no longer wanted.
    async fn offer(&self, checkout_ref: &CheckoutRef, change: CartAction) -> Result<()> {
        match self.shop.cart_writer.apply(&checkout_ref.cart, &change, &Conditions::default()).await {
            Ok(_) | Err(Error::Refused(_)) => Ok(()),
            Err(error) => Err(error.into()),
        }
    }
}

/// A bill has one line, for the total: neither provider takes a line for a discount.
fn title(cart: &Cart) -> String {
    let first = cart.items.first().map(|line| line.name.as_ref().map_or(line.sku.as_str(), |name| name.as_str()));
    let first: String = first.filter(|name| !name.trim().is_empty()).unwrap_or("Order").chars().take(100).collect();
    if cart.items.len() > 1 { format!("{first} and {} more", cart.items.len() - 1) } else { first }
}

fn invalid(detail: impl Into<String>) -> Problem {
    Problem::new(Code::InvalidRequest, detail)
}

fn not_set_up(provider: &str) -> Problem {
    Problem::new(Code::NotFound, format!("This service is not set up for {provider}."))
}

fn not_signed() -> Problem {
    Problem::new(Code::Unauthorized, "The signature is missing, wrong or too old.")
}

fn is_signed(key: &str, parts: &[&[u8]], tag: &[u8]) -> bool {
    let Ok(mac) = Hmac::<Sha256>::new_from_slice(key.as_bytes()) else { return false };
    parts.iter().fold(mac, Mac::chain_update).verify_slice(tag).is_ok()
}

/// Calls a provider. A 400 is about this cart, such as a total below the minimum; anything else may pass.
async fn call<T: DeserializeOwned>(provider: &str, request: RequestBuilder) -> Result<T> {
    let down = |why: String| {
        tracing::warn!(provider, why, "a payment provider gave no usable answer");
        Problem::new(Code::Unavailable, format!("{provider} cannot be reached. The cart is as it was; try again."))
    };
    let response = request.timeout(PROVIDER_TIMEOUT).send().await.map_err(|error| down(error.to_string()))?;
    let status = response.status();
    let body = response.text().await.map_err(|error| down(error.to_string()))?;
    match status {
        StatusCode::OK => serde_json::from_str(&body).map_err(|error| down(error.to_string())),
        StatusCode::BAD_REQUEST => {
            let json: serde_json::Value = serde_json::from_str(&body).unwrap_or_default();
            let why: String = json["error"]["message"].as_str().unwrap_or(body.trim()).chars().take(300).collect();
            Err(invalid(format!("{provider} refused: {why}")))
        }
        // Other bodies may quote the key.
        _ => Err(down(status.to_string())),
    }
}
