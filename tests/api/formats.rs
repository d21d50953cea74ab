//! What a release has stored opens, whole, in every later one.
//!
//! `tests/fixtures` has one small database for each released format, with the answers that it gave. Never edit those.
//! For a new format, copy there what the first test leaves in `target/tmp`.

use std::{fs, path::Path, sync::Arc};

use bson::{Bson, Document, doc};
use futures::TryStreamExt;
use serde_json::{Map, Value, json};

use crate::support::{
    mirror::Mirror,
    process::{carted, printed},
    providers::Providers,
    proxy::{Fault, Proxy},
    recipe::Recipe,
    *,
};

const FOR_GOOD: [(&str, &str); 5] = [
    ("waitlist_ttl", "90y"),
    ("cart_ttl", "90y"),
    ("cart_max_age", "90y"),
    ("payment_window", "90y"),
    ("retention", "90y"),
];

/// A request that is repeated after the database has been opened again.
async fn keyed_create(shop: &Shop) -> String {
    let made = shop.header("idempotency-key", "kept").try_cart(&[("MUG", 1)]).await;
    text(&made.is(201)["id"])
}

/// Kills an instance at a request's first write to this collection.
async fn crash(shop: &Shop, collection: &'static str, request: impl AsyncFnOnce(&Client) -> Reply) {
    let proxy = Proxy::start();
    let mut victim = shop.twin(&[("mongo_uri", &proxy.uri()), ("reconcile_after", "1s")]).await;
    victim.process.logs(UPGRADED).await;
    proxy.arm_on(collection, Fault::Stall);
    tokio::select! {
        _ = request(&victim) => unreachable!(),
        () = until("the write", async || proxy.has_struck()) => {}
    }
}

/// Locations, transfers, a kit, a limited SKU, a waiting line, a merged cart, and an order with every kind of record.
async fn follow_units_all_the_way(shop: &Shop) {
    shop.open_locations().await;
    shop.spread("JUG", &[("north", 3), ("south", 9)]).await;
    shop.set("JUG", json!({ "location": "south", "safety": 1, "max_per_customer": 20 })).await.ok();
    shop.set("PAIR", json!({ "price": 1800, "components": [{ "sku": "JUG", "qty": 2 }] })).await.is(201);
    shop.transfer(None, "main", &[("JUG", 5)]).await.is(201);
    let transfer = text(&shop.transfer(Some("south"), "window", &[("JUG", 2)]).await.is(201)["id"]);
    let receipt = json!({ "items": [{ "sku": "JUG", "accepted": 1 }] });
    shop.admin().call(&format!("POST /v1/transfers/{transfer}/receipts"), receipt).await.ok();

    let new = json!({ "customer_id": "jo", "items": [{ "sku": "PAIR", "qty": 2 }] });
    let (source, cart) = (shop.call("POST /v1/carts", new.clone()).await, shop.call("POST /v1/carts", new).await);
    let cart = text(&cart.is(201)["id"]);
    shop.on(&cart, "POST /merge", json!({ "from": source.is(201)["id"] })).await.ok();
    shop.buy(&cart).await;
    for list in ["shipments", "cancellations", "returns", "refunds"] {
        shop.act(&cart, list, first_line(1)).await.ok();
    }
    shop.stock("POT", 0).await;
    shop.join("POT", 1).await;
}

