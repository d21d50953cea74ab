//! What every request brings with it: its conditions and its deadline.

use std::time::Duration;

use tokio::time::Instant;

use super::{Error, Idempotency, Refusal, Result, TokenHash};
use crate::contract::KeyName;

/// How long a request may take. After this it starts no further try and sends no commit.
pub const REQUEST_TIMEOUT: Duration = Duration::from_secs(8);

/// What qualifies a write: its headers, and who sent it.
#[derive(Clone, Debug, Default)]
pub struct Conditions {
    pub idempotency: Option<Idempotency>,
    /// The versions that `If-Match` allows.
    pub if_match: Option<Vec<i64>>,
    pub browser: Option<Browser>,
    /// The service has just made up the idempotency key, so no earlier try has used it, and no caller can.
    pub is_own_key: bool,
    /// The API key that asks.
    pub by: Option<KeyName>,
}

impl Conditions {
    pub const NONE: &Self = &Self { idempotency: None, if_match: None, browser: None, is_own_key: false, by: None };

    pub fn keyed(idempotency: Option<Idempotency>) -> Self {
        Self { idempotency, ..Self::default() }
    }

    pub fn has_callers_key(&self) -> bool {
        self.idempotency.is_some() && !self.is_own_key
    }

    pub fn max_units(&self) -> Option<i64> {
        self.browser.as_ref().map(|browser| browser.max_units)
    }

    pub fn new_token(&self) -> Option<TokenHash> {
        self.browser.as_ref()?.new_token.clone()
    }

    pub fn check_version(&self, rev: i64) -> std::result::Result<(), Refusal> {
        match &self.if_match {
            Some(allowed) if !allowed.contains(&rev) => Err(Refusal::VersionChanged { rev }),
            _ => Ok(()),
        }
    }
}

/// When a request stops trying.
#[derive(Clone, Copy, PartialEq)]
pub struct Deadline(Instant);

impl Deadline {
    pub fn begin() -> Self {
        Self(Instant::now() + REQUEST_TIMEOUT)
    }

    pub fn check(self) -> Result<()> {
        if Instant::now() < self.0 { Ok(()) } else { Err(Error::OutOfTime) }
    }
}

/// A request that came with the public key.
#[derive(Clone, Debug)]
pub struct Browser {
    /// The most units of one SKU that it may add up to.
    pub max_units: i64,
    /// For the cart or place that it makes.
    pub new_token: Option<TokenHash>,
}
