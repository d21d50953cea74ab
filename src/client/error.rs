//! Why a call did not succeed.

use crate::contract::{Code, Problem};

/// The outcome of a call.
pub type Result<T> = std::result::Result<T, Error>;

/// Why a call did not succeed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The service said no, or was still unavailable after every retry.
    #[error(transparent)]
    Problem(Box<Problem>),
    /// No try got an answer. A write may or may not have happened.
    #[error("carted cannot be reached: {0}")]
    Unreachable(#[source] Box<dyn std::error::Error + Send + Sync>),
    /// The answer is not one that the API gives.
    #[error("the answer, with status {status}, cannot be read: {why}")]
    Unreadable {
        /// The HTTP status.
        status: u16,
        /// What is wrong with it.
        why: String,
    },
    /// The request was not sent, as it cannot be made.
    #[error("{0}")]
    Invalid(String),
    /// The cart keeper has no live cart for the session.
    #[error("the session has no cart")]
    Gone,
    /// The request was not sent, as earlier writes to the session's cart took more than five seconds.
    #[error("earlier writes to the cart are still at work")]
    Busy,
}

impl Error {
    /// The service's code, if it answered with one.
    pub fn code(&self) -> Option<Code> {
        match self {
            Self::Problem(problem) => Some(problem.code),
            _ => None,
        }
    }
}
