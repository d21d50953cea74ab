//! Idempotency keys: the one that a request carries, and those that a document remembers.

use serde::{Deserialize, Serialize};

use super::{Digest, Refusal};
use crate::contract::Dropped;

/// An `Idempotency-Key`, and the request that it came with.
#[derive(Clone, Debug, PartialEq)]
pub struct Idempotency {
    pub key: Digest,
    pub request: Digest,
}

impl Idempotency {
    /// Every try of one keyed create arrives at the same id. `kind` names what is made, and is part of the format.
    pub fn new_id<Id: for<'a> From<&'a str>>(&self, kind: &str) -> Id {
        Digest::of([kind, self.key.as_str()]).as_str().into()
    }

    /// The id that a key has once this one is taken for good.
    pub fn id_after<Id: for<'a> From<&'a str>>(kind: &str, taken: &str) -> Id {
        Digest::of([&format!("{kind} after"), taken]).as_str().into()
    }

    /// Every try of one keyed stock edit arrives at the same movement. `earlier` counts the request's earlier edits of
    /// the same stock.
    pub fn movement_id(&self, stock_id: &str, earlier: usize) -> String {
        let earlier = (earlier > 0).then(|| earlier.to_string());
        let parts = ["movement", stock_id, self.key.as_str()];
        Digest::of(parts.into_iter().chain(earlier.as_deref())).as_str().to_owned()
    }
}

/// Proof that a keyed request took effect, written by the same commit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UsedKey {
    pub key: Digest,
    pub request: Digest,
    /// What a restore or a merge answered.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dropped: Option<Vec<Dropped>>,
}

impl UsedKey {
    pub fn of(Idempotency { key, request }: &Idempotency) -> Self {
        Self { key: key.clone(), request: request.clone(), dropped: None }
    }

    /// The record of this request, if it has already taken effect.
    pub fn find<'a>(used_keys: &'a [Self], idempotency: Option<&Idempotency>) -> Result<Option<&'a Self>, Refusal> {
        let Some(Idempotency { key, request }) = idempotency else { return Ok(None) };
        match used_keys.iter().find(|used_key| used_key.key == *key) {
            Some(used_key) if used_key.request != *request => Err(Refusal::KeyReused),
            used_key => Ok(used_key),
        }
    }
}
