//! Whatever is sent, there is no panic and no 500, and a refusal changes nothing.

use bson::doc;
use futures::{TryStreamExt, future::join_all};
use rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::Value;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use crate::{routes::operations, support::*};

#[rustfmt::skip]
const VALUES: &[&str] = &[
    "null", "true", "0", "-1", "1", "2.5", "1000001", "9223372036854775807", "-9223372036854775808",
    "18446744073709551616", "1e999", r#""""#, r#""MUG""#, r#""$ne""#, r#""$$ROOT""#, r#""a.b""#, r#""\u0000""#,
    r#""\ud800""#, r#""\n""#, "[]", "[[]]", "[null]", "{}", r#"{"$gt": ""}"#, r#"{"\u0000": {"$date": 1}}"#,
];
const SEGMENTS: &[&str] =
    &["%00", "%FF", "%24ne", "a.b", "%2F", "%25", "%0A", "-1", "99999999999999999999", "true", "%E2%80%AE", "1.x"];

/// The example as JSON text, with some of its values swapped for awkward ones.
fn mangled(example: &Value, dice: &mut StdRng) -> String {
    let mut join = |parts: Vec<(String, &Value)>| {
        parts.into_iter().map(|(lead, value)| lead + &mangled_part(value, dice)).collect::<Vec<_>>().join(",")
    };
    match example {
        Value::Object(fields) => {
            format!("{{{}}}", join(fields.iter().map(|(name, value)| (format!("{name:?}:"), value)).collect()))
        }
        Value::Array(items) => format!("[{}]", join(items.iter().map(|item| (String::new(), item)).collect())),
        other => other.to_string(),
    }
}

fn mangled_part(value: &Value, dice: &mut StdRng) -> String {
    if dice.random_ratio(1, 4) { (*VALUES.choose(dice).unwrap()).to_owned() } else { mangled(value, dice) }
}

/// Everything that callers can see of the stored documents.
async fn state(db: &mongodb::Database) -> Vec<bson::Document> {
    let mut state = Vec::new();
    for (collection, fields) in
        [("cart", doc! { "version": 1 }), ("inventory", doc! { "qty": 1, "held": 1, "sold": 1, "movement": 1 })]
    {
        let found = db.collection::<bson::Document>(collection).find(doc! {}).projection(fields).await.unwrap();
        state.extend(found.try_collect::<Vec<_>>().await.unwrap());
    }
    state
}

#[tokio::test]
async fn no_route_fails_on_awkward_input_or_changes_anything_when_it_refuses() {
    let (shop, mut dice) = (Shop::with(&[NO_SWEEPS]).await, StdRng::seed_from_u64(4));
    let (db, document) = (shop.db().await, shop.get("/openapi.json").await.ok());
    for (number, operation) in operations(&shop).await.into_iter().enumerate() {
        // What was accepted so far may have left any SKU or location unfit to sell.
        let sku = &format!("MUG-{number}");
        shop.locate("main", serde_json::json!({ "sells": true })).await.ok();
        shop.stock(sku, 1000).await;
        // A line that could be served would change the state in the background.
        let on_hand = if operation.line.contains("waitlist") { 0 } else { 1000 };
        let mugs = serde_json::json!({ "location": "main", "on_hand": on_hand, "archived": false, "tracked": true, "backorder": 0 });
        shop.set("MUG", mugs).await;
        let cart = shop.cart(&[(sku, 2)]).await;
        let schema = operation.spec["requestBody"]["content"]["application/json"]["schema"]["$ref"].as_str();
        let fields = schema.and_then(|schema| document.pointer(&schema[1..])?["properties"].as_object());
        let fields: Vec<_> = fields.into_iter().flat_map(|fields| fields.keys()).collect();
        let parameters = operation.spec["parameters"].as_array().unwrap();
        let query: Vec<_> = parameters.iter().filter(|parameter| parameter["in"] == "query").collect();
        for _ in 0..if fields.is_empty() && query.is_empty() { 8 } else { 60 } {
            let mut line = operation.line.clone();
            for (name, good) in
                [("{sku}", sku.as_str()), ("{id}", &cart), ("{line}", "1"), ("{ref}", "pay-1"), ("{name}", "main")]
            {
                line = line
                    .replace(name, if dice.random_ratio(1, 6) { SEGMENTS.choose(&mut dice).unwrap() } else { good });
            }
            if let Some(parameter) = query.choose(&mut dice) {
                line = format!("{line}?{}={}", text(&parameter["name"]), SEGMENTS.choose(&mut dice).unwrap());
            }
            let mut example = operation.example.clone().unwrap_or_default();
            if let Some(field) = fields.choose(&mut dice).filter(|field| example.get(field).is_none()) {
                example[field] = serde_json::from_str(VALUES.choose(&mut dice).unwrap()).unwrap_or_default();
            }
            let mut body = if example.is_null() { String::new() } else { mangled(&example, &mut dice) };
            if dice.random_ratio(1, 10) {
                body.truncate(body.len() / 2);
            }
            let before = state(&db).await;
            let reply = shop.admin().keyed().send(&line, body.clone()).await;
            assert!(reply.status < 500, "{line} {body}: {reply:?}");
            if reply.status >= 400 && reply.json()["code"] != "payment_unmatched" {
                assert_eq!(reply.header("content-type"), "application/problem+json", "{line} {body}");
                assert_eq!(state(&db).await, before, "{line} {body}");
            }
        }
    }
}

