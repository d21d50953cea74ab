//! Sending a request, and sending it again.

use std::{fmt, time::Duration};

use backon::{ExponentialBuilder, Retryable};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use reqwest::{Method, RequestBuilder, Url, header, redirect::Policy};
use serde::{Serialize, de::DeserializeOwned};

use super::{Error, Result};

const IN_PATH: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.');
/// Longer than the service takes to give up on its database and a payment provider.
pub(super) const REQUEST_TIMEOUT: Duration = Duration::from_secs(20);
/// The largest import, export or reclaim takes minutes.
pub(super) const LONG_TIMEOUT: Duration = Duration::from_secs(3600);
const FIRST_REST: Duration = Duration::from_millis(100);
const LONGEST_REST: Duration = Duration::from_secs(5);

/// A connection to the service. Clones are cheap, and share their connections.
///
/// Every write carries an idempotency key. After a 502, 503 or 504, or no answer, it is sent again with the same key.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    url: String,
    key: String,
    retries: u32,
    idempotency_key: Option<String>,
    if_match: Option<i64>,
    cart_token: Option<String>,
}

pub(super) struct Answer {
    pub status: u16,
    pub body: Vec<u8>,
}

impl Answer {
    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        serde_json::from_slice(&self.body)
            .map_err(|why| Error::Unreadable { status: self.status, why: why.to_string() })
    }
}

impl Client {
    /// `url` is where the service is, without `/v1`. `key` is any of the shop's keys.
    pub fn new(url: &str, key: &str) -> Result<Self> {
        if !Url::parse(url).is_ok_and(|url| ["http", "https"].contains(&url.scheme())) {
            return Err(Error::Invalid("the service's address must be an http or https URL".to_owned()));
        }
        let http = reqwest::Client::builder().redirect(Policy::none()).build().map_err(invalid)?;
        let (url, key) = (url.trim_end_matches('/').to_owned(), key.to_owned());
        Ok(Self { http, url, key, retries: 5, idempotency_key: None, if_match: None, cart_token: None })
    }

    /// A client that sends a request again up to this many times. The default is 5.
    pub fn with_retries(&self, retries: u32) -> Self {
        Self { retries, ..self.clone() }
    }

    /// A client for one write, with a key of your own: one that you can use again after your own process has died.
    pub fn with_idempotency_key(&self, key: &str) -> Self {
        Self { idempotency_key: Some(key.to_owned()), ..self.clone() }
    }

    /// A client whose writes are refused unless the object is at this `rev`.
    pub fn if_match(&self, rev: i64) -> Self {
        Self { if_match: Some(rev), ..self.clone() }
    }

    /// For a client with the public key: one that acts as the browser with this token. Reading a cart with it shows
    /// whether that cart is the browser's own.
    pub fn with_cart_token(&self, token: &str) -> Self {
        Self { cart_token: Some(token.to_owned()), ..self.clone() }
    }

    /// `line` is a method and a path, with `{}` for each of the parameters.
    pub(super) fn request(&self, line: &str, parameters: &[&str]) -> Result<RequestBuilder> {
        let (method, path) = line.split_once(' ').expect("a route is a method and a path");
        let mut path = path.to_owned();
        for parameter in parameters {
            // A URL cannot carry these as a segment: they would lead to another route.
            if ["", ".", ".."].contains(parameter) {
                return Err(Error::Invalid(format!("{parameter:?} cannot be part of a path")));
            }
            path = path.replacen("{}", &utf8_percent_encode(parameter, IN_PATH).to_string(), 1);
        }
        let method: Method = method.parse().map_err(invalid)?;
        let mut request = self.http.request(method.clone(), format!("{}{path}", self.url)).bearer_auth(&self.key);
        request = self.cart_token.iter().fold(request, |request, token| request.header("cart-token", token));
        if method != Method::GET {
            let key = self.idempotency_key.clone().unwrap_or_else(|| format!("{:032x}", rand::random::<u128>()));
            request = request.header("idempotency-key", key);
            request = self.if_match.iter().fold(request, |request, rev| request.header(header::IF_MATCH, etag(*rev)));
        }
        Ok(request.timeout(REQUEST_TIMEOUT))
    }

    pub(super) async fn get<T: DeserializeOwned>(
        &self,
        path: &str,
        parameters: &[&str],
        query: &impl Serialize,
    ) -> Result<T> {
        self.send(self.request(&with_query(&format!("GET {path}"), query)?, parameters)?).await?.json()
    }

    pub(super) async fn write<T: DeserializeOwned>(
        &self,
        line: &str,
        parameters: &[&str],
        body: &impl Serialize,
    ) -> Result<T> {
        self.send(self.request(line, parameters)?.json(body)).await?.json()
    }

    pub(super) async fn text(&self, line: &str, timeout: Duration) -> Result<String> {
        Ok(String::from_utf8_lossy(&self.bytes(line, timeout).await?).into_owned())
    }

    pub(super) async fn bytes(&self, line: &str, timeout: Duration) -> Result<Vec<u8>> {
        Ok(self.send(self.request(line, &[])?.timeout(timeout)).await?.body.to_vec())
    }

    pub(super) async fn send(&self, request: RequestBuilder) -> Result<Answer> {
        let request = request.build().map_err(invalid)?;
        let attempt = || async {
            let tried = self.try_once(request.try_clone().expect("no body is a stream")).await;
            let may_pass = tried.0.as_ref().map_or(true, |answer| (502..=504).contains(&answer.status));
            if may_pass { Err(tried) } else { Ok(tried) }
        };
        let rests = ExponentialBuilder::new().with_min_delay(FIRST_REST).with_max_delay(LONGEST_REST);
        let (Ok((outcome, _)) | Err((outcome, _))) = attempt
            .retry(rests.with_max_times(self.retries as usize))
            .adjust(|(_, asked), rest| Some(rest?.max(*asked).min(LONGEST_REST).mul_f64(rand::random_range(1.0..1.5))))
            .await;
        let answer = outcome.map_err(|error| Error::Unreachable(error.into()))?;
        if answer.status < 400 { Ok(answer) } else { Err(Error::Problem(answer.json()?)) }
    }

    /// Returns the answer, and how long it asks for before another try.
    async fn try_once(&self, request: reqwest::Request) -> (reqwest::Result<Answer>, Duration) {
        let response = match self.http.execute(request).await {
            Ok(response) => response,
            Err(error) => return (Err(error), Duration::ZERO),
        };
        let rest = response.headers().get(header::RETRY_AFTER).and_then(|seconds| seconds.to_str().ok()?.parse().ok());
        let status = response.status().as_u16();
        (
            response.bytes().await.map(|body| Answer { status, body: body.into() }),
            Duration::from_secs(rest.unwrap_or(0)),
        )
    }
}

pub(super) fn with_query(line: &str, query: &impl Serialize) -> Result<String> {
    let query = serde_html_form::to_string(query).map_err(invalid)?;
    Ok(if query.is_empty() { line.to_owned() } else { format!("{line}?{query}") })
}

pub(super) fn etag(rev: i64) -> String {
    format!("\"{rev}\"")
}

fn invalid(why: impl fmt::Display) -> Error {
    Error::Invalid(why.to_string())
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Client").field("url", &self.url).finish_non_exhaustive()
    }
}
