//! `carted migrate`, on a shop that stands still.

use bson::{Bson, DateTime, Document, doc, oid::ObjectId};
use serde_json::json;

use crate::support::{process::carted, recipe::Recipe, *};

const LONG_AGO: DateTime = DateTime::from_millis(1_331_326_536_000);

fn cart(id: impl Into<Bson>, status: &str, lines: &[(&str, i32)]) -> Document {
    let items: Vec<_> = lines.iter().map(|(sku, qty)| doc! { "sku": sku, "qty": qty }).collect();
    doc! { "_id": id.into(), "last_modified": LONG_AGO, "status": status, "items": items }
}

fn stock(sku: &str, qty: i32, holds: &[(i32, i32)]) -> Document {
    let entry = |(cart, qty): &(i32, i32)| doc! { "qty": qty, "cart_id": cart, "timestamp": LONG_AGO };
    doc! { "_id": sku, "qty": qty, "carted": holds.iter().map(entry).collect::<Vec<_>>() }
}

#[tokio::test]
async fn every_shape_comes_over_and_goes_back_as_it_came() {
    let oid = ObjectId::new();
    let hold = |cart: Bson, qty: f64| doc! { "qty": qty, "cart_id": cart, "timestamp": LONG_AGO, "by": "web" };
    let inventory = vec![
        doc! { "_id": 7, "qty": 16.0, "carted": [hold(42.into(), 1.0), hold(42.into(), 2.0), hold(oid.into(), 1.0)], "bin": "A" },
        doc! { "_id": "A/B #1", "qty": 5_i64 },
    ];
    let lines = [
        doc! { "sku": 7, "qty": 1.0, "item_details": { "size": "M", "made": LONG_AGO }, "note": 1 },
        doc! { "sku": 7.0, "qty": 2, "item_details": { "size": "M", "made": LONG_AGO } },
    ];
    let carts = vec![
        doc! { "_id": 42.0, "last_modified": LONG_AGO, "status": "active", "items": lines.to_vec(), "user": 9_i64 },
        doc! { "_id": oid, "status": "pending", "items": [{ "sku": 7, "qty": 1, "details": "red" }] },
        cart("a b/c", "complete", &[("A/B #1", 2), ("A/B #1", -1)]),
        doc! { "_id": "007", "status": "expired" },
    ];
    let old = Recipe::with(inventory, carts).await;
    let own_rules =
        doc! { "validator": { "qty": { "$gte": 0 } }, "validationLevel": "moderate", "validationAction": "warn" };
    old.db
        .run_command(doc! { "collMod": "inventory" }.into_iter().chain(own_rules.clone()).collect::<Document>())
        .await
        .unwrap();
    let (before, shop) = (old.dump().await, old.shop(&[QUICK_SWEEPS, ("retention", "1h")]).await);
    shop.migrate("switch", 1);
    shop.migrate("sync", 0);
    assert!(shop.migrate("status", 0).contains("Authority: the old collections"));

    let copied = shop.read("42").await;
    assert_eq!((each(&copied["items"], "qty"), &copied["metadata"]), (json!([1, 2]), &json!({ "user": 9 })));
    assert_eq!(copied["items"][1]["details"], json!({ "size": "M", "made": { "$date": "2012-03-09T20:55:36Z" } }));
    assert_eq!(shop.read(&oid.to_hex()).await["items"][0]["details"], json!({ "value": "red" }));
    assert_eq!((shop.counts("7").await, shop.counts("A/B #1").await), ([16, 4, 0], [5, 0, 0]));
    let refused = shop.add("42", "7", 1).await;
    refused.refused(503, "not_authoritative");
    assert_eq!(refused.header("retry-after"), "1");
    shop.get("/readyz").await.ok();
    assert_eq!(shop.run(&["audit", "--repair"]).status.code(), Some(2));

    assert!(shop.migrate("switch", 0).contains("Authority: carted"));
    assert_eq!((old.dump().await, old.takes_writes().await), (before.clone(), false));
    shop.on("42", "PUT /items/2", json!({ "qty": 5 })).await.ok();
    shop.pay(&oid.to_hex(), "migrated", "p").await.ok();
    let new = shop.cart(&[("7", 1)]).await;
    until("the write-back", async || old.stock(7).await.get("qty") == Some(&12.0.into())).await;
    shop.migrate("verify", 0);
    assert_eq!(shop.read(&encoded("a b/c")).await["status"], "complete");

    shop.migrate("rollback", 0);
    shop.add("42", "7", 1).await.refused(503, "not_authoritative");
    let (mut raised, shelf) = (lines[1].clone(), old.stock(7).await);
    raised.insert("qty", 5);
    let (written, made) = (old.cart(42).await, old.cart(&new).await);
    assert_eq!(
        (written.get("items"), written.get("user")),
        (Some(&vec![lines[0].clone(), raised].into()), Some(&9_i64.into()))
    );
    assert_eq!(made.get("items"), Some(&vec![doc! { "sku": 7, "qty": 1, "item_details": {} }].into()));
    assert_eq!(
        (shelf.get_array("carted").unwrap()[0].clone(), shelf.get_str("bin").unwrap()),
        (hold(42.into(), 6.0).into(), "A")
    );
    assert_eq!(
        (old.cart(oid).await.get_str("status").unwrap(), old.cart("a b/c").await),
        ("complete", before[1][2].clone())
    );
    let listed = old.db.run_command(doc! { "listCollections": 1, "filter": { "name": "inventory" } }).await.unwrap();
    let options = recipe::members(listed.get_document("cursor").unwrap(), "firstBatch").next().unwrap().get("options");
    assert_eq!((options, old.takes_writes().await), (Some(&own_rules.into()), true));

    shop.migrate("switch", 0);
    assert_eq!(
        (shop.counts("7").await, each(&shop.read(&oid.to_hex()).await["payments"], "ref")),
        ([12, 7, 1], json!(["p"]))
    );
}

