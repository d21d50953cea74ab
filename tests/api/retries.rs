//! The rule for idempotency keys, on every write in the OpenAPI document.

use serde_json::{Value, json};

use crate::{
    payments::{open, pending},
    refunds::{send, through_stripe},
    routes::operations,
    support::{
        providers::{Providers, Trouble},
        *,
    },
};

/// Refreshes, a question, and the providers' own calls.
const USE_NO_KEY: [&str; 5] = [
    "POST /v1/carts/refresh",
    "POST /v1/carts/{id}/refresh",
    "POST /v1/promotions/auto-apply",
    "POST /v1/payments/scanpay",
    "POST /v1/payments/stripe",
];

/// A request that will succeed.
struct Write {
    line: String,
    body: String,
    /// Whether it also succeeds, and changes nothing, when it has just been made.
    can_be_idle: bool,
}

async fn prepare(providers: &Providers, shop: &Shop, route: &str) -> Write {
    let cart = shop.cart(&[("A", 2)]).await;
    let id = |reply: Reply| text(&reply.json()["id"]);
    let (mut object, mut part) = (cart.clone(), "1".to_owned());
    let (method, path) = route.split_once(" /v1/").unwrap();
    let (can_be_idle, body) = match (method, path) {
        ("POST", "carts" | "reservations/hold" | "carts/{id}/items") => (false, items(&[("A", 1)])),
        ("PATCH", "carts/{id}") => (true, json!({ "customer_id": "ann" })),
        ("DELETE", "carts/{id}") => (true, json!({})),
        ("PUT", "carts/{id}/items/{line}") => (true, json!({ "qty": 1 })),
        ("PUT", "carts/{id}/items") => (false, items(&[("A", 1)])),
        ("DELETE", "carts/{id}/items/{line}") | ("POST", "carts/{id}/checkout") => (false, json!({})),
        ("POST", "carts/{id}/merge") => (false, json!({ "from": shop.cart(&[("A", 1)]).await })),
        ("POST", "carts/{id}/restore") => {
            shop.give_up(&cart).await;
            (false, json!({}))
        }
        ("POST", "carts/{id}/coupons") => (true, json!({ "code": "SAVE" })),
        ("DELETE", "carts/{id}/coupons/{code}") => {
            shop.enter(&cart, "SAVE").await.ok();
            part = "SAVE".into();
            (false, json!({}))
        }
        ("POST", "carts/{id}/checkout/cancel") => (true, json!({ "checkout_id": shop.checkout(&cart).await })),
        ("POST", "carts/{id}/checkout/complete") => {
            (true, json!({ "checkout_id": shop.checkout(&cart).await, "payment_ref": "paid" }))
        }
        ("POST", "carts/{id}/payments/{ref}/refunded") => {
            shop.pay(&cart, "none", "1").await.refused(409, "payment_unmatched");
            (true, json!({}))
        }
        ("POST", "carts/{id}/payments/{ref}/refund") => {
            let cart = pending(shop, "stripe").await;
            providers
                .change_session(&cart, json!({ "status": "complete", "payment_status": "paid", "amount_total": 1 }));
            providers.deliver(shop, &providers.event(&cart, "completed", json!({}))).await.unwrap().ok();
            (object, part) = (text(&cart["id"]), format!("stripe:{}", text(&providers.link(&cart)["id"])));
            shop.admin().on(&object, &format!("POST /payments/{part}/refund"), json!({})).await.ok();
            until("the refund", async || shop.read(&object).await["payments"][0]["state"] == "refunded").await;
            (true, json!({}))
        }
        ("POST", "orders/{id}/shipments" | "orders/{id}/cancellations" | "orders/{id}/refunds") => {
            shop.buy(&cart).await;
            (false, first_line(1))
        }
        ("POST", "orders") => (false, items(&[("A", 1)])),
        ("POST", "orders/{id}/items" | "orders/{id}/payments") | ("PATCH", "orders/{id}") => {
            shop.buy(&cart).await;
            match path.rsplit('/').next() {
                Some("items") => (false, items(&[("A", 1)])),
                Some("payments") => (true, json!({ "ref": "more", "amount": 5 })),
                _ => (true, json!({ "on_hold": true })),
            }
        }
        ("DELETE", "customers/{id}") => (true, json!({})),
        ("POST", "orders/{id}/returns") => {
            shop.buy(&cart).await;
            shop.act(&cart, "shipments", json!({})).await.ok();
            (false, first_line(1))
        }
        ("POST", "orders/{id}/refunds/{refund}/cancel") => {
            object = through_stripe(providers, shop).await.1;
            providers.state.lock().troubles.push_back(Trouble::StoredError { is_done: false });
            shop.act(&object, "refunds", send(300)).await.ok();
            until("the doubt", async || shop.order(&object).await["refunds"][0]["in_doubt"] == true).await;
            (true, json!({}))
        }
        ("PUT", "stock/{sku}") => (true, json!({ "price": 1000 })),
        ("PATCH", "stock") => (true, json!({ "items": [{ "sku": "A", "price": 1000 }] })),
        ("POST", "stock/{sku}/adjustments") => (true, json!({ "delta": 0 })),
        ("POST", "stock/{sku}/reclaim") => (true, json!({})),
        ("POST", "imports") => (true, json!("sku,name\nA,Mug\n")),
        ("PUT", "locations/{name}") => (true, json!({ "priority": 7 })),
        ("POST", "transfers") => (false, json!({ "to": "main", "items": [{ "sku": "A", "qty": 1 }] })),
        ("POST", "transfers/{id}/receipts" | "transfers/{id}/cancel") => {
            object = id(shop.transfer(None, "main", &[("A", 1)]).await);
            (false, json!({}))
        }
        ("POST", "promotions") => (false, promotion("ONE")),
        ("PATCH" | "DELETE", "promotions/{id}") => {
            object = id(shop.admin().call("POST /v1/promotions", promotion(method)).await);
            (true, if method == "PATCH" { json!({ "name": "Another" }) } else { json!({}) })
        }
        ("POST", "keys") => (false, json!({ "name": "Ada", "roles": ["ship"] })),
        ("DELETE", "keys/{name}") => {
            shop.secret("main", &["ship"]).await;
            (false, json!({}))
        }
        ("POST", "waitlist") => (false, json!({ "sku": "NONE", "qty": 1 })),
        ("DELETE", "waitlist/{id}") => {
            object = shop.join("NONE", 1).await;
            (true, json!({}))
        }
        _ => panic!("{route} is not tried here"),
    };
    let line = route.replace("{id}", &object).replace("{sku}", "A").replace("{name}", "main");
    let line = ["{line}", "{code}", "{ref}", "{refund}"].iter().fold(line, |line, name| line.replace(name, &part));
    Write { line, body: body.as_str().map_or_else(|| body.to_string(), str::to_owned), can_be_idle }
}

