//! Every route, as `/openapi.json` lists them.

use serde_json::{Value, json};

use crate::support::*;

/// What a storefront key may use. Everything else under `/v1` must need an admin key.
pub const STOREFRONT_ROUTES: [&str; 30] = [
    "PUT /v1/carts/{id}/items",
    "POST /v1/carts/{id}/merge",
    "POST /v1/waitlist",
    "GET /v1/waitlist/{id}",
    "DELETE /v1/waitlist/{id}",
    "GET /v1/locations",
    "GET /v1/locations/{name}",
    "GET /v1/orders",
    "GET /v1/orders/{id}",
    "POST /v1/promotions/auto-apply",
    "POST /v1/carts/{id}/coupons",
    "DELETE /v1/carts/{id}/coupons/{code}",
    "GET /v1/changes",
    "GET /v1/stock",
    "GET /v1/stock/{sku}",
    "POST /v1/carts",
    "GET /v1/carts",
    "POST /v1/carts/refresh",
    "GET /v1/carts/{id}",
    "PATCH /v1/carts/{id}",
    "DELETE /v1/carts/{id}",
    "POST /v1/carts/{id}/items",
    "PUT /v1/carts/{id}/items/{line}",
    "DELETE /v1/carts/{id}/items/{line}",
    "POST /v1/carts/{id}/refresh",
    "POST /v1/carts/{id}/restore",
    "POST /v1/carts/{id}/checkout",
    "POST /v1/carts/{id}/checkout/complete",
    "POST /v1/carts/{id}/checkout/cancel",
    "POST /v1/reservations/hold",
];
pub const OPEN_ROUTES: [&str; 5] =
    ["GET /healthz", "GET /readyz", "GET /openapi.json", "POST /v1/payments/scanpay", "POST /v1/payments/stripe"];

pub struct Operation {
    /// A method and a path with its parameters.
    pub line: String,
    pub spec: Value,
    /// The example of its JSON body.
    pub example: Option<Value>,
}

pub async fn operations(shop: &Shop) -> Vec<Operation> {
    let document = shop.key(None).get("/openapi.json").await.ok();
    let mut operations = Vec::new();
    for (path, methods) in document["paths"].as_object().unwrap() {
        for (method, spec) in methods.as_object().unwrap() {
            let body = spec["requestBody"]["content"]["application/json"]["schema"]["$ref"].as_str();
            let example = body.map(|body| document.pointer(&format!("{}/examples/0", &body[1..])).expect(body).clone());
            operations.push(Operation {
                line: format!("{} {path}", method.to_uppercase()),
                spec: spec.clone(),
                example,
            });
        }
    }
    operations
}

#[tokio::test]
async fn no_route_can_be_used_without_the_right_key() {
    let shop = Shop::open().await;
    let operations = operations(&shop).await;
    assert!(operations.len() > STOREFRONT_ROUTES.len() + OPEN_ROUTES.len());
    for Operation { line, .. } in operations.iter().filter(|operation| !OPEN_ROUTES.contains(&&*operation.line)) {
        let query = match line.as_str() {
            "GET /v1/carts" => "?session_id=s",
            "GET /v1/changes" => "?type=stock",
            "GET /v1/orders" => "?customer_id=c",
            _ => "",
        };
        let request = format!("{}{query}", line.replace(['{', '}'], ""));
        for key in [None, Some("wrong"), Some(&ADMIN[1..]), Some(&format!("{ADMIN},{STOREFRONT}"))] {
            shop.key(key).send(&request, "").await.refused(401, "unauthorized");
        }
        let status = shop.send(&request, "").await.status;
        assert_eq!(status != 403, STOREFRONT_ROUTES.contains(&&**line), "{line} answers a storefront key {status}");
        assert!(![401, 403].contains(&shop.admin().send(&request, "").await.status), "{line}");
    }
}

#[tokio::test]
async fn the_documents_examples_are_taken_and_its_answers_are_the_real_ones() {
    let shop = Shop::open().await;
    shop.set("MUG", json!({ "backorder": 1000 })).await.is(201);
    shop.locate("shop", json!({})).await.is(201);
    let document = shop.get("/openapi.json").await.ok();
    let names = |object: &Value| object.as_object().unwrap().keys().cloned().collect::<Vec<_>>();
    for Operation { line, spec, example } in operations(&shop).await {
        until("the line to be served", async || shop.look("MUG").await["waiting"] == 0).await;
        let cart = shop.cart(&[("MUG", 2)]).await;
        let request =
            line.replace("{sku}", "MUG").replace("{id}", &cart).replace("{line}", "1").replace("{name}", "shop");
        let file = spec["requestBody"]["content"]["application/octet-stream"]["example"].as_str().map(str::to_owned);
        let reply =
            shop.admin().send(&request, file.or(example.map(|body| body.to_string())).unwrap_or_default()).await;
        let (described, answer) = (&spec["responses"][reply.status.to_string()]["content"], reply.json());
        assert!(reply.status != 400 && !spec["responses"][reply.status.to_string()].is_null(), "{line}: {reply:?}");
        if reply.status >= 400 {
            assert!(
                described["application/problem+json"]["examples"][text(&answer["code"])].is_object(),
                "{line}: {answer}"
            );
        } else if let Some(schema) = described["application/json"]["schema"]["$ref"].as_str() {
            let schema = document.pointer(&schema[1..]).unwrap();
            let mut required: Vec<_> = schema["required"].as_array().unwrap().iter().map(text).collect();
            required.sort();
            assert_eq!(names(&answer), required, "{line}");
            assert_eq!(names(schema["examples"].get(0).unwrap_or(&answer)), required, "{line}");
        }
    }
    assert_eq!(document["openapi"], json!("3.1.0"));
}
