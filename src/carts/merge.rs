//! A merge freezes its source for one commit of its target, and that commit decides.
//!
//! 1. Commit the source as `merging`. It keeps its holds, and nothing else can happen to it: no second merge either.
//! 2. Commit the target, which lists those holds too, and owes the third step.
//! 3. Commit the source again: as expired and empty if the target has its lines, and as active if it never can.
//!
//! The stock is not written, so no unit is on sale in between. After a crash, whoever comes across the source does the
//! third step. The holds go on naming the source; `engine/heirs.rs` follows that to the target.

use std::{borrow::Cow, sync::Arc, time::Duration};

use futures::future::join_all;
use tokio::time::sleep;

use super::rules::{
    Cart, MergeTarget, Status,
    action::{CartAction, Merge},
};
use crate::{
    common::{Deadline, Environment, Policy, Read, Result},
    contract::CartId,
    engine::{Holders, Steps},
};

/// The pauses between looks at a target that has not committed yet. Fencing it at once would let those who only read
/// the source keep a merge from ever succeeding.
const PAUSES: [Duration; 3] = [Duration::from_millis(10), Duration::from_millis(50), Duration::from_millis(250)];

#[derive(Clone)]
pub struct Merger {
    pub carts: Holders<Cart>,
    pub env: Arc<dyn Environment>,
    pub policy: Arc<Policy>,
}

impl Merger {
    /// Gives a merge its source, as that is now. Any other action stays as it is.
    pub async fn with_source<'a>(&self, action: &'a CartAction, steps: &Steps<Cart>) -> Result<Cow<'a, CartAction>> {
        let CartAction::Merge(Merge { request, .. }) = action else { return Ok(Cow::Borrowed(action)) };
        let mut source = self.end(&request.from).await?;
        if let Some(source) = &mut source {
            steps.finish(source).await?;
        }
        Ok(Cow::Owned(CartAction::Merge(Merge { request: request.clone(), source: source.map(Box::new) })))
    }

    /// The first step. Returns false if the source has changed since it was read.
    pub async fn freeze(&self, source: &Cart, target: &Cart) -> Result<bool> {
        let frozen = source.frozen_for(target, &self.policy, self.env.now());
        Ok(self.carts.commit(source.clone(), frozen).await?.is_some())
    }

    /// The third step, if this cart is `merging`. Returns the cart as it is afterwards.
    pub async fn end(&self, id: &CartId) -> Result<Option<Cart>> {
        let deadline = Deadline::begin();
        loop {
            let source = match self.carts.read(id, Read::Latest).await? {
                Some(source) if source.status == Status::Merging => source,
                other => return Ok(other),
            };
            let Some(target) = &source.merged_into else { return Ok(Some(source)) };
            let next = source.after_merge(&self.decided(target).await?, self.env.now());
            if let Some(ended) = self.carts.commit(source, next).await? {
                return Ok(Some(ended));
            }
            deadline.check()?;
        }
    }

    /// The same for many carts. Returns those for which it failed.
    pub async fn end_all(&self, ids: Vec<CartId>) -> Vec<CartId> {
        let outcomes = join_all(ids.iter().map(|id| self.end(id))).await;
        ids.into_iter().zip(outcomes).filter(|(_, outcome)| outcome.is_err()).map(|(id, _)| id).collect()
    }

    /// The target, once it has made the commit that the source is frozen for, or never can.
    async fn decided(&self, MergeTarget { cart: id, commit_number }: &MergeTarget) -> Result<Cart> {
        for pause in PAUSES {
            match self.carts.read(id, Read::MayBeStale).await? {
                Some(target) if target.commit_number >= *commit_number => return Ok(target),
                _ => sleep(pause).await,
            }
        }
        self.carts.fence_to(id, *commit_number).await
    }
}
