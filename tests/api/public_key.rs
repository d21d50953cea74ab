//! What a browser can do with the public key, and all that it cannot.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::{routes::operations, support::*};

const PUBLIC: &str = "printed-in-the-page";
const ORIGIN: &str = "https://shop.example";

/// The routes that are open to a browser, each with the fields of the body that it may send.
const OPEN: [(&str, &[&str]); 17] = [
    ("POST /v1/carts", &["items"]),
    ("GET /v1/carts/{id}", &[]),
    ("DELETE /v1/carts/{id}", &[]),
    ("POST /v1/carts/{id}/items", &["items"]),
    ("PUT /v1/carts/{id}/items", &["items"]),
    ("PUT /v1/carts/{id}/items/{line}", &["qty"]),
    ("DELETE /v1/carts/{id}/items/{line}", &[]),
    ("POST /v1/carts/{id}/coupons", &["code"]),
    ("DELETE /v1/carts/{id}/coupons/{code}", &[]),
    ("POST /v1/carts/{id}/refresh", &[]),
    ("POST /v1/carts/{id}/restore", &[]),
    ("GET /v1/orders/{id}", &[]),
    ("GET /v1/stock", &[]),
    ("GET /v1/stock/{sku}", &[]),
    ("POST /v1/waitlist", &["sku", "qty"]),
    ("GET /v1/waitlist/{id}", &[]),
    ("DELETE /v1/waitlist/{id}", &[]),
];

async fn open(settings: &[(&str, &str)]) -> (Shop, Client) {
    let shop = Shop::with(&[&[("public_key", PUBLIC), ("cors_origins", ORIGIN)], settings].concat()).await;
    shop.stock("MUG", 100).await;
    let browser = shop.key(Some(PUBLIC));
    (shop, browser)
}

/// A new cart with one mug, and a client that has its token.
async fn own_cart(browser: &Client) -> (String, Client) {
    let cart = browser.try_cart(&[("MUG", 1)]).await.is(201);
    (text(&cart["id"]), browser.header("cart-token", &text(&cart["token"])))
}

#[tokio::test]
async fn every_route_and_field_of_the_api_is_closed_but_for_these() {
    let (shop, browser) = open(&[]).await;
    let (document, (cart, owner)) = (shop.get("/openapi.json").await.ok(), own_cart(&browser).await);
    let fields_of = |schema: &Value| -> Vec<String> {
        let fields = schema["$ref"].as_str().and_then(|name| document.pointer(&name[1..])?["properties"].as_object());
        fields.into_iter().flat_map(|fields| fields.keys().cloned()).collect()
    };
    let (before, mut found) = (shop.read(&cart).await, 0);
    for operation in operations(&shop).await.iter().filter(|operation| operation.spec["security"] != json!([])) {
        let (line, spec) = (&operation.line, &operation.spec);
        let request = line.replace("{id}", &cart).replace("{sku}", "MUG").replace(['{', '}'], "");
        let allowed = OPEN.iter().find(|(route, _)| route == line).map(|(_, fields)| fields);
        assert_eq!(spec["security"].to_string().contains("public"), allowed.is_some(), "{line}");
        let Some(allowed) = allowed else {
            owner.call(&request, operation.example.clone().unwrap_or_default()).await.refused(403, "forbidden");
            continue;
        };
        found += 1;
        let mut closed = fields_of(&spec["requestBody"]["content"]["application/json"]["schema"]);
        closed.retain(|field| !allowed.contains(&field.as_str()));
        let mut bodies: Vec<_> =
            closed.iter().chain([&"added_later".into()]).map(|field| json!({ field: null })).collect();
        for field in fields_of(&json!({ "$ref": "#/components/schemas/Item" })).iter().filter(|_| allowed == &["items"])
        {
            let is_open = ["sku", "qty", "details"].contains(&field.as_str());
            bodies.extend((!is_open).then(|| json!({ "items": [{ "sku": "MUG", "qty": 1, field: 1 }] })));
        }
        for body in bodies.into_iter().filter(|_| !line.starts_with("GET")) {
            assert_eq!(owner.call(&request, body.clone()).await.status, 403, "{line} {body}");
        }
        for parameter in spec["parameters"].as_array().unwrap().iter().filter(|parameter| parameter["in"] == "query") {
            let name = text(&parameter["name"]);
            if !["sku", "after", "limit", "wait"].contains(&name.as_str()) {
                owner.send(&format!("{request}?sku=MUG&{name}=true"), "").await.refused(403, "forbidden");
            }
        }
    }
    owner.get("/v1/stock").await.refused(403, "forbidden");
    // A server reads the last of two like fields, and a name however it is spelt.
    for body in [r#"{"items":[{"sku":"MUG","qty":1,"unit_\u0070rice":1}]}"#, r#"{"items":[["MUG",1]],"items":[]}"#] {
        assert!([400, 403].contains(&owner.send(&format!("POST /v1/carts/{cart}/items"), body).await.status), "{body}");
    }
    assert_eq!((found, shop.read(&cart).await), (OPEN.len(), before));
}

