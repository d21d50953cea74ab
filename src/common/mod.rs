//! What every other folder builds on: time, errors, idempotency keys, batches and background jobs.

pub mod batcher;
pub mod digest;
pub mod environment;
pub mod error;
pub mod idempotency;
pub mod job;
pub mod json;
pub mod keyed_lock;
pub mod limits;
pub mod money;
pub mod policy;
pub mod rates;
pub mod refusal;
pub mod request;
pub mod store;
pub mod time;
pub mod token;

pub use self::{
    batcher::{Batcher, MAX_BATCHED_KEYS, all_ok, hand_out},
    digest::Digest,
    environment::{Environment, SystemEnvironment},
    error::{Error, Result},
    idempotency::{Idempotency, UsedKey},
    job::{Job, Next},
    keyed_lock::KeyedLock,
    policy::{Fulfilment, Policy},
    rates::{Rates, TaxClass},
    refusal::Refusal,
    request::{Browser, Conditions, Deadline, REQUEST_TIMEOUT},
    store::{Found, Read, Unknown, Unreadable},
    time::Time,
    token::TokenHash,
};

/// The distinct items, in order.
pub fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

/// For fields that are left out of a document while they have their default.
pub fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}
