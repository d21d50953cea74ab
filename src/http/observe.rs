//! A request's id, its log line, its metrics and its span.

use std::{borrow::Cow, time::Instant};

use actix_web::{
    HttpRequest, HttpResponse,
    http::header::{HeaderName, HeaderValue},
};
use opentelemetry::{Context, context::FutureExt};
use tracing::Instrument;

use super::{Result, Route, reply, span};
use crate::{contract::KeyName, metrics::Metrics};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub async fn observed(
    metrics: &Metrics,
    route: Option<&Route>,
    by: Option<&KeyName>,
    request: &HttpRequest,
    work: impl Future<Output = Result<HttpResponse>>,
) -> HttpResponse {
    let (began, request_id) = (Instant::now(), request_id(request));
    let is_poll = matches!(request.path(), "/healthz" | "/readyz" | "/metrics" | "/v1/overview/activity");
    let trace = if is_poll { Context::new() } else { span::begin(request, route) };
    // At this level the log has these ids whenever it has any line.
    let ids = tracing::error_span!("request", request_id = request_id.as_str(), trace_id = span::trace_id(&trace));
    let outcome = work.instrument(ids.clone()).with_context(trace.clone()).await;
    let code = outcome.as_ref().err().map(|problem| problem.code.as_str());
    let (verb, pattern) = route.map_or(("other", "other"), |route| (route.method, route.path));
    metrics.answered(verb, pattern, code.unwrap_or("ok"), (!is_long_poll(request)).then(|| began.elapsed()));
    let mut response = outcome.unwrap_or_else(|problem| reply::problem(problem, &request_id));
    if let Ok(id) = HeaderValue::from_str(&request_id) {
        response.headers_mut().insert(REQUEST_ID, id);
    }
    let (method, status) = (request.method().as_str(), response.status().as_u16());
    let path = &*redacted(request.path());
    span::end(&trace, span::Answered { request_id: &request_id, method, path, status, code });
    if status >= 400 || !is_poll {
        let ms = began.elapsed().as_millis() as u64;
        ids.in_scope(|| tracing::info!(method, path, status, code, ms, by = by.map(KeyName::as_str), "answered"));
    }
    response
}

/// A coupon's code is worth money, and a customer who is erased must leave no trace. So neither is logged or exported,
/// also when the request has no route.
fn redacted(path: &str) -> Cow<'_, str> {
    let hide = |(list, name)| path.split_once(list).map(|(before, _)| format!("{before}{list}{name}"));
    [("/coupons/", "{code}"), ("/customers/", "{id}")].into_iter().find_map(hide).map_or(path.into(), Cow::Owned)
}

/// Such a request takes as long as its caller asked, which says nothing about the service.
fn is_long_poll(request: &HttpRequest) -> bool {
    request.query_string().split('&').any(|pair| pair.strip_prefix("wait=").is_some_and(|seconds| seconds != "0"))
}

/// The caller's id if it is fit for a header and a log line, else a new one.
fn request_id(request: &HttpRequest) -> String {
    let given = request.headers().get(REQUEST_ID).and_then(|id| id.to_str().ok());
    let fit = |id: &&str| (1..=200).contains(&id.len()) && !id.contains('\t');
    given.filter(fit).map_or_else(|| format!("{:016x}", rand::random::<u64>()), str::to_owned)
}
