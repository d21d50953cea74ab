//! Reading an order, and one action on it: read, ask the rules, commit, and then make the moves that the commit owes.

use std::sync::Arc;

use tokio::sync::watch;

use super::{
    Result,
    environment::Environment,
    holders::Holders,
    keyed_lock::KeyedLock,
    request::{Conditions, Deadline},
    steps::Steps,
};
use crate::{
    contract::CartId,
    rules::{
        Policy,
        cart::Cart,
        idempotency::UsedKey,
        order::{Order, OrderAction},
        refusal::Refusal,
        time::Time,
    },
    store::{self, Read},
};

pub struct OrderWriter {
    pub(super) orders: Holders<Order>,
    pub(super) steps: Steps<Order>,
    pub(super) carts: Holders<Cart>,
    pub(super) cart_steps: Steps<Cart>,
    pub(super) authority: watch::Receiver<Option<Time>>,
    pub(super) locks: KeyedLock<CartId>,
    pub(super) env: Arc<dyn Environment>,
    pub(super) policy: Arc<Policy>,
}

impl OrderWriter {
    /// An order that a crash or an upgrade has left unmade is made now.
    pub async fn get(&self, id: &CartId, read: Read) -> Result<Order> {
        if let Some(order) = self.orders.read(id, read).await? {
            return Ok(order);
        }
        let cart = self.carts.read(id, Read::Latest).await?;
        if let Some(mut cart) = cart.filter(|cart| cart.owes_its_order() && self.authority.borrow().is_some()) {
            cart.settle_at.get_or_insert(self.env.now());
            self.cart_steps.finish(&mut cart).await?;
        }
        Ok(self.orders.read(id, Read::Latest).await?.ok_or(Refusal::NoSuchOrder)?)
    }

    /// How many bytes the order had, if it was large when this instance last saw it.
    pub fn size_if_large(&self, id: &CartId) -> Option<usize> {
        self.orders.size_if_large(id)
    }

    /// Once it has returned an order, the stock shows the action.
    pub async fn apply(&self, id: &CartId, action: &OrderAction, conditions: &Conditions) -> Result<Order> {
        let deadline = Deadline::begin();
        let _lock = self.locks.lock(id).await;
        let (mut read, mut tries) = (Read::MayBeStale, 0);
        let mut order = loop {
            deadline.check()?;
            let before = self.get(id, read).await?;
            match self.next_order(&before, action, conditions) {
                Ok(next) if next != before && !action.is_dry_run() => match self.orders.commit(before, next).await? {
                    Some(committed) => break committed,
                    None => tries += 1,
                },
                // A stale read makes a commit miss, but nothing protects an answer that commits nothing.
                _ if read == Read::MayBeStale => read = Read::Latest,
                answer if action.is_dry_run() => return answer,
                answer => break answer?,
            }
            self.env.back_off(tries).await;
        };
        self.steps.finish(&mut order).await?;
        Ok(order)
    }

    fn next_order(&self, before: &Order, action: &OrderAction, conditions: &Conditions) -> Result<Order> {
        let idempotency = conditions.idempotency.as_ref();
        if UsedKey::find(&before.used_keys, idempotency)?.is_some() {
            return Ok(before.clone());
        }
        conditions.check_version(before.version)?;
        Ok(action.apply(before, idempotency, &self.policy, self.env.now())?)
    }

    /// Makes the orders of carts that were completed in format 1 or before a migration. Returns how many it could not.
    pub async fn make_for(&self, mut carts: Vec<Cart>) -> store::Result<usize> {
        carts.retain(Cart::owes_its_order);
        for cart in carts.iter_mut().filter(|cart| cart.settle_at.is_none()) {
            // Its holds are settled, so the order is the only step that is left.
            (cart.settle_at, cart.holds) = (Some(cart.last_modified), Vec::new());
        }
        self.cart_steps.finish_all(&carts).await
    }
}