/// Tax by rates and by amounts, an invoice with an exchange, a sale from elsewhere that waits for stock, a key for staff,
/// a barcode and a saved mapping.
async fn keep_books_and_staff(shop: &Shop) {
    let ada = shop.staff("Ada", &["admin"]).await;
    ada.send("POST /v1/imports?sku_column=Nr&qty_column=Lager&save_mapping=true", "Nr,Lager\nBOOK,9").await.ok();
    let product =
        json!({ "price": 1070, "tax_class": "reduced", "barcodes": ["4006381333931"], "metadata": { "aisle": 3 } });
    ada.call("PUT /v1/stock/BOOK", product).await.ok();
    let rates = json!({ "standard": 19, "reduced": 7 });
    let mut new = json!({ "customer_id": "vat", "apply_promotions": false, "tax_rates": rates, "tax_included": true, "shipping_cost": 119, "ship_to": { "name": "Jo" } });
    new["items"] = items(&[("BOOK", 2)])["items"].take();
    let held = shop.call("POST /v1/reservations/hold", new).await.is(201);
    let order = text(&held["id"]);
    shop.on(&order, "POST /checkout/complete", json!({ "checkout_id": held["checkout"]["id"], "pay_later": true }))
        .await
        .ok();
    for (list, body) in [
        ("payments", json!({ "ref": "bank", "amount": 2259 })),
        ("shipments", json!({ "tracking": "00340434", "metadata": { "box": 1 } })),
        ("returns", json!({ "items": first_line(1)["items"], "refund": true, "fee": 100 })),
        ("items", items(&[("BOOK", 1)])),
    ] {
        ada.call(&format!("POST /v1/orders/{order}/{list}"), body).await.ok();
    }
    let by_line = json!({ "line_taxes": [{ "id": "1", "tax": 75 }], "shipping_cost": 100, "shipping_tax": 19 });
    shop.on(&shop.cart(&[("BOOK", 1)]).await, "PATCH", by_line).await.ok();

    shop.set("LAMP", json!({ "on_hand": 0, "price": 5000, "backorder": 5 })).await.is(201);
    let lamps = items(&[("LAMP", 2)])["items"].take();
    ada.call("POST /v1/transfers", json!({ "to": "main", "items": lamps, "expected_at": "2100-01-01T00:00:00Z" }))
        .await
        .is(201);
    let sale = json!({ "items": lamps, "channel": "market", "external_id": "7", "payment_ref": "market-7", "location": "main" });
    assert_eq!(ada.call("POST /v1/orders", sale).await.is(201)["items"][0]["backordered"], 2);
}

/// Goes on from where [`keep_books_and_staff`] stopped.
async fn uses_books_and_staff(shop: &Shop) {
    assert_eq!(shop.admin().get("/v1/search?q=4006381333931").await.ok()["stock"][0]["sku"], "BOOK");
    assert_eq!(
        shop.admin().send("POST /v1/imports?dry_run=true", "Nr,Lager\nNEW,1").await.ok()["mapping"]["saved"],
        true
    );
    let invoice = text(&shop.every("/v1/orders?customer_id=vat", 9).await[0]["id"]);
    assert_eq!(shop.act(&invoice, "payments", json!({ "ref": "rest", "amount": 1070 })).await.ok()["totals"]["due"], 0);
    assert_eq!(crate::ledger::rows(shop, &invoice).await.len(), 8);
    shop.set("LAMP", json!({ "on_hand": 0, "location": "main" })).await.ok();
    until("the backorder", async || shop.every("/v1/orders?channel=market&ready=true", 9).await.len() == 1).await;
}

/// A shop with a cart in every state, a paged SKU, a coupon, feed entries, a provider's payment and a migrated cart.
async fn varied_shop(providers: &Providers) -> Shop {
    let migrated = doc! { "_id": 42, "status": "complete", "items": [{ "sku": "TEA", "qty": 1 }] };
    let old = Recipe::with(vec![doc! { "_id": "TEA", "qty": 5 }], vec![migrated]).await;
    let more = [NO_SWEEPS, ("page_size", "2"), ("migrate_write_back", "false")];
    let mut shop = old.shop(&[&FOR_GOOD[..], &providers.settings(), &more].concat()).await;
    shop.migrate("sync", 0);
    shop.migrate("switch", 0);
    shop.settings.retain(|(name, _)| !name.starts_with("migrate_"));
    shop.stock("MUG", 20).await;
    shop.set("MUG", json!({ "on_hand": 30, "name": "Blue mug", "reason": "delivery" })).await.ok();
    shop.promote(json!({ "qualifiers": [{ "type": "item_count", "min": 2 }] })).await;
    shop.promote(json!({ "coupon": { "code": "SAVE", "max_uses": 2, "max_uses_per_customer": 1 } })).await;
    keyed_create(&shop).await;
    let mut carts = Vec::new();
    for number in 0..5 {
        let items = json!([{ "sku": "MUG", "qty": 2, "details": { "$size": "M" } }]);
        let new = json!({ "items": items, "customer_id": format!("c{number}"), "metadata": { "n": number } });
        carts.push(text(&shop.call("POST /v1/carts", new).await.is(201)["id"]));
        shop.enter(&carts[number], "save").await.ok();
    }
    shop.checkout(&carts[1]).await;
    let through = json!({ "provider": "stripe", "success_url": "https://shop.example/thanks" });
    let pending = shop.on(&carts[2], "POST /checkout", through).await.ok();
    providers.deliver(&shop, &providers.event(&pending, "completed", json!({}))).await.unwrap().ok();
    shop.give_up(&carts[3]).await;
    shop.pay(&carts[3], "unknown", "stray").await.refused(409, "payment_unmatched");

    follow_units_all_the_way(&shop).await;
    keep_books_and_staff(&shop).await;

    crash(&shop, "cart", async |victim| victim.try_cart(&[("TEA", 1)]).await).await;
    let sweeper = shop.twin(&[QUICK_SWEEPS, ("reconcile_after", "1s"), ("compact_after", "1ms")]).await;
    shop.settles("TEA", [5, 0, 0]).await;
    drop(sweeper);
    crash(&shop, "inventory", async |victim| victim.on(&carts[4], "DELETE", json!({})).await).await;
    shop
}

