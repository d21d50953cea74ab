//! `/openapi.json`, made from the routes and the types that their handlers take and give.

use std::{env, sync::OnceLock};

use actix_web::HttpResponse;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use super::{
    Call, Route, Takes,
    auth::Access,
    public::allowed::{PublicRoute, Token},
    roles,
    schemas::{Schemas, Shapes, fit_for_generators},
};
use crate::contract::{Code, Label, LocationName, Problem, Sku};

const DESCRIPTION: &str = "Holds a shop's stock from the moment it goes into a cart.

Bodies are JSON. Money is an integer in minor units, such as cents. Integers are written without a point, so that \
`12.00` is not taken for 12 cents.

Send a new `Idempotency-Key` with every write. After a 503 or a lost connection, send the request again with the same \
key: it has no second effect.

A list answers `items` and `next`. Send `next` back as `after` until it is null.

An error has a `code` to branch on, and a `detail` to show.";

/// Each group of routes: its name, what it is for, and how the paths in it go on after `/v1/`. The last has the rest.
const TAGS: [(&str, &str, &[&str]); 12] = [
    ("carts", "A shopper's lines, whose stock is held until the cart expires.", &["carts"]),
    (
        "checkout",
        "Freezing a cart, and reporting its payment.",
        &["carts/{id}/checkout", "carts/{id}/payments", "reservations", "payments"],
    ),
    ("orders", "What becomes of a sale: shipments, cancellations, returns and refunds.", &["orders"]),
    ("stock", "Products and their counts, one by one or by file.", &["stock", "imports", "exports/stock"]),
    ("locations", "Where stock is kept.", &["locations"]),
    ("transfers", "Stock on its way from a supplier or another location.", &["transfers"]),
    ("promotions", "Discounts, automatic or by coupon code.", &["promotions", "carts/{id}/coupons"]),
    ("waitlist", "Queueing for what is sold out.", &["waitlist"]),
    ("changes", "A feed of all that changes, for keeping another system in step.", &["changes"]),
    ("reports", "Searches, sums and exports for a shop's staff.", &["search", "overview", "reports", "exports"]),
    ("keys", "A key for each person or system, with the roles that its job needs.", &["keys"]),
    ("service", "Probes, metrics and this document.", &[""]),
];

/// `all` gives the routes that the document describes.
pub fn routes(all: fn() -> Vec<Route>) -> Vec<Route> {
    static DOCUMENT: OnceLock<String> = OnceLock::new();
    let serve = move |_: Call| async move {
        let document = DOCUMENT.get_or_init(|| format!("{:#}", document(&all())));
        Ok(HttpResponse::Ok().content_type("application/json").body(document.as_str()))
    };
    vec![
        Route::raw("GET /openapi.json", Access::Anyone, "application/json", serve)
            .named("get_openapi", "Get this document"),
    ]
}

fn document(routes: &[Route]) -> Value {
    let settings =
        SchemaSettings::draft2020_12().with(|settings| settings.definitions_path = "/components/schemas".into());
    let mut schemas =
        Schemas { requests: settings.clone().for_deserialize().into(), answers: settings.for_serialize().into() };
    let mut paths = json!({});
    for route in routes.iter().filter(|route| route.id.is_some()) {
        paths[route.path][route.method.to_lowercase()] = operation(route, &mut schemas);
    }
    let mut components = schemas.answers.take_definitions(true);
    components.extend(schemas.requests.take_definitions(true));
    fit_for_generators(&mut components);
    let examples: Map<_, _> = serde_json::from_str(include_str!("examples.json")).expect("the examples are JSON");
    for (name, example) in examples {
        components[&name]["examples"] = json!([example]);
    }
    json!({
        "openapi": "3.1.0",
        "info": {
            "title": "carted",
            "version": env!("CARGO_PKG_VERSION"),
            "description": DESCRIPTION,
            "license": { "name": "MIT", "identifier": "MIT" },
        },
        "tags": TAGS.map(|(name, description, _)| json!({ "name": name, "description": description })),
        "paths": paths,
        "components": {
            "schemas": components,
            "securitySchemes": {
                "public": { "type": "http", "scheme": "bearer", "description": "A `public_key`, which may be printed in a page. Each route says what a browser may send there." },
                "cart_token": { "type": "apiKey", "in": "header", "name": "Cart-Token", "description": "With the public key: the `token` that a cart or a place in line was made with, sent as `Cart-Token`." },
                "storefront": { "type": "http", "scheme": "bearer", "description": "A `storefront_key`, for the shop's servers. Keep it secret." },
                "admin": { "type": "http", "scheme": "bearer", "description": "An `admin_key`, for staff and back-office systems. It works on every route. Keep it secret." },
                "metrics": { "type": "http", "scheme": "bearer", "description": "A `metrics_key`, which opens only `/metrics`." },
            },
        },
    })
}

