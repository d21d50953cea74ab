//! Pings: signed hints that the feed has moved. Each receiver has a task of its own, and at most one ping under way.

use std::time::{Duration, SystemTime};

use backon::{ExponentialBuilder, Retryable};
use reqwest::{
    Client, StatusCode, Url,
    header::{CONTENT_TYPE, RETRY_AFTER},
};
use tokio::time::{sleep, timeout};

use super::Feed;
use crate::{contract::Ping, ping_secret::PingSecret};

/// A ping is sent this often even if nothing has moved. It is also the longest back-off.
const HEARTBEAT: Duration = Duration::from_secs(300);
const FIRST_BACK_OFF: Duration = Duration::from_millis(500);
/// The rest between pings, in which moves are merged.
const GATHER: Duration = Duration::from_millis(100);
const PING_TIMEOUT: Duration = Duration::from_secs(15);
/// The longest `Retry-After` that is honoured.
const LONGEST_PAUSE: Duration = Duration::from_secs(3600);

pub struct Receiver {
    pub http: Client,
    pub url: Url,
    pub secret: PingSecret,
}

enum Failure {
    /// It answered 410, which asks for no more pings.
    Gone,
    Passing {
        why: String,
        retry_after: Duration,
    },
}

impl Feed {
    pub async fn keep_pinging(&self, receiver: Receiver) {
        let mut written = self.written.subscribe();
        written.mark_changed();
        loop {
            let _ = timeout(HEARTBEAT, written.changed()).await;
            // The rest of the URL may be a secret.
            let (nonce, host) = (rand::random::<u64>(), receiver.url.host_str());
            let ping = || {
                // A retry tells of the latest seq, and keeps its id only as long as that is the same.
                written.mark_unchanged();
                let seq = self.news.end();
                receiver.ping(format!("ping_{seq}_{nonce:x}"), seq)
            };
            let pauses = ExponentialBuilder::new().with_min_delay(FIRST_BACK_OFF).with_max_delay(HEARTBEAT);
            let sent = ping.retry(pauses.without_max_times()).adjust(|failure, pause| {
                let Failure::Passing { why: error, retry_after } = failure else { return None };
                let pause = pause?.max(LONGEST_PAUSE.min(*retry_after));
                tracing::warn!(host, error, "a ping failed; trying again in {pause:?}");
                Some(pause)
            });
            if sent.await.is_err() {
                tracing::warn!(host, "a receiver answered 410, and gets no more pings; take it out of `ping_urls`");
                return std::future::pending().await;
            }
            sleep(GATHER).await;
        }
    }
}

impl Receiver {
    async fn ping(&self, id: String, seq: i64) -> Result<(), Failure> {
        let body = serde_json::to_string(&Ping { seq }).expect("a ping can be written as JSON");
        let sent = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs().to_string();
        let request = self.http.post(self.url.clone()).timeout(PING_TIMEOUT).header(CONTENT_TYPE, "application/json");
        let signature = self.secret.sign(&id, &sent, body.as_bytes());
        let request =
            request.header("webhook-id", id).header("webhook-timestamp", sent).header("webhook-signature", signature);
        // Only the innermost cause says what is wrong with a certificate.
        let unsent = |error: reqwest::Error| Failure::Passing {
            why: anyhow::Error::from(error.without_url()).root_cause().to_string(),
            retry_after: Duration::ZERO,
        };
        let answer = request.body(body).send().await.map_err(unsent)?;
        let retry_after = answer.headers().get(RETRY_AFTER).and_then(|value| pause_of(value.to_str().ok()?));
        match answer.status() {
            status if status.is_success() => Ok(()),
            StatusCode::GONE => Err(Failure::Gone),
            status => Err(Failure::Passing { why: status.to_string(), retry_after: retry_after.unwrap_or_default() }),
        }
    }
}

/// `Retry-After` is a number of seconds, or a date.
fn pause_of(retry_after: &str) -> Option<Duration> {
    let until_date = || httpdate::parse_http_date(retry_after).ok()?.duration_since(SystemTime::now()).ok();
    retry_after.parse().ok().map(Duration::from_secs).or_else(until_date)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_read_as_seconds_or_as_a_date() {
        assert_eq!(
            ["120", "-1", "soon", "Sun, 06 Nov 1994 08:49:37 GMT"].map(pause_of),
            [Some(Duration::from_secs(120)), None, None, None]
        );
        assert!(pause_of("Fri, 31 Dec 9999 23:59:59 GMT") > Some(LONGEST_PAUSE));
    }
}
