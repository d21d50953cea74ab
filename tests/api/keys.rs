//! The keys of staff: their roles, their lives, and what they sign.

use serde_json::{Value, json};

use crate::{
    routes::{OPEN_ROUTES, Operation, STOREFRONT_ROUTES, operations},
    support::*,
};

/// The role that a route needs, worked out from what it is about. `read` is any of the staff's.
fn roles_for(line: &str) -> &'static [&'static str] {
    let (method, path) = line.split_once(' ').unwrap();
    let parts = Vec::from_iter(path.split(['/', '.']).skip(2));
    match (method, &parts[..]) {
        (_, [] | ["keys" | "customers", ..]) | ("PUT", ["locations", _]) => &[],
        ("GET", ["journal" | "reports", ..] | ["exports", "journal" | "sales" | "orders", _]) => &["money"],
        ("GET", _) => &["stock", "ship", "catalog", "money"],
        (_, ["stock"] | ["stock", _] | ["imports"]) => &["stock", "catalog"],
        (_, ["stock" | "transfers", ..]) => &["stock"],
        (_, ["promotions"] | ["promotions", "{id}"]) => &["catalog"],
        ("PATCH", ["orders", _]) | (_, ["orders", _, "shipments" | "returns"]) => &["ship"],
        (_, ["orders", ..] | ["carts", _, "payments", ..]) => &["money"],
        _ => &[],
    }
}

#[tokio::test]
async fn each_role_opens_its_own_routes_and_no_other() {
    let shop = Shop::open().await;
    let operations = operations(&shop).await;
    for roles in
        [&["stock"][..], &["ship"], &["catalog"], &["money"], &["storefront"], &["storefront", "ship"], &["admin"]]
    {
        let client = shop.staff(&format!("for {roles:?}"), roles).await;
        for Operation { line, .. } in operations.iter().filter(|operation| !OPEN_ROUTES.contains(&&*operation.line)) {
            let is_open = |role: &&str| match *role {
                "admin" => true,
                // Without a filter these lists are the staff's.
                "storefront" => {
                    STOREFRONT_ROUTES.contains(&&**line)
                        && !["GET /v1/carts", "GET /v1/orders", "GET /v1/changes"].contains(&&**line)
                }
                role => roles_for(line).contains(&role),
            };
            let status = client.send(&line.replace(['{', '}'], ""), "").await.status;
            assert_eq!(![401, 403].contains(&status), roles.iter().any(is_open), "{line} answers {roles:?} {status}");
        }
    }
}

