//! `/openapi.json`, made from the routes and the types that their handlers take and give.

use std::{env, sync::LazyLock};

use actix_web::HttpResponse;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::{
    Result,
    auth::Access,
    call::Call,
    public::openings::{Opening, Token},
    route::{Route, Takes},
    schemas::{Schemas, Shapes},
};
use crate::contract::{Code, Label, LocationName, Problem, Sku};

pub fn routes() -> Vec<Route> {
    vec![Route::raw("GET /openapi.json", Access::Anyone, "application/json", serve).says("Get this document")]
}

async fn serve(_: Call) -> Result<HttpResponse> {
    static DOCUMENT: LazyLock<String> = LazyLock::new(|| format!("{:#}", document()));
    Ok(HttpResponse::Ok().content_type("application/json").body(DOCUMENT.as_str()))
}

fn document() -> Value {
    let settings =
        SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut schemas =
        Schemas { requests: settings.clone().for_deserialize().into(), answers: settings.for_serialize().into() };
    let mut paths = json!({});
    for route in super::routes().iter().filter(|route| route.summary.is_some()) {
        paths[route.path][route.method.to_lowercase()] = operation(route, &mut schemas);
    }
    let mut components = schemas.answers.take_definitions(true);
    components.extend(schemas.requests.take_definitions(true));
    let examples: Map<_, _> = serde_json::from_str(include_str!("examples.json")).expect("the examples are JSON");
    for (name, example) in examples {
        components[&name]["examples"] = json!([example]);
    }
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "carted",
            "version": env!("CARGO_PKG_VERSION"),
            "description": "Holds a shop's stock from the moment it goes into a cart. Money is in minor units. Integers are written without a point, so that `12.00` is not taken for 12 cents.",
            "license": { "name": "MIT", "identifier": "MIT" },
        },
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {
                "public": { "type": "http", "scheme": "bearer", "description": "A `public_key`. Each route's description lists what it may send there." },
                "cart_token": { "type": "apiKey", "in": "header", "name": "Cart-Token", "description": "The `token` of the cart or place." },
                "storefront": { "type": "http", "scheme": "bearer", "description": "A `storefront_key`, or an admin key." },
                "admin": { "type": "http", "scheme": "bearer", "description": "An `admin_key`." },
                "metrics": { "type": "http", "scheme": "bearer", "description": "A `metrics_key`." },
            },
        },
    })
}

fn operation(route: &Route, schemas: &mut Schemas) -> Value {
    let (Shapes { query, body, answer }, summary) = ((route.shapes)(schemas), route.summary.unwrap_or_default());
    let mut responses = problems(route, schemas);
    for status in route.statuses {
        let untyped = json!({ "type": if route.gives == "application/json" { "object" } else { "string" } });
        let content = json!({ route.gives: { "schema": answer.as_ref().unwrap_or(&untyped) } });
        responses[status.to_string()] = match status {
            201 => json!({ "description": "Created", "content": content }),
            204 => json!({ "description": "No content" }),
            304 => json!({ "description": "`If-None-Match` names the current version" }),
            _ => json!({ "description": "OK", "content": content }),
        };
    }
    let mut operation = json!({
        "operationId": summary.to_lowercase().replace(['\'', ','], "").replace([' ', '-'], "_"),
        "summary": summary,
        "tags": [route.path.strip_prefix("/v1/").and_then(|rest| rest.split('/').next()).unwrap_or("service")],
        "security": match route.access {
            Access::Anyone => json!([]),
            Access::Metrics => json!([{ "admin": [] }, { "metrics": [] }]),
            Access::Public | Access::Storefront => json!([{ "storefront": [] }]),
            Access::Admin => json!([{ "admin": [] }]),
        },
        "parameters": parameters(route, &query, schemas),
        "responses": responses,
    });
    route.opening.into_iter().for_each(|opening| describe_opening(opening, &mut operation));
    if route.takes == Takes::Signed {
        let event = json!({ "schema": { "type": "object" } });
        operation["requestBody"] = json!({ "required": true, "content": { "application/json": event } });
    } else if route.takes == Takes::File {
        let file = json!({ "schema": { "type": "string" }, "example": "sku,qty\nMUG,19\n" });
        operation["requestBody"] = json!({ "required": true, "content": { "text/csv": file } });
    } else if let Some(body) = body {
        let name = body["$ref"].as_str().and_then(|path| path.rsplit('/').next()).unwrap_or_default();
        let required = schemas.requests.definitions()[name].get("required").is_some();
        operation["requestBody"] =
            json!({ "required": required, "content": { "application/json": { "schema": body } } });
    }
    operation
}

