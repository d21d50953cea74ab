//! One call to a provider: paced, tried again while that may help, and bounded in time.

use std::{collections::BTreeMap, sync::Arc, time::Duration};

use backon::{ExponentialBuilder, Retryable};
use opentelemetry::trace::SpanKind;
use parking_lot::Mutex;
use reqwest::StatusCode;
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep_until};

use super::{
    PROVIDER_TIMEOUT, invalid,
    transport::{Request, Response, Transport},
};
use crate::{
    common::Environment,
    contract::{Code, Problem},
    spans,
};

const RETRIES: ExponentialBuilder = ExponentialBuilder::new()
    .with_min_delay(Duration::from_millis(100))
    .with_factor(4.0)
    .with_max_times(2)
    .with_jitter();

pub type Called<T> = Result<T, Failure>;

pub struct Caller {
    provider: &'static str,
    transport: Arc<dyn Transport>,
    env: Arc<dyn Environment>,
    /// Calls a second to each endpoint, if there is a limit.
    rate_limit: Option<u32>,
    /// When each endpoint's next call is due.
    turns: Mutex<BTreeMap<&'static str, Instant>>,
}

#[derive(Debug)]
pub struct Failure {
    provider: &'static str,
    pub kind: FailureKind,
    pub why: String,
}

#[derive(Debug, PartialEq)]
pub enum FailureKind {
    /// The provider understood and said no.
    Refused,
    NotFound,
    /// It may have been done, and may be asked again.
    Unknown,
    /// It was not sent, as too many calls are waiting their turn.
    Busy,
    /// A 500 that the provider has stored under the idempotency key. It may still carry the request out, even days later.
    StoredError,
}

impl Failure {
    pub fn is_refusal(&self) -> bool {
        matches!(self.kind, FailureKind::Refused | FailureKind::NotFound)
    }
}

impl From<Failure> for Problem {
    fn from(Failure { provider, kind, why }: Failure) -> Self {
        if kind == FailureKind::Refused {
            return invalid(format!("{provider} refused: {why}"));
        }
        tracing::warn!(provider, why, "a payment provider gave no usable answer");
        Self::new(Code::Unavailable, format!("{provider} cannot be reached. Nothing has changed; try again."))
    }
}

impl Caller {
    pub fn new(
        provider: &'static str,
        transport: Arc<dyn Transport>,
        env: Arc<dyn Environment>,
        rate_limit: Option<u32>,
    ) -> Self {
        Self { provider, transport, env, rate_limit, turns: Mutex::default() }
    }

    /// The request must be safe to send twice.
    pub async fn call<T: DeserializeOwned>(&self, endpoint: &'static str, request: Request) -> Called<T> {
        let _span = spans::waiting_for(SpanKind::Client, || format!("{} {endpoint}", self.provider));
        let deadline = Instant::now() + PROVIDER_TIMEOUT;
        let try_once = || async {
            sleep_until(self.take_turn(endpoint)?).await;
            let sent = self.transport.send(request.clone(), deadline.saturating_duration_since(Instant::now()));
            self.read(sent.await.map_err(|why| self.failure(FailureKind::Unknown, why))?)
        };
        let may_pass = |failure: &Failure| {
            failure.kind == FailureKind::Unknown && Instant::now() + PROVIDER_TIMEOUT / 2 < deadline
        };
        try_once.retry(RETRIES.with_jitter_seed(self.env.random() as u64)).when(may_pass).await
    }

    /// A fifth of the limit may go at once, and the rest is spread evenly, so that no second has more than the limit.
    fn take_turn(&self, endpoint: &'static str) -> Result<Instant, Failure> {
        let now = Instant::now();
        let Some(limit) = self.rate_limit else { return Ok(now) };
        let (gap, burst) = (Duration::from_millis(1300) / limit, Duration::from_millis(200));
        let mut turns = self.turns.lock();
        let due = turns.entry(endpoint).or_insert(now);
        if *due > now + PROVIDER_TIMEOUT / 2 {
            return Err(self.failure(FailureKind::Busy, "too many calls are waiting their turn"));
        }
        *due = now.max(*due) + gap;
        Ok(due.checked_sub(gap + burst).unwrap_or(now))
    }

    fn read<T: DeserializeOwned>(&self, Response { status, is_replayed, body }: Response) -> Called<T> {
        let unknown = |why: &dyn ToString| self.failure(FailureKind::Unknown, why.to_string());
        match status {
            // Scanpay's answer to an act need not be JSON.
            StatusCode::OK => {
                serde_json::from_str(&body).or_else(|error| serde_json::from_str("null").map_err(|_| unknown(&error)))
            }
            StatusCode::BAD_REQUEST | StatusCode::PAYMENT_REQUIRED | StatusCode::UNPROCESSABLE_ENTITY => {
                let error = &serde_json::from_str::<serde_json::Value>(&body).unwrap_or_default()["error"];
                let why: String = error["message"].as_str().unwrap_or(body.trim()).chars().take(300).collect();
                let code = error["code"].as_str().unwrap_or_default();
                let is_about_the_call =
                    error["type"] == "idempotency_error" || ["rate_limit", "lock_timeout"].contains(&code);
                Err(self.failure(if is_about_the_call { FailureKind::Unknown } else { FailureKind::Refused }, why))
            }
            // Other bodies may quote the key.
            StatusCode::NOT_FOUND => Err(self.failure(FailureKind::NotFound, status)),
            _ if status.is_server_error() && is_replayed => Err(self.failure(FailureKind::StoredError, status)),
            _ => Err(unknown(&status)),
        }
    }

    fn failure(&self, kind: FailureKind, why: impl ToString) -> Failure {
        Failure { provider: self.provider, kind, why: why.to_string() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn no_second_has_more_calls_than_the_limit_and_a_long_queue_is_refused() {
        let (transport, env) =
            (Arc::new(reqwest::Client::new()), Arc::new(crate::common::environment::SystemEnvironment));
        let (caller, now) = (Caller::new("Stripe", transport, env, Some(25)), Instant::now());
        let turns: Vec<_> = (0..1000).map_while(|_| caller.take_turn("one").ok()).map(|turn| turn.max(now)).collect();
        assert!((90..110).contains(&turns.len()));
        assert!(turns.windows(26).all(|turns| turns[25] - turns[0] > Duration::from_secs(1)));
        assert!(caller.take_turn("another").unwrap() <= now);
    }
}
