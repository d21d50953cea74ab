//! What an inventory document counts, and the id under which it is stored.

use std::{borrow::Cow, fmt, sync::Arc};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::digest::Digest;
use crate::contract::{Label, Sku};

/// Begins the id of a coupon's counter. No SKU has a control character, so every SKU sorts after these.
pub const COUPON_PREFIX: &str = "\u{1}uses/";

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StockKey {
    /// The uses of a promotion's coupon: by everyone, or by the customer whose id has this digest.
    CouponUses { promotion: Label, customer: Option<Label> },
    /// The units of a SKU at a location.
    Sku { sku: Sku, location: Location },
    /// An id that carted would not have written. It is kept as it is, so that the audit can name the document.
    Malformed(Arc<str>),
}

/// Where units are kept.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Location {
    /// Every shop has it. The id of its stock is the bare SKU.
    Main,
}

impl Location {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Main => "main",
        }
    }
}

impl StockKey {
    pub fn coupon_uses(promotion: &Label, customer: Option<&Label>) -> Self {
        let digest = |customer: &Label| Digest::of([customer.as_str()]).to_label();
        Self::CouponUses { promotion: promotion.clone(), customer: customer.map(digest) }
    }

    /// The document's `_id`.
    pub fn id(&self) -> Cow<'_, str> {
        match self {
            Self::CouponUses { promotion, customer: None } => format!("{COUPON_PREFIX}{promotion}").into(),
            Self::CouponUses { promotion, customer: Some(by) } => format!("{COUPON_PREFIX}{promotion}/{by}").into(),
            Self::Sku { sku, location: Location::Main } => sku.as_str().into(),
            Self::Malformed(id) => (**id).into(),
        }
    }

    fn parse(id: &str) -> Option<Self> {
        let Some(rest) = id.strip_prefix(COUPON_PREFIX) else {
            // Parsing normalises a SKU, and the result must still name the same document.
            return id.parse().ok().filter(|sku: &Sku| sku.as_str() == id).map(|sku| Self::from(&sku));
        };
        Some(match rest.split_once('/') {
            None => Self::CouponUses { promotion: rest.parse().ok()?, customer: None },
            Some((promotion, by)) => {
                Self::CouponUses { promotion: promotion.parse().ok()?, customer: Some(by.parse().ok()?) }
            }
        })
    }

    pub fn sku(&self) -> Option<&Sku> {
        if let Self::Sku { sku, .. } = self { Some(sku) } else { None }
    }

    pub fn is_coupon(&self) -> bool {
        matches!(self, Self::CouponUses { .. })
    }

    pub fn is_per_customer(&self) -> bool {
        matches!(self, Self::CouponUses { customer: Some(_), .. })
    }

    /// What it counts, for people.
    pub fn describe(&self) -> String {
        let id = self.id();
        id.strip_prefix(COUPON_PREFIX)
            .map_or_else(|| format!("SKU {id:?}"), |rest| format!("uses of promotion {rest:?}"))
    }
}

impl From<&Sku> for StockKey {
    fn from(sku: &Sku) -> Self {
        Self::Sku { sku: sku.clone(), location: Location::Main }
    }
}

impl From<&str> for StockKey {
    fn from(id: &str) -> Self {
        Self::parse(id).unwrap_or_else(|| Self::Malformed(id.into()))
    }
}

impl fmt::Display for StockKey {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.id())
    }
}

impl Serialize for StockKey {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.serialize_str(&self.id())
    }
}

impl<'de> Deserialize<'de> for StockKey {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Ok(String::deserialize(input)?.as_str().into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_stored_id_names_the_same_document_again() {
        for (id, is_sku, is_coupon) in [
            ("MUG/1", true, false),
            ("\u{1}uses/p", false, true),
            ("\u{1}uses/p/0f", false, true),
            ("\u{1}uses/", false, false),
            ("e\u{301}", false, false),
            (" MUG", false, false),
        ] {
            let key = StockKey::from(id);
            assert_eq!((&*key.id(), key.sku().is_some(), key.is_coupon()), (id, is_sku, is_coupon));
        }
    }
}
