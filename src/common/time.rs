//! Time as documents store it: whole milliseconds since 1970.

use std::{
    ops::{Add, Sub},
    time::{Duration, SystemTime},
};

use serde::{Deserialize, Serialize};

use crate::contract::Timestamp;

/// The last millisecond that RFC 3339 can write.
const END_OF_9999: i64 = 253_402_300_799_999;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "bson::DateTime", into = "bson::DateTime")]
pub struct Time(pub i64);

impl Time {
    pub const NEVER: Self = Self(END_OF_9999);
}

fn millis(span: Duration) -> i64 {
    span.as_millis().try_into().unwrap_or(i64::MAX)
}

impl Add<Duration> for Time {
    type Output = Self;

    fn add(self, span: Duration) -> Self {
        Self(self.0.saturating_add(millis(span)))
    }
}

impl Sub<Duration> for Time {
    type Output = Self;

    fn sub(self, span: Duration) -> Self {
        Self(self.0.saturating_sub(millis(span)))
    }
}

impl From<SystemTime> for Time {
    fn from(time: SystemTime) -> Self {
        Self(time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, millis))
    }
}

impl From<Time> for Timestamp {
    fn from(time: Time) -> Self {
        Self(SystemTime::UNIX_EPOCH + Duration::from_millis(time.0.clamp(0, END_OF_9999).unsigned_abs()))
    }
}

impl From<bson::DateTime> for Time {
    fn from(date: bson::DateTime) -> Self {
        Self(date.timestamp_millis())
    }
}

impl From<Time> for bson::DateTime {
    fn from(time: Time) -> Self {
        Self::from_millis(time.0)
    }
}
