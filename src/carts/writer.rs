//! An action on a cart, as a [`Change`] for the engine's [`Writer`].
//!
//! The engine reads, holds and commits, and [`CartAction`] has the rules. This adds what lies between them: finding the
//! cart, expiring it if that is due, and fetching its promotions.

use std::{borrow::Cow, collections::BTreeMap, sync::Arc};

use super::{
    deadlines::Deadlines,
    ids::{CartIds, TakenBy},
    merge::Merger,
    rules::{
        Cart, Status,
        action::{ActionResult, CartAction, Context, Sale},
    },
    steps::Sales,
};
use crate::{
    common::{
        Conditions, Deadline, Environment, Error, Idempotency, Policy, Read, Refusal, Result, UsedKey, distinct,
        limits::MAX_KEYS,
    },
    contract::{CartId, CartStatus, Dropped, Label},
    engine::{Change, Plan, Writer},
    metrics::Metrics,
    promotions::{prices::Prices, rules::Offers},
    stock::{
        LocationList, StockReader,
        rules::{Cover, HoldResult, StockKey, location::Preference},
    },
};

pub struct CartWriter {
    pub engine: Writer<Cart>,
    pub ids: CartIds,
    pub sales: Arc<dyn Sales>,
    pub merger: Merger,
    pub deadlines: Deadlines,
    pub prices: Arc<Prices>,
    pub locations: Arc<LocationList>,
    pub stock: StockReader,
    pub env: Arc<dyn Environment>,
    pub policy: Arc<Policy>,
    pub metrics: Arc<Metrics>,
}

#[derive(Clone, Copy, PartialEq)]
enum IdOrigin {
    /// It has not been sent anywhere, so there is nothing to read and there was no earlier try.
    Random,
    /// It is derived from an idempotency key, and may be taken by the order of a cart that has been purged.
    Key,
    Known,
}

impl CartWriter {
    pub async fn create(&self, action: &CartAction, conditions: &Conditions) -> Result<ActionResult> {
        let origin = if conditions.idempotency.is_some() { IdOrigin::Key } else { IdOrigin::Random };
        self.answer(self.change(self.env.new_id("cart", conditions.idempotency.as_ref()), origin, action, conditions))
            .await
    }

    /// Records a sale from elsewhere. Returns its id, and whether it was this request that recorded it.
    pub async fn sell(&self, sale: Sale, conditions: &Conditions) -> Result<(CartId, bool)> {
        let (id, action) = (sale.cart_id(), CartAction::Sell(sale));
        let Some(id) = id else { return Ok((self.create(&action, conditions).await?.cart.id, true)) };
        // Its order outlives its cart.
        if self.ids.taken_by(&id).await? == TakenBy::Order
            && self.engine.holders.read(&id, Read::Latest).await?.is_none()
        {
            return Ok((id, false));
        }
        self.locations.require("locations", action.locations()).await?;
        let mut change = self.change(id, IdOrigin::Known, &action, conditions);
        let cart = self.engine.write(&mut change, Deadline::begin()).await?;
        let is_first_key = |keyed: &Idempotency| cart.used_keys.first().is_some_and(|first| first.key == keyed.key);
        let is_repeat = cart.source.is_keyed && conditions.idempotency.as_ref().is_some_and(is_first_key);
        Ok((cart.id, change.has_applied || is_repeat))
    }

    pub async fn apply(&self, id: &CartId, action: &CartAction, conditions: &Conditions) -> Result<ActionResult> {
        self.answer(self.change(id.clone(), IdOrigin::Known, action, conditions)).await
    }

    /// The cart at today's price and stock. A change is committed, since a cart's version covers all that it shows.
    pub async fn updated(&self, cart: Cart) -> Result<Cart> {
        if cart.status_at(self.env.now()) != CartStatus::Active {
            return Ok(cart);
        }
        let action = &CartAction::Update(self.covers(&cart).await?);
        if action.plan(&cart, &self.offers_for(&cart, action).await?, self.env.now())? == Plan::Done {
            return Ok(cart);
        }
        let mut change = self.change(cart.id, IdOrigin::Known, action, Conditions::NONE);
        // Rare work is boxed, here and for a merge, so that not every request carries room for it.
        Box::pin(self.engine.write(&mut change, Deadline::begin())).await
    }

