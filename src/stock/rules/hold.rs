//! A hold: units that are set aside for a holder, such as a cart. The stock and the holder each keep a record of it.

use std::fmt::Display;

use serde::{Deserialize, Serialize};

use super::{PageId, Settlement, StockKey};
use crate::{
    common::{Digest, Time},
    contract::CartId,
};

/// A hold's id. It is sent to the database once, and never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct HoldId(pub i64);

impl HoldId {
    /// The id of a hold that a migration copies. Its cart and its SKU are written apart, and both arrive at this.
    pub fn migrated(cart: &CartId, key: &StockKey) -> Self {
        let digest = Digest::of(["hold", cart.as_str(), &key.id()]);
        Self(u64::from_str_radix(&digest.as_str()[..16], 16).expect("a digest is hex") as i64)
    }
}

/// Names the holder of a hold: its id, after the prefix of its kind. A prefix is empty, or U+0001, a name and a slash.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct HolderId(String);

impl HolderId {
    pub fn new(prefix: &str, id: &impl Display) -> Self {
        Self(format!("{prefix}{id}"))
    }

    /// The id, if it has this prefix.
    pub fn after(&self, prefix: &str) -> Option<&str> {
        let length = if self.0.starts_with('\u{1}') { self.0.find('/').map_or(0, |slash| slash + 1) } else { 0 };
        self.0.strip_prefix(prefix).filter(|_| prefix.len() == length)
    }
}

impl Display for HolderId {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

/// A hold, as the stock records it. Only its holder can say whether the units are really its own.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Hold {
    pub id: HoldId,
    #[serde(rename = "cart_id")]
    pub holder: HolderId,
    pub qty: i64,
    /// Set if some of its units were backordered: how many were not. A hold that shrinks loses the backordered first.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub in_stock: Option<i64>,
    /// The number of the holder's commit that is to list this hold. It cannot be settled before the holder has reached that.
    #[serde(rename = "rev")]
    pub commit_number: i64,
    pub timestamp: Time,
}

impl Hold {
    pub fn backordered(&self) -> i64 {
        beyond(self.in_stock, self.qty)
    }
}

fn beyond(in_stock: Option<i64>, qty: i64) -> i64 {
    in_stock.map_or(0, |in_stock| (qty - in_stock).max(0))
}

pub fn units(holds: &[Hold]) -> i64 {
    holds.iter().fold(0, |sum, hold| sum.saturating_add(hold.qty))
}

/// A hold, as its holder lists it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct HoldRef {
    pub id: HoldId,
    #[serde(rename = "sku")]
    pub key: StockKey,
    pub page: i64,
    pub qty: i64,
    /// It begins as [`Hold::in_stock`], and a cart keeps it up to date.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub in_stock: Option<i64>,
}

impl HoldRef {
    pub fn backordered(&self) -> i64 {
        beyond(self.in_stock, self.qty)
    }

    /// Sells all of it. Only units that wait to be shipped can be backordered.
    pub fn sale(&self, await_shipment: bool) -> Settlement {
        Settlement::Sell { units: self.qty, await_shipment, backordered: self.backordered() }
    }

    pub fn page_id(&self) -> PageId {
        PageId { key: self.key.clone(), page: self.page }
    }
}
