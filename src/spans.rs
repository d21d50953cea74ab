//! The spans of a request's trace. None is made unless traces are exported.

use std::sync::OnceLock;

use opentelemetry::{
    Context,
    trace::{SpanKind, TraceContextExt, Tracer},
};
use opentelemetry_sdk::trace::{SdkTracer, Span};

/// Set once traces are exported.
pub static TRACER: OnceLock<SdkTracer> = OnceLock::new();

/// Times something that the current request waits for, until it is dropped. Background work has no spans.
pub fn waiting_for(kind: SpanKind, name: impl FnOnce() -> String) -> Option<Box<Span>> {
    let tracer = TRACER.get().filter(|_| Context::map_current(|request| request.span().is_recording()))?;
    Some(Box::new(tracer.span_builder(name()).with_kind(kind).start(tracer)))
}
