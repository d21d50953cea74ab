//! The change feed: a log of which objects changed, filled from MongoDB's change stream.
//!
//! The log holds only keys ([`log`]). One instance at a time appends to it ([`write`]), readers load the objects that
//! it names ([`read`]), and old entries are folded into one record for each object ([`fold`]).

mod fold;
mod log;
mod ping;
mod read;
mod write;

use std::sync::atomic::AtomicBool;

use tokio::sync::{Semaphore, watch};

pub use self::ping::Receiver;
use crate::store::mongo::Mongo;

/// Readers that wait for news at once. They count among the requests at work, so they must not crowd shoppers out.
const MAX_WAITING: usize = 512;

pub struct Feed {
    mongo: Mongo,
    /// The end of the log, as far as this instance knows.
    end: watch::Sender<i64>,
    /// The end of the log when this instance last wrote it or took it over. It pings for these.
    written: watch::Sender<i64>,
    /// Whether this instance follows the change stream, rather than standing by for another.
    is_writer: AtomicBool,
    has_no_stream: AtomicBool,
    waiting: Semaphore,
}

impl Feed {
    pub fn new(mongo: Mongo) -> Self {
        let (end, written, is_writer, has_no_stream) = Default::default();
        Self { mongo, end, written, is_writer, has_no_stream, waiting: Semaphore::new(MAX_WAITING) }
    }

    /// Answers the readers that are waiting, so that the service can stop.
    pub fn close(&self) {
        self.waiting.close();
        self.end.send_modify(|_| ());
    }
}

/// Moves a known end forward, and says whether it did.
fn advance(end: &watch::Sender<i64>, to: i64) -> bool {
    end.send_if_modified(|end| std::mem::replace(end, to.max(*end)) < to)
}
