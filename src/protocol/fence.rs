//! Rule 5: move a cart to a rev, so that no commit at that rev can land any more.

use std::collections::BTreeMap;

use super::{Books, Error, Result, Shop, carts::Read};
use crate::{
    contract::CartId,
    rules::cart::Cart,
    store::{self, CartUpdate},
};

/// An absent cart takes a fence to insert it, and perhaps another to raise it; the rest is for failed writes.
const MAX_FENCES: u32 = 4;

/// For each cart, the rev to reach, and whether it is stored.
pub type Fences = BTreeMap<CartId, (i64, bool)>;

impl Shop {
    /// The cart, once it has reached `rev`.
    pub(super) async fn reach(&self, id: &CartId, rev: i64) -> Result<Cart> {
        for tries in 0..MAX_FENCES {
            let cart = self.stored(id, Read::Quick).await?;
            let is_stored = cart.is_some();
            if let Some(cart) = cart.filter(|cart| cart.rev >= rev) {
                return Ok(cart);
            }
            self.books.back_off(tries).await;
            if let Err(error) = self.books.fence(&[(id.clone(), (rev, is_stored))].into()).await {
                tracing::debug!(%error, "a fence is in doubt");
            }
        }
        Err(Error::unknown("the cart could not be fenced"))
    }
}

impl Books {
    /// Fences each cart at a rev, inserting as unborn those that are not stored. Only a read shows that it worked.
    pub(super) async fn fence(&self, carts: &Fences) -> store::Result<()> {
        let (mut unborn, mut raises) = (Vec::new(), Vec::new());
        for (id, (rev, is_stored)) in carts {
            match is_stored {
                true => raises.push(CartUpdate::Fence { id: id.clone(), rev: *rev }),
                false => unborn.push(Cart::unborn(id.clone(), *rev, &self.policy, self.world.now())),
            }
        }
        self.store.insert_carts(&unborn.iter().collect::<Vec<_>>()).await?;
        self.store.update_carts(&raises).await.map(drop)
    }
}
