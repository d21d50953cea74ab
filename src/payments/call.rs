//! One call to a provider: paced, tried again while that may help, and bounded in time.

use std::{collections::BTreeMap, time::Duration};

use parking_lot::Mutex;
use reqwest::{RequestBuilder, Response, StatusCode};
use serde::de::DeserializeOwned;
use tokio::time::{Instant, sleep, sleep_until};

use super::{PROVIDER_TIMEOUT, invalid};
use crate::contract::{Code, Problem};

const MAX_TRIES: u32 = 3;
const FIRST_PAUSE: Duration = Duration::from_millis(200);

pub struct Caller {
    provider: &'static str,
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
    /// The provider understood and said no. Stripe gives a code.
    Refused {
        code: String,
    },
    NotFound,
    /// It may have been done, and may be asked again.
    Unknown,
    /// The provider answered with an error that it has stored under the idempotency key, and always will.
    StoredError,
}

impl Failure {
    pub fn is_refusal(&self) -> bool {
        matches!(self.kind, FailureKind::Refused { .. } | FailureKind::NotFound)
    }
}

impl From<Failure> for Problem {
    fn from(Failure { provider, kind, why }: Failure) -> Self {
        if let FailureKind::Refused { .. } = kind {
            return invalid(format!("{provider} refused: {why}"));
        }
        tracing::warn!(provider, why, "a payment provider gave no usable answer");
        Self::new(Code::Unavailable, format!("{provider} cannot be reached. Nothing has changed; try again."))
    }
}

impl Caller {
    pub fn new(provider: &'static str, rate_limit: Option<u32>) -> Self {
        Self { provider, rate_limit, turns: Mutex::default() }
    }

    /// The request must be safe to send twice.
    pub async fn call<T: DeserializeOwned>(
        &self,
        endpoint: &'static str,
        request: RequestBuilder,
    ) -> Result<T, Failure> {
        let (deadline, mut tries) = (Instant::now() + PROVIDER_TIMEOUT, 0);
        loop {
            sleep_until(self.take_turn(endpoint)?).await;
            let request = request.try_clone().expect("no request to a provider streams its body");
            let outcome = match request.timeout(deadline.saturating_duration_since(Instant::now())).send().await {
                Ok(response) => self.read(response).await,
                Err(error) => Err(self.failure(FailureKind::Unknown, error.without_url())),
            };
            let pause = FIRST_PAUSE.mul_f64(rand::random_range(0.5..1.0)) * (1 << (2 * tries));
            tries += 1;
            let may_pass = outcome.as_ref().is_err_and(|failure| failure.kind == FailureKind::Unknown);
            if !may_pass || tries == MAX_TRIES || Instant::now() + pause + PROVIDER_TIMEOUT / 2 > deadline {
                return outcome;
            }
            sleep(pause).await;
        }
    }

    /// A fifth of the limit may go at once, and the rest is spread evenly, so that no second has more than the limit.
    fn take_turn(&self, endpoint: &'static str) -> Result<Instant, Failure> {
        let now = Instant::now();
        let Some(limit) = self.rate_limit else { return Ok(now) };
        let (gap, burst) = (Duration::from_millis(1300) / limit, Duration::from_millis(200));
        let mut turns = self.turns.lock();
        let due = turns.entry(endpoint).or_insert(now);
        if *due > now + PROVIDER_TIMEOUT / 2 {
            return Err(self.failure(FailureKind::Unknown, "too many calls are waiting their turn"));
        }
        *due = now.max(*due) + gap;
        Ok(due.checked_sub(gap + burst).unwrap_or(now))
    }

    async fn read<T: DeserializeOwned>(&self, response: Response) -> Result<T, Failure> {
        let unknown = |why: &dyn ToString| self.failure(FailureKind::Unknown, why.to_string());
        let (status, is_replayed) =
            (response.status(), response.headers().get("idempotent-replayed").is_some_and(|value| value == "true"));
        let body = response.text().await.map_err(|error| unknown(&error))?;
        match status {
            // Scanpay's answer to an act need not be JSON.
            StatusCode::OK => {
                serde_json::from_str(&body).or_else(|error| serde_json::from_str("null").map_err(|_| unknown(&error)))
            }
            StatusCode::BAD_REQUEST | StatusCode::PAYMENT_REQUIRED | StatusCode::UNPROCESSABLE_ENTITY => {
                let error = &serde_json::from_str::<serde_json::Value>(&body).unwrap_or_default()["error"];
                let why: String = error["message"].as_str().unwrap_or(body.trim()).chars().take(300).collect();
                let code = error["code"].as_str().unwrap_or_default().to_owned();
                let is_about_the_call =
                    error["type"] == "idempotency_error" || ["rate_limit", "lock_timeout"].contains(&code.as_str());
                Err(self
                    .failure(if is_about_the_call { FailureKind::Unknown } else { FailureKind::Refused { code } }, why))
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
        let (caller, now) = (Caller::new("Stripe", Some(25)), Instant::now());
        let turns: Vec<_> = (0..1000).map_while(|_| caller.take_turn("one").ok()).map(|turn| turn.max(now)).collect();
        assert!((90..110).contains(&turns.len()));
        assert!(turns.windows(26).all(|turns| turns[25] - turns[0] > Duration::from_secs(1)));
        assert!(caller.take_turn("another").unwrap() <= now);
    }
}
