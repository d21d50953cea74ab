//! What a promotion asks of a cart, and what it gives.

use schemars::JsonSchema;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::contract::{CouponCode, InvalidValue, Label, Money, Quantity, Sku, Whole};

/// The most SKUs or groups that a qualifier or an offer may list.
const MAX_LISTED: usize = 1000;

/// A condition on a cart. It sees amounts before discounts, and no gift cards.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case", try_from = "QualifierFields")]
#[schemars(!try_from)]
#[non_exhaustive]
pub enum Qualifier {
    /// Every cart.
    Any,
    /// Enough units.
    ItemCount {
        /// The fewest units.
        min: Money,
        /// Count only these.
        #[serde(skip_serializing_if = "Option::is_none")]
        skus: Option<Vec<Sku>>,
    },
    /// Lines that cost enough.
    ItemsTotal {
        /// The least amount.
        min: Money,
        /// Count only these.
        #[serde(skip_serializing_if = "Option::is_none")]
        skus: Option<Vec<Sku>>,
    },
    /// Lines and shipping that cost enough together.
    CartTotal {
        /// The least amount.
        min: Money,
    },
    /// A customer in one of some groups.
    CustomerGroup {
        /// The groups.
        ids: Vec<Label>,
    },
}

/// A discount. It is rounded half up, once, and never exceeds what it applies to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(tag = "type", rename_all = "snake_case", try_from = "OfferFields")]
#[schemars(!try_from)]
#[non_exhaustive]
pub enum Offer {
    /// A share off one unit, the dearest.
    PercentOffItem {
        /// The share.
        percent: Percent,
        /// Only these are eligible.
        #[serde(skip_serializing_if = "Option::is_none")]
        skus: Option<Vec<Sku>>,
    },
    /// An amount off one unit, the dearest.
    AmountOffItem {
        /// In minor units of the shop's currency.
        amount: Amount,
        /// Only these are eligible.
        #[serde(skip_serializing_if = "Option::is_none")]
        skus: Option<Vec<Sku>>,
    },
    /// A share off the lines together.
    PercentOffItems {
        /// The share.
        percent: Percent,
        /// Only these are eligible.
        #[serde(skip_serializing_if = "Option::is_none")]
        skus: Option<Vec<Sku>>,
    },
    /// An amount off the lines together.
    AmountOffItems {
        /// In minor units of the shop's currency.
        amount: Amount,
        /// Only these are eligible.
        #[serde(skip_serializing_if = "Option::is_none")]
        skus: Option<Vec<Sku>>,
    },
    /// The whole cost of shipping.
    FreeShipping {
        /// Only if the cart has one of these.
        #[serde(skip_serializing_if = "Option::is_none")]
        skus: Option<Vec<Sku>>,
    },
    /// With the units sorted dearest first: a share off the last `get` of each full group of `buy + get`.
    BuyXGetY {
        /// The units of a group that are paid for in full.
        buy: Quantity,
        /// The units of a group that the share comes off.
        get: Quantity,
        /// The share: 100 unless given.
        #[schemars(default = "Percent::all")]
        percent: Percent,
        /// Only these are eligible.
        #[serde(skip_serializing_if = "Option::is_none")]
        skus: Option<Vec<Sku>>,
    },
    /// One that a later release added. Only an answer can have it.
    #[schemars(skip)]
    Other,
}

impl Offer {
    /// Reads the offer in an answer, which may be from a later release.
    pub(super) fn known_or_other<'de, D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Ok(serde_json::from_value(Deserialize::deserialize(input)?).unwrap_or(Self::Other))
    }
}

/// One minor unit of money or more.
pub type Amount = Whole<1, { i64::MAX }>;

/// A share above 0 and up to 100 percent, with at most two decimals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "f64")]
pub struct Percent(u16);

impl Percent {
    fn all() -> Self {
        Self(10_000)
    }

    /// The share in hundredths of a percent.
    pub fn hundredths(self) -> i64 {
        self.0.into()
    }
}

impl TryFrom<f64> for Percent {
    type Error = InvalidValue;

    fn try_from(percent: f64) -> Result<Self, InvalidValue> {
        let hundredths = (percent * 100.0).round();
        let is_sound = (1.0..=10_000.0).contains(&hundredths) && hundredths / 100.0 == percent;
        let rule = || InvalidValue("must be above 0 and at most 100, with at most two decimals".to_owned());
        is_sound.then_some(Self(hundredths as u16)).ok_or_else(rule)
    }
}

