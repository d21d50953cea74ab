//! Reading carts, and moving their deadlines.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use super::{Books, Conditions, Result, Shop, distinct, lane::fail_all};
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

impl Shop {
    /// The cart as it is now, at today's price.
    pub async fn cart(&self, id: &CartId) -> Result<Cart> {
        self.repriced(self.in_time_or_expired(id).await?).await
    }

    /// A cart that is past its deadline is expired on the spot, so that its version moves with its status.
    async fn in_time_or_expired(&self, id: &CartId) -> Result<Cart> {
        let mut cart = self.born(id).await?;
        if !self.has_authority() {
            return Ok(cart);
        }
        if cart.is_overdue(self.now()) {
            cart = self.expire(id).await?;
        }
        if cart.status == Status::Expiring {
            self.try_to_settle(&mut cart).await;
        }
        Ok(cart)
    }

    async fn born(&self, id: &CartId) -> Result<Cart> {
        let cart = self.cart_reads.ask(id.clone()).await??;
        Ok(cart.filter(|cart| cart.status != Status::Unborn).ok_or(Refusal::NoSuchCart)?)
    }

    /// Begins the cart's expiry if it is still overdue, and reads it again.
    pub(super) async fn expire(&self, id: &CartId) -> Result<Cart> {
        self.upkeep.ask(self.books.expiry(vec![id.clone()], self.books.policy.settle_after())).await??;
        self.born(id).await
    }

    /// Keeps an active cart alive. Doing so twice does no harm, so its key is checked but not stored.
    pub async fn refresh(&self, id: &CartId, conditions: &Conditions) -> Result<Cart> {
        if conditions.idempotency.is_some() || conditions.if_match.is_some() {
            let cart = self.born(id).await?;
            cart.receipt(conditions.idempotency.as_ref())?;
            conditions.check_version(cart.version)?;
        }
        self.extend(vec![id.clone()]).await?;
        let cart = self.in_time_or_expired(id).await?;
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
            let (found, now) = (self.books.store.bare_carts(ids).await?, self.now());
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
        super::lane::hand_out(&ids, found, |cart| &cart.id, CartId::as_str)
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
