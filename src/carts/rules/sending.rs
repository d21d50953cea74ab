//! How far a refund has come with its provider.

use serde::{Deserialize, Serialize};

use crate::common::Time;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Sending {
    /// How often the provider has answered without making the refund, and without ruling it out.
    #[serde(rename = "attempt")]
    pub doubts: i64,
    /// The provider's id for the refund, once that is known.
    pub provider_id: Option<String>,
    pub since: Time,
}

impl Sending {
    pub fn begin(now: Time) -> Self {
        Self { doubts: 0, provider_id: None, since: now }
    }

    pub fn is_in_doubt(&self) -> bool {
        self.doubts > 0 && self.provider_id.is_none()
    }

    /// Returns why the refund has failed, if it now has. An answer that the refund itself has overtaken says nothing.
    pub fn note<'a>(&mut self, setback: &'a Setback) -> Option<&'a str> {
        match setback {
            _ if self.provider_id.is_some() => None,
            Setback::Refused(why) => Some(why),
            Setback::Doubtful { number } => {
                self.doubts = self.doubts.max(*number);
                None
            }
        }
    }
}

/// What came of asking a provider for a refund, if it was not made.
#[derive(Clone, Debug, PartialEq)]
pub enum Setback {
    Refused(String),
    /// It may yet be made. `number` counts such answers, so that hearing of one twice does no harm.
    Doubtful {
        number: i64,
    },
}

/// A refund as the provider has it, whoever asked for it.
#[derive(Clone, Debug)]
pub struct ProviderRefund {
    pub provider_id: String,
    /// The name that carted gave it, if carted asked for it.
    pub name: Option<String>,
    pub amount: i64,
    pub status: RefundStatus,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum RefundStatus {
    Pending,
    Succeeded,
    Failed(String),
}

impl RefundStatus {
    pub fn has_failed(&self) -> bool {
        matches!(self, Self::Failed(_))
    }

    /// Only a failure is final: a bank can send back a refund that had succeeded.
    pub fn move_on(&mut self, to: &Self) {
        if !self.has_failed() {
            to.clone_into(self);
        }
    }
}
