//! Payment providers: a checkout gets a link to pay at, and the provider's word completes the cart.
//!
//! The link is made first, and the checkout is committed with it. So a provider that is down changes nothing, and a
//! crash in between leaves only a link that nobody was given.
//!
//! Whatever is to be asked of a provider later is first stored on the cart or the order. [`follow_up`] then keeps
//! asking until it has an answer.

mod call;
mod follow_up;
mod journal;
mod news;
mod operate;
mod reference;
mod scanpay;
mod stripe;

use std::{sync::Arc, time::Duration};

use hmac::{Hmac, Mac};
use reqwest::Client;
use sha2::Sha256;

use self::{follow_up::Queues, journal::Journal, reference::CheckoutRef, scanpay::Scanpay, stripe::Stripe};
use crate::{
    contract::{BeginCheckout, CartId, Code, Currency, Label, Problem, Provider, WebUrl},
    protocol::{Conditions, Error, Shop},
    rules::{
        action::{ActionResult, CartAction, CheckoutOptions},
        cart::{Cart, CartNews, Checkout},
        order::{Order, OrderAction},
    },
    settings::Settings,
    store::{Read, mongo::Mongo},
};

/// How long a provider has to answer.
pub const PROVIDER_TIMEOUT: Duration = Duration::from_secs(10);

type Result<T> = std::result::Result<T, Problem>;

pub struct Payments {
    shop: Arc<Shop>,
    mongo: Mongo,
    queues: Queues,
    refunds_unmatched: bool,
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
        Self {
            shop,
            journal: Journal::new(mongo.clone()),
            mongo,
            queues: Queues::default(),
            refunds_unmatched: settings.refund_unmatched,
            scanpay,
            stripe,
        }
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
        if let Some((stripe, session)) = self.stripe.as_ref().zip(link.session.as_ref()).filter(|_| is_unused) {
            // Nobody was given this link, so it does no harm if this fails.
            let _ = stripe.expire(session).await;
        }
        Ok(outcome?)
    }

    /// Closes the session of the cart's latest checkout, if that has ended. If this fails, the follow-up takes over.
    pub async fn close_link(&self, cart: &Cart) {
        let is_latest = |checkout: &Checkout| cart.checkouts.last() == Some(checkout) && !cart.is_paying_by(checkout);
        if let Some((stripe, (_, session))) =
            self.stripe.as_ref().zip(cart.unclosed_sessions().find(|(checkout, _)| is_latest(checkout)))
            && stripe.expire(session).await.is_ok()
        {
            let _ = self.tell_cart(&cart.id, CartNews::SessionClosed(session.to_owned())).await;
        }
    }

    /// Does something to an order, and then has its provider do whatever that calls for.
    pub async fn act_on_order(&self, id: &CartId, action: &OrderAction, conditions: &Conditions) -> Result<Order> {
        if matches!(action, OrderAction::Refund(refund) if refund.send) {
            self.require_set_up(self.shop.order_writer.get(id, Read::MayBeStale).await?.provider)?;
        }
        let order = self.shop.order_writer.apply(id, action, conditions).await?;
        if order.awaits_provider {
            self.queues.orders.hurry(id);
        }
        Ok(order)
    }

    /// Has the provider give back a payment that bought nothing.
    pub async fn give_back(&self, id: &CartId, reference: Label, conditions: &Conditions) -> Result<ActionResult> {
        let cart = self.shop.cart_reader.get(id).await?;
        self.require_set_up(cart.owed_payment(&reference).and_then(|payment| cart.provider_of(payment)))?;
        let result = self
            .shop
            .cart_writer
            .apply(id, &CartAction::Provider(CartNews::RequestRefund(reference)), conditions)
            .await?;
        self.queues.unmatched.hurry(id);
        Ok(result)
    }

    fn require_set_up(&self, provider: Option<Provider>) -> Result<()> {
        match (provider, &self.scanpay, &self.stripe) {
            (Some(Provider::Scanpay), None, _) | (Some(Provider::Stripe), _, None) => {
                Err(invalid("This service is not set up for the provider that took the payment."))
            }
            _ => Ok(()),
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