#[tokio::test]
async fn a_token_opens_one_cart_and_its_order_and_is_shown_nowhere_else() {
    let (shop, browser) = open(&[]).await;
    let made = browser.try_cart(&[("MUG", 1)]).await.is(201);
    let (cart, token) = (text(&made["id"]), text(&made["token"]));
    let (owner, (_, stranger)) = (browser.header("cart-token", &token), own_cart(&browser).await);
    let servers = shop.cart(&[("MUG", 1)]).await;
    shop.on(&cart, "PATCH", json!({ "metadata": { "margin": 7 } })).await.ok();
    assert_eq!(owner.add(&cart, "MUG", 1).await.ok().get("metadata"), None);
    shop.buy(&cart).await;
    shop.act(&cart, "cancellations", json!({ "reason": "margin" })).await.ok();
    assert!(!owner.order(&cart).await.to_string().contains("margin"));
    for (client, id) in [(&browser, &cart), (&stranger, &cart), (&owner, &servers), (&browser, &servers)] {
        for list in ["carts", "orders"] {
            client.get(&format!("/v1/{list}/{id}")).await.refused(404, "not_found");
        }
    }
    let shown = json!({ "sku": "MUG", "name": null, "price": 1000, "sellable": 98, "restock_at": null });
    assert_eq!(browser.look("MUG").await, shown);

    until("the feed", async || shop.admin().get("/v1/changes").await.text.contains("complete")).await;
    let stored = shop.collection("cart").await.find_one(bson::doc! { "_id": &cart }).await.unwrap().unwrap();
    let paths = ["/v1/changes".into(), "/v1/carts".into(), "/v1/orders".into(), format!("/v1/carts/{cart}")];
    let answers = join_all(paths.map(async |path: String| shop.admin().get(&path).await.text)).await;
    for shown in answers.into_iter().chain([stored.to_string(), shop.process.log()]) {
        assert!(!shown.contains(&token), "{shown}");
    }
}

#[tokio::test]
async fn a_places_token_opens_the_cart_that_it_is_given() {
    let (_shop, browser) = open(&[]).await;
    let place = browser.call("POST /v1/waitlist", json!({ "sku": "MUG", "qty": 2 })).await.is(201);
    let (path, owner) =
        (format!("/v1/waitlist/{}?wait=30", text(&place["id"])), browser.header("cart-token", &text(&place["token"])));
    browser.get(&path).await.refused(404, "not_found");
    assert_eq!(owner.read(&text(&owner.get(&path).await.ok()["cart_id"])).await["items"][0]["qty"], 2);
}