async fn answers(shop: &Shop) -> Value {
    let mut paths =
        Vec::from_iter(shop.every("/v1/carts", 100).await.iter().map(|cart| format!("carts/{}", text(&cart["id"]))));
    let uses = |promotion: &Value| format!("promotions/uses?id={}", text(&promotion["id"]));
    paths.extend(shop.every("/v1/promotions", 100).await.iter().map(uses));
    paths.extend(["promotions", "stock", "stock/MUG/holds"].map(String::from));
    paths.extend(
        ["orders", "locations", "transfers", "waitlist", "journal", "keys", "stock/MUG/edits"].map(String::from),
    );
    paths.extend(
        shop.every("/v1/stock", 100).await.iter().map(|stock| format!("stock/{}/movements", text(&stock["sku"]))),
    );
    let mut answers = Map::new();
    for path in paths {
        answers.insert(path.clone(), shop.admin().get(&format!("/v1/{path}")).await.ok());
    }
    answers.into()
}

/// A later release may add fields.
fn covers(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Object(now), Value::Object(then)) => {
            then.iter().all(|(name, then)| now.get(name).is_some_and(|now| covers(now, then)))
        }
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len() && now.iter().zip(then).all(|(now, then)| covers(now, then))
        }
        _ => now == then,
    }
}

/// Each line of a fixture is a collection's name and one document, or `answer`, a path and its answer.
async fn opens_whole(fixture: &Path) -> Shop {
    let mut settings = Shop::settings(&FOR_GOOD);
    let database = &settings.iter().find(|(name, _)| name == "database").unwrap().1;
    let (db, mut then, mut statuses) = (mongo::client(mongo::shared()).await.database(database), json!({}), Vec::new());
    for line in fs::read_to_string(fixture).unwrap().lines().map(|line| line.parse::<Value>().unwrap()) {
        match line[0].as_str().unwrap() {
            "answer" => then[text(&line[1])] = line[2].clone(),
            name => drop(db.collection(name).insert_one(Bson::try_from(line[1].clone()).unwrap()).await.unwrap()),
        }
        statuses.extend(line[1]["status"].as_str().map(str::to_owned));
    }
    for status in ["unborn", "active", "pending", "complete", "expiring", "expired"] {
        assert!(statuses.iter().any(|stored| stored == status), "no cart is {status}");
    }
    for name in ["pages", "movements", "promotions", "providers", "feed"] {
        assert!(db.collection::<Document>(name).find_one(doc! {}).await.unwrap().is_some(), "{name} is empty");
    }
    let folder = Arc::new(tempfile::tempdir().unwrap());
    let says = |settings: &[_], arguments: &[&str], code| {
        printed(carted(folder.path(), settings).args(arguments).output().unwrap(), code)
    };
    let format = db.collection::<Document>("meta").find_one(doc! { "_id": "format" }).await.unwrap().unwrap();
    match format.get_i64("version").unwrap() {
        1 => {
            for (name, value) in [("currency", "USD"), ("track_shipments", "true")] {
                for command in ["setup", "serve", "export"] {
                    assert!(says(&settings, &[command], 2).contains("`track_shipments`"));
                }
                settings.push((name.to_owned(), value.to_owned()));
            }
            // What the set-up was told is recorded, so a default cannot take its place.
            says(&settings, &["setup"], 0);
            let other = [&settings[..], &[("track_shipments".to_owned(), "false".to_owned())]].concat();
            assert!(says(&other, &["serve"], 2).contains("change-setting"));
        }
        2 => {}
        // Loading a fixture is a restore, which later formats notice.
        _ => drop(says(&settings, &["recover", "--since", "2020-01-01T00:00:00Z", "--last-order-number", "0"], 0)),
    }
    let mut shop = Shop::launch(settings, folder).await;
    shop.process.logs("ready").await;
    // A list by status can miss a cart whose status changes while it is read.
    let carts = db.collection::<Document>("cart");
    until("the sweep", async || carts.find_one(doc! { "status": "expiring" }).await.unwrap().is_none()).await;
    let now = answers(&shop).await;
    assert!(covers(&now, &then), "{now:#}\n{then:#}");

    let (before, kept) = (shop.counts("MUG").await, keyed_create(&shop).await);
    assert!(then.get(format!("carts/{kept}")).is_some() && shop.counts("MUG").await == before);
    let active = text(&shop.every("/v1/carts?customer_id=c0", 1).await[0]["id"]);
    shop.on(&active, "POST /checkout", json!({})).await.refused(409, "coupon_unavailable");
    shop.buy(&kept).await;
    let unqueued = doc! { "_id": { "$regex": "uses/.*/" }, "purge_at": null };
    until("the upgrade", async || {
        db.collection::<Document>("inventory").find_one(unqueued.clone()).await.unwrap().is_none()
    })
    .await;
    let sales = shop.every("/v1/carts?status=complete", 9).await.len();
    until("the orders", async || shop.every("/v1/orders", 9).await.len() == sales).await;
    assert_eq!(shop.order("42").await["status"], "shipped");
    Mirror::default().comes_to_match(&shop).await;
    shop
}

