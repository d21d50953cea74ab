//! The waiting line: shoppers queue for a SKU that is sold out, and units that come back go to them in order.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    CartId, Label, Limit, PlaceId, Quantity, Sku, Timestamp, Whole,
    field::{given, or_other},
};

/// One shopper's place in the line for a SKU.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Place {
    /// The place's id.
    pub id: PlaceId,
    /// The product's code.
    pub sku: Sku,
    /// How many units the shopper wants. They get all of them or none.
    pub qty: i64,
    /// Whether it is still in the line.
    #[serde(deserialize_with = "or_other")]
    pub status: PlaceStatus,
    /// While it is waiting: 1 is next.
    pub position: Option<i64>,
    /// Once it is served: the new cart that holds its units.
    pub cart_id: Option<CartId>,
    /// The shop's customer, who gets the cart.
    pub customer_id: Option<Label>,
    /// The shop's session, which gets the cart.
    pub session_id: Option<Label>,
    /// Rises when `status` changes. Quoted, it is the place's `ETag`.
    pub rev: i64,
    /// When it joined the line.
    pub created_at: Timestamp,
    /// While it is waiting: when it lapses.
    pub expires_at: Option<Timestamp>,
    /// Only in the answer to a create with the public key: the secret to send as `Cart-Token`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub token: Option<String>,
}

/// Whether a place is still in its line.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum PlaceStatus {
    /// In the line.
    Waiting,
    /// It was given a cart.
    Served,
    /// The shopper left, the place lapsed, or a limit or archiving refused it.
    Left,
    /// One that a later release added.
    #[serde(skip_deserializing)]
    #[schemars(skip)]
    Other,
}

/// Joins the line for a SKU.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NewPlace {
    /// The product's code.
    pub sku: Sku,
    /// How many units.
    pub qty: Quantity,
    /// The shop's customer. One who is waiting for this SKU already gets that place.
    pub customer_id: Option<Label>,
    /// The shop's session.
    pub session_id: Option<Label>,
}

impl NewPlace {
    /// A guest's place.
    pub fn new(sku: Sku, qty: Quantity) -> Self {
        Self { sku, qty, customer_id: None, session_id: None }
    }
}

/// How to read a place.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct PlaceQuery {
    /// How many seconds to hold back the answer while the place is waiting.
    pub wait: Option<Whole<0, 60>>,
}

/// Which waiting places to list, by SKU and then in the order of their line.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct WaitlistQuery {
    /// Only this SKU's line.
    #[serde(deserialize_with = "given")]
    pub sku: Option<Sku>,
    /// The `next` of the page before.
    pub after: Option<String>,
    /// The most items to return: 100 unless given.
    pub limit: Option<Limit>,
}
