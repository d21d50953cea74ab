//! Hashes from which ids are derived.

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::contract::Label;

/// 128 bits of SHA-256, in hex. Digests are stored, so how they are made is part of the stored format.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Digest(String);

impl Digest {
    pub fn of<P: AsRef<[u8]>>(parts: impl IntoIterator<Item = P>) -> Self {
        let mut hash = Sha256::new();
        for part in parts {
            hash.update((part.as_ref().len() as u64).to_le_bytes());
            hash.update(part);
        }
        Self(hex::encode(&hash.finalize()[..16]))
    }

    pub fn to_label(&self) -> Label {
        self.0.parse().expect("hex digits are a label")
    }

    /// Stands for a name without giving it away.
    pub fn of_label(label: &Label) -> Label {
        Self::of([label.as_str()]).to_label()
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_digest_sees_where_its_parts_end() {
        assert_ne!(Digest::of(["ab", "c"]), Digest::of(["a", "bc"]));
    }
}
