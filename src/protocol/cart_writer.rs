//! One action on a cart, from first read to answer. [`CartWriter::try_once`] is the heart of it:
//!
//! 1. Read the cart.
//! 2. Ask the rules what the action needs ([`CartAction::plan`]).
//! 3. Hold that stock ([`HoldTaker::take`]).
//! 4. Ask the rules for the next cart, which lists the new holds ([`CartAction::apply`]).
//! 5. Commit it. If another commit came first, free the holds and start again.
//!
//! Afterwards, carry out the steps that the commit owes, such as freeing or selling holds.

use std::{borrow::Cow, sync::Arc};

use super::{
    Result,
    deadlines::Deadlines,
    environment::Environment,
    error::Error,
    hold::HoldTaker,
    holders::Holders,
    keyed_lock::KeyedLock,
    locations::LocationList,
    merge::Merger,
    orphans::Orphans,
    prices::Prices,
    request::{Conditions, Deadline},
    steps::Steps,
};
use crate::{
    contract::{CartId, CartStatus, Label},
    metrics::Metrics,
    rules::{
        Policy,
        action::{ActionResult, CartAction, Context, Plan, ReportedPayment},
        availability::HoldResult,
        cart::{Cart, Status},
        idempotency::Idempotency,
        order::Order,
        promotion::Offers,
        refusal::Refusal,
        time::Time,
    },
    store::Read,
};

pub struct CartWriter {
    pub(super) carts: Holders<Cart>,
    pub(super) orders: Holders<Order>,
    pub(super) holds: HoldTaker,
    pub(super) orphans: Orphans,
    pub(super) merger: Merger,
    pub(super) steps: Steps<Cart>,
    pub(super) deadlines: Deadlines,
    pub(super) prices: Arc<Prices>,
    pub(super) locations: Arc<LocationList>,
    pub(super) locks: KeyedLock<CartId>,
    pub(super) env: Arc<dyn Environment>,
    pub(super) policy: Arc<Policy>,
    pub(super) metrics: Arc<Metrics>,
}

/// One request, across its tries.
struct Request<'a> {
    id: CartId,
    id_origin: IdOrigin,
    action: &'a CartAction,
    conditions: &'a Conditions,
    deadline: Deadline,
    /// Whether it has already fenced the cart against a commit by an earlier try.
    has_fenced: bool,
    has_committed: bool,
    read: Read,
    /// The [`Cart::progress`] of the cart that the last try read, if there was one.
    seen: Option<(i64, Time)>,
}

#[derive(Clone, Copy, PartialEq)]
enum IdOrigin {
    /// It has not been sent anywhere, so there is nothing to read and there was no earlier try.
    Random,
    /// It is derived from an idempotency key, and may be taken by the order of a cart that has been purged.
    Key,
    Known,
}

impl<'a> Request<'a> {
    fn new(id: CartId, id_origin: IdOrigin, action: &'a CartAction, conditions: &'a Conditions) -> Self {
        let (deadline, read) = (Deadline::begin(), Read::MayBeStale);
        Self { id, id_origin, action, conditions, deadline, has_fenced: false, has_committed: false, read, seen: None }
    }
}

impl CartWriter {
    /// With an idempotency key, the cart's id is derived from the key, so that a repeat finds the same cart.
    pub async fn create(&self, action: &CartAction, conditions: &Conditions) -> Result<ActionResult> {
        let (id, id_origin) = match &conditions.idempotency {
            Some(idempotency) => (idempotency.cart_id(), IdOrigin::Key),
            None => (self.env.random_id().as_str().into(), IdOrigin::Random),
        };
        self.answer(Request::new(id, id_origin, action, conditions)).await
    }

    pub async fn apply(&self, id: &CartId, action: &CartAction, conditions: &Conditions) -> Result<ActionResult> {
        self.answer(Request::new(id.clone(), IdOrigin::Known, action, conditions)).await
    }

    /// The cart at today's price. A new price is committed, since a cart's version covers all that it shows.
    pub(super) async fn repriced(&self, cart: Cart) -> Result<Cart> {
        let (action, is_active) = (&CartAction::Reprice, cart.status_at(self.env.now()) == CartStatus::Active);
        if !is_active || self.prices.offers_for(&cart, action).await?.price(&cart)? == cart.pricing {
            return Ok(cart);
        }
        // Rare work is boxed, here and for a merge, so that not every request carries room for it.
        Ok(Box::pin(self.run(&mut Request::new(cart.id, IdOrigin::Known, action, Conditions::NONE))).await?.cart)
    }

    /// A request that had nothing to commit, such as a repeat, has not priced the cart either.
    async fn answer(&self, mut request: Request<'_>) -> Result<ActionResult> {
        self.locations.require("locations", request.action.locations()).await?;
        let ActionResult { cart, dropped } = self.run(&mut request).await?;
        Ok(ActionResult { cart: if request.has_committed { cart } else { self.repriced(cart).await? }, dropped })
    }

