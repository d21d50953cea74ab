//! Reading carts, and moving their deadlines.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use super::{
    Books, Conditions, Error, Result, Shop, distinct,
    lane::{fail_all, hand_out},
};
use crate::{
    contract::{CartId, CartStatus, Refreshed},
    rules::{
        cart::{Cart, Status},
        refusal::Refusal,
    },
    store::CartUpdate,
};

const MAX_REFRESH: usize = 1000;
/// Bounds the memory that one read of carts takes.
pub const CARTS_PER_READ: usize = 512;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Read {
    /// May lag around a failover. That cannot mislead a commit, which is guarded by the rev that was read.
    Quick,
    /// Never lags, and takes as long as a write. For an answer that no commit backs.
    Latest,
}

/// Does the work with quick reads. If it is refused, the latest cart has the last word.
pub(super) async fn confirming<T, Work: Future<Output = Result<T>>>(work: impl Fn(Read) -> Work) -> Result<T> {
    match work(Read::Quick).await {
        Err(Error::Refused(_)) => work(Read::Latest).await,
        answer => answer,
    }
}

impl Shop {
    /// The cart as it is now, at today's price.
    pub async fn cart(&self, id: &CartId) -> Result<Cart> {
        self.repriced(confirming(|read| self.in_time_or_expired(id, read)).await?).await
    }

    /// A cart that is past its deadline is expired on the spot, so that its version moves with its status.
    pub(super) async fn in_time_or_expired(&self, id: &CartId, read: Read) -> Result<Cart> {
        let mut cart = self.born(id, read).await?;
        if !self.has_authority() {
            return Ok(cart);
        }
        if cart.is_overdue(self.now()) {
            self.expire(id).await?;
            cart = self.born(id, read).await?;
        }
        if cart.status == Status::Expiring {
            self.try_to_settle(&mut cart).await;
        }
        Ok(cart)
    }

    pub(super) async fn stored(&self, id: &CartId, read: Read) -> Result<Option<Cart>> {
        let lane = match read {
            Read::Quick => &self.cart_reads,
            Read::Latest => &self.latest_cart_reads,
        };
        lane.ask(id.clone()).await?
    }

    async fn born(&self, id: &CartId, read: Read) -> Result<Cart> {
        Ok(self.stored(id, read).await?.filter(|cart| cart.status != Status::Unborn).ok_or(Refusal::NoSuchCart)?)
    }

    /// Begins the cart's expiry if it is still overdue.
    pub(super) async fn expire(&self, id: &CartId) -> Result<()> {
        self.upkeep.ask(self.books.expiry(vec![id.clone()], self.books.policy.settle_after())).await?
    }

    /// Keeps an active cart alive. Doing so twice does no harm, so its key is checked but not stored.
    pub async fn refresh(&self, id: &CartId, conditions: &Conditions) -> Result<Cart> {
        confirming(|read| self.try_refresh(id, conditions, read)).await
    }

    async fn try_refresh(&self, id: &CartId, conditions: &Conditions, read: Read) -> Result<Cart> {
        if conditions.idempotency.is_some() || conditions.if_match.is_some() {
            let cart = self.born(id, read).await?;
            cart.receipt(conditions.idempotency.as_ref())?;
            conditions.check_version(cart.version)?;
        }
        self.extend(vec![id.clone()]).await?;
        let cart = self.in_time_or_expired(id, read).await?;
        cart.require(CartStatus::Active, self.now())?;
        Ok(cart)
    }

    pub async fn refresh_many(&self, mut ids: Vec<CartId>) -> Result<Refreshed> {
        if ids.len() > MAX_REFRESH {
            return Err(Refusal::Limit("`ids` may list at most 1,000 carts.".into()).into());
        }
        let mut seen = std::collections::BTreeSet::new();
        ids.retain(|id| seen.insert(id.clone()));
        self.extend(ids.clone()).await?;
        let mut answer = Refreshed::default();
        for ids in ids.chunks(CARTS_PER_READ) {
            let (found, now) = (self.books.store.latest_bare_carts(ids).await?, self.now());
            let statuses: BTreeMap<_, _> = found.docs.iter().map(|cart| (&cart.id, cart.status_at(now))).collect();
            for id in ids {
                match statuses.get(id) {
                    Some(CartStatus::Active) => answer.refreshed.push(id.clone()),
                    Some(CartStatus::Pending) => {}
                    None if found.damage(id.as_str()).is_some() => {}
                    _ => answer.gone.push(id.clone()),
                }
            }
        }
        Ok(answer)
    }

    async fn extend(&self, ids: Vec<CartId>) -> Result<()> {
        let now = self.now();
        self.upkeep.ask(CartUpdate::Refresh { ids, now, until: now + self.books.policy.cart_ttl }).await?
    }
}

impl Books {
    pub(super) async fn read_carts(self: Arc<Self>, ids: Vec<CartId>) -> Vec<Result<Option<Cart>>> {
        let found = self.store.carts(&distinct(ids.iter().cloned())).await;
        hand_out(&ids, found, |cart| &cart.id, CartId::as_str)
    }

    pub(super) async fn read_latest_carts(self: Arc<Self>, ids: Vec<CartId>) -> Vec<Result<Option<Cart>>> {
        let found = self.store.latest_carts(&distinct(ids.iter().cloned())).await;
        hand_out(&ids, found, |cart| &cart.id, CartId::as_str)
    }

    /// Writes that may well match nothing, and whose callers read the outcome if they need it.
    pub(super) async fn keep_up(self: Arc<Self>, updates: Vec<CartUpdate>) -> Vec<Result<()>> {
        let count = updates.len();
        match self.store.update_carts(&merged(updates)).await {
            Ok(_) => vec![Ok(()); count],
            Err(unknown) => fail_all(count, unknown),
        }
    }

    pub(super) fn expiry(&self, ids: Vec<CartId>, settle_after: Duration) -> CartUpdate {
        let now = self.world.now();
        CartUpdate::Expire { ids, now, settle_at: now + settle_after }
    }
}

/// Carts that are marked settled at the same rev share one statement.
pub(super) fn merged(updates: impl IntoIterator<Item = CartUpdate>) -> Vec<CartUpdate> {
    let (mut others, mut settled) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
    for update in updates {
        match update {
            CartUpdate::Settled { ids, rev, expiring } => settled.entry((rev, expiring)).or_default().extend(ids),
            other => others.push(other),
        }
    }
    others.extend(settled.into_iter().map(|((rev, expiring), ids)| CartUpdate::Settled { ids, rev, expiring }));
    others
}
