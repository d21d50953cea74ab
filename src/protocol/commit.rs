//! The commit: the one write that decides a change to a cart.

use std::sync::Arc;

use super::{Books, Error, Result, Shop};
use crate::{
    rules::cart::{Cart, Fate, Listed},
    store::{self, CartUpdate},
};

pub struct Commit {
    /// The stored cart that it replaces, if there is one.
    before: Option<Arc<Cart>>,
    cart: Arc<Cart>,
}

impl Shop {
    /// Commits `next` over `before`, and returns it if it won. If it lost, the holds `taken` for it are freed.
    pub(super) async fn commit(&self, before: Cart, mut next: Cart, taken: &[Listed]) -> Result<Option<Cart>> {
        let attempt = next.stamp(self.books.world.random());
        let next = Arc::new(next);
        let commit = Commit { before: (before.rev > 0).then(|| Arc::new(before)), cart: next.clone() };
        if !self.commits.ask(commit).await? {
            // It may have landed, or may yet. Only a cart that has reached its rev can say.
            match self.reach(&next.id, attempt.rev).await?.fate_of(attempt) {
                Fate::Won => {}
                Fate::Lost => {
                    self.free(taken).await;
                    return Ok(None);
                }
                Fate::Forgotten => return Err(Error::unknown("the cart has moved on too far to tell who won")),
            }
        }
        Ok(Some(Arc::unwrap_or_clone(next)))
    }
}

impl Books {
    /// Says of each commit whether it is known to have won. A reply only counts, so one loss puts all in doubt.
    pub(super) async fn commit(self: Arc<Self>, commits: Vec<Commit>) -> Vec<bool> {
        let (mut inserts, mut updates) = (Vec::new(), Vec::new());
        for Commit { before, cart } in &commits {
            match before.clone() {
                None => inserts.push(&**cart),
                Some(before) => updates.push(CartUpdate::Commit { before, cart: cart.clone() }),
            }
        }
        let (inserted, updated) = futures::join!(self.store.insert_carts(&inserts), self.store.update_carts(&updates));
        let (inserted, updated) = (all_won(inserted, inserts.len()), all_won(updated, updates.len()));
        commits.iter().map(|commit| if commit.before.is_some() { updated } else { inserted }).collect()
    }
}

fn all_won(matched: store::Result<usize>, sent: usize) -> bool {
    matched.inspect_err(|error| tracing::warn!(%error, sent, "commits are in doubt")).is_ok_and(|count| count == sent)
}
