//! Payment providers: a checkout gets a link to pay at, and the provider's word completes the cart.
//!
//! The link is made first, and the checkout is committed with it. So a provider that is down changes nothing, and a
//! crash in between leaves only a link that nobody was given.
//!
//! Whatever is to be asked of a provider later is first stored on the cart or the order. [`follow_up`] then keeps
//! asking until it has an answer.

mod books;
mod call;
mod follow_up;
mod gateway;
pub mod queries;
mod reference;
pub mod routes;
mod scanpay;
pub mod store;
mod stripe;
pub mod transport;

use std::{sync::Arc, time::Duration};

use hmac::{Hmac, Mac};
use sha2::Sha256;

pub use self::follow_up::Work;
use self::{
    books::Books,
    follow_up::Queues,
    gateway::{Bill, Gateway},
    reference::CheckoutRef,
    scanpay::Scanpay,
    store::ProviderStore,
    stripe::Stripe,
    transport::Transport,
};
use crate::{
    carts::rules::{
        Cart, CartNews,
        action::{ActionResult, CartAction, CheckoutOptions},
    },
    common,
    common::{Conditions, Error, Read, Time},
    contract::{BeginCheckout, CartId, Code, Label, Problem, Provider},
    orders::rules::{Order, OrderAction},
    settings::Settings,
    shop::Shop,
};

/// How long a provider has to answer.
pub const PROVIDER_TIMEOUT: Duration = Duration::from_secs(10);

type Result<T> = std::result::Result<T, Problem>;

pub struct Payments {
    shop: Arc<Shop>,
    books: Arc<Books>,
    /// Those that are set up.
    gateways: Vec<(Provider, Box<dyn Gateway>)>,
    queues: Queues,
    refunds_unmatched: bool,
}

impl Payments {
    pub fn new(
        shop: Arc<Shop>,
        store: Arc<dyn ProviderStore>,
        transport: Arc<dyn Transport>,
        settings: &Settings,
    ) -> Self {
        let books = Arc::new(Books::new(shop.clone(), store));
        let mut gateways: Vec<(_, Box<dyn Gateway>)> = Vec::new();
        if let Some(scanpay) = Scanpay::new(books.clone(), transport.clone(), settings) {
            gateways.push((Provider::Scanpay, Box::new(scanpay)));
        }
        if let Some(stripe) = Stripe::new(books.clone(), transport, settings) {
            gateways.push((Provider::Stripe, Box::new(stripe)));
        }
        Self { shop, books, gateways, queues: Queues::default(), refunds_unmatched: settings.refund_unmatched }
    }

    fn gateway(&self, provider: Provider) -> Result<&dyn Gateway> {
        let found = self.gateways.iter().find(|(own, _)| *own == provider).map(|(_, gateway)| &**gateway);
        found.ok_or_else(|| invalid(format!("`provider`: this service is not set up for {provider:?}.")))
    }

    /// Makes the shop's tag before the first payment needs it, so that any backup can recognise later payments.
    pub async fn begin(&self) -> common::store::Result<()> {
        for (_, gateway) in &self.gateways {
            self.books.shop_tag().await?;
            gateway.begin().await?;
        }
        Ok(())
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
        let (gateway, checkout_ref) = (self.gateway(provider)?, CheckoutRef::new(id.clone(), self.shop.env.random()));
        let (written, cancel_url) = (checkout_ref.id(self.books.shop_tag().await?), request.cancel_url.as_ref());
        let bill = Bill {
            checkout_ref: written,
            title: title(&cart),
            total,
            currency: &cart.currency,
            success_url,
            cancel_url,
        };
        let link = gateway.link(&bill).await?;

        let linked =
            CheckoutOptions { expected_total: Some(total), link: Some((checkout_ref.checkout.clone(), link.clone())) };
        let outcome = self.shop.cart_writer.apply(id, &CartAction::Checkout(linked), conditions).await;
        let is_unused = match &outcome {
            Ok(changed) => changed.cart.checkouts.iter().all(|checkout| checkout.id != checkout_ref.checkout),
            Err(error) => matches!(error, Error::Refused(_)),
        };
        if let Some(session) = link.session.filter(|_| is_unused)
            && let Err(failure) = gateway.close_session(&session).await
        {
            tracing::info!(why = failure.why, "a link that nobody was given is left to run out");
        }
        Ok(outcome?)
    }