    async fn run(&self, request: &mut Request<'_>) -> Result<ActionResult> {
        let _lock = if request.id_origin == IdOrigin::Random { None } else { Some(self.locks.lock(&request.id).await) };
        let mut tries = 0;
        let mut result = loop {
            request.deadline.check()?;
            match self.try_once(request).await {
                Ok(Some(result)) => break result,
                Ok(None) => {}
                // Other refusals are checked with a slow read. "Sold out" is not, as it must stay cheap in a flash sale.
                Err(shortage @ Error::Refused(Refusal::ItemsUnavailable(_))) => return Err(shortage),
                Err(Error::Refused(_)) if self.read_was_stale(request).await? => {}
                Err(error) => return Err(error),
            }
            request.id_origin = IdOrigin::Known;
            tries += 1;
            self.env.back_off(tries).await;
        };
        self.steps.try_to_finish(&mut result.cart).await;
        request.action.stored_refusal(&result.cart).map_or(Ok(result), |refusal| Err(refusal.into()))
    }

    /// `None` means "try again": this try has changed nothing and holds nothing.
    async fn try_once(&self, request: &mut Request<'_>) -> Result<Option<ActionResult>> {
        let Request { action, deadline, .. } = *request;

        // 1. Read. The source of a merge comes first: if an earlier try has taken it, the cart then shows that.
        let action = &*self.merger.with_source(action, &self.steps).await?;
        let stored = self.read_cart(request).await?;
        request.seen = stored.as_ref().map(Cart::progress);
        let mut cart = stored.unwrap_or_else(|| Cart::unborn(request.id.clone(), 0, &self.policy, self.env.now()));
        if let Some(payment) = action.payment() {
            if cart.used_key(request.conditions.idempotency.as_ref()).is_err() {
                request.conditions = Conditions::NONE;
            }
            if let Some(cart) = self.purged_since_paid(payment, &cart).await? {
                return Ok((!self.read_was_stale(request).await?).then_some(ActionResult { cart, dropped: None }));
            }
        }
        let conditions = request.conditions;
        if let Some(used_key) = cart.used_key(conditions.idempotency.as_ref())? {
            // This is a repeat of a request that has taken effect.
            return Ok(Some(ActionResult { dropped: used_key.dropped.clone(), cart }));
        }
        if cart.status == Status::Merging {
            return self.merger.end(&cart.id).await.map(|_| None);
        }
        // The rules get this same `now`. Otherwise they could refuse the cart as overdue although it was not expired
        // here, and a commit by an earlier try could still land after that refusal.
        let now = self.env.now();
        if cart.is_overdue(now) && !action.ignores_deadline() {
            return self.deadlines.expire(&cart.id).await.map(|()| None);
        }
        if cart.status == Status::Expiring {
            // A restore or a late payment needs the old holds freed before it takes new ones.
            self.steps.finish(&mut cart).await?;
        }

        // 2. Plan. A cart that is missing or has expired is reported as that, and not as a failed `If-Match`.
        let action = &*if conditions.browser.is_some() { action.for_browser(&cart)? } else { Cow::Borrowed(action) };
        let offers = self.prices.offers_for(&cart, action).await?;
        let plan = action.plan(&cart, &offers, now);
        let is_gone = cart.status == Status::Unborn || (cart.status == Status::Expired && plan.is_err());
        if !is_gone && action.payment().is_none() {
            conditions.check_version(cart.version)?;
        }

        // 3. Hold.
        let taken = match plan? {
            Plan::Done if self.read_was_stale(request).await? => return Ok(None),
            Plan::Done => return Ok(Some(ActionResult { cart, dropped: None })),
            Plan::Commit => HoldResult::default(),
            Plan::HoldThenCommit(mut needed) => {
                needed.basket.max_units = conditions.max_units();
                self.holds.take(&cart, needed, deadline).await?
            }
        };

        // 4. Apply.
        let next = match self.next_cart(request, action, &cart, &taken, &offers).await {
            Ok(Some(next)) => next,
            refused_or_retry => {
                // No commit will list these holds, so they can be freed without a fence.
                self.holds.free(&taken.holds).await;
                return refused_or_retry;
            }
        };

        // 5. Commit. After an error here the holds stay, since the commit may have landed. The reconciler sorts that out.
        let committed = match action.source() {
            Some(source) => Box::pin(self.commit_merge(source, cart, next.cart, deadline)).await?,
            None => self.carts.commit(cart, next.cart).await?,
        };
        request.has_committed = committed.is_some();
        if committed.is_none() {
            self.holds.free(&taken.holds).await;
        }
        Ok(committed.map(|cart| ActionResult { cart, dropped: next.dropped }))
    }