#[tokio::test]
async fn drift_is_reported_and_settled_by_the_rules_and_is_no_difference() {
    let inventory = vec![stock("MUG", 0, &[(1, 2), (2, 3), (3, 1), (9, 1), (4, 3)]), stock("JUG", 1, &[(7, 1)])];
    let carts = vec![
        cart(1, "complete", &[("MUG", 2)]),
        cart(2, "expired", &[("MUG", 3)]),
        cart(3, "expiring", &[("MUG", 1)]),
        cart(4, "active", &[("MUG", 2), ("JUG", -1)]),
        cart(5, "active", &[("MUG", 4), ("JUG", 2), ("NONE", 1)]),
        cart(6, "pending", &[("MUG", 5)]),
        cart(7, "active", &[]),
    ];
    let old = Recipe::with(inventory, carts).await;
    let shop = old.shop(&[("page_size", "1")]).await;
    shop.migrate("sync", 0);
    let report = shop.migrate("verify", 0);
    for line in [
        r#"2 held by complete cart "1": sold"#,
        r#"1 held by absent or expired cart "9": back on the shelf"#,
        r#"5 in live cart "6" with no hold: held now"#,
        r#"4 in live cart "5" with no hold: dropped"#,
        r#"SKU "NONE" has drift"#,
    ] {
        assert!(report.contains(line), "{report}");
    }
    assert_eq!((shop.counts("MUG").await, shop.counts("JUG").await), ([1, 7, 2], [0, 2, 0]));
    assert_eq!((each(&shop.read("5").await["items"], "sku"), shop.findings().len()), (json!(["JUG"]), 0));

    // A change to a cart alone changes what its holds come to, even where it has no line.
    old.carts.update_one(doc! { "_id": 7 }, doc! { "$set": { "status": "complete" } }).await.unwrap();
    shop.settles("JUG", [1, 0, 1]).await;
    old.carts.delete_one(doc! { "_id": 6 }).await.unwrap();
    shop.settles("MUG", [2, 6, 2]).await;
    shop.get("/v1/carts/6").await.refused(404, "not_found");
    shop.migrate("switch", 0);
    assert!(shop.migrate("verify", 0).contains("Drift settled by rule: 0"));
    assert_eq!(old.stock("MUG").await, stock("MUG", 2, &[(4, 2), (5, 4)]));
    shop.buy("5").await;
    assert_eq!(shop.counts("MUG").await, [2, 2, 6]);
}

