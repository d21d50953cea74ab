//! How a request gets to a provider: over HTTP, unless the simulation stands in.

use std::time::Duration;

use async_trait::async_trait;
use reqwest::{Client, Method, StatusCode};

#[derive(Clone, Debug)]
pub struct Request {
    pub method: Method,
    /// With its query.
    pub url: String,
    pub headers: Vec<(&'static str, String)>,
    pub body: String,
}

impl Request {
    pub fn header(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.headers.push((name, value.into()));
        self
    }

    pub fn form(self, fields: &[(&str, &str)]) -> Self {
        Self { body: encoded(fields), ..self }.header("content-type", "application/x-www-form-urlencoded")
    }

    pub fn json(self, body: &serde_json::Value) -> Self {
        Self { body: body.to_string(), ..self }.header("content-type", "application/json")
    }
}

/// As a query or a form.
pub fn encoded(fields: &[(&str, &str)]) -> String {
    url::form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

#[derive(Clone, Debug)]
pub struct Response {
    pub status: StatusCode,
    /// It is what the provider had stored under the request's idempotency key.
    pub is_replayed: bool,
    pub body: String,
}

#[async_trait]
pub trait Transport: Send + Sync {
    /// The error says why no whole answer came. The request may have been carried out all the same.
    async fn send(&self, request: Request, timeout: Duration) -> Result<Response, String>;
}

#[async_trait]
impl Transport for Client {
    async fn send(
        &self,
        Request { method, url, headers, body }: Request,
        timeout: Duration,
    ) -> Result<Response, String> {
        let request = self.request(method, url).timeout(timeout).body(body);
        let request = headers.into_iter().fold(request, |request, (name, value)| request.header(name, value));
        let read = async {
            let response = request.send().await?;
            let is_replayed = response.headers().get("idempotent-replayed").is_some_and(|value| value == "true");
            Ok(Response { status: response.status(), is_replayed, body: response.text().await? })
        };
        read.await.map_err(|error: reqwest::Error| error.without_url().to_string())
    }
}
