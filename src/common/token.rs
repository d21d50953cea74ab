//! A browser's token, which opens one cart or place. Only its hash is stored.

use serde::{Deserialize, Serialize};
use subtle::ConstantTimeEq;

use super::Digest;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TokenHash(Digest);

impl TokenHash {
    pub fn of(token: &[u8]) -> Self {
        Self(Digest::of([b"token hash", token]))
    }

    /// Takes the same time however nearly the token matches.
    pub fn admits(&self, token: &[u8]) -> bool {
        self.0.as_str().as_bytes().ct_eq(Self::of(token).0.as_str().as_bytes()).into()
    }
}