fn promotion(code: &str) -> Value {
    json!({ "name": "Sale", "offer": { "type": "percent_off_items", "percent": 10 }, "coupon": { "code": code } })
}

/// Another write of the same object. A place, a customer and a key have none.
fn another(line: &str) -> Option<(String, Value)> {
    let path: Vec<_> = line.split_once(" /v1/").unwrap().1.split('/').collect();
    let (method, path, body) = match path[..] {
        ["carts"] | ["reservations", _] => ("POST", "carts".into(), json!({ "session_id": "other" })),
        ["carts", id, ..] => ("PATCH", format!("carts/{id}"), json!({ "session_id": "other" })),
        ["orders"] => ("POST", "orders".into(), items(&[("A", 2)])),
        ["orders", id, ..] => ("POST", format!("orders/{id}/refunds"), json!({ "amount": 1, "send": false })),
        ["stock" | "imports", ..] => ("POST", "stock/A/adjustments".into(), json!({ "delta": 1 })),
        ["locations", name] => ("PUT", format!("locations/{name}"), json!({ "priority": 8 })),
        ["transfers"] => ("POST", "transfers".into(), json!({ "to": "main", "items": [{ "sku": "A", "qty": 2 }] })),
        ["transfers", id, _] => ("POST", format!("transfers/{id}/receipts"), json!({ "items": [] })),
        ["promotions"] => ("POST", "promotions".into(), promotion("TWO")),
        ["promotions", id] => ("PATCH", format!("promotions/{id}"), json!({ "exclusive": true })),
        ["waitlist"] => ("POST", "waitlist".into(), json!({ "sku": "NONE", "qty": 2 })),
        ["keys"] => ("POST", "keys".into(), json!({ "name": "Bo", "roles": ["ship"] })),
        ["waitlist" | "customers" | "keys", _] => return None,
        _ => panic!("{line} needs another write of its object"),
    };
    Some((format!("{method} /v1/{path}"), body))
}