fn describe_opening(opening: &Opening, operation: &mut Value) {
    let scheme = match opening.token {
        Token::OfCart | Token::OfPlace => json!({ "public": [], "cart_token": [] }),
        Token::NotNeeded | Token::Given => json!({ "public": [] }),
    };
    operation["security"] = json!([operation["security"][0], scheme]);
    let fields = opening.query.iter().map(|name| (*name).to_owned()).chain(opening.body.paths());
    let fields: Vec<_> = fields.map(|field| format!("`{field}`")).collect();
    operation["description"] = match fields[..] {
        [] => "The public key may call this.".to_owned(),
        _ => format!("The public key may call this, with only {}.", fields.join(", ")),
    }
    .into();
}

fn parameters(route: &Route, query: &Value, schemas: &mut Schemas) -> Vec<Value> {
    let mut parameters = Vec::new();
    for name in route.path.split('/').filter_map(|segment| segment.strip_prefix('{')?.strip_suffix('}')) {
        let schema = match name {
            "sku" => schemas.requests.subschema_for::<Sku>().into(),
            "name" => schemas.requests.subschema_for::<LocationName>().into(),
            "ref" => schemas.requests.subschema_for::<Label>().into(),
            _ => json!({ "type": "string", "minLength": 1 }),
        };
        parameters.push(json!({ "name": name, "in": "path", "required": true, "schema": schema }));
    }
    for (name, field) in query["properties"].as_object().into_iter().flatten() {
        let description = field["description"].as_str().unwrap_or_default();
        parameters.push(json!({ "name": name, "in": "query", "description": description, "schema": not_null(field) }));
    }
    let mut header = |name, description, schema| {
        parameters.push(json!({ "name": name, "in": "header", "description": description, "schema": schema }));
    };
    if route.writes && route.takes != Takes::Signed {
        let key = json!({ "type": "string", "minLength": 1 });
        header("Idempotency-Key", "Up to 255 ASCII characters. A repeat with the same key has no second effect.", key);
    }
    if route.method != "GET" && route.path.contains('{') {
        header("If-Match", "Refuse unless this is the current `ETag`.", json!({ "type": "string" }));
    }
    if route.statuses.contains(&304) {
        header("If-None-Match", "Answer 304 if this is the current `ETag`.", json!({ "type": "string" }));
    }
    parameters
}

/// In a query, what is optional is left out: it cannot be null.
fn not_null(field: &Value) -> Value {
    let mut schema = field.get("anyOf").map_or(field, |choices| &choices[0]).clone();
    if let Some(kind) = schema["type"].get(0).cloned() {
        schema["type"] = kind;
    }
    if let Some(keywords) = schema.as_object_mut() {
        keywords.retain(|keyword, _| keyword != "default" && keyword != "description");
    }
    schema
}

/// The route's error answers: its own refusals, and those of every route of its kind.
fn problems(route: &Route, schemas: &mut Schemas) -> Value {
    use Code::*;
    let (writes, names_one) = (route.method != "GET", route.path.contains('{'));
    let common: [(bool, &[Code]); 9] = [
        (true, &[InvalidRequest]),
        (route.access > Access::Anyone, &[Unauthorized, Internal, Unavailable, Overloaded]),
        (route.access > Access::Anyone, &[Forbidden]),
        (route.opening.is_some_and(Opening::is_rate_limited), &[RateLimited]),
        (names_one, &[NotFound]),
        (writes, &[RequestTimeout, TooLarge, IdempotencyMismatch, LimitExceeded]),
        (writes && names_one, &[PreconditionFailed]),
        (route.writes, &[NotAuthoritative]),
        (true, route.refusals),
    ];
    let (schema, mut responses) = (schemas.answers.subschema_for::<Problem>(), json!({}));
    for code in common.into_iter().filter(|(applies, _)| *applies).flat_map(|(_, codes)| codes) {
        let response = &mut responses[code.status().to_string()];
        let so_far = response["description"].as_str().map(|text| format!("{text}\n\n")).unwrap_or_default();
        response["description"] = format!("{so_far}`{}`: {}", code.as_str(), code.meaning()).into();
        let content = &mut response["content"]["application/problem+json"];
        content["schema"] = schema.clone().into();
        content["examples"][code.as_str()] = json!({ "value": Problem::new(*code, code.meaning()) });
    }
    responses
}

#[cfg(test)]
mod tests {
    /// The API tests take their routes from the document, so one that is missing from it would go untested.
    #[test]
    fn only_the_consoles_pages_are_left_out() {
        for route in crate::http::routes().iter().filter(|route| route.summary.is_none()) {
            assert!(route.method == "GET" && ["/console", "/docs"].iter().any(|page| route.path.starts_with(page)));
        }
    }
}