fn operation(route: &Route, schemas: &mut Schemas) -> Value {
    let Shapes { query, body, answer } = (route.shapes)(schemas);
    let mut responses = problems(route, schemas);
    for status in route.statuses {
        let untyped = json!({ "type": if route.gives == "application/json" { "object" } else { "string" } });
        let mut content = json!({ route.gives: { "schema": answer.as_ref().unwrap_or(&untyped) } });
        // Generators of clients know a binary answer only by this type.
        if route.gives.starts_with("application/vnd.") {
            content["application/octet-stream"] = json!({ "schema": { "type": "string", "format": "binary" } });
        }
        responses[status.to_string()] = match status {
            201 => json!({ "description": "Created", "content": content }),
            204 => json!({ "description": "No content" }),
            304 => json!({ "description": "`If-None-Match` names the current version" }),
            _ => json!({ "description": "OK", "content": content }),
        };
    }
    let mut operation = json!({
        "operationId": route.id,
        "summary": route.summary,
        "tags": [tag_of(route)],
        "security": match route.access {
            Access::Anyone => json!([]),
            Access::Metrics => json!([{ "admin": [] }, { "metrics": [] }]),
            Access::Public | Access::Storefront => json!([{ "storefront": [] }]),
            Access::Staff | Access::Admin => json!([{ "admin": [] }]),
        },
        "parameters": parameters(route, &query, schemas),
        "responses": responses,
    });
    route.public_route.into_iter().for_each(|public_route| describe_public_route(public_route, &mut operation));
    describe_roles(route, &mut operation);
    if route.takes == Takes::Signed {
        let event = json!({ "schema": { "type": "object" } });
        operation["requestBody"] = json!({ "required": true, "content": { "application/json": event } });
    } else if route.takes == Takes::File {
        let schema = json!({ "type": "string", "format": "binary" });
        let file = json!({ "application/octet-stream": { "schema": schema, "example": "sku,qty\nMUG,19\n" } });
        operation["requestBody"] =
            json!({ "required": true, "description": "CSV, .xlsx, .xls or .ods.", "content": file });
    } else if let Some(body) = body {
        let name = body["$ref"].as_str().and_then(|path| path.rsplit('/').next()).unwrap_or_default();
        let required = schemas.requests.definitions()[name].get("required").is_some();
        operation["requestBody"] =
            json!({ "required": required, "content": { "application/json": { "schema": body } } });
    }
    operation
}

/// The group with the longest beginning that fits.
fn tag_of(route: &Route) -> &'static str {
    let rest = route.path.strip_prefix("/v1/").unwrap_or_default();
    let beginnings = TAGS.iter().flat_map(|(tag, _, beginnings)| beginnings.iter().map(move |start| (*start, *tag)));
    beginnings
        .filter(|(start, _)| rest.starts_with(start))
        .max_by_key(|(start, _)| start.len())
        .map_or("", |(_, tag)| tag)
}

fn describe_public_route(public_route: &PublicRoute, operation: &mut Value) {
    let scheme = match public_route.token {
        Token::OfCart | Token::OfOrder | Token::OfPlace => json!({ "public": [], "cart_token": [] }),
        Token::NotNeeded | Token::Given => json!({ "public": [] }),
    };
    operation["security"] = json!([operation["security"][0], scheme]);
    let fields = public_route.query.iter().map(|name| (*name).to_owned()).chain(public_route.body.paths());
    let fields: Vec<_> = fields.map(|field| format!("`{field}`")).collect();
    operation["description"] = match fields[..] {
        [] => "The public key may call this.".to_owned(),
        _ => format!("The public key may call this, with only {}.", fields.join(", ")),
    }
    .into();
}

fn describe_roles(route: &Route, operation: &mut Value) {
    let mut sentences = Vec::from_iter(operation["description"].as_str().map(str::to_owned));
    for grant in roles::grants(route.line) {
        let roles = Vec::from_iter(grant.roles.iter().map(|role| format!("`{role:?}`").to_lowercase())).join(" and ");
        let roles = if roles.is_empty() { "any of the staff's roles" } else { &roles };
        let only = grant.fields.map(|fields| format!(", with `{}`", fields.paths().join("`, `"))).unwrap_or_default();
        sentences.push(format!("A key with {roles} may call this{only}."));
    }
    if !sentences.is_empty() {
        operation["description"] = sentences.join(" ").into();
    }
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
        let mut parameter =
            json!({ "name": name, "in": "query", "description": description, "schema": not_null(field) });
        if name == "q" {
            parameter["example"] = "mug".into();
        }
        parameters.push(parameter);
    }
    let mut header = |name, description, schema| {
        parameters.push(json!({ "name": name, "in": "header", "description": description, "schema": schema }));
    };
    if route.writes && route.takes != Takes::Signed {
        let key = json!({ "type": "string", "minLength": 1 });
        header("Idempotency-Key", "Up to 255 ASCII characters. A repeat with the same key has no second effect.", key);
    }
    if route.method != "GET" && route.path.contains('{') && !route.path.starts_with("/v1/keys") {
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
    let common: [(bool, &[Code]); 8] = [
        (true, &[InvalidRequest]),
        (route.access > Access::Anyone, &[Unauthorized, Forbidden, Internal, Unavailable, Overloaded]),
        (route.public_route.is_some_and(PublicRoute::is_rate_limited), &[RateLimited]),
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
    fn only_static_files_are_left_out() {
        for route in crate::routes::all().iter().filter(|route| route.id.is_none()) {
            assert!(
                route.method == "GET"
                    && ["/console", "/docs", "/clients"].iter().any(|page| route.path.starts_with(page))
            );
        }
    }
}
