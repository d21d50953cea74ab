//! Reading an order, and acting on it.

use std::{collections::BTreeSet, sync::Arc};

use tokio::sync::watch;

use super::{
    rules::{Addition, Order, OrderAction},
    upgrade,
};
use crate::{
    carts::rules::Cart,
    common::{
        Conditions, Deadline, Environment, Idempotency, Policy, Read, Refusal, Result, Time, UsedKey, distinct, store,
    },
    contract::{CartId, Sku},
    engine::{Change, Holders, Plan, Steps, Writer},
    stock::{
        InventoryStore, LocationList,
        rules::{HoldResult, StockKey},
    },
};

pub struct OrderWriter {
    pub engine: Writer<Order>,
    pub locations: Arc<LocationList>,
    pub inventory: Arc<dyn InventoryStore>,
    pub carts: Holders<Cart>,
    pub cart_steps: Steps<Cart>,
    pub authority: watch::Receiver<Option<Time>>,

    pub env: Arc<dyn Environment>,
    pub policy: Arc<Policy>,
}

impl OrderWriter {
    /// An order that a crash or an upgrade has left unmade is made now.
    pub async fn get(&self, id: &CartId, read: Read) -> Result<Order> {
        if let Some(mut order) = self.engine.holders.read(id, read).await? {
            if order.is_stored_in_old_format
                && let Some(cart) = self.carts.read(id, Read::MayBeStale).await?
            {
                upgrade::complete_from(&mut order, &cart);
            }
            return Ok(order);
        }
        let cart = self.carts.read(id, Read::Latest).await?;
        if let Some(mut cart) = cart.filter(|cart| cart.owes_its_order() && self.authority.borrow().is_some()) {
            cart.settle_at.get_or_insert(self.env.now());
            self.cart_steps.finish(&mut cart).await?;
        }
        Ok(self.engine.holders.read(id, Read::Latest).await?.ok_or(Refusal::NoSuchOrder)?)
    }

    /// How many bytes the order had, if it was large when this instance last saw it.
    pub fn size_if_large(&self, id: &CartId) -> Option<usize> {
        self.engine.holders.size_if_large(id)
    }

    /// Once it has returned an order, the stock shows the action.
    pub async fn apply(&self, id: &CartId, action: &OrderAction, conditions: &Conditions) -> Result<Order> {
        let deadline = Deadline::begin();
        self.locations.require("location", action.location().cloned().as_slice()).await?;
        let kits = self.kits_to_restock(id, action).await?;
        let decide = |before: &Order| {
            let (next, needs) = action.apply(before, &self.policy, self.env.now())?;
            next.check_restocks_none_of(before, &kits).map(|()| (next.signed(Some(before), &conditions.by), needs))
        };
        if action.is_dry_run() {
            let order = self.get(id, Read::Latest).await?;
            if UsedKey::find(&order.used_keys, conditions.idempotency.as_ref())?.is_some() {
                return Ok(order);
            }
            conditions.check_version(order.version)?;
            return Ok(decide(&order)?.0);
        }
        self.engine.decide(id, conditions, deadline, |read| self.get(id, read), decide).await
    }

    /// For a return: those of the SKUs that it could put back on sale which have become kits since they were shipped.
    async fn kits_to_restock(&self, id: &CartId, action: &OrderAction) -> Result<BTreeSet<Sku>> {
        if !matches!(action, OrderAction::Return(returned) if returned.restock != Some(false)) {
            return Ok(BTreeSet::new());
        }
        let keys = distinct(self.get(id, Read::MayBeStale).await?.units_away().keys().map(StockKey::in_main));
        let kits = self.inventory.stock(&keys, Read::MayBeStale).await?.docs.into_iter();
        Ok(kits.filter(|stock| stock.product.is_kit()).filter_map(|kit| kit.key.sku().cloned()).collect())
    }

    /// Once it has returned an order, the stock shows the sale.
    pub async fn add(&self, id: &CartId, addition: &Addition, conditions: &Conditions) -> Result<Order> {
        self.engine.write(&mut Adding { writer: self, id, addition, conditions }, Deadline::begin()).await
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

struct Adding<'a> {
    writer: &'a OrderWriter,
    id: &'a CartId,
    addition: &'a Addition,
    conditions: &'a Conditions,
}

impl Change for Adding<'_> {
    type Holder = Order;

    const MAY_LEAVE_STEPS: bool = false;

    fn id(&self) -> &CartId {
        self.id
    }

    fn idempotency(&self) -> Option<&Idempotency> {
        self.conditions.idempotency.as_ref()
    }

    async fn read(&mut self, read: Read) -> Result<Order> {
        self.writer.get(self.id, read).await
    }

    async fn plan(&mut self, order: &mut Order) -> Result<Option<Plan>> {
        self.conditions.check_version(order.version)?;
        Ok(Some(self.addition.plan(order)?))
    }

    async fn apply(&mut self, before: &Order, taken: &HoldResult) -> Result<Option<Order>> {
        let next = self.addition.apply(before, taken, &self.writer.policy, self.writer.env.now())?;
        Ok(Some(next.signed(Some(before), &self.conditions.by)))
    }
}
