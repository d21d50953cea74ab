//! Tax rates, and the amounts that a tax service gives.

use std::{collections::BTreeMap, fmt};

use schemars::JsonSchema;
use serde::{Deserialize, Serialize, Serializer};

use super::{InvalidValue, Label, Money};

/// Percentages by tax class, such as `{"standard": 19, "reduced": 7}`.
pub type TaxRates = BTreeMap<Label, TaxRate>;

/// A percentage from 0 to 100, with up to four decimals.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "f64")]
pub struct TaxRate(u32);

const MILLIONTHS_PER_PERCENT: u32 = 10_000;

impl TaxRate {
    /// The rate as an exact fraction of 1,000,000.
    pub fn millionths(self) -> i64 {
        self.0.into()
    }

    /// The percentage.
    pub fn percent(self) -> f64 {
        f64::from(self.0) / f64::from(MILLIONTHS_PER_PERCENT)
    }
}

impl TryFrom<f64> for TaxRate {
    type Error = InvalidValue;

    fn try_from(percent: f64) -> Result<Self, InvalidValue> {
        let rate = Self((percent * f64::from(MILLIONTHS_PER_PERCENT)).round() as u32);
        if percent <= 100.0 && rate.percent() == percent {
            Ok(rate)
        } else {
            Err(InvalidValue("must be a percentage from 0 to 100, with up to four decimals".into()))
        }
    }
}

impl Serialize for TaxRate {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        match self.0 % MILLIONTHS_PER_PERCENT {
            0 => output.serialize_u32(self.0 / MILLIONTHS_PER_PERCENT),
            _ => output.serialize_f64(self.percent()),
        }
    }
}

impl fmt::Display for TaxRate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.percent().fmt(f)
    }
}

/// The tax of one of a cart's lines.
#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct LineTax {
    /// The line's id.
    pub id: String,
    /// The tax of all its units, in minor units.
    pub tax: Money,
}

impl LineTax {
    /// This much tax on the line with this id.
    pub fn new(id: impl Into<String>, tax: Money) -> Self {
        Self { id: id.into(), tax }
    }
}

#[cfg(test)]
mod tests {
    use super::TaxRate;

    #[test]
    fn a_rate_is_read_exactly_or_not_at_all() {
        let again = |json| serde_json::from_str::<TaxRate>(json).ok().map(|rate| serde_json::json!(rate).to_string());
        for json in ["0", "19", "8.875", "0.0001", "9.9751", "100"] {
            assert_eq!(again(json).as_deref(), Some(json));
        }
        assert_eq!(["-1", "100.0001", "7.00001", "\"19\"", "1e99"].map(again), [const { None }; 5]);
    }
}