#[tokio::test]
async fn each_field_of_a_shared_route_belongs_to_a_role() {
    let shop = Shop::open().await;
    let schemas = shop.get("/openapi.json").await.ok()["components"]["schemas"].take();
    let fields = |name: &str| Vec::from_iter(schemas[name]["properties"].as_object().unwrap().keys().cloned());
    let (counter, buyer) = (shop.staff("counter", &["stock"]).await, shop.staff("buyer", &["catalog"]).await);
    let counts = ["delta", "location", "on_hand", "expected_on_hand", "physical", "expected_physical", "safety"];
    for field in fields("StockEdit").iter().filter(|field| !["sku", "reason"].contains(&field.as_str())) {
        for (client, is_open) in [(&counter, counts.contains(&&**field)), (&buyer, !counts.contains(&&**field))] {
            let one = client.call("PUT /v1/stock/A", json!({ field: null })).await;
            let many =
                client.call("PATCH /v1/stock", json!({ "items": [{ "sku": "A" }, { "sku": "A", field: null }] })).await;
            assert_eq!([one.status != 403, many.status != 403], [is_open; 2], "{field}");
        }
    }
    let (packer, both) = (shop.staff("packer", &["ship"]).await, shop.staff("both", &["ship", "money"]).await);
    for field in fields("NewReturn") {
        let status =
            async |client: &Client| client.call("POST /v1/orders/a/returns", json!({ &field: true })).await.status;
        assert_eq!(
            [status(&packer).await == 403, status(&both).await == 403],
            [["refund", "send", "fee"].contains(&&*field), false]
        );
    }
    packer.call("POST /v1/orders/a/returns", json!({ "items": [], "refund": false })).await.refused(404, "not_found");
    counter.send("PUT /v1/stock/A", r#"{"pric\u0065": 1}"#).await.refused(403, "forbidden");
}

#[tokio::test]
async fn a_file_sets_only_what_its_senders_roles_may() {
    let shop = Shop::open().await;
    shop.stock("MUG", 5).await;
    let (counter, buyer) = (shop.staff("counter", &["stock"]).await, shop.staff("buyer", &["catalog"]).await);
    for client in [&counter, &buyer] {
        client.send("POST /v1/imports", "sku,qty,price\nMUG,9,1.00").await.refused(403, "forbidden");
    }
    counter.send("POST /v1/imports?by_location=true", "sku,location,qty\nMUG,new,9").await.refused(403, "forbidden");
    assert_eq!(shop.look("MUG").await["rev"], 1);
    counter.send("POST /v1/imports?price_column=none", "sku,qty,price\nMUG,9,1.00").await.ok();
    buyer.send("POST /v1/imports", "sku,price\nMUG,2.00").await.ok();
    assert_eq!(each(&json!(shop.every("/v1/stock/MUG/movements", 9).await), "by"), json!(["counter", "admin"]));
    assert_eq!(each(&json!(shop.every("/v1/stock/MUG/edits", 9).await), "by"), json!(["buyer"]));

    let (both, file) =
        (shop.staff("both", &["stock", "catalog"]).await, "sku,on_hand,max_per_cart,location,sells\nMUG,5,,main,false");
    let report = both.send("POST /v1/imports?by_location=true", file).await.ok();
    assert!(
        report["notes"].to_string().contains("keep their own") && shop.look("MUG").await["sellable"] == 5,
        "{report}"
    );
}

#[tokio::test]
async fn a_key_works_at_once_everywhere_and_no_retry_brings_it_back() {
    let shop = Shop::open().await;
    let (twin, keyed, new) = (shop.twin(&[]).await, shop.admin().keyed(), json!({ "name": "Ada", "roles": ["ship"] }));
    twin.key(Some("carted_unknown")).get("/v1/orders").await.refused(401, "unauthorized");
    let secret = text(&keyed.call("POST /v1/keys", new.clone()).await.is(201)["secret"]);
    assert_eq!(keyed.call("POST /v1/keys", new.clone()).await.is(201)["secret"], secret);
    twin.key(Some(&secret)).get("/v1/orders").await.ok();
    let stored = shop.collection("meta").await.find_one(bson::doc! { "_id": "keys" }).await.unwrap().unwrap();
    assert!(
        !stored.to_string().contains(&secret[7..]) && !shop.admin().get("/v1/keys").await.text.contains(&secret[7..])
    );
    for (name, roles) in
        [("ada", json!(["ship"])), ("Admin", json!(["ship"])), ("Bo", json!([])), ("Bo", json!(["boss"]))]
    {
        shop.admin()
            .call("POST /v1/keys", json!({ "name": name, "roles": roles }))
            .await
            .refused(400, "invalid_request");
    }

    let once = shop.admin().keyed();
    once.send("DELETE /v1/keys/Ada", "").await.is(204);
    shop.key(Some(&secret)).get("/v1/orders").await.refused(401, "unauthorized");
    tokio::time::sleep(std::time::Duration::from_secs(2)).await;
    twin.key(Some(&secret)).get("/v1/orders").await.refused(401, "unauthorized");
    keyed.call("POST /v1/keys", new).await.refused(400, "invalid_request");

    let secret = shop.says(&["keys", "add", "Ada", "stock,money"], 0);
    once.send("DELETE /v1/keys/Ada", "").await.is(204);
    twin.key(secret.lines().next()).get("/v1/journal").await.ok();
    assert!(shop.says(&["keys", "list"], 0).contains("Ada\tstock,money"));
    shop.says(&["keys", "delete", "Ada"], 0);
    assert!(shop.says(&["keys", "delete", "Ada"], 2).contains("no such key"));
}

#[tokio::test]
async fn every_record_has_the_name_of_its_key_and_browsers_see_none() {
    let mut shop = Shop::with(&[("public_key", "public-key-of-the-tests-shop")]).await;
    shop.locate("store", json!({})).await.is(201);
    shop.stock("MUG", 9).await;
    let (ada, bo) = (shop.staff("Ada", &["stock", "ship"]).await, shop.staff("Bo", &["money", "stock"]).await);
    let cart = shop.key(Some("public-key-of-the-tests-shop")).try_cart(&[("MUG", 3)]).await.is(201);
    let (order, lots) = (text(&cart["id"]), json!({ "$lot": [1, "A.1"] }));
    shop.buy(&order).await;
    let with_lots = json!({ "items": first_line(1)["items"], "metadata": lots });
    for (client, list, body) in [
        (&ada, "shipments", with_lots.clone()),
        (&ada, "returns", with_lots),
        (&bo, "cancellations", json!({ "refund": true })),
        (&bo, "payments", json!({ "ref": "cash", "amount": 1 })),
    ] {
        client.call(&format!("POST /v1/orders/{order}/{list}"), body).await.ok();
    }
    let shown = shop.order(&order).await;
    let names = ["payments", "shipments", "returns", "cancellations", "refunds"].map(|list| each(&shown[list], "by"));
    assert_eq!(json!(names), json!([["storefront", "Bo"], ["Ada"], ["Ada"], ["Bo"], ["Bo"]]));
    assert_eq!([&shown["shipments"][0]["metadata"], &shown["returns"][0]["metadata"]], [&lots; 2]);
    let browser = shop.key(Some("public-key-of-the-tests-shop")).header("cart-token", &text(&cart["token"]));
    let seen = browser.order(&order).await.to_string();
    assert!(seen.contains("cash") && ["\"by\"", "$lot"].iter().all(|secret| !seen.contains(secret)), "{seen}");

    let new = json!({ "from": "main", "to": "store", "items": items(&[("MUG", 2)])["items"] });
    let transfer = text(&ada.call("POST /v1/transfers", new).await.is(201)["id"]);
    assert_eq!(bo.call(&format!("POST /v1/transfers/{transfer}/receipts"), json!({})).await.ok()["by"], "Ada");
    let movements = json!(shop.every("/v1/stock/MUG/movements", 9).await);
    assert_eq!(each(&movements, "by"), json!(["Bo", "Ada", "Bo", "Ada", "admin"]));
    shop.process.logs("by=\"Bo\"").await;
}

#[tokio::test]
async fn a_products_edits_come_newest_first_at_any_page_size() {
    let shop = Shop::open().await;
    shop.stock("MUG", 5).await;
    shop.set("MUG", json!({ "name": "Mug", "price": 900, "type": "gift_card" })).await.ok();
    let batch = json!([{ "sku": "MUG", "on_hand": 7 }, { "sku": "MUG", "price": 900 }, { "sku": "MUG", "metadata": { "$a": 1 } }, { "sku": "MUG", "tax_class": "low" }]);
    shop.admin().call("PATCH /v1/stock", json!({ "items": batch })).await.ok();
    for limit in [1, 2, 9] {
        let edits = shop.every("/v1/stock/MUG/edits", limit).await;
        let row = |edit: &Value| json!([edit["field"], edit["from"], edit["to"]]);
        let wanted = json!([["tax_class", "standard", "low"], ["metadata", {}, { "$a": 1 }], ["name", null, "Mug"], ["price", 1000, 900], ["type", "regular", "gift_card"]]);
        assert_eq!(Value::from_iter(edits.iter().map(row)), wanted);
    }
    shop.set("MUG", json!({ "metadata": { "a": "x".repeat(5000) } })).await.refused(422, "limit_exceeded");
}
