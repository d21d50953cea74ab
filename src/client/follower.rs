//! Following the change feed.

use std::time::Duration;

use tokio::{sync::watch, time::sleep};

use super::{Client, Error, Result};
use crate::contract::{ChangeKind, ChangeQuery, Changes, Ping};

/// How long the service holds back an empty answer.
const WAIT_SECONDS: i64 = 30;
const REST_AFTER_FAILURE: Duration = Duration::from_secs(1);

/// Follows the change feed. Share it between the task that runs it and those that pass on pings or wait.
///
/// It needs no pings, as it keeps a request waiting for news. They help where such a request may be cut off unnoticed.
#[derive(Debug)]
pub struct Follower {
    client: Client,
    kinds: Vec<ChangeKind>,
    /// Both are levels, not events, so one that moves while nobody is looking is still seen.
    applied: watch::Sender<i64>,
    pinged: watch::Sender<i64>,
}

impl Follower {
    /// Follows from `seq`: 0, or the last that you stored. With no `kinds`: stock, carts and promotions.
    pub fn new(client: Client, seq: i64, kinds: &[ChangeKind]) -> Self {
        Self { client, kinds: kinds.to_vec(), applied: watch::Sender::new(seq), pinged: watch::Sender::new(seq) }
    }

    /// Hands each stretch of the feed to `apply`, in order. It outlasts any outage, and returns only if `apply` fails
    /// or the service refuses. The stretch that failed comes again on the next run.
    pub async fn run<E: From<Error>>(&self, mut apply: impl AsyncFnMut(Changes) -> std::result::Result<(), E>) -> E {
        loop {
            let outcome = match self.next().await {
                Ok(changes) => {
                    let seq = changes.seq;
                    apply(changes).await.map(|()| self.applied.send_replace(seq))
                }
                Err(error) => Err(error.into()),
            };
            if let Err(error) = outcome {
                return error;
            }
        }
    }

    async fn next(&self) -> Result<Changes> {
        let (seq, mut pinged) = (self.seq(), self.pinged.subscribe());
        let query = ChangeQuery {
            seq: seq.try_into().ok(),
            limit: 1000.try_into().ok(),
            wait: None,
            kinds: self.kinds.clone(),
        };
        let waiting = ChangeQuery { wait: WAIT_SECONDS.try_into().ok(), ..query.clone() };
        // Without `wait`, the first request also learns of a seq that has moved for other types only.
        let mut is_behind = true;
        loop {
            let answer = tokio::select! {
                answer = self.client.changes(if is_behind { &query } else { &waiting }) => answer,
                () = ping_beyond(&mut pinged, seq), if !is_behind => self.client.changes(&query).await,
            };
            match answer {
                Ok(changes) if changes.seq > seq => return Ok(changes),
                Ok(_) => is_behind = false,
                Err(Error::Problem(problem)) if problem.status < 500 => return Err(Error::Problem(problem)),
                Err(error @ Error::Invalid(_)) => return Err(error),
                Err(_) => sleep(REST_AFTER_FAILURE).await,
            }
        }
    }

    /// The seq up to which every change has been applied.
    pub fn seq(&self) -> i64 {
        *self.applied.borrow()
    }

    /// Passes on a ping, which [`super::PingSecret::verify`] gives you.
    pub fn ping(&self, ping: Ping) {
        self.expect(ping.seq);
    }

    /// Waits until every change up to `seq` has been applied. Another task must be running the follower.
    pub async fn wait_for(&self, seq: i64) {
        self.expect(seq);
        let _ = self.applied.subscribe().wait_for(|applied| *applied >= seq).await;
    }

    fn expect(&self, seq: i64) {
        self.pinged.send_modify(|pinged| *pinged = seq.max(*pinged));
    }
}

/// Resolves once for each ping beyond `seq`, so that one from beyond the feed's end cannot cause a busy loop.
async fn ping_beyond(pinged: &mut watch::Receiver<i64>, seq: i64) {
    while pinged.changed().await.is_ok() && *pinged.borrow() <= seq {}
}