#[tokio::test]
async fn what_this_build_stores_opens_whole() {
    let providers = Providers::start();
    let (shop, mut lines) = (varied_shop(&providers).await, Vec::new());
    let mut names = shop.db().await.list_collection_names().await.unwrap();
    names.sort();
    for name in names {
        let all: Vec<_> = shop.collection(&name).await.find(doc! {}).await.unwrap().try_collect().await.unwrap();
        lines.extend(all.into_iter().map(|document| json!([name, Bson::from(document).into_canonical_extjson()])));
    }
    lines
        .extend(answers(&shop).await.as_object().unwrap().iter().map(|(path, answer)| json!(["answer", path, answer])));
    let fixture = Path::new(env!("CARGO_TARGET_TMPDIR")).join("format.jsonl");
    fs::write(&fixture, lines.iter().map(|line| format!("{line}\n")).collect::<String>()).unwrap();
    uses_books_and_staff(&opens_whole(&fixture).await).await;
}

#[tokio::test]
async fn format_1_opens_whole() {
    let shop = opens_whole(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-1.jsonl").as_ref()).await;
    assert_eq!(shop.admin().get("/v1/search?q=blue").await.ok()["stock"][0]["sku"], "MUG");
    let paid = &shop.every("/v1/orders?customer_id=c2", 9).await[0];
    assert_eq!(
        (&paid["status"], &paid["provider"], shop.shelf("MUG").await[1]),
        (&json!("shipped"), &json!("stripe"), 1)
    );
}

#[tokio::test]
async fn format_2_opens_whole() {
    let shop = opens_whole(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-2.jsonl").as_ref()).await;
    let order = text(&shop.every("/v1/orders?customer_id=jo", 9).await[0]["id"]);
    assert_eq!(shop.act(&order, "shipments", json!({})).await.ok()["status"], "shipped");
    for transfer in shop.every("/v1/transfers?status=open", 9).await {
        shop.admin().send(&format!("POST /v1/transfers/{}/receipts", text(&transfer["id"])), "").await.ok();
    }
    assert_eq!(shop.shelf("JUG").await, [13, 0, 13]);
    shop.set("POT", json!({ "on_hand": 1 })).await.ok();
    shop.settles("POT", [0, 1, 0]).await;
}

#[tokio::test]
async fn format_3_opens_whole() {
    let shop = opens_whole(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/format-3.jsonl").as_ref()).await;
    uses_books_and_staff(&shop).await;
}
