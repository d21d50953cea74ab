//! Exports traces by OTLP over HTTP, if the standard `OTEL_` variables ask for that.

use std::{env, time::Duration};

use anyhow::{Context, Result, bail};
use async_trait::async_trait;
use opentelemetry::{KeyValue, trace::TracerProvider};
use opentelemetry_http::{Bytes, HttpClient, HttpError, Request, Response};
use opentelemetry_otlp::{
    OTEL_EXPORTER_OTLP_TIMEOUT_DEFAULT, Protocol, SpanExporter, WithExportConfig, WithHttpConfig,
};
use opentelemetry_sdk::{Resource, trace::SdkTracerProvider};
use reqwest::{Certificate, ClientBuilder};
use tokio::runtime::Handle;

use super::http_client;
use crate::spans::TRACER;

/// A collector that is down must not hold up a restart.
const LONGEST_FLUSH: Duration = Duration::from_secs(1);

pub struct Traces(Option<SdkTracerProvider>);

impl Traces {
    /// These variables are often set for a whole cluster, so ones that cannot be followed do not stop the shop.
    pub fn start() -> Self {
        let provider = is_asked_for().then(provider).transpose().unwrap_or_else(|error| {
            tracing::error!("traces are not exported: {error:#}");
            None
        });
        if let Some(provider) = &provider {
            TRACER.get_or_init(|| provider.tracer("carted"));
            tracing::info!("exporting traces");
        }
        Self(provider)
    }

    /// Sends the spans that are still waiting.
    pub async fn end(self) {
        let Some(provider) = self.0 else { return };
        if let Ok(Err(error)) = tokio::task::spawn_blocking(move || provider.shutdown_with_timeout(LONGEST_FLUSH)).await
        {
            tracing::warn!(%error, "the last spans were not exported");
        }
    }
}

/// An empty variable counts as unset.
fn variable(name: &str) -> Option<String> {
    env::var(name).ok().filter(|value| !value.is_empty())
}

/// The variable for traces goes before the one for all signals.
fn option(name: &str) -> Option<String> {
    variable(&format!("OTEL_EXPORTER_OTLP_TRACES_{name}")).or_else(|| variable(&format!("OTEL_EXPORTER_OTLP_{name}")))
}

fn is_asked_for() -> bool {
    let lists = |list: &str, word: &str| list.split(',').any(|entry| entry.trim().eq_ignore_ascii_case(word));
    let is_disabled = variable("OTEL_SDK_DISABLED").is_some_and(|value| lists(&value, "true"));
    !is_disabled && variable("OTEL_TRACES_EXPORTER").map_or(option("ENDPOINT").is_some(), |names| lists(&names, "otlp"))
}

/// The libraries read the other variables: the endpoint, headers, compression, sampler and batch sizes.
fn provider() -> Result<SdkTracerProvider> {
    let protocol = match option("PROTOCOL").map(|name| name.to_lowercase()).as_deref() {
        None | Some("http/protobuf") => Protocol::HttpBinary,
        Some("http/json") => Protocol::HttpJson,
        Some(other) => bail!(
            "OTEL_EXPORTER_OTLP_PROTOCOL must be http/protobuf or http/json, not {other:?}; collectors take those on port 4318"
        ),
    };
    let exporter =
        SpanExporter::builder().with_http().with_protocol(protocol).with_http_client(Sender::new()?).build()?;
    let mut resource = Resource::builder().with_attribute(KeyValue::new("service.version", env!("CARGO_PKG_VERSION")));
    let named = Resource::builder().build().get(&"service.name".into());
    if named.is_none_or(|name| name.as_str().starts_with("unknown_service")) {
        resource = resource.with_service_name("carted");
    }
    Ok(SdkTracerProvider::builder().with_batch_exporter(exporter).with_resource(resource.build()).build())
}

/// The exporter's own client would bring a second HTTP and TLS stack into the build.
#[derive(Debug)]
struct Sender {
    http: reqwest::Client,
    /// The exporter's thread has none.
    runtime: Handle,
}

impl Sender {
    fn new() -> Result<Self> {
        let millis = option("TIMEOUT").and_then(|millis| millis.parse().ok());
        let http = http_client().timeout(millis.map_or(OTEL_EXPORTER_OTLP_TIMEOUT_DEFAULT, Duration::from_millis));
        let read = |path| anyhow::Ok(Certificate::from_pem_bundle(&std::fs::read(path)?)?);
        let authorities = option("CERTIFICATE").map(read).transpose().context("OTEL_EXPORTER_OTLP_CERTIFICATE")?;
        let http = authorities.into_iter().flatten().fold(http, ClientBuilder::add_root_certificate).build()?;
        Ok(Self { http, runtime: Handle::current() })
    }
}

#[async_trait]
impl HttpClient for Sender {
    async fn send_bytes(&self, request: Request<Bytes>) -> Result<Response<Bytes>, HttpError> {
        let (http, request) = (self.http.clone(), request.try_into()?);
        let exchange = async move {
            let response = http.execute(request).await.map_err(reqwest::Error::without_url)?;
            let mut answer = Response::new(Bytes::new());
            (*answer.status_mut(), *answer.headers_mut()) = (response.status(), response.headers().clone());
            *answer.body_mut() = response.bytes().await?;
            Ok(answer)
        };
        self.runtime.spawn(exchange).await?
    }
}
