//! The change feed: a log of which objects changed, filled from MongoDB's change stream.
//!
//! The log holds only keys ([`log`]). One instance at a time appends to it ([`write`]), readers load the objects that
//! it names ([`read`]), and old entries are folded into one record for each object ([`fold`]).

mod fold;
mod health;
mod load;
mod log;
mod news;
mod ping;
mod read;
pub mod routes;
mod watch;
mod write;

use std::{
    collections::BTreeMap,
    sync::{Arc, Weak, atomic::AtomicBool},
};

use parking_lot::Mutex;
use tokio::sync::{OnceCell, Semaphore, watch::Sender};

pub use self::ping::Receiver;
use self::{health::Health, news::News, read::Question};
use crate::{
    contract::{Changes, Problem},
    mongo::Mongo,
    shop::Shop,
};

/// Readers that wait for news at once. They count among the requests at work, so they must not crowd shoppers out.
const MAX_WAITING: usize = 512;
/// Readers that are at the database at once, however many there are.
const MAX_READING: usize = 2;

type SharedAnswer = OnceCell<Result<Changes, Problem>>;

pub struct Feed {
    mongo: Mongo,
    shop: Arc<Shop>,
    news: News,
    /// The end of the log when this instance last wrote it or took it over. It pings for these.
    written: Sender<i64>,
    /// Whether this instance follows the change stream, rather than standing by for another.
    is_writer: AtomicBool,
    /// Whether the log has skipped since this instance started: see [`log`].
    has_skipped: AtomicBool,
    pub health: Health,
    waiting: Semaphore,
    reading: Semaphore,
    /// The reads that are under way, which readers with the same question share.
    shared: Mutex<BTreeMap<Question, Weak<SharedAnswer>>>,
}

impl Feed {
    pub fn new(mongo: Mongo, shop: Arc<Shop>) -> Self {
        let (news, written, is_writer, has_skipped, shared) = Default::default();
        let (waiting, reading) = (Semaphore::new(MAX_WAITING), Semaphore::new(MAX_READING));
        Self { mongo, shop, news, written, is_writer, has_skipped, health: Health::new(), waiting, reading, shared }
    }

    /// Answers the readers that are waiting, so that the service can stop.
    pub fn close(&self) {
        self.waiting.close();
        self.news.close();
    }
}