impl Serialize for Percent {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        match self.0 % 100 {
            0 => output.serialize_i64(self.hundredths() / 100),
            _ => output.serialize_f64(f64::from(self.0) / 100.0),
        }
    }
}

/// The code that a promotion needs, and how often it may be used.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Coupon {
    /// Case and outer spaces do not matter.
    pub code: CouponCode,
    /// By all customers together.
    pub max_uses: Option<Quantity>,
    /// By one customer. With this, the code applies only to carts that have a `customer_id`.
    pub max_uses_per_customer: Option<Quantity>,
}

impl Coupon {
    /// A code with no limits.
    pub fn new(code: CouponCode) -> Self {
        Self { code, max_uses: None, max_uses_per_customer: None }
    }
}

// Both enums are read flat and then sorted out, as serde's own way with a tag cannot name the field at fault.

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct QualifierFields {
    r#type: String,
    min: Option<Money>,
    skus: Option<Vec<Sku>>,
    ids: Option<Vec<Label>>,
}

impl TryFrom<QualifierFields> for Qualifier {
    type Error = &'static str;

    fn try_from(QualifierFields { r#type, min, skus, ids }: QualifierFields) -> Result<Self, Self::Error> {
        match (r#type.as_str(), min, listed(skus)?, listed(ids)?) {
            ("any", None, None, None) => Ok(Self::Any),
            ("item_count", Some(min), skus, None) => Ok(Self::ItemCount { min, skus }),
            ("items_total", Some(min), skus, None) => Ok(Self::ItemsTotal { min, skus }),
            ("cart_total", Some(min), None, None) => Ok(Self::CartTotal { min }),
            ("customer_group", None, None, Some(ids)) => Ok(Self::CustomerGroup { ids }),
            ("any", ..) => Err("this type takes no `min`, `skus` or `ids`"),
            ("item_count" | "items_total", ..) => Err("this type needs `min`, and takes no `ids`"),
            ("cart_total", ..) => Err("this type needs `min`, and takes no `skus` or `ids`"),
            ("customer_group", ..) => Err("this type needs `ids`, and takes no `min` or `skus`"),
            _ => Err("`type` must be any, item_count, items_total, cart_total or customer_group"),
        }
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct OfferFields {
    r#type: String,
    percent: Option<Percent>,
    amount: Option<Amount>,
    buy: Option<Quantity>,
    get: Option<Quantity>,
    skus: Option<Vec<Sku>>,
}

impl TryFrom<OfferFields> for Offer {
    type Error = &'static str;

    fn try_from(OfferFields { r#type, percent, amount, buy, get, skus }: OfferFields) -> Result<Self, Self::Error> {
        let skus = listed(skus)?;
        match (r#type.as_str(), buy, get, amount) {
            ("buy_x_get_y", Some(buy), Some(get), None) => {
                return Ok(Self::BuyXGetY { buy, get, percent: percent.unwrap_or(Percent::all()), skus });
            }
            ("buy_x_get_y", ..) => return Err("this type needs `buy` and `get`, and takes no `amount`"),
            (_, None, None, _) => {}
            _ => return Err("only the `type` buy_x_get_y takes `buy` and `get`"),
        }
        match (r#type.as_str(), percent, amount) {
            ("percent_off_item", Some(percent), None) => Ok(Self::PercentOffItem { percent, skus }),
            ("percent_off_items", Some(percent), None) => Ok(Self::PercentOffItems { percent, skus }),
            ("amount_off_item", None, Some(amount)) => Ok(Self::AmountOffItem { amount, skus }),
            ("amount_off_items", None, Some(amount)) => Ok(Self::AmountOffItems { amount, skus }),
            ("free_shipping", None, None) => Ok(Self::FreeShipping { skus }),
            ("percent_off_item" | "percent_off_items", ..) => Err("this type needs `percent`, and takes no `amount`"),
            ("amount_off_item" | "amount_off_items", ..) => Err("this type needs `amount`, and takes no `percent`"),
            ("free_shipping", ..) => Err("this type takes no `percent` or `amount`"),
            _ => Err(
                "`type` must be percent_off_item, amount_off_item, percent_off_items, amount_off_items, free_shipping \
                 or buy_x_get_y",
            ),
        }
    }
}

/// An empty list would match nothing.
fn listed<T>(list: Option<Vec<T>>) -> Result<Option<Vec<T>>, &'static str> {
    let is_sound = list.as_ref().is_none_or(|list| (1..=MAX_LISTED).contains(&list.len()));
    if is_sound { Ok(list) } else { Err("`skus` or `ids` must list 1 to 1,000, if it is given") }
}
