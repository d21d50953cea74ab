//! How far a refund has come with its provider.

use serde::{Deserialize, Serialize};

use super::time::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sending {
    /// Part of the idempotency key. It rises only when the provider has stored a failure under the old key.
    pub attempt: i64,
    /// The provider's id for the refund, once that is known.
    pub provider_id: Option<String>,
    pub since: Time,
}

impl Sending {
    pub fn begin(now: Time) -> Self {
        Self { attempt: 0, provider_id: None, since: now }
    }
}

/// What a provider says of a refund.
#[derive(Clone, Debug, PartialEq)]
pub enum RefundStatus {
    Pending,
    Succeeded,
    Failed(String),
}

/// What came of asking a provider for a refund.
#[derive(Clone, Debug, PartialEq)]
pub enum Answer {
    Made {
        provider_id: String,
        status: RefundStatus,
    },
    Refused(String),
    /// Nothing was made, and nothing will be under the key of this attempt.
    Spoiled {
        attempt: i64,
    },
}

impl Answer {
    /// Notes it, and returns where the refund stands.
    pub fn note(&self, sending: &mut Sending) -> RefundStatus {
        match self {
            Self::Made { provider_id, status } => {
                sending.provider_id = Some(provider_id.clone());
                status.clone()
            }
            Self::Refused(why) if sending.provider_id.is_none() => RefundStatus::Failed(why.clone()),
            Self::Refused(_) => RefundStatus::Pending,
            Self::Spoiled { attempt } => {
                sending.attempt = sending.attempt.max(attempt + 1);
                RefundStatus::Pending
            }
        }
    }
}
