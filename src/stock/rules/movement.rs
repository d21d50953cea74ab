//! The movements that explain the stock's counts.

use serde::{Deserialize, Serialize};

use super::{FieldEdit, Location, StockKey};
use crate::{
    common::{Digest, Refusal, Time},
    contract,
    contract::{KeyName, Note},
};

/// The record of one count, adjustment or move. A SKU's deltas add up to [`super::Counts::total`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Movement {
    /// Derived from the idempotency key, if there was one.
    #[serde(rename = "_id")]
    pub id: String,
    #[serde(rename = "sku")]
    pub key: StockKey,
    /// Numbers the SKU's history from 1. A record of no change has 0 there, and is purged after `retention`.
    pub seq: i64,
    pub delta: i64,
    pub reason: Option<Note>,
    pub at: Time,
    pub request: Option<Digest>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub by: Option<KeyName>,
    /// What it changed of a product that existed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub edits: Vec<FieldEdit>,
    /// It left the total and the product as they were, like a shipment or a count that found what was expected. It is
    /// recorded only so that it is never repeated.
    #[serde(default, skip_serializing_if = "crate::common::is_default")]
    pub is_no_change: bool,
    /// Set if it is only the record that one edit of a keyed batch was refused. It is never on an inventory document.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refusal: Option<Box<Refusal>>,
}

impl Movement {
    /// A first movement, of no units.
    pub fn blank(id: String, key: StockKey, at: Time) -> Self {
        let (reason, request, by, edits, refusal) = Default::default();
        Self { id, key, seq: 1, delta: 0, reason, at, request, by, edits, is_no_change: false, refusal }
    }

    /// The number of the movement that replaces this one as the latest.
    pub fn next_seq(&self) -> i64 {
        self.seq + i64::from(!self.is_no_change)
    }

    /// The copy that is kept once it has been replaced.
    pub fn for_history(&self) -> Self {
        Self { seq: if self.is_no_change { 0 } else { self.seq }, ..self.clone() }
    }

    pub fn view(&self) -> contract::Movement {
        let location = self.key.location().unwrap_or(&Location::Main).to_string();
        contract::Movement {
            delta: self.delta,
            location,
            reason: self.reason.clone(),
            at: self.at.into(),
            by: self.by.clone(),
        }
    }

    pub fn edit_views(&self) -> impl Iterator<Item = contract::ProductEdit> {
        let value = |json: &str| serde_json::from_str(json).unwrap_or_default();
        self.edits.iter().map(move |FieldEdit { field, from, to }| contract::ProductEdit {
            field: field.clone(),
            from: value(from),
            to: value(to),
            by: self.by.clone(),
            at: self.at.into(),
        })
    }
}
