//! What a document keeps of the keyed requests that changed it.

use serde::{Deserialize, Serialize};

use super::{
    ids::{Digest, Idempotency},
    refusal::Refusal,
};
use crate::contract::Dropped;

/// Proof that a keyed request took effect, written by the same commit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Receipt {
    pub key: Digest,
    pub request: Digest,
    /// What a restore answered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dropped: Option<Vec<Dropped>>,
}

impl Receipt {
    pub fn of(Idempotency { key, request }: &Idempotency) -> Self {
        Self { key: key.clone(), request: request.clone(), dropped: None }
    }

    /// The receipt for this request, if it has already taken effect.
    pub fn find<'a>(receipts: &'a [Self], idempotency: Option<&Idempotency>) -> Result<Option<&'a Self>, Refusal> {
        let Some(Idempotency { key, request }) = idempotency else { return Ok(None) };
        match receipts.iter().find(|receipt| receipt.key == *key) {
            Some(receipt) if receipt.request != *request => Err(Refusal::KeyReused),
            receipt => Ok(receipt),
        }
    }
}
