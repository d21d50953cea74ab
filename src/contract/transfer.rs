//! Transfers: units on their way to a location, from another or from a supplier.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{
    KeyName, Limit, LocationName, Note, Quantity, Sku, Timestamp, TransferId, Units,
    field::{given_objects, objects, or_other},
};

/// Units on their way to a location. Until they are received there, they are on sale nowhere.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct Transfer {
    /// The transfer's id.
    pub id: TransferId,
    /// Whether any units are still on their way.
    #[serde(deserialize_with = "or_other")]
    pub status: TransferStatus,
    /// Rises with every change. Quoted, it is the transfer's `ETag`.
    pub rev: i64,
    /// Where the units left from. Null for a delivery that is expected.
    pub from: Option<LocationName>,
    /// Where they are going.
    pub to: LocationName,
    /// One for each SKU.
    pub items: Vec<TransferLine>,
    /// When the units should arrive.
    pub expected_at: Option<Timestamp>,
    /// The reason given.
    pub reason: Option<Note>,
    /// The key that made it.
    pub by: Option<KeyName>,
    /// When it was made.
    pub created_at: Timestamp,
    /// When it last changed.
    pub last_modified: Timestamp,
}

/// Whether a transfer has units on their way.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TransferStatus {
    /// Some unit is neither accepted nor rejected.
    Open,
    /// Every unit was accepted or rejected.
    Received,
    /// What had not been received went back to where it came from.
    Cancelled,
    /// One that a later release added.
    #[serde(skip_deserializing)]
    #[schemars(skip)]
    Other,
}

/// One SKU of a transfer.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[non_exhaustive]
pub struct TransferLine {
    /// The product's code.
    pub sku: Sku,
    /// How many units were sent.
    pub qty: i64,
    /// Units that have arrived and gone into stock. A delivery may bring more than `qty`.
    pub accepted: i64,
    /// Units that were damaged or lost, and are on sale nowhere.
    pub rejected: i64,
}

/// Sends units from one location to another, or announces a delivery.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct NewTransfer {
    /// The units leave here now, and must be available. Leave it out for a delivery that is expected.
    pub from: Option<LocationName>,
    /// Where they are going.
    pub to: LocationName,
    /// At most 2,000. All of them are sent, or none.
    #[serde(deserialize_with = "objects")]
    pub items: Vec<TransferItem>,
    /// When they should arrive. Shoppers see it as a SKU's `restock_at`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub expected_at: Option<Timestamp>,
    /// Why, for the history.
    pub reason: Option<Note>,
}

impl NewTransfer {
    /// A delivery that is expected. Set `from` to make it a transfer between locations.
    pub fn new(to: LocationName, items: Vec<TransferItem>) -> Self {
        Self { from: None, to, items, expected_at: None, reason: None }
    }
}

/// Units to send.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct TransferItem {
    /// The product's code. It must not be a kit.
    pub sku: Sku,
    /// How many units.
    pub qty: Quantity,
}

impl TransferItem {
    /// This many units of this SKU.
    pub fn new(sku: Sku, qty: Quantity) -> Self {
        Self { sku, qty }
    }
}

/// Records that units have arrived. It adds to earlier receipts.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct NewReceipt {
    /// Unless given, all that is still on its way is accepted.
    #[serde(deserialize_with = "given_objects", skip_serializing_if = "Option::is_none")]
    #[schemars(with = "Vec<ReceiptItem>")]
    pub items: Option<Vec<ReceiptItem>>,
}

/// What has arrived of one SKU.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct ReceiptItem {
    /// The product's code.
    pub sku: Sku,
    /// Units to put on sale.
    pub accepted: Option<Units>,
    /// Units that are damaged or lost.
    pub rejected: Option<Units>,
}

impl ReceiptItem {
    /// Accepts this many units, and rejects none.
    pub fn new(sku: Sku, accepted: Units) -> Self {
        Self { sku, accepted: Some(accepted), rejected: None }
    }
}

/// Which transfers to list, newest first.
#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct TransferQuery {
    /// Only those with this status.
    pub status: Option<TransferStatus>,
    /// The `next` of the page before.
    pub after: Option<String>,
    /// The most items to return: 100 unless given.
    pub limit: Option<Limit>,
}