#[tokio::test]
async fn a_browser_gets_few_units_and_no_more_at_a_price_that_a_server_set() {
    let (shop, browser) = open(&[("public_max_units", "3")]).await;
    shop.set("PAIR", json!({ "price": 5, "components": [{ "sku": "MUG", "qty": 2 }] })).await.is(201);
    let (cart, owner) = own_cart(&browser).await;
    for (sku, qty) in [("MUG", 3), ("PAIR", 2)] {
        assert_eq!(
            owner.add(&cart, sku, qty).await.refused(409, "items_unavailable")["errors"][0]["code"],
            "over_cart_limit"
        );
    }
    shop.on(&cart, "PUT /items", json!({ "items": [{ "sku": "MUG", "qty": 2, "unit_price": 1 }] })).await.ok();
    let line = format!("PUT /items/{}", text(&shop.read(&cart).await["items"][0]["id"]));
    owner.on(&cart, &line, json!({ "qty": 3 })).await.refused(403, "forbidden");
    assert_eq!(owner.on(&cart, &line, json!({ "qty": 1 })).await.ok()["totals"]["items"], 1);
    assert_eq!(owner.add(&cart, "MUG", 1).await.ok()["totals"]["items"], 1001);
}

#[tokio::test]
async fn a_repeated_create_answers_the_same_token_and_never_a_servers_cart() {
    let (shop, browser) = open(&[]).await;
    let key = "0123456789abcdef0123456789abcdef";
    let create = async |client: &Client, key| client.header("idempotency-key", key).try_cart(&[("MUG", 1)]).await;
    let (servers, first) = (create(&shop, key).await.is(201), create(&browser, key).await.is(201));
    assert!(servers["id"] != first["id"] && servers.get("token").is_none());
    assert_eq!(create(&shop.twin(&[]).await.key(Some(PUBLIC)), key).await.is(201), first);
    create(&browser, &key[1..]).await.invalid("Idempotency-Key");
}

#[tokio::test]
async fn new_carts_places_and_wrong_codes_are_limited_for_each_address() {
    let (shop, browser) = open(&[("public_rate", "3"), ("trusted_proxies", "127.0.0.0/8")]).await;
    let from = |address| browser.header("x-forwarded-for", address);
    let (cart, owner) = own_cart(&from("2001:db8::1")).await;
    owner.enter(&cart, "GUESS").await.refused(409, "coupon_unavailable");
    from("2001:db8::2").join("MUG", 1).await;
    // What the browser itself puts in the header comes before what the proxy adds.
    let refusal = from("192.0.2.1, 2001:db8::3").try_cart(&[]).await;
    assert!(
        refusal.refused(429, "rate_limited").is_object() && refusal.header("retry-after").parse::<u8>().unwrap() <= 60
    );
    owner.enter(&cart, "GUESS").await.refused(429, "rate_limited");
    owner.read(&cart).await;
    from("2001:db8:0:1::1").cart(&[]).await;
    shop.header("x-forwarded-for", "2001:db8::1").cart(&[]).await;
    for status in [409, 409, 409, 429] {
        from("192.0.2.7").call("POST /v1/waitlist", json!({ "sku": "NONE", "qty": 1 })).await.is(status);
    }

    let (_shop, browser) = open(&[("public_rate", "3"), ("trusted_proxies", "192.0.2.200")]).await;
    let forged =
        (0..9).map(async |n| browser.header("x-forwarded-for", &format!("192.0.2.{n}")).try_cart(&[]).await.status);
    assert_eq!(join_all(forged).await.iter().filter(|status| **status == 201).count(), 3);
}

#[tokio::test]
async fn only_listed_origins_may_read_answers_and_all_is_off_by_default() {
    let (_shop, browser) = open(&[]).await;
    let closed = Shop::open().await.key(Some(PUBLIC)).header("origin", ORIGIN).get("/v1/stock/MUG").await;
    assert_eq!((closed.status, closed.header("access-control-allow-origin")), (401, ""));
    for (origin, allowed) in [(ORIGIN, ORIGIN), ("https://shop.example.evil.example", ""), ("null", "")] {
        let page = browser.header("origin", origin);
        let preflight =
            page.key(None).header("access-control-request-method", "POST").send("OPTIONS /v1/carts", "").await;
        for reply in [preflight, page.get("/v1/stock/MUG").await, page.get("/v1/carts/none").await] {
            assert_eq!(reply.header("access-control-allow-origin"), allowed, "{reply:?}");
        }
    }
}
