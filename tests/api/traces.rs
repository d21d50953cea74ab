//! `traceparent`, and the spans that a collector gets.

use std::sync::Arc;

use opentelemetry_proto::tonic::{collector::trace::v1::ExportTraceServiceRequest, trace::v1::span::SpanKind};
use parking_lot::Mutex;
use prost::Message;
use serde_json::{Value, json};

use crate::support::{
    process::{Process, carted},
    stand_in::Heard,
    *,
};

const TRACE: &str = "4bf92f3577b34da6a3ce929d0e0e4736";
const PARENT: &str = "00f067aa0ba902b7";
const ENDPOINT: &str = "OTEL_EXPORTER_OTLP_ENDPOINT";

fn collector() -> (String, Arc<Mutex<Vec<Heard>>>) {
    let heard = Arc::new(Mutex::new(Vec::new()));
    let kept = heard.clone();
    let url = stand_in::serve(move |request| {
        kept.lock().push(request);
        std::future::ready((200, String::new()))
    });
    (url, heard)
}

/// Runs another instance with these variables, for some requests of a caller's trace. Returns its log.
async fn with_variables(shop: &Shop, variables: &[(&str, &str)], requests: impl AsyncFnOnce(Client)) -> String {
    let mut command = carted(shop.folder.path(), &shop.settings);
    command.arg("serve").envs(variables.iter().copied());
    let mut instance = Process::start(command, shop.folder.path());
    let client = Client::new(&instance.logs("listening on ").await);
    instance.logs("ready").await;
    requests(client.header("traceparent", &format!("00-{TRACE}-{PARENT}-01"))).await;
    instance.signal(rustix::process::Signal::TERM);
    assert!(instance.ends().await.success());
    instance.log()
}

#[tokio::test]
async fn a_request_continues_its_callers_trace_and_the_collector_gets_it_by_the_time_the_instance_has_stopped() {
    let (shop, (url, heard)) = (Shop::open().await, collector());
    shop.stock("MUG", 1).await;
    let variables = [(ENDPOINT, &*url), ("OTEL_EXPORTER_OTLP_HEADERS", "x-team=shop")];
    with_variables(&shop, &variables, async |traced| {
        let cart = traced.cart(&[("MUG", 1)]).await;
        traced.on(&cart, "DELETE /coupons/SECRET-CODE", json!({})).await;
        traced.every("/v1/orders?customer_id=secret-customer", 9).await;
        traced.get("/readyz").await.ok();
        let plain = Client::new(&traced.url);
        plain.header("traceparent", &format!("00-{}-{PARENT}-00", "7".repeat(32))).look("MUG").await;
        plain.header("traceparent", "00-nonsense").try_cart(&[("MUG", 1)]).await.refused(409, "items_unavailable");
    })
    .await;

    let (mut spans, heard) = (Vec::new(), heard.lock());
    for request in heard.iter() {
        assert_eq!((&*request.line, request.header("x-team")), ("POST /v1/traces", "shop"));
        assert!(!request.body.to_lowercase().contains("secret"), "{}", request.body);
        for of_service in ExportTraceServiceRequest::decode(&*request.bytes).unwrap().resource_spans {
            let name = of_service.resource.unwrap().attributes.into_iter().find(|one| one.key == "service.name");
            assert_eq!(json!(name)["value"]["stringValue"], "carted");
            spans.extend(of_service.scope_spans.into_iter().flat_map(|scope| scope.spans));
        }
    }
    spans.sort_by_key(|span| span.start_time_unix_nano);
    let requests = Vec::from_iter(spans.iter().filter(|span| span.kind() == SpanKind::Server));
    let [create, _, list, sold_out] = requests[..] else { panic!("{requests:#?}") };
    assert_eq!([&create.trace_id, &create.parent_span_id].map(hex::encode), [TRACE, PARENT]);
    assert_eq!([&*create.name, &sold_out.name], ["POST /v1/carts"; 2]);
    assert!(sold_out.parent_span_id.is_empty() && sold_out.trace_id != create.trace_id);
    assert_eq!(sold_out.status.as_ref().map_or(0, |status| status.code), 0);
    assert!(json!(sold_out.attributes).to_string().contains("items_unavailable"));
    for (request, step) in [(create, "batch holds"), (list, "find orders")] {
        assert!(spans.iter().any(|span| span.parent_span_id == request.span_id && span.name == step), "{spans:#?}");
    }
    // Background work begins no traces.
    assert!(spans.iter().all(|span| span.kind() == SpanKind::Server || !span.parent_span_id.is_empty()));
}

#[tokio::test]
async fn the_variables_choose_the_protocol_and_the_name() {
    let (shop, (url, heard)) = (Shop::open().await, collector());
    let variables = [
        ("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT", &*format!("{url}/spans")),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "http/json"),
        ("OTEL_SERVICE_NAME", "stock-service"),
    ];
    with_variables(&shop, &variables, async |traced| drop(traced.cart(&[]).await)).await;
    let request = heard.lock().remove(0);
    let sent = &request.body.parse::<Value>().unwrap()["resourceSpans"][0];
    assert_eq!((&*request.line, &sent["scopeSpans"][0]["spans"][0]["traceId"]), ("POST /spans", &json!(TRACE)));
    assert!(sent["resource"].to_string().contains("stock-service"));
}

#[tokio::test]
async fn the_log_has_the_callers_trace_and_the_shop_trades_when_nothing_is_exported() {
    let (shop, (url, heard)) = (Shop::open().await, collector());
    let down = format!("http://127.0.0.1:{}", mongo::free_port());
    for (variables, expected) in [
        (&[][..], "answered"),
        (&[(ENDPOINT, &*url), ("OTEL_SDK_DISABLED", "true")], "answered"),
        (&[(ENDPOINT, &*url), ("OTEL_TRACES_EXPORTER", "none")], "answered"),
        (&[(ENDPOINT, &*url), ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc")], "must be http/protobuf or http/json"),
        (&[(ENDPOINT, &*down)], "WARN"),
    ] {
        let log = with_variables(&shop, variables, async |traced| drop(traced.cart(&[]).await)).await;
        assert!(log.contains(expected) && log.contains(&format!("trace_id=\"{TRACE}\"")), "{log}");
    }
    assert_eq!(heard.lock().len(), 0);
}
