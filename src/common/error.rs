//! Why a request did not succeed.

use super::{Refusal, Unknown, Unreadable};
use crate::contract::{Code, Problem};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug, thiserror::Error)]
pub enum Error {
    /// The answer is no. Nothing changed, except that an unmatched payment is stored.
    #[error("refused: {0:?}")]
    Refused(Refusal),
    #[error("the database gave no clear answer: {0}")]
    Unknown(#[from] Unknown),
    #[error("the request ran out of time")]
    OutOfTime,
    #[error(transparent)]
    Damaged(#[from] Unreadable),
}

impl Error {
    pub fn unknown(why: &str) -> Self {
        Self::Unknown(Unknown(why.to_owned()))
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<&Unreadable> for Error {
    fn from(unreadable: &Unreadable) -> Self {
        Self::Damaged(unreadable.clone())
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        match error {
            Error::Refused(refusal) => refusal.into(),
            Error::Unknown(_) | Error::OutOfTime => {
                tracing::warn!(%error, "answering 503");
                let detail = "The database did not answer in time. Try again, with the same Idempotency-Key.";
                Self::new(Code::Unavailable, detail)
            }
            Error::Damaged(_) => {
                tracing::error!(%error, "answering 500");
                Self::new(Code::Internal, "A stored record is damaged. `carted audit` names it.")
            }
        }
    }
}

impl From<Unknown> for Problem {
    fn from(unknown: Unknown) -> Self {
        Error::from(unknown).into()
    }
}

impl From<Unreadable> for Problem {
    fn from(unreadable: Unreadable) -> Self {
        Error::from(unreadable).into()
    }
}
