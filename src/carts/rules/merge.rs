//! The source of a merge. It is frozen first, and ends or thaws by what its target's next commit turns out to be.

use serde::{Deserialize, Serialize};

use super::{Cart, Status};
use crate::{
    common::{Policy, Time},
    contract::CartId,
};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct MergeTarget {
    #[serde(rename = "cart_id")]
    pub cart: CartId,
    /// The number of the only commit of that cart which may take the lines.
    #[serde(rename = "rev")]
    pub commit_number: i64,
}

impl Cart {
    /// This cart, which is active and settled, frozen for the next commit of `target`.
    pub fn frozen_for(&self, target: &Self, policy: &Policy, now: Time) -> Self {
        Self {
            status: Status::Merging,
            merged_into: Some(MergeTarget { cart: target.id.clone(), commit_number: target.commit_number + 1 }),
            settle_at: Some(now + policy.settle_after()),
            ..self.clone()
        }
    }

    /// What becomes of this frozen cart, given that `target` has reached the commit that it was frozen for.
    pub fn after_merge(&self, target: &Self, now: Time) -> Self {
        let mut cart = Self { settle_at: None, ..self.clone() };
        if target.merged_from.contains(&self.id) {
            (cart.items, cart.holds, cart.pricing, cart.notices, cart.shipping, cart.tax, cart.shipping_tax) =
                Default::default();
            (cart.status, cart.expires_at, cart.last_modified) = (Status::Expired, now, now);
            cart.version += 1;
        } else {
            (cart.status, cart.merged_into) = (Status::Active, None);
        }
        cart
    }
}
