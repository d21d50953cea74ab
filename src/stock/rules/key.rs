//! What an inventory document counts, and the id under which it is stored.

use std::{borrow::Cow, collections::BTreeMap, fmt, sync::Arc};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Location;
use crate::{
    common::Digest,
    contract::{Allocation, Label, Sku},
};

/// Begins the id of a coupon's counter. No SKU has a control character, so every SKU sorts after these.
pub const COUPON_PREFIX: &str = "\u{1}uses/";
/// Begins the id of the counter of what one customer has of a SKU.
const CUSTOMER_PREFIX: &str = "\u{1}customer/";
/// Begins the id of a SKU's stock at another location than `main`, whose id is the bare SKU.
pub const ELSEWHERE_PREFIX: &str = "\u{1}at/";
/// Stands between two names in an id.
const SEPARATOR: char = '\u{1}';

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum StockKey {
    /// The uses of a promotion's coupon: by everyone, or by the customer whose id has this digest.
    CouponUses { promotion: Label, customer: Option<Label> },
    /// The units of a limited SKU that the customer whose id has this digest holds or has bought.
    CustomerUnits { sku: Sku, customer: Label },
    /// The units of a SKU at a location.
    Sku { sku: Sku, location: Location },
    /// An id that carted would not have written. It is kept as it is, so that the audit can name the document.
    Malformed(Arc<str>),
}

impl StockKey {
    pub fn coupon_uses(promotion: &Label, customer: Option<&Label>) -> Self {
        Self::CouponUses { promotion: promotion.clone(), customer: customer.map(Digest::of_label) }
    }

    pub fn customer_units(sku: &Sku, customer: &Label) -> Self {
        Self::CustomerUnits { sku: sku.clone(), customer: Digest::of_label(customer) }
    }

    pub fn at(sku: &Sku, location: &Location) -> Self {
        Self::Sku { sku: sku.clone(), location: location.clone() }
    }

    /// What the ids of all the stock at a location have before the SKU.
    pub fn prefix_at(location: &Location) -> String {
        match location {
            Location::Main => String::new(),
            Location::Other(name) => format!("{ELSEWHERE_PREFIX}{name}{SEPARATOR}"),
        }
    }

    /// The document's `_id`.
    pub fn id(&self) -> Cow<'_, str> {
        match self {
            Self::CouponUses { promotion, customer: None } => format!("{COUPON_PREFIX}{promotion}").into(),
            Self::CouponUses { promotion, customer: Some(by) } => format!("{COUPON_PREFIX}{promotion}/{by}").into(),
            Self::CustomerUnits { sku, customer } => format!("{CUSTOMER_PREFIX}{customer}/{sku}").into(),
            Self::Sku { sku, location: Location::Main } => sku.as_str().into(),
            Self::Sku { sku, location } => format!("{}{sku}", Self::prefix_at(location)).into(),
            Self::Malformed(id) => (**id).into(),
        }
    }

    fn parse(id: &str) -> Option<Self> {
        if let Some(rest) = id.strip_prefix(ELSEWHERE_PREFIX) {
            let (location, sku) = rest.split_once(SEPARATOR)?;
            let location = Location::or_main(Some(&location.parse().ok()?));
            return Some(Self::at(&sku.parse().ok()?, &location)).filter(|key| key.id() == id);
        }
        if let Some(rest) = id.strip_prefix(CUSTOMER_PREFIX) {
            let (customer, sku) = rest.split_once('/')?;
            let key = Self::CustomerUnits { sku: sku.parse().ok()?, customer: customer.parse().ok()? };
            return Some(key).filter(|key| key.id() == id);
        }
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

    pub fn location(&self) -> Option<&Location> {
        if let Self::Sku { location, .. } = self { Some(location) } else { None }
    }

    /// Whether it counts a SKU at another location than `main`.
    pub fn is_elsewhere(&self) -> bool {
        matches!(self, Self::Sku { location: Location::Other(_), .. })
    }

    /// The key of the same SKU at `main`, which has its product. Any other key stays as it is.
    pub fn in_main(&self) -> Self {
        self.sku().map_or_else(|| self.clone(), Self::from)
    }

    pub fn allocation(&self, qty: i64) -> Option<Allocation> {
        Some(Allocation { sku: self.sku()?.clone(), location: self.location()?.to_string(), qty })
    }

    pub fn is_coupon(&self) -> bool {
        matches!(self, Self::CouponUses { .. })
    }

    /// Whether it counts towards a limit, and not units on a shelf.
    pub fn is_counter(&self) -> bool {
        matches!(self, Self::CouponUses { .. } | Self::CustomerUnits { .. })
    }

    pub fn is_per_customer(&self) -> bool {
        matches!(self, Self::CouponUses { customer: Some(_), .. } | Self::CustomerUnits { .. })
    }

    /// The SKU, if it counts what a customer has of one.
    pub fn limited_sku(&self) -> Option<&Sku> {
        if let Self::CustomerUnits { sku, .. } = self { Some(sku) } else { None }
    }

    /// What it counts, for people.
    pub fn describe(&self) -> String {
        let id = self.id();
        match (self, id.strip_prefix(COUPON_PREFIX)) {
            (Self::Sku { sku, location: Location::Other(name) }, _) => {
                format!("SKU {:?} at {:?}", sku.as_str(), name.as_str())
            }
            (Self::CustomerUnits { sku, customer }, _) => format!("customer {customer}'s units of {:?}", sku.as_str()),
            (_, Some(rest)) => format!("uses of promotion {rest:?}"),
            (_, None) => format!("SKU {id:?}"),
        }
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

/// The entries for one SKU, at every location, with `main` first.
pub fn of_sku<'a, T>(
    map: &'a BTreeMap<StockKey, T>,
    sku: &Sku,
) -> impl Iterator<Item = (&'a StockKey, &'a T)> + use<'a, T> {
    let sku = sku.clone();
    map.range(StockKey::from(&sku)..).take_while(move |(key, _)| key.sku() == Some(&sku))
}

/// Adds up the units of each key.
pub fn totals<Key: Ord>(units: impl IntoIterator<Item = (Key, i64)>) -> BTreeMap<Key, i64> {
    let mut totals = BTreeMap::<_, i64>::new();
    for (key, qty) in units {
        let total = totals.entry(key).or_default();
        *total = total.saturating_add(qty);
    }
    totals
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_stored_id_names_the_same_document_again() {
        for (id, is_sku, is_coupon) in [
            ("MUG/1", true, false),
            ("\u{1}at/north/2\u{1}MUG/1", true, false),
            ("\u{1}at/main\u{1}MUG", false, false),
            ("\u{1}customer/0f/MUG/1", false, false),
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