    /// What the stock says about the units that the cart has backordered. If it has none, nothing is read.
    async fn covers(&self, cart: &Cart) -> Result<BTreeMap<StockKey, Cover>> {
        let keys = Vec::from_iter(cart.backordered().into_keys());
        if keys.is_empty() {
            return Ok(BTreeMap::new());
        }
        let stock = Box::pin(self.stock.get_all(distinct(keys.iter().map(StockKey::in_main)))).await?;
        let preference = Preference { all: &*self.stock.locations_of(&stock).await?, named: cart.locations.as_deref() };
        Ok(keys.into_iter().filter_map(|key| Some((key.clone(), stock.cover(&key, preference)?))).collect())
    }

    async fn answer(&self, mut change: CartChange<'_>) -> Result<ActionResult> {
        let deadline = Deadline::begin();
        self.locations.require("locations", change.asked.locations()).await?;
        let written = self.engine.write(&mut change, deadline).await;
        self.metrics.refusals.inc_by(matches!(written, Err(Error::Refused(Refusal::ItemsUnavailable(_)))).into());
        let cart = change.purged.unwrap_or(written?);
        if let Some(refusal) = change.asked.stored_refusal(&cart) {
            return Err(refusal.into());
        } else if change.has_applied {
            return Ok(ActionResult { cart, dropped: change.dropped });
        }
        // A request that had nothing to do, such as a repeat, has not priced the cart either.
        let dropped = cart.used_key(change.conditions.idempotency.as_ref())?.and_then(|used| used.dropped.clone());
        Ok(ActionResult { cart: self.updated(cart).await?, dropped })
    }

    pub async fn offers_for(&self, cart: &Cart, action: &CartAction) -> Result<Offers> {
        self.prices.offers_with(action.codes(), action.coupons(cart).collect(), action.customer(cart)).await
    }

    pub fn context<'a>(&'a self, offers: &'a Offers, conditions: &Conditions) -> Context<'a> {
        Context {
            policy: &self.policy,
            offers,
            now: self.env.now(),
            is_keyed: conditions.idempotency.is_some(),
            checkout_id: Label::try_from(self.env.random_id()).expect("32 hex digits are a label"),
            new_token: conditions.new_token(),
        }
    }

    fn change<'a>(
        &'a self,
        id: CartId,
        origin: IdOrigin,
        asked: &'a CartAction,
        conditions: &'a Conditions,
    ) -> CartChange<'a> {
        let (action, is_fresh) = (Cow::Borrowed(asked), origin == IdOrigin::Random);
        let (offers, purged, dropped, has_applied) = Default::default();
        CartChange {
            writer: self,
            id,
            origin,
            is_fresh,
            asked,
            conditions,
            action,
            offers,
            purged,
            dropped,
            has_applied,
        }
    }

    /// A key is free again once its cart is purged. The cart's order lives on and keeps that id, so the key takes the next.
    async fn read_by_key(&self, id: &mut CartId) -> Result<Option<Cart>> {
        let carts = &self.engine.holders;
        loop {
            match self.ids.taken_by(id).await? {
                TakenBy::Nothing => return Ok(None),
                TakenBy::Cart => return carts.read(id, Read::MayBeStale).await,
                TakenBy::Order => {}
            }
            if let Some(cart) = carts.read(id, Read::Latest).await? {
                return Ok(Some(cart));
            }
            *id = Idempotency::id_after("cart", id.as_str());
        }
    }
}

struct CartChange<'a> {
    writer: &'a CartWriter,
    id: CartId,
    origin: IdOrigin,
    asked: &'a CartAction,
    /// The request's idempotency key and `If-Match`, and whether it came with the public key.
    conditions: &'a Conditions,

    // The rest belongs to the latest try.
    is_fresh: bool,
    /// With a merge's source filled in, and a browser's lines as it may have them.
    action: Cow<'a, CartAction>,
    /// The promotions that the cart may get.
    offers: Option<Offers>,
    /// The cart that this payment bought, if only its order is left.
    purged: Option<Cart>,
    dropped: Option<Vec<Dropped>>,
    has_applied: bool,
}

