//! The clock and the source of random numbers, which the simulation replaces.

use std::time::{Duration, SystemTime};

use tokio::time::sleep;

use super::{Idempotency, Time};

pub trait Environment: Send + Sync {
    fn now(&self) -> Time;
    fn random(&self) -> i64;
}

pub struct SystemEnvironment;

impl Environment for SystemEnvironment {
    fn now(&self) -> Time {
        SystemTime::now().into()
    }

    fn random(&self) -> i64 {
        rand::random()
    }
}

impl dyn Environment {
    /// 128 random bits, in hex.
    pub fn random_id(&self) -> String {
        format!("{:016x}{:016x}", self.random(), self.random())
    }

    /// The id of something that a request makes. With an idempotency key, a repeat finds the same thing.
    pub fn new_id<Id: for<'a> From<&'a str>>(&self, kind: &str, idempotency: Option<&Idempotency>) -> Id {
        idempotency.map_or_else(|| self.random_id().as_str().into(), |keyed| keyed.new_id(kind))
    }

    /// Waits a random, growing while before try number `tries`, so that rivals fall out of step.
    pub async fn back_off(&self, tries: u32) {
        if tries > 1 {
            let most = 1 << tries.min(6);
            sleep(Duration::from_millis(self.random().unsigned_abs() % most)).await;
        }
    }
}