/// Opens a request and sends this much of it.
async fn begin(shop: &Shop, line: &str, framing: &str, body: &[u8]) -> TcpStream {
    let mut link = TcpStream::connect(shop.url.trim_start_matches("http://")).await.unwrap();
    let head = format!("{line} HTTP/1.1\r\nhost: x\r\nauthorization: Bearer {ADMIN}\r\n{framing}\r\n\r\n");
    // The service may answer and hang up before it has all been sent.
    let _ = link.write_all(&[head.as_bytes(), body].concat()).await;
    link
}

async fn status(link: &mut TcpStream) -> Option<u16> {
    let mut line = [0; 12];
    link.read_exact(&mut line).await.ok()?;
    str::from_utf8(&line[9..]).unwrap().parse().ok()
}

#[tokio::test]
async fn bodies_past_the_limits_of_size_or_nesting_are_refused_without_being_read_whole() {
    let shop = Shop::open().await;
    for line in ["POST /v1/carts", "POST /v1/imports"] {
        assert_eq!(status(&mut begin(&shop, line, "content-length: 209715201", b"").await).await, Some(413));
    }
    assert_eq!(status(&mut begin(&shop, "GET /healthz", "content-length: 2000000", b" ").await).await, Some(200));
    let endless = format!("200001\r\n{}", " ".repeat(0x200001));
    assert_eq!(
        status(&mut begin(&shop, "POST /v1/carts", "transfer-encoding: chunked", endless.as_bytes()).await).await,
        Some(413)
    );
    let deep = format!("{}{}", "[".repeat(1_000_000), "]".repeat(1_000_000));
    shop.keyed()
        .send("POST /v1/carts", format!(r#"{{"metadata": {{"a": {deep}}}}}"#))
        .await
        .refused(422, "limit_exceeded");
    shop.keyed().send("POST /v1/carts", format!(r#"{{"items": {deep}}}"#)).await.invalid("items");

    let mut cut_short = begin(&shop, "POST /v1/imports", "content-length: 16", b"sku,qty\nMUG,12").await;
    cut_short.shutdown().await.unwrap();
    assert_ne!(status(&mut cut_short).await, Some(200));
    shop.get("/v1/stock/MUG").await.refused(404, "not_found");
}

#[tokio::test]
async fn slow_senders_get_only_so_much_memory_and_time() {
    let shop = Shop::open().await;
    let most_of_it = vec![b' '; 2_000_000];
    let slow =
        async |_| status(&mut begin(&shop, "POST /v1/carts", "content-length: 2000001", &most_of_it).await).await;
    let statuses = join_all((0..24).map(slow)).await;
    let count = |status| statuses.iter().filter(|found| **found == Some(status)).count();
    // Eight of these fill the 16 MiB that all bodies share.
    assert!((1..=8).contains(&count(408)) && count(503) > 0, "{statuses:?}");
    shop.cart(&[]).await;
}
