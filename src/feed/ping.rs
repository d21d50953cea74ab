//! Pings: signed hints that the feed has moved. Each receiver has a task of its own, and at most one ping under way.

use std::time::{Duration, SystemTime};

use reqwest::{Client, Url, header::CONTENT_TYPE};
use tokio::time::{sleep, timeout};

use super::Feed;
use crate::{contract::Ping, ping_secret::PingSecret};

/// A ping is sent this often even if nothing has moved. It is also the longest back-off.
const HEARTBEAT: Duration = Duration::from_secs(300);
const FIRST_BACK_OFF: Duration = Duration::from_millis(500);
/// The rest between pings, in which moves are merged.
const GATHER: Duration = Duration::from_millis(100);
const PING_TIMEOUT: Duration = Duration::from_secs(15);

pub struct Receiver {
    pub http: Client,
    pub url: Url,
    pub secret: PingSecret,
}

impl Feed {
    pub async fn keep_pinging(&self, receiver: Receiver) {
        let mut written = self.written.subscribe();
        written.mark_changed();
        loop {
            let _ = timeout(HEARTBEAT, written.changed()).await;
            let (nonce, mut back_off) = (rand::random::<u64>(), FIRST_BACK_OFF);
            loop {
                // A retry tells of the latest seq, and keeps its id only as long as that is the same.
                written.mark_unchanged();
                let seq = self.news.end();
                let Err(error) = receiver.ping(&format!("ping_{seq}_{nonce:x}"), seq).await else { break };
                // The rest of the URL may be a secret.
                let (host, error) = (receiver.url.host_str(), error);
                tracing::warn!(host, error, "a ping failed; trying again in {back_off:?}");
                sleep(back_off).await;
                back_off = HEARTBEAT.min(back_off * 2);
            }
            sleep(GATHER).await;
        }
    }
}

impl Receiver {
    async fn ping(&self, id: &str, seq: i64) -> Result<(), String> {
        let body = serde_json::to_string(&Ping { seq }).map_err(|error| error.to_string())?;
        let sent = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs().to_string();
        let request = self.http.post(self.url.clone()).timeout(PING_TIMEOUT).header(CONTENT_TYPE, "application/json");
        let signature = self.secret.sign(id, &sent, body.as_bytes());
        let request =
            request.header("webhook-id", id).header("webhook-timestamp", sent).header("webhook-signature", signature);
        let status = request.body(body).send().await.map_err(|error| error.without_url().to_string())?.status();
        if status.is_success() { Ok(()) } else { Err(status.to_string()) }
    }
}
