//! Checked numbers, times and free-form JSON.

use std::{fmt, time::SystemTime};

use jiff::{civil::DateTime, fmt::strtime};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use serde_json::value::RawValue;

use super::InvalidValue;

/// A whole number from `MIN` to `MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Whole<const MIN: i64, const MAX: i64>(i64);

/// The furthest a stock count can be from zero. Counts stay exact in JavaScript, and their sums cannot overflow.
pub const MAX_COUNT: i64 = 1_000_000_000_000_000;

/// Money, in the currency's minor units.
pub type Money = Whole<0, { i64::MAX }>;
/// One unit or more.
pub type Quantity = Whole<1, MAX_COUNT>;
/// No units or more.
pub type Units = Whole<0, MAX_COUNT>;
/// A number of units that may be negative.
pub type Count = Whole<{ -MAX_COUNT }, MAX_COUNT>;

impl<const MIN: i64, const MAX: i64> Whole<MIN, MAX> {
    /// The number itself.
    pub fn get(self) -> i64 {
        self.0
    }

    fn rule() -> String {
        format!("a whole number from {MIN} to {MAX}")
    }
}

impl<const MIN: i64, const MAX: i64> TryFrom<i64> for Whole<MIN, MAX> {
    type Error = InvalidValue;

    fn try_from(number: i64) -> Result<Self, InvalidValue> {
        if (MIN..=MAX).contains(&number) {
            Ok(Self(number))
        } else {
            Err(InvalidValue(format!("must be {}", Self::rule())))
        }
    }
}

impl<'de, const MIN: i64, const MAX: i64> Deserialize<'de> for Whole<MIN, MAX> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        input.deserialize_i64(WholeVisitor)
    }
}

#[derive(Clone, Copy)]
struct WholeVisitor<const MIN: i64, const MAX: i64>;

impl<const MIN: i64, const MAX: i64> de::Visitor<'_> for WholeVisitor<MIN, MAX> {
    type Value = Whole<MIN, MAX>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&Self::Value::rule())
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self::Value, E> {
        number.try_into().map_err(E::custom)
    }

    fn visit_u64<E: de::Error>(self, number: u64) -> Result<Self::Value, E> {
        self.visit_i64(number.try_into().map_err(|_| E::invalid_value(de::Unexpected::Unsigned(number), &self))?)
    }
}

/// Times are worked out as civil ones in UTC, since jiff's own timestamps end a day before the year 9999 does.
const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);

/// A moment, written as RFC 3339 in UTC. It is read with any offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Timestamp(pub SystemTime);

impl fmt::Display for Timestamp {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let since_1970 = self.0.duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default();
        write!(f, "{:.3}Z", EPOCH.saturating_add(since_1970))
    }
}

impl Serialize for Timestamp {
    fn serialize<S: Serializer>(&self, output: S) -> Result<S::Ok, S::Error> {
        output.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Timestamp {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(input)?.to_ascii_uppercase())
            .ok_or_else(|| de::Error::custom("must be an RFC 3339 time from 1970 on, such as 2030-01-31T09:00:00Z"))
    }
}

impl Timestamp {
    fn parse(text: &str) -> Option<Self> {
        let text = text.strip_suffix('Z').map_or_else(|| text.to_owned(), |utc| format!("{utc}+00:00"));
        // `strtime` is laxer than RFC 3339: it takes fields of one digit, and offsets of more than a day.
        let (local, zone) = text.split_at_checked(text.len().checked_sub("+00:00".len())?)?;
        let is_padded = local.split('.').next()?.len() == "1970-01-01T00:00:00".len();
        let offset = strtime::parse("%:z", zone).ok()?.offset().filter(|offset| offset.seconds().abs() < 24 * 3600)?;
        let local = DateTime::strptime("%Y-%m-%dT%H:%M:%S%.f", local).ok().filter(|_| is_padded)?;
        let utc = local.checked_sub(offset.duration_since(jiff::tz::Offset::UTC)).ok()?;
        Some(Self(SystemTime::UNIX_EPOCH + std::time::Duration::try_from(utc.duration_since(EPOCH)).ok()?))
    }
}

/// A JSON object of the shop's own, kept as text so that no number is rounded.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Box<RawValue>")]
pub struct JsonObject(Box<RawValue>);

impl JsonObject {
    /// The object as JSON text.
    pub fn as_str(&self) -> &str {
        self.0.get()
    }
}

impl TryFrom<Box<RawValue>> for JsonObject {
    type Error = InvalidValue;

    fn try_from(json: Box<RawValue>) -> Result<Self, InvalidValue> {
        if json.get().starts_with('{') { Ok(Self(json)) } else { Err(InvalidValue("must be an object".into())) }
    }
}

impl std::str::FromStr for JsonObject {
    type Err = InvalidValue;

    fn from_str(json: &str) -> Result<Self, InvalidValue> {
        serde_json::from_str(json).map_err(|error| InvalidValue(error.to_string()))
    }
}

/// Two are equal if they are written alike.
impl PartialEq for JsonObject {
    fn eq(&self, other: &Self) -> bool {
        self.as_str() == other.as_str()
    }
}

impl Default for JsonObject {
    fn default() -> Self {
        "{}".parse().expect("`{}` is an object")
    }
}

#[cfg(test)]
mod tests {
    use super::Timestamp;

    #[test]
    fn a_time_is_read_with_any_offset() {
        let read =
            |text| serde_json::from_value::<Timestamp>(serde_json::json!(text)).ok().map(|time| time.to_string());
        for text in ["2030-01-31t09:00:00.5z", "2030-01-31T10:30:00.5+01:30", "2030-01-30T23:00:00.500-10:00"] {
            assert_eq!(read(text).as_deref(), Some("2030-01-31T09:00:00.500Z"), "{text}");
        }
        assert_eq!(read("9999-12-31T23:59:59Z").as_deref(), Some("9999-12-31T23:59:59.000Z"));
        for text in [
            "2030-01-31",
            "2030-1-31T09:00:00Z",
            "2030-01-31T09:00:00",
            "2030-01-31T09:00:00+25:00",
            "1970-01-01T00:00:00+01:00",
            "9999-12-31T23:00:00-02:00",
        ] {
            assert_eq!(read(text), None, "{text}");
        }
    }
}
