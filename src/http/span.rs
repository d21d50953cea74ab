//! A request's place in a trace: the caller's `traceparent`, and the request's own span if traces are exported.

use actix_web::{HttpRequest, http::header::HeaderMap};
use opentelemetry::{
    Context, KeyValue,
    propagation::{Extractor, TextMapPropagator},
    trace::{SpanKind, Status, TraceContextExt, Tracer},
};
use opentelemetry_sdk::propagation::TraceContextPropagator;

use super::Route;
use crate::spans::TRACER;

struct Headers<'a>(&'a HeaderMap);

impl Extractor for Headers<'_> {
    fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name)?.to_str().ok()
    }

    fn keys(&self) -> Vec<&str> {
        self.0.keys().map(|name| name.as_str()).collect()
    }
}

/// A `traceparent` that cannot be read is passed over, as its standard asks.
pub fn begin(request: &HttpRequest, route: Option<&Route>) -> Context {
    let caller = TraceContextPropagator::new().extract_with_context(&Context::new(), &Headers(request.headers()));
    let Some(tracer) = TRACER.get() else { return caller };
    let (name, pattern) =
        route.map_or(("HTTP", None), |route| (route.line, Some(KeyValue::new("http.route", route.path))));
    let span = tracer.span_builder(name).with_kind(SpanKind::Server).with_attributes(pattern);
    caller.with_span(span.start_with_context(tracer, &caller))
}

pub fn trace_id(trace: &Context) -> Option<String> {
    let span = trace.span();
    span.span_context().is_valid().then(|| span.span_context().trace_id().to_string())
}

/// What the log says of the request too.
pub struct Answered<'a> {
    pub request_id: &'a str,
    pub method: &'a str,
    pub path: &'a str,
    pub status: u16,
    pub code: Option<&'static str>,
}

/// A refusal, such as "sold out", is an answer and not an error.
pub fn end(trace: &Context, Answered { request_id, method, path, status, code }: Answered) {
    let span = trace.span();
    if !span.is_recording() {
        return;
    }
    span.set_attributes([
        KeyValue::new("http.request.method", method.to_owned()),
        KeyValue::new("url.path", path.to_owned()),
        KeyValue::new("http.response.status_code", i64::from(status)),
        KeyValue::new("carted.request_id", request_id.to_owned()),
        KeyValue::new("carted.code", code.unwrap_or("ok")),
    ]);
    if status >= 500 {
        span.set_status(Status::error(code.unwrap_or_default()));
    }
    span.end();
}
