//! What the driver sends: it must suit a sharded cluster, and there must not be much of it.

use bson::{Bson, Document, doc};
use futures::future::join_all;
use serde_json::json;

use crate::support::{proxy::Proxy, *};

async fn watched(settings: &[(&str, &str)]) -> (Proxy, Shop) {
    let proxy = Proxy::start();
    let shop = Shop::with(&[&[("mongo_uri", proxy.uri().as_str())], settings].concat()).await;
    (proxy, shop)
}

/// A shop whose only sweep is over, so that every command is a request's.
async fn quiet(page_size: &str) -> (Proxy, Shop) {
    let (proxy, shop) = watched(&[NO_SWEEPS, ("page_size", page_size)]).await;
    // Thirteen sweeps, the searches for waiting lines, backorders and erasures, and the upgrade's for carts with no order.
    let mut sweeps = 0;
    until("the first sweeps", async || {
        sweeps += proxy.take().iter().filter(|command| command.contains_key("hint")).count();
        sweeps == 17
    })
    .await;
    (proxy, shop)
}

fn name(command: &Document) -> String {
    let (verb, collection) = command.iter().next().unwrap();
    format!("{verb} {}", collection.as_str().unwrap())
}

/// The filter of a find or of each statement, or each document to insert.
fn targets(command: &Document) -> Vec<&Document> {
    let listed = ["documents", "updates", "deletes"].iter().find_map(|list| command.get_array(list).ok());
    let statements = listed.into_iter().flatten().map(|statement| statement.as_document().unwrap());
    let filters = statements.map(|statement| statement.get_document("q").unwrap_or(statement));
    filters.chain(command.get_document("filter")).collect()
}

#[tokio::test]
async fn every_command_on_the_shoppers_path_names_its_ids_and_asks_for_a_majority() {
    let (proxy, shop) = quiet("1").await;
    shop.stock("MUG", 6).await;
    shop.stock("JUG", 6).await;
    proxy.take();
    let (cart, other) = (shop.keyed().cart(&[("MUG", 2), ("JUG", 1)]).await, shop.cart(&[("MUG", 1)]).await);
    shop.add(&cart, "MUG", 1).await.ok();
    shop.keyed().add(&cart, "MUG", 9).await.refused(409, "items_unavailable");
    shop.on(&cart, "PUT /items/1", json!({ "qty": 1 })).await.ok();
    shop.on(&cart, "PATCH", json!({ "tax": 5 })).await.ok();
    shop.call("POST /v1/carts/refresh", json!({ "ids": [cart, other] })).await.ok();
    shop.cancel(&cart, &shop.checkout(&cart).await).await.ok();
    shop.give_up(&cart).await;
    shop.on(&cart, "POST /restore", json!({})).await.ok();
    shop.buy(&cart).await;
    shop.read(&cart).await;
    shop.counts("MUG").await;
    shop.get("/v1/stock?sku=MUG&sku=JUG").await.ok();

    let commands = proxy.take();
    assert!(commands.iter().any(|command| name(command) == "update pages"));
    let slow_reads = commands.iter().filter(|command| command.to_string().contains("linearizable"));
    assert_eq!(slow_reads.count(), 1, "only the refresh of many carts should pay for a read that cannot lag");
    for command in commands.iter().filter(|command| name(command) != "findAndModify meta") {
        assert!(!targets(command).is_empty(), "{command}");
        for target in targets(command) {
            let names_ids = match target.get("_id") {
                Some(Bson::Document(operators)) => operators.contains_key("$in"),
                id => id.is_some(),
            };
            assert!(names_ids, "{command}");
        }
        let concern = command.get_document("readConcern").or(command.get_document("writeConcern")).unwrap();
        let level = concern.get_str("level").or(concern.get_str("w")).unwrap();
        assert!(matches!(level, "majority" | "linearizable"), "{command}");
        assert!(command.contains_key("maxTimeMS") && !command.contains_key("startTransaction"), "{command}");
    }
}

#[tokio::test]
async fn no_sweep_scans_a_collection_or_sorts_in_memory() {
    let settings =
        [QUICK_SWEEPS, ("cart_ttl", "300ms"), ("reconcile_after", "50ms"), ("retention", "300ms"), ("page_size", "1")];
    let (proxy, shop) = watched(&settings).await;
    shop.stock("MUG", 9).await;
    proxy.take();
    for _ in 0..3 {
        shop.cart(&[("MUG", 1)]).await;
    }
    let carts = shop.collection("cart").await;
    until("the purge", async || carts.find_one(doc! {}).await.unwrap().is_none()).await;

    let (db, mut indexes) = (shop.db().await, std::collections::BTreeSet::new());
    for mut command in proxy.take().into_iter().filter(|command| !command.contains_key("insert")) {
        for generic in ["$db", "lsid", "$clusterTime", "$readPreference", "readConcern", "writeConcern"] {
            command.remove(generic);
        }
        // Explain takes one statement at a time, and those of one command are alike.
        for list in ["updates", "deletes"] {
            command.get_array_mut(list).into_iter().for_each(|statements| statements.truncate(1));
        }
        let explained = db.run_command(doc! { "explain": &command, "verbosity": "queryPlanner" }).await.unwrap();
        let plan = explained.get_document("queryPlanner").unwrap().get_document("winningPlan").unwrap().to_string();
        assert!(!plan.contains("COLLSCAN") && !plan.contains("\"SORT\""), "{command} has the plan {plan}");
        indexes.extend(command.get_str("hint").map(|index| format!("{} {index}", name(&command))));
    }
    assert_eq!(indexes.len(), 16, "each sweep has an index, as have the searches for lines and debts: {indexes:?}");
}

