//! The protocol's own identifiers, and the hashes that derive them.

use std::{fmt, sync::Arc};

use serde::{Deserialize, Serialize};
use sha2::{Digest as _, Sha256};

use crate::contract::{CartId, Label, Sku};

/// Begins the key of a coupon's counter. No SKU has a control character, so every SKU sorts after these.
const USES: &str = "\u{1}uses/";

/// Names an inventory document, which counts a SKU or the uses of a coupon.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct StockKey(Arc<str>);

impl StockKey {
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Counts the uses of a promotion's coupon, by everyone or by one customer.
    pub fn uses(promotion: &Label, customer: Option<&Label>) -> Self {
        let by = customer.map(|customer| format!("/{}", Digest::of([customer.as_str()]).0));
        Self(format!("{USES}{promotion}{}", by.unwrap_or_default()).into())
    }

    pub fn counts_uses(&self) -> bool {
        self.0.starts_with(USES)
    }

    pub fn counts_a_customers_uses(&self) -> bool {
        self.0.strip_prefix(USES).is_some_and(|rest| rest.contains('/'))
    }

    /// What it counts, for people.
    pub fn describe(&self) -> String {
        self.0
            .strip_prefix(USES)
            .map_or_else(|| format!("SKU {:?}", self.0), |rest| format!("uses of promotion {rest:?}"))
    }

    /// The SKU that this key counts, if it counts one.
    pub fn sku(&self) -> Option<Sku> {
        self.0.parse().ok()
    }
}

impl From<&Sku> for StockKey {
    fn from(sku: &Sku) -> Self {
        sku.as_str().into()
    }
}

impl From<&str> for StockKey {
    fn from(stored: &str) -> Self {
        Self(stored.into())
    }
}

impl fmt::Display for StockKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// Where a hold is: one page of one SKU. Stored as `<page>:<sku>`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct PageId {
    pub key: StockKey,
    pub page: i64,
}

impl fmt::Display for PageId {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}:{}", self.page, self.key)
    }
}

impl From<PageId> for String {
    fn from(id: PageId) -> Self {
        id.to_string()
    }
}

impl TryFrom<String> for PageId {
    type Error = &'static str;

    fn try_from(stored: String) -> Result<Self, Self::Error> {
        let parts = stored.split_once(':').and_then(|(page, key)| Some((page.parse().ok()?, key.into())));
        parts.map(|(page, key)| Self { key, page }).ok_or("a page's id is `<page>:<sku>`")
    }
}

/// A hold's random id. It is sent to the database once, and never used again.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct HoldId(pub i64);

impl HoldId {
    /// The id of a hold that a migration copies. Its cart and its SKU are written apart, and both arrive at this.
    pub fn migrated(cart: &CartId, key: &StockKey) -> Self {
        let digest = Digest::of(["hold", cart.as_str(), key.as_str()]);
        Self(u64::from_str_radix(&digest.0[..16], 16).expect("a digest is hex") as i64)
    }
}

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

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

/// An `Idempotency-Key`, and the request that it came with.
#[derive(Clone, Debug, PartialEq)]
pub struct Idempotency {
    pub key: Digest,
    pub request: Digest,
}

impl Idempotency {
    /// Every try of one keyed create arrives at the same cart.
    pub fn cart_id(&self) -> CartId {
        Digest::of(["cart", self.key.as_str()]).as_str().into()
    }

    /// Every try of one keyed stock edit arrives at the same movement.
    pub fn movement_id(&self, key: &StockKey) -> String {
        Digest::of(["movement", key.as_str(), self.key.as_str()]).0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_digest_sees_where_its_parts_end() {
        assert_ne!(Digest::of(["ab", "c"]), Digest::of(["a", "bc"]));
    }

    #[test]
    fn a_page_id_survives_a_sku_with_colons() {
        let id = PageId { key: "7:A:B".into(), page: 12 };
        assert_eq!(PageId::try_from(id.to_string()), Ok(id));
    }
}