impl Change for CartChange<'_> {
    type Holder = Cart;

    const MAY_LEAVE_STEPS: bool = true;

    fn id(&self) -> &CartId {
        &self.id
    }

    fn idempotency(&self) -> Option<&Idempotency> {
        self.conditions.idempotency.as_ref()
    }

    fn has_fresh_id(&self) -> bool {
        self.is_fresh
    }

    async fn read(&mut self, read: Read) -> Result<Cart> {
        let CartWriter { engine, merger, sales, policy, env, .. } = self.writer;
        // The source of a merge comes first: if an earlier try has taken it, the cart then shows that.
        self.action = merger.with_source(self.asked, &engine.steps).await?;
        (self.is_fresh, self.purged, self.dropped, self.has_applied) =
            (self.origin == IdOrigin::Random, None, None, false);
        let stored = match std::mem::replace(&mut self.origin, IdOrigin::Known) {
            IdOrigin::Random => None,
            IdOrigin::Key => self.writer.read_by_key(&mut self.id).await?,
            IdOrigin::Known => engine.holders.read(&self.id, read).await?,
        };
        let cart = stored.unwrap_or_else(|| Cart::unborn(self.id.clone(), 0, policy, env.now()));
        if let Some(payment) = self.asked.payment() {
            if cart.status != Status::Complete && cart.checkouts.is_empty() {
                self.purged = sales.bought_by(&cart.id, payment).await?;
            }
            // The money has moved, so a key that cannot be used must not keep it from being stored.
            if self.purged.is_some() || cart.used_key(self.idempotency()).is_err() || cart.used_keys.len() >= MAX_KEYS {
                self.conditions = Conditions::NONE;
            }
        }
        Ok(cart)
    }

    async fn plan(&mut self, cart: &mut Cart) -> Result<Option<Plan>> {
        let CartWriter { engine, merger, deadlines, env, .. } = self.writer;
        // The rules get this same `now`. Otherwise they could refuse the cart as overdue although it was not expired
        // here, and a commit by an earlier try could still land after that refusal.
        let now = env.now();
        if self.purged.is_some() {
            return Ok(Some(Plan::Done));
        } else if cart.status == Status::Merging {
            return merger.end(&cart.id).await.map(|_| None);
        } else if cart.is_overdue(now) && !self.action.ignores_deadline() {
            return deadlines.expire(&cart.id).await.map(|()| None);
        } else if cart.status == Status::Expiring {
            // A restore or a late payment needs the old holds freed before it takes new ones.
            engine.steps.finish(cart).await?;
        }
        if self.conditions.browser.is_some() {
            self.action = self.asked.for_browser(cart)?;
        }
        let offers = self.offers.insert(self.writer.offers_for(cart, &self.action).await?);
        let mut plan = self.action.plan(cart, offers, now);
        // A cart that is missing or has expired is reported as that, and not as a failed `If-Match`.
        let is_gone = cart.status == Status::Unborn || (cart.status == Status::Expired && plan.is_err());
        if !is_gone && self.action.payment().is_none() {
            self.conditions.check_version(cart.version)?;
        }
        if let Ok(Plan::HoldThenCommit(request)) = &mut plan {
            request.basket.max_units = self.conditions.max_units();
        }
        Ok(Some(plan?))
    }

    async fn apply(&mut self, before: &Cart, taken: &HoldResult) -> Result<Option<Cart>> {
        let offers = self.offers.as_ref().expect("the plan has read them");
        let mut next = self.action.apply(before, taken, &self.writer.context(offers, self.conditions))?;
        if next.cart.status == Status::Complete && before.status != Status::Complete {
            next.cart.completed_by.clone_from(&self.conditions.by);
        }
        // If the target's commit then loses, the next try finds the source frozen, and thaws it.
        if let Some(source) = self.action.source()
            && !Box::pin(self.writer.merger.freeze(source, before)).await?
        {
            return Ok(None);
        }
        (self.dropped, self.has_applied) = (next.dropped, true);
        Ok(Some(next.cart))
    }

    fn remember(&self, key: UsedKey) -> UsedKey {
        UsedKey { dropped: self.dropped.clone(), ..key }
    }

    /// These depend on the promotions or, for a checkout that needs no new hold, on the stock.
    fn may_have_passed(&self, refusal: &Refusal) -> bool {
        match refusal {
            Refusal::ItemsUnavailable(_) => matches!(self.asked, CartAction::Checkout(_)),
            _ => matches!(refusal, Refusal::CouponUnavailable(_) | Refusal::TotalChanged { .. } | Refusal::TaxStale),
        }
    }

    /// "Sold out" must stay cheap in a flash sale.
    fn is_trusted(&self, refusal: &Refusal) -> bool {
        matches!(refusal, Refusal::ItemsUnavailable(_)) || matches!(self.asked, CartAction::Create { .. })
    }
}
