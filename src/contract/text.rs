//! Checked strings: SKUs, ids, labels and currencies.

use std::{fmt, str::FromStr, sync::Arc};

use serde::{Deserialize, Serialize};
use unicode_normalization::{UnicodeNormalization, is_nfc};

/// A value that breaks its type's rule. It prints as the rule, such as "must be 1 to 128 characters".
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidValue(pub(crate) String);

macro_rules! checked_text {
    ($(#[$doc:meta])* $name:ident, $check:expr) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[serde(try_from = "String")]
        pub struct $name(Arc<str>);

        impl $name {
            /// The text itself.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl TryFrom<String> for $name {
            type Error = InvalidValue;

            fn try_from(text: String) -> Result<Self, InvalidValue> {
                $check(text).map(|text: String| Self(text.into()))
            }
        }

        impl FromStr for $name {
            type Err = InvalidValue;

            fn from_str(text: &str) -> Result<Self, InvalidValue> {
                text.to_owned().try_into()
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str(&self.0)
            }
        }
    };
}

checked_text!(
    /// A product's code: 1 to 128 characters, case-sensitive, normalised to NFC.
    Sku,
    sku
);
checked_text!(
    /// A name that the shop chose, such as a session, a customer or a payment: 1 to 256 characters.
    Label,
    |text| one_line(text, 256)
);
checked_text!(
    /// Text for people, such as a product's name or the reason for a count: at most 1,000 characters.
    Note,
    |text: String| require(text.chars().count() <= 1000, "must be at most 1,000 characters").map(|()| text)
);
checked_text!(
    /// An ISO 4217 code, such as `USD`.
    Currency,
    |text: String| {
        let well_formed = text.len() == 3 && text.bytes().all(|byte| byte.is_ascii_uppercase());
        require(well_formed, "must be three capital letters, such as USD").map(|()| text)
    }
);
checked_text!(
    /// An `http` or `https` address of at most 2,000 characters.
    WebUrl,
    |text| {
        let text = one_line(text, 2000)?;
        let is_http = text.starts_with("https://") || text.starts_with("http://");
        // The text is kept as it came, since a provider may fill in a `{PLACEHOLDER}` that parsing would escape.
        let is_url = url::Url::parse(&text).is_ok() && !text.contains(char::is_whitespace);
        require(is_http && is_url, "must be an http or https URL").map(|()| text)
    }
);

checked_text!(
    /// A coupon's code: 1 to 128 characters, without its outer spaces. Its case does not matter.
    CouponCode,
    |text: String| sku(text.trim().to_owned())
);

checked_text!(
    /// A location's name. It follows the rules of a SKU.
    LocationName,
    sku
);

checked_text!(
    /// A key's name. It follows the rules of a SKU.
    KeyName,
    sku
);

checked_text!(
    /// What a scanner reads off a product: 1 to 64 characters, with no space or comma.
    Barcode,
    |text| {
        let text = one_line(text, 64)?;
        require(!text.contains(|c: char| c.is_whitespace() || c == ','), "must have no space or comma").map(|()| text)
    }
);

macro_rules! opaque_id {
    ($(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        pub struct $name(Arc<str>);

        impl $name {
            /// The text itself.
            pub fn as_str(&self) -> &str {
                &self.0
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                Self(text.into())
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str(&self.0)
            }
        }
    };
}

opaque_id!(
    /// A cart's id. It is opaque: any text is a valid id, though perhaps of no cart.
    CartId
);
opaque_id!(
    /// A transfer's id. It is opaque.
    TransferId
);
opaque_id!(
    /// The id of a place in a waiting line. It is opaque.
    PlaceId
);

fn sku(text: String) -> Result<String, InvalidValue> {
    let text = one_line(if is_nfc(&text) { text } else { text.nfc().collect() }, 128)?;
    require(text.trim() == text, "must not begin or end with a space")?;
    require(text != "." && text != "..", "must not be `.` or `..`")?;
    Ok(text)
}

fn one_line(text: String, most: usize) -> Result<String, InvalidValue> {
    if !(1..=most).contains(&text.chars().count()) {
        return Err(InvalidValue(format!("must be 1 to {most} characters")));
    }
    require(!text.chars().any(char::is_control), "must not contain a control character")?;
    Ok(text)
}

fn require(holds: bool, rule: &str) -> Result<(), InvalidValue> {
    if holds { Ok(()) } else { Err(InvalidValue(rule.to_owned())) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sku_is_normalised_before_it_is_measured() {
        assert_eq!("e\u{301}".repeat(128).parse::<Sku>().unwrap().as_str(), "é".repeat(128));
    }

    #[test]
    fn malformed_skus_are_refused() {
        for bad in ["", " A", "A\u{a0}", ".", "..", "A\0B", "A\nB", &"x".repeat(129)] {
            assert!(bad.parse::<Sku>().is_err(), "{bad:?}");
        }
    }
}
