//! One change to a cart, from first read to answer: hold, commit, settle, and compensate if it goes wrong.

use super::{Deadline, Error, Result, Shop, carts::Read};
use crate::{
    contract::{CartId, Label},
    rules::{
        cart::{Cart, Status},
        change::{Change, Changed, Context, Plan, Supply},
        ids::Idempotency,
        promotion::Offers,
        refusal::Refusal,
        time::Time,
    },
};

/// The headers that qualify a write.
#[derive(Clone, Debug, Default)]
pub struct Conditions {
    pub idempotency: Option<Idempotency>,
    /// The versions that `If-Match` allows.
    pub if_match: Option<Vec<i64>>,
}

impl Conditions {
    pub fn check_version(&self, rev: i64) -> Result<()> {
        match &self.if_match {
            Some(allowed) if !allowed.contains(&rev) => Err(Refusal::VersionChanged { rev }.into()),
            _ => Ok(()),
        }
    }
}

struct Request<'a> {
    id: &'a CartId,
    change: &'a Change,
    conditions: &'a Conditions,
    deadline: Deadline,
    /// The id is random and has not been sent anywhere, so there is nothing to read and no earlier try to fear.
    id_is_new: bool,
    /// Whether this request has already fenced out a commit by an earlier try of itself.
    has_fenced: bool,
    read: Read,
    /// The [`Cart::progress`] of the cart that the last try read, if there was one.
    seen: Option<(i64, Time)>,
}

impl<'a> Request<'a> {
    fn new(id: &'a CartId, change: &'a Change, conditions: &'a Conditions) -> Self {
        let deadline = Deadline::begin();
        Self { id, change, conditions, deadline, id_is_new: false, has_fenced: false, read: Read::Quick, seen: None }
    }
}

impl Shop {
    pub async fn create(&self, change: &Change, conditions: &Conditions) -> Result<Changed> {
        let keyed = conditions.idempotency.as_ref().map(Idempotency::cart_id);
        let id_is_new = keyed.is_none();
        let id = &keyed.unwrap_or_else(|| self.books.random_id().as_str().into());
        self.run(Request { id_is_new, ..Request::new(id, change, conditions) }).await
    }

    pub async fn change(&self, id: &CartId, change: &Change, conditions: &Conditions) -> Result<Changed> {
        self.run(Request::new(id, change, conditions)).await
    }

    /// The cart that a change would be made to, if it would not be refused. `None` if it has been made already.
    pub async fn rehearse(&self, id: &CartId, change: &Change, conditions: &Conditions) -> Result<Option<Cart>> {
        let cart = self.repriced(self.in_time_or_expired(id, Read::Latest).await?).await?;
        if cart.receipt(conditions.idempotency.as_ref())?.is_some() {
            return Ok(None);
        }
        change.demand(&cart, &self.offers_for(&cart, change).await?, self.now())?;
        conditions.check_version(cart.version)?;
        Ok(Some(cart))
    }

    async fn run(&self, mut request: Request<'_>) -> Result<Changed> {
        let _turn = if request.id_is_new { None } else { Some(self.cart_turns.wait(request.id).await) };
        let mut tries = 0;
        let Changed { mut cart, dropped } = loop {
            request.deadline.check()?;
            match self.attempt(&mut request).await {
                Ok(Some(changed)) => break changed,
                Ok(None) => {}
                // A shortage is the stock's answer, not the cart's, and must stay cheap in a flash sale.
                Err(shortage @ Error::Refused(Refusal::ItemsUnavailable(_))) => return Err(shortage),
                Err(Error::Refused(_)) if self.was_misled(&mut request).await? => {}
                Err(error) => return Err(error),
            }
            request.id_is_new = false;
            tries += 1;
            self.books.back_off(tries).await;
        };
        self.try_to_settle(&mut cart).await;
        request.change.stored_refusal(&cart).map_or(Ok(Changed { cart, dropped }), |refusal| Err(refusal.into()))
    }