    /// Closes the session of the cart's latest checkout, if that has ended. If this fails, the follow-up takes over.
    pub async fn close_link(&self, cart: &Cart) {
        let Some(checkout) = cart.checkouts.last().filter(|checkout| !cart.is_paying_by(checkout)) else { return };
        let open = cart.unclosed_sessions().find(|(own, _)| own.id == checkout.id);
        let Some((link, (_, session))) = checkout.link.as_ref().zip(open) else { return };
        let close = async {
            self.gateway(link.provider)?.close_session(session).await?;
            self.books.tell_cart(&cart.id, CartNews::SessionClosed(session.to_owned())).await
        };
        if let Err(error) = close.await {
            tracing::info!(%error, "a link is not closed yet; the follow-up will ask about it");
        }
    }

    /// Does something to an order, and then has its provider do whatever that calls for.
    pub async fn act_on_order(&self, id: &CartId, action: &OrderAction, conditions: &Conditions) -> Result<Order> {
        let is_cancel = matches!(action, OrderAction::CancelRefund(_));
        if is_cancel || action.sends_money() {
            let order = self.shop.order_writer.get(id, Read::MayBeStale).await?;
            let gateway = order.provider.map(|provider| self.gateway(provider)).transpose()?;
            // The provider may have made the refund since it was last asked.
            if let Some(gateway) = gateway.filter(|_| is_cancel) {
                gateway.follow_order(&order).await?;
            }
        }
        Ok(self.follow_up_on(self.shop.order_writer.apply(id, action, conditions).await?))
    }

    /// Has the provider do whatever an order that has just changed waits for.
    pub fn follow_up_on(&self, order: Order) -> Order {
        if order.awaits_provider {
            self.queues.hurry(Work::Orders, &order.id);
        }
        order
    }

    /// Has the provider give back a payment that bought nothing.
    pub async fn give_back(&self, id: &CartId, reference: Label, conditions: &Conditions) -> Result<ActionResult> {
        let cart = self.shop.cart_reader.get(id).await?;
        if let Some(provider) = cart.owed_payment(&reference).and_then(|payment| cart.provider_of(payment)) {
            self.gateway(provider)?;
        }
        let request = CartAction::Provider(CartNews::RequestRefund(reference));
        let result = self.shop.cart_writer.apply(id, &request, conditions).await?;
        self.queues.hurry(Work::Unmatched, id);
        Ok(result)
    }

    /// Takes in a provider's webhook or ping. After an error, the provider sends it again.
    pub async fn hear(&self, provider: Provider, signature: &str, body: &[u8]) -> Result<()> {
        let not_set_up = |_| Problem::new(Code::NotFound, format!("This service is not set up for {provider:?}."));
        self.gateway(provider).map_err(not_set_up)?.hear(signature, body).await?;
        // A late payment leaves a newer checkout's session to be closed.
        self.queues.cue(Work::Sessions);
        Ok(())
    }

    /// Each provider that is set up, with why a call to it failed, if it did.
    pub async fn try_keys(&self) -> Vec<(Provider, Option<String>)> {
        let mut outcomes = Vec::new();
        for (provider, gateway) in &self.gateways {
            outcomes.push((*provider, gateway.try_key().await.err().map(|failure| failure.why)));
        }
        outcomes
    }

    /// Takes in the payments and refunds that were made since a backup. It is safe to repeat. Returns who was asked.
    pub async fn recover(&self, since: Time) -> Result<Vec<Provider>> {
        for (_, gateway) in &self.gateways {
            gateway.recover(since).await?;
        }
        Ok(self.gateways.iter().map(|(provider, _)| *provider).collect())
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

fn not_signed() -> Problem {
    Problem::new(Code::Unauthorized, "The signature is missing, wrong or too old.")
}

fn is_signed(key: &str, parts: &[&[u8]], tag: &[u8]) -> bool {
    let Ok(mac) = Hmac::<Sha256>::new_from_slice(key.as_bytes()) else { return false };
    parts.iter().fold(mac, Mac::chain_update).verify_slice(tag).is_ok()
}