#[tokio::test]
async fn every_write_that_succeeds_uses_its_key_whether_or_not_it_changes_anything() {
    let (providers, shop) = open(&[QUICK_SWEEPS]).await;
    shop.set("A", json!({ "on_hand": 1000, "price": 1000 })).await.is(201);
    shop.stock("NONE", 0).await;
    shop.admin().call("POST /v1/promotions", promotion("SAVE")).await.is(201);
    let mut routes: Vec<_> = operations(&shop).await.into_iter().map(|operation| operation.line).collect();
    routes.retain(|route| !route.starts_with("GET") && !USE_NO_KEY.contains(&route.as_str()));
    assert!(routes.len() > 30);
    for route in routes {
        let (Write { line, body, can_be_idle }, keyed) =
            (prepare(&providers, &shop, &route).await, shop.admin().keyed());
        let answer = async |client: &Client| {
            let reply = client.send(&line, body.clone()).await;
            assert!(reply.status < 300, "{route}: {reply:?}");
            (reply.status, reply.headers.get("etag").cloned())
        };
        let before = if can_be_idle { Some(answer(&shop.admin()).await) } else { None };
        let first = answer(&keyed).await;
        assert!(before.is_none_or(|before| before == first), "{route} changed nothing, but raised `rev`");
        assert_eq!(answer(&keyed).await, first, "{route}");
        if let Some((line, body)) = another(&line) {
            assert_eq!(keyed.call(&line, body).await.json()["code"], "idempotency_mismatch", "{route}");
        }
    }
}

#[tokio::test]
async fn a_late_repeat_undoes_no_restore_and_no_change_of_a_location_or_a_promotion() {
    let shop = Shop::open().await;
    shop.stock("MUG", 5).await;
    let (cart, keyed) = (shop.cart(&[("MUG", 1)]).await, shop.admin().keyed());
    shop.give_up(&cart).await;
    keyed.give_up(&cart).await;
    shop.on(&cart, "POST /restore", json!({})).await.ok();
    keyed.give_up(&cart).await;
    assert_eq!(shop.read(&cart).await["status"], "active");

    keyed.locate("shop", json!({})).await.is(201);
    let promotion = format!("PATCH {}", shop.promote(json!({})).await);
    for (line, field, old, new) in [
        ("PUT /v1/locations/shop", "priority", json!(100), json!(1)),
        (&promotion, "archived", json!(false), json!(true)),
    ] {
        let once = shop.admin().keyed();
        once.call(line, json!({ field: old })).await.ok();
        shop.admin().call(line, json!({ field: new })).await.ok();
        assert_eq!(once.call(line, json!({ field: old })).await.ok()[field], new);
    }
    assert_eq!(keyed.locate("shop", json!({})).await.is(201)["priority"], 1);
}

#[tokio::test]
async fn an_edit_of_a_batch_that_was_refused_is_refused_again() {
    let shop = Shop::open().await;
    shop.stock("MUG", 5).await;
    let edits = json!({ "items": [
        { "sku": "NEW", "delta": 5 },
        { "sku": "NEW", "on_hand": 3 },
        { "sku": "MUG", "on_hand": 1, "expected_on_hand": 9 },
        { "sku": "MUG", "delta": 2, "location": "shop" },
        { "sku": "NEVER", "delta": 1 },
    ] });
    let keyed = shop.admin().keyed();
    let errors = async || each(&keyed.call("PATCH /v1/stock", edits.clone()).await.ok()["items"], "error");
    let first = errors().await;
    assert_eq!(each(&first, "code"), json!(["not_found", null, "count_changed", "invalid_request", "not_found"]));
    shop.set("MUG", json!({ "on_hand": 9 })).await.ok();
    shop.locate("shop", json!({})).await.is(201);
    assert_eq!(errors().await, first);
    assert_eq!([shop.look("NEW").await["on_hand"].clone(), shop.look("MUG").await["on_hand"].clone()], [3, 9]);
    let other = json!({ "items": [{ "sku": "NEVER", "on_hand": 1 }] });
    keyed.call("PATCH /v1/stock", other).await.refused(422, "idempotency_mismatch");
}
