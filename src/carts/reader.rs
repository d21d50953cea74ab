//! Shows carts as they are now, and keeps them alive. Looking at a cart expires it, reprices it or ends its merge, if
//! that is due.

use std::{collections::BTreeMap, sync::Arc};

use tokio::sync::watch;

use super::{
    deadlines::Deadlines,
    merge::Merger,
    rules::{Cart, Status, action::CartAction},
    store::CartStore,
    writer::CartWriter,
};
use crate::{
    common::{Conditions, Environment, Error, Read, Refusal, Result, Time, distinct},
    contract::{CartId, CartStatus, Refreshed},
    engine::{HOLDERS_PER_READ, Holders, HoldersAndHeirs, Steps},
};

const MAX_REFRESH: usize = 1000;

pub struct CartReader {
    pub store: Arc<dyn CartStore>,
    pub carts: Holders<Cart>,
    pub steps: Steps<Cart>,
    pub deadlines: Deadlines,
    pub merger: Merger,
    pub writer: Arc<CartWriter>,
    /// `None` while a migration leaves writing to the shop's old collections. Carts are then shown as they are stored.
    pub authority: watch::Receiver<Option<Time>>,
    pub env: Arc<dyn Environment>,
}

impl CartReader {
    pub async fn get(&self, id: &CartId) -> Result<Cart> {
        self.updated(rechecking_refusal(|read| self.read_and_expire(id, read)).await?).await
    }

    /// The cart at today's price and stock, if this instance may commit that.
    pub async fn updated(&self, cart: Cart) -> Result<Cart> {
        if self.has_authority() { self.writer.updated(self.unfrozen(cart).await?).await } else { Ok(cart) }
    }

    /// A cart as it is stored.
    pub async fn find(&self, id: &CartId) -> Result<Cart> {
        rechecking_refusal(|read| self.read(id, read)).await
    }

    pub fn size_if_large(&self, id: &CartId) -> Option<usize> {
        self.carts.size_if_large(id)
    }

    /// The carts that have the holds which name these.
    pub async fn with_heirs(&self, ids: &[CartId]) -> Result<HoldersAndHeirs<Cart>> {
        Ok(self.carts.with_heirs(&distinct(ids.iter().cloned()), Read::MayBeStale).await?)
    }

    /// The cart that an action would be applied to, if the rules allow it. `None` if it has been applied already.
    pub async fn before(&self, id: &CartId, action: &CartAction, conditions: &Conditions) -> Result<Option<Cart>> {
        let cart = self.read_and_expire(id, Read::Latest).await?;
        if cart.used_key(conditions.idempotency.as_ref())?.is_some() {
            return Ok(None);
        }
        action.plan(&cart, &self.writer.offers_for(&cart, action).await?, self.env.now())?;
        let cart = self.updated(cart).await?;
        conditions.check_version(cart.version)?;
        Ok(Some(cart))
    }

    /// Keeps an active cart alive. Doing so twice does no harm, so its key is checked but not stored.
    pub async fn refresh(&self, id: &CartId, conditions: &Conditions) -> Result<Cart> {
        self.updated(rechecking_refusal(|read| self.try_refresh(id, conditions, read)).await?).await
    }

    async fn try_refresh(&self, id: &CartId, conditions: &Conditions, read: Read) -> Result<Cart> {
        if conditions.idempotency.is_some() || conditions.if_match.is_some() {
            let cart = self.read(id, read).await?;
            cart.used_key(conditions.idempotency.as_ref())?;
            conditions.check_version(cart.version)?;
        }
        self.deadlines.refresh(vec![id.clone()]).await?;
        let cart = self.read_and_expire(id, read).await?;
        cart.require(CartStatus::Active, self.env.now())?;
        Ok(cart)
    }

    pub async fn refresh_many(&self, mut ids: Vec<CartId>) -> Result<Refreshed> {
        if ids.len() > MAX_REFRESH {
            return Err(Refusal::Limit("`ids` may list at most 1,000 carts.".into()).into());
        }
        let mut seen = std::collections::BTreeSet::new();
        ids.retain(|id| seen.insert(id.clone()));
        self.deadlines.refresh(ids.clone()).await?;
        let mut answer = Refreshed::default();
        for ids in ids.chunks(HOLDERS_PER_READ) {
            let (found, now) = (self.store.cart_summaries(ids, Read::Latest).await?, self.env.now());
            let statuses: BTreeMap<_, _> = found.docs.iter().map(|cart| (&cart.id, cart.status_at(now))).collect();
            for id in ids {
                match statuses.get(id) {
                    Some(CartStatus::Active) => answer.refreshed.push(id.clone()),
                    Some(CartStatus::Pending) => {}
                    None if found.damage(id).is_some() => {}
                    _ => answer.gone.push(id.clone()),
                }
            }
        }
        Ok(answer)
    }

    /// A cart that is past its deadline is expired on the spot, so that its version moves with its status.
    async fn read_and_expire(&self, id: &CartId, read: Read) -> Result<Cart> {
        let mut cart = self.read(id, read).await?;
        if !self.has_authority() {
            return Ok(cart);
        }
        cart = self.unfrozen(cart).await?;
        if cart.is_overdue(self.env.now()) {
            self.deadlines.expire(id).await?;
            cart = self.read(id, read).await?;
        }
        if cart.status == Status::Expiring {
            self.steps.try_to_finish(&mut cart).await;
        }
        Ok(cart)
    }

    /// A cart that is `merging` may show lines that another has already.
    async fn unfrozen(&self, cart: Cart) -> Result<Cart> {
        if cart.status == Status::Merging { Ok(self.merger.end(&cart.id).await?.unwrap_or(cart)) } else { Ok(cart) }
    }

    async fn read(&self, id: &CartId, read: Read) -> Result<Cart> {
        Ok(self.carts.read(id, read).await?.filter(|cart| cart.status != Status::Unborn).ok_or(Refusal::NoSuchCart)?)
    }

    fn has_authority(&self) -> bool {
        self.authority.borrow().is_some()
    }
}

/// Does the work with reads that may be stale. If it is refused, does it again with reads that cannot be.
async fn rechecking_refusal<T, Work: Future<Output = Result<T>>>(work: impl Fn(Read) -> Work) -> Result<T> {
    match work(Read::MayBeStale).await {
        Err(Error::Refused(_)) => work(Read::Latest).await,
        answer => answer,
    }
}