    async fn read_cart(&self, request: &mut Request<'_>) -> Result<Option<Cart>> {
        match request.id_origin {
            IdOrigin::Random => Ok(None),
            IdOrigin::Key => self.read_keyed_cart(&mut request.id).await,
            IdOrigin::Known => self.carts.read(&request.id, request.read).await,
        }
    }

    /// A key is free again once its cart is purged. The cart's order lives on and keeps that id, so the key takes the next.
    async fn read_keyed_cart(&self, id: &mut CartId) -> Result<Option<Cart>> {
        loop {
            let (order, mut cart) =
                futures::try_join!(self.orders.read(id, Read::MayBeStale), self.carts.read(id, Read::MayBeStale))?;
            if order.is_some() {
                cart = self.carts.read(id, Read::Latest).await?;
            }
            if order.is_none() || cart.is_some() {
                return Ok(cart);
            }
            *id = Idempotency::cart_id_after(id);
        }
    }

    /// The cart that this payment bought, if only its order is left. `stored` is what now has its id.
    async fn purged_since_paid(&self, payment: &ReportedPayment, stored: &Cart) -> Result<Option<Cart>> {
        if stored.status == Status::Complete || !stored.checkouts.is_empty() {
            return Ok(None);
        }
        Ok(self.orders.read(&stored.id, Read::Latest).await?.and_then(|order| payment.bought(&order, &self.policy)))
    }

    /// If the target's commit loses, the next try finds the source frozen, and thaws it.
    async fn commit_merge(&self, source: &Cart, before: Cart, next: Cart, deadline: Deadline) -> Result<Option<Cart>> {
        if !self.merger.freeze(source, &before).await? {
            return Ok(None);
        }
        deadline.check()?;
        self.carts.commit(before, next).await
    }

    /// The cart to commit, or `None` if a shortage may have passed and the stock should be asked again.
    async fn next_cart(
        &self,
        request: &mut Request<'_>,
        action: &CartAction,
        cart: &Cart,
        taken: &HoldResult,
        offers: &Offers,
    ) -> Result<Option<ActionResult>> {
        if !taken.shortages.is_empty()
            && request.id_origin != IdOrigin::Random
            && self.stop_earlier_tries(request, cart, taken).await?
        {
            return Ok(None);
        }
        request.deadline.check()?;
        let result = action.apply(cart, taken, &self.context(offers, request.conditions));
        self.metrics.refusals.inc_by(matches!(result, Err(Refusal::ItemsUnavailable(_))).into());
        Ok(Some(result?))
    }

    pub(super) fn context<'a>(&'a self, offers: &'a Offers, conditions: &'a Conditions) -> Context<'a> {
        let checkout_id = Label::try_from(self.env.random_id()).expect("32 hex digits are a label");
        let idempotency = conditions.idempotency.as_ref();
        Context {
            policy: &self.policy,
            offers,
            now: self.env.now(),
            idempotency,
            checkout_id,
            new_token: conditions.new_token(),
        }
    }

    /// A stale read makes a commit miss, but nothing protects an answer that commits nothing. So before such an
    /// answer, the cart is read once more, in the slow way that is never stale.
    async fn read_was_stale(&self, request: &mut Request<'_>) -> Result<bool> {
        if request.read == Read::Latest || matches!(request.action, CartAction::Create { .. }) {
            return Ok(false);
        }
        request.read = Read::Latest;
        Ok(self.carts.read(&request.id, Read::Latest).await?.as_ref().map(Cart::progress) != request.seen)
    }

    /// Runs before the caller is told that stock is short. The caller may be retrying, and its earlier try may be what
    /// holds the stock, with a commit still in flight. Returns whether there may have been such a try.
    async fn stop_earlier_tries(&self, request: &mut Request<'_>, cart: &Cart, taken: &HoldResult) -> Result<bool> {
        let idempotency = request.conditions.idempotency.as_ref();
        if self.orphans.free(&self.carts, cart, taken).await? {
            return Ok(true);
        } else if idempotency.is_none() {
            return Ok(false);
        }
        if !matches!(request.action, CartAction::Checkout(_)) {
            // The earlier try may have committed since the cart was read, and its holds may be sold or freed by now.
            let latest = self.carts.read(&cart.id, request.read).await?;
            return Ok(latest.is_some_and(|latest| latest.used_key(idempotency) != Ok(None)));
        }
        // An earlier try of this checkout may have taken no hold that we could find, so fence it in case its commit is in flight.
        let must_fence = !std::mem::replace(&mut request.has_fenced, true);
        if must_fence {
            self.carts.fence_to(&cart.id, cart.commit_number + 1).await?;
        }
        Ok(must_fence)
    }
}