#[tokio::test]
async fn every_difference_is_printed_and_stands_in_the_way_of_a_switch() {
    let old = Recipe::with(
        vec![stock("MUG", 5, &[(1, 1)]), stock("JUG", 1, &[])],
        vec![cart(1, "active", &[("MUG", 1)]), cart(2, "expired", &[])],
    )
    .await;
    let mut shop = old.shop(&[]).await;
    shop.process.kill();
    shop.migrate("sync", 0);
    old.inventory.update_one(doc! { "_id": "MUG" }, doc! { "$inc": { "qty": 4 } }).await.unwrap();
    old.inventory.delete_one(doc! { "_id": "JUG" }).await.unwrap();
    old.carts.update_one(doc! { "_id": 1 }, doc! { "$set": { "status": "pending" } }).await.unwrap();
    old.carts.delete_one(doc! { "_id": 2 }).await.unwrap();
    let report = shop.migrate("verify", 1);
    for line in [
        r#"SKU "MUG" differs: available 5 in carted, 9 in the old"#,
        r#"SKU "JUG" differs"#,
        r#"cart "1" differs: status active in carted, pending in the old"#,
        r#"cart "2" differs: the old collection does not have it"#,
    ] {
        assert!(report.contains(line), "{report}");
    }
    shop.migrate("switch", 1);
    assert!(old.takes_writes().await);

    let unfit = [
        cart("1", "active", &[]),
        cart(doc! { "a": 1 }, "active", &[]),
        cart(3, "lost\n", &[]),
        cart(4, "active", &[(" X", 1)]),
    ];
    old.carts.insert_many(&unfit).await.unwrap();
    old.inventory.insert_one(doc! { "_id": "TEA", "qty": 1.5 }).await.unwrap();
    for report in [shop.migrate("sync", 1), shop.migrate("verify", 1), shop.migrate("switch", 1)] {
        for why in
            ["read the same in a URL", "its id cannot be used", r#"is "lost\n""#, "must not begin", "`qty` is 1.5"]
        {
            assert!(report.contains(why), "{report}");
        }
    }
    old.carts.delete_many(doc! { "_id": { "$ne": 1 } }).await.unwrap();
    old.inventory.update_one(doc! { "_id": "TEA" }, doc! { "$set": { "qty": 1 } }).await.unwrap();
    shop.migrate("sync", 0);
    shop.migrate("switch", 0);
}

#[tokio::test]
async fn reads_can_be_compared_and_a_rollback_catches_up_though_writing_back_is_off() {
    let old = Recipe::with(vec![stock("MUG", 5, &[(1, 1)])], vec![cart(1, "active", &[("MUG", 1)])]).await;
    let mut shop = old.shop(&[("migrate_write_back", "false"), ("migrate_compare_reads", "true")]).await;
    shop.migrate("sync", 0);
    shop.migrate("switch", 0);
    shop.buy("1").await;
    shop.stock("JUG", 3).await;
    shop.counts("JUG").await;
    shop.process.logs(r#"SKU "JUG" differs"#).await;
    assert!(shop.migrate("status", 0).contains("Writing back is off"));
    assert_eq!(old.stock("MUG").await, stock("MUG", 5, &[(1, 1)]));
    let plain = shop.twin(&[("migrate_from_uri", ""), ("migrate_from_database", "")]).await;
    shop.migrate("rollback", 0);
    assert_eq!(old.dump().await[0], [doc! { "_id": "JUG", "carted": [], "qty": 3 }, stock("MUG", 5, &[])]);
    // An instance that knows nothing of the migration is stopped by the validators.
    plain.try_cart(&[("MUG", 1)]).await.is(503);
    assert_eq!(shop.counts("MUG").await, [5, 0, 1]);
}

#[tokio::test]
async fn a_pass_of_many_batches_crosses_from_one_type_of_id_to_the_next() {
    let id = |number: i32| {
        [Bson::from(number), format!("c{number}").into(), ObjectId::new().into()][number as usize % 3].clone()
    };
    let lines = |number| if number % 2500 == 0 { &[("MUG", 1), ("NONE", 1)][..] } else { &[("MUG", 1)] };
    let carts =
        (0..7000).map(|number| cart(id(number), if number % 10 == 0 { "active" } else { "expired" }, lines(number)));
    let old = Recipe::with(vec![stock("MUG", 1000, &[])], carts.collect()).await;
    let mut shop = old.shop(&[]).await;
    shop.process.kill();
    shop.migrate("sync", 0);
    assert!(
        shop.migrate("verify", 0)
            .contains("compared: 7001. Differences: 0, and 0 still changing. Drift settled by rule: 703.")
    );
}

#[tokio::test]
async fn settings_that_would_lose_data_are_refused() {
    let old = Recipe::with(vec![stock("MUG", 5, &[])], Vec::new()).await;
    let (shop, used) = (old.shop(&[]).await, Shop::open().await);
    let unused = fresh("shop");
    used.stock("JUG", 1).await;
    shop.migrate("sync", 0);
    for (more, command, why) in [
        (&[("migrate_cart_collection", "cart"), ("database", &*unused)][..], "migrate sync", r#"no collection "cart""#),
        (&[("migrate_from_database", "")], "migrate sync", "must be given together"),
        (&[("database", old.db.name())], "migrate sync", "a database of its own"),
        (&[("database", used.setting("database"))], "migrate sync", "needs a new `database`"),
        (&[("migrate_cart_collection", "other")], "serve", "name others"),
        (&[("migrate_from_uri", ""), ("migrate_from_database", "")], "serve", "follows the collections"),
    ] {
        let more = more.iter().map(|(name, value)| ((*name).to_owned(), (*value).to_owned()));
        let settings: Vec<_> = shop.settings.iter().cloned().chain(more).collect();
        let output = carted(shop.folder.path(), &settings).args(command.split(' ')).output().unwrap();
        assert!(output.status.code() == Some(2) && String::from_utf8_lossy(&output.stderr).contains(why), "{output:?}");
    }
}

#[tokio::test]
async fn a_rollback_is_refused_for_a_limit_per_customer_and_for_a_waiting_line() {
    let old = Recipe::with(vec![stock("MUG", 5, &[(1, 1)])], vec![cart(1, "active", &[("MUG", 1)])]).await;
    let shop = old.shop(&[]).await;
    shop.migrate("sync", 0);
    shop.migrate("switch", 0);
    shop.set("MUG", json!({ "max_per_customer": 1 })).await.ok();
    assert!(shop.migrate("rollback", 1).contains("max_per_customer"));
    shop.set("MUG", json!({ "max_per_customer": null })).await.ok();
    let place = shop.join("MUG", 99).await;
    assert!(shop.migrate("rollback", 1).contains("waiting line"));
    shop.call(&format!("DELETE /v1/waitlist/{place}"), json!({})).await.is(204);
    shop.migrate("rollback", 0);
}

#[tokio::test]
async fn a_rollback_that_the_old_side_cannot_take_leaves_carted_selling_and_deleted_documents_come_back() {
    let old = Recipe::with(vec![stock("MUG", 5, &[(1, 1)])], vec![cart(1, "active", &[("MUG", 1)])]).await;
    let index = doc! { "name": "by_user", "key": { "user": 1 }, "unique": true };
    old.db.run_command(doc! { "createIndexes": "baskets", "indexes": [index] }).await.unwrap();
    let shop = old.shop(&[]).await;
    shop.migrate("sync", 0);
    shop.migrate("switch", 0);
    let second = shop.cart(&[("MUG", 1)]).await;
    assert!(shop.migrate("rollback", 1).contains("unique index"));
    shop.add(&second, "MUG", 1).await.ok();

    old.carts.drop_index("by_user").await.unwrap();
    old.carts.delete_one(doc! { "_id": 1 }).await.unwrap();
    shop.migrate("sync", 0);
    shop.migrate("rollback", 0);
    assert_eq!(
        (old.cart(1).await, old.stock("MUG").await.get("qty")),
        (cart(1, "active", &[("MUG", 1)]), Some(&3.into()))
    );
}

#[tokio::test]
async fn a_cart_with_the_longest_id_that_is_copied_can_be_reached() {
    let id = "x".repeat(1024);
    let cart = doc! { "_id": &id, "status": "complete", "items": [{ "sku": "TEA", "qty": 1 }] };
    let old = Recipe::with(vec![doc! { "_id": "TEA", "qty": 5 }], vec![cart]).await;
    let shop = old.shop(&[]).await;
    shop.migrate("sync", 0);
    shop.migrate("switch", 0);
    assert_eq!(shop.read(&id).await["status"], "complete");
}
