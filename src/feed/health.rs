//! Whether the feed works, and how late it is.

use std::time::{Duration, SystemTime};

use parking_lot::Mutex;

use crate::{common::Time, mongo::StreamError};

pub struct Health {
    /// Why there is no stream, if that will not pass by itself.
    failure: Mutex<Option<StreamError>>,
    /// Every change up to this time is known to be in the log.
    complete_until: Mutex<Time>,
}

impl Health {
    pub fn new() -> Self {
        Self { failure: Mutex::default(), complete_until: Mutex::new(SystemTime::now().into()) }
    }

    pub fn why_off(&self) -> Option<String> {
        self.failure.lock().as_ref().map(ToString::to_string)
    }

    /// Notes how opening the stream went.
    pub fn note_opening(&self, failure: Option<&StreamError>) {
        let lasting = match failure {
            Some(error @ (StreamError::Unsupported | StreamError::Forbidden)) => Some(error.clone()),
            Some(StreamError::Lost | StreamError::Unknown(_)) => return,
            None => None,
        };
        let was_on = std::mem::replace(&mut *self.failure.lock(), lasting.clone()).is_none();
        if let Some(why) = lasting.filter(|_| was_on) {
            tracing::warn!("the change feed is off: {why}");
        }
    }

    pub fn note_complete_until(&self, time: Time) {
        let mut known = self.complete_until.lock();
        *known = time.max(*known);
    }

    /// How long a change may have waited for its entry. `None` on a standalone server, which is not meant to have a feed.
    pub fn lag(&self) -> Option<Duration> {
        let millis = Time::from(SystemTime::now()).0 - self.complete_until.lock().0;
        let is_standalone = matches!(*self.failure.lock(), Some(StreamError::Unsupported));
        (!is_standalone).then(|| Duration::from_millis(millis.max(0).unsigned_abs()))
    }
}