    /// One try. `None` means that it came to nothing and left nothing behind, and the next may do better.
    async fn attempt(&self, request: &mut Request<'_>) -> Result<Option<Changed>> {
        let Request { id, change, conditions, deadline, read, .. } = *request;
        let stored = if request.id_is_new { None } else { self.stored(id, read).await? };
        request.seen = stored.as_ref().map(Cart::progress);
        let mut cart = stored.unwrap_or_else(|| Cart::unborn(id.clone(), 0, &self.books.policy, self.now()));
        if let Some(receipt) = cart.receipt(conditions.idempotency.as_ref())? {
            return Ok(Some(Changed { dropped: receipt.dropped.clone(), cart }));
        }
        // One reading of the clock: a cart is never refused as overdue without being expired, which fences it.
        let now = self.now();
        if cart.is_overdue(now) && !change.outranks_the_deadline() {
            return self.expire(&cart.id).await.map(|()| None);
        }
        if cart.status == Status::Expiring {
            // A restore or a late payment needs the old holds back on the shelf before it takes new ones.
            self.settle_cart(&mut cart).await?;
        }
        let offers = self.offers_for(&cart, change).await?;
        let plan = change.demand(&cart, &offers, now);
        // That the cart is gone matters more than its version. Every try of a request must judge this alike, so the
        // version is that of the cart which the commit would replace.
        let is_gone = cart.status == Status::Unborn || (cart.status == Status::Expired && plan.is_err());
        if !is_gone && !change.is_a_known_payment(&cart) {
            conditions.check_version(cart.version)?;
        }

        let supply = match plan? {
            Plan::Done if self.was_misled(request).await? => return Ok(None),
            Plan::Done => return Ok(Some(Changed { cart, dropped: None })),
            Plan::Commit => Supply::default(),
            Plan::HoldThenCommit(demand) => self.take(&cart, demand, deadline).await?,
        };
        let next = match self.decide(request, &cart, &supply, &offers).await {
            Ok(Some(next)) => next,
            undecided => {
                // The commit is never sent, so these holds need no verdict.
                self.free(&supply.holds).await;
                return undecided;
            }
        };
        let won = self.commit(cart, next.cart, &supply.holds).await?;
        Ok(won.map(|cart| Changed { cart, dropped: next.dropped }))
    }

    /// Before an answer that no commit backs: whether the cart that it rests on was out of date.
    async fn was_misled(&self, request: &mut Request<'_>) -> Result<bool> {
        // A new cart has no past to miss.
        if request.read == Read::Latest || matches!(request.change, Change::Create { .. }) {
            return Ok(false);
        }
        request.read = Read::Latest;
        Ok(self.stored(request.id, Read::Latest).await?.as_ref().map(Cart::progress) != request.seen)
    }

    /// The cart to commit, or `None` if the stock deserves another look.
    async fn decide(
        &self,
        request: &mut Request<'_>,
        cart: &Cart,
        supply: &Supply,
        offers: &Offers,
    ) -> Result<Option<Changed>> {
        if !supply.short.is_empty() && !request.id_is_new && self.stop_earlier_tries(request, cart, supply).await? {
            return Ok(None);
        }
        request.deadline.check()?;
        let checkout_id = Label::try_from(self.books.random_id()).expect("32 hex digits are a label");
        let idempotency = request.conditions.idempotency.as_ref();
        let context = Context { policy: &self.books.policy, offers, now: self.now(), idempotency, checkout_id };
        let changed = request.change.apply(cart, supply, &context);
        self.books.metrics.refusals.inc_by(matches!(changed, Err(Refusal::ItemsUnavailable(_))).into());
        Ok(Some(changed?))
    }

    /// Before the caller is told that stock is short: an earlier try of this request may be what holds it, and that
    /// try's commit may still be on its way. Returns whether there may have been one.
    async fn stop_earlier_tries(&self, request: &mut Request<'_>, cart: &Cart, supply: &Supply) -> Result<bool> {
        let idempotency = request.conditions.idempotency.as_ref();
        if !matches!(request.change, Change::Checkout(_)) {
            let had_strays = self.free_strays(cart, supply).await?;
            if had_strays || idempotency.is_none() {
                return Ok(had_strays);
            }
            // No hold is left by a try that has committed, and been settled, since the cart was read.
            let latest = self.stored(&cart.id, request.read).await?;
            return Ok(latest.is_some_and(|latest| latest.receipt(idempotency) != Ok(None)));
        }
        if supply.short.iter().any(|short| short.key.counts_uses()) && self.free_strays(cart, supply).await? {
            return Ok(true);
        }
        // A checkout may take no hold that would give it away.
        let fence = idempotency.is_some() && !std::mem::replace(&mut request.has_fenced, true);
        if fence {
            self.reach(&cart.id, cart.rev + 1).await?;
        }
        Ok(fence)
    }
}