#[tokio::test]
async fn a_new_hold_does_not_make_the_reconciler_read_the_carts_of_older_ones_again() {
    let (proxy, shop) = watched(&[QUICK_SWEEPS, ("reconcile_after", "2s")]).await;
    shop.stock("MUG", 9).await;
    let mut carts = Vec::new();
    for _ in 0..3 {
        // Its instance dies before it can say that the hold needs no check.
        let (cart, mut reads) = (shop.twin(&[NO_SWEEPS]).await.cart(&[("MUG", 1)]).await, String::new());
        until("the reconciler", async || {
            reads.extend(proxy.take().iter().filter(|command| name(command) == "find cart").map(Document::to_string));
            reads.contains(&cart)
        })
        .await;
        assert!(!carts.iter().any(|older| reads.contains(older)), "{reads}");
        carts.push(cart);
    }
}

#[tokio::test]
async fn a_basket_of_700_lines_costs_a_handful_of_commands() {
    let (proxy, shop) = quiet("512").await;
    let skus: Vec<_> = (0..700).map(|n| format!("SKU-{n}")).collect();
    for skus in skus.chunks(50) {
        join_all(skus.iter().map(|sku| shop.stock(sku, 1))).await;
    }
    let sent = || proxy.take().iter().map(name).collect::<Vec<_>>();
    sent();
    let basket: Vec<_> = skus.iter().map(|sku| (sku.as_str(), 1)).collect();
    let cart = shop.cart(&basket).await;
    // A long write goes as two commands.
    assert_eq!(sent(), ["find inventory", "update inventory", "update inventory", "insert cart"]);
    shop.try_cart(&basket).await.refused(409, "items_unavailable");
    assert_eq!(sent(), ["find inventory"], "a refusal costs only a read");
    shop.get(&format!("/v1/carts/{}", "x".repeat(60_000))).await.refused(404, "not_found");
    let checkout = shop.checkout(&cart).await;
    assert_eq!(sent(), ["find cart", "find inventory", "update cart"]);
    shop.pay(&cart, &checkout, "p").await.ok();
    let mut paid = sent();
    paid.sort();
    assert_eq!(
        paid,
        [
            "find cart",
            "find inventory",
            "findAndModify meta",
            "insert journal",
            "insert journal",
            "insert orders",
            "update cart",
            "update cart",
            "update inventory",
            "update inventory"
        ]
    );
    shop.act(&cart, "shipments", json!({})).await.ok();
    let mut shipped = sent();
    shipped.dedup();
    assert_eq!(
        shipped,
        [
            "find orders",
            "update orders",
            "find inventory",
            // The one document by which a read of many movements is made never to lag.
            "find meta",
            "insert movements",
            "update inventory",
            "update orders"
        ]
    );
}

#[tokio::test]
async fn shoppers_who_wait_together_share_one_update_and_are_served_as_far_as_the_stock_goes() {
    let (proxy, shop) = quiet("512").await;
    shop.stock("MUG", 150).await;
    proxy.take();
    let replies = join_all((0..200).map(|_| shop.try_cart(&[("MUG", 1)]))).await;
    assert_eq!(replies.iter().filter(|reply| reply.status == 201).count(), 150);
    let holds: Vec<_> = proxy.take().into_iter().filter(|command| name(command) == "update inventory").collect();
    assert!(holds.len() < 150 && holds.iter().all(|command| targets(command).len() == 1), "{} commands", holds.len());
}

#[tokio::test]
async fn other_locations_cost_one_more_read_and_only_for_the_skus_that_are_kept_there() {
    let (proxy, shop) = quiet("512").await;
    let commands_of = async |sku| {
        proxy.take();
        shop.cart(&[(sku, 1)]).await;
        proxy.take().iter().map(name).collect::<Vec<_>>()
    };
    shop.stock("MUG", 5).await;
    let with_one = ["find inventory", "update inventory", "insert cart"];
    assert_eq!(commands_of("MUG").await, with_one);
    shop.open_locations().await;
    shop.spread("JUG", &[("north", 1), ("south", 1), ("window", 1)]).await;
    assert_eq!(commands_of("MUG").await, with_one);
    assert_eq!(commands_of("JUG").await, [&["find inventory"], &with_one[..]].concat());
}

#[tokio::test]
async fn a_linearizable_read_names_one_document_as_mongodb_promises_no_more() {
    let (proxy, shop) = quiet("512").await;
    let edits = json!({ "items": [{ "sku": "MUG", "on_hand": 5 }, { "sku": "JUG", "on_hand": 5 }] });
    shop.admin().keyed().call("PATCH /v1/stock", edits).await.ok();
    let carts = [shop.cart(&[("MUG", 1), ("JUG", 1)]).await, shop.cart(&[]).await];
    assert_eq!(shop.call("POST /v1/carts/refresh", json!({ "ids": carts })).await.status, 200);
    shop.call("POST /v1/waitlist", json!({ "sku": "MUG", "qty": 9, "customer_id": "c" })).await.is(201);
    shop.buy(&carts[0]).await;
    shop.act(&carts[0], "shipments", json!({})).await.ok();
    let reads: Vec<_> =
        proxy.take().into_iter().filter(|command| command.to_string().contains("linearizable")).collect();
    assert!(reads.len() > 3 && reads.iter().all(|read| targets(read)[0].get_str("_id").is_ok()), "{reads:?}");
}
