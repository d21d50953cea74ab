//! Restores, done as the manual says and done wrong.

use bson::{Document, doc};
use serde_json::json;

use crate::{
    crashes::BUSY,
    payments::{comes_to, open, outcome, pending},
    refunds::{refunds_become, send, through_scanpay, through_stripe},
    support::{
        manual::{Procedure, follow},
        mirror::Mirror,
        process::OwnMongod,
        trade::Trade,
        *,
    },
};

#[tokio::test(flavor = "multi_thread")]
#[ignore = "needs mongodump"]
async fn a_dump_of_a_trading_shop_restores_whole_and_a_restore_on_top_of_newer_data_is_refused() {
    need("mongodump", &["--version"]);
    let (mongod, Procedure { dump, restore, recover }) = (OwnMongod::replica_set().await, Procedure::while_trading());
    let mut shop = Shop::with(&[&BUSY[..], &[("mongo_uri", &mongo::uri(mongod.port))]].concat()).await;
    shop.stock("KEPT", 1).await;
    let mut early_reader = Mirror::of(&shop).await;
    let trade = Trade::of_every_kind(&[&shop]).await;
    let neighbour = mongo::client(mongod.port).await.database("neighbour").collection::<Document>("notes");
    neighbour.insert_one(doc! {}).await.unwrap();
    follow(&shop, &dump);
    neighbour.insert_one(doc! {}).await.unwrap();
    trade.goes_on().await;
    trade.end(&shop).await;
    shop.stock("LOST", 1).await;
    let lost_seq = Mirror::of(&shop).await.seq;
    // A start renews the mark, so the test need not wait for that.
    shop.stop().await;
    shop.twin(&[]).await.stop().await;

    follow(&shop, &restore.replace("--drop", ""));
    assert!(shop.findings().contains(&"mixture".to_owned()));
    let refusal = shop.says(&["audit", "--repair"], 1);
    assert!(refusal.contains("--drop") && !refusal.contains("repair: "), "{refusal}");
    assert!(shop.says(&["serve"], 2).contains("mixes two moments"));

    follow(&shop, &restore);
    assert_eq!(neighbour.count_documents(doc! {}).await.unwrap(), 2);
    shop.says(&["setup"], 0);
    for (command, code) in [(&["serve"][..], 2), (&["import", "/dev/null"], 2), (&["doctor"], 1)] {
        assert!(shop.says(command, code).contains("run `carted recover`"));
    }
    assert!(follow(&shop, &recover).contains("The books agree"));
    let restored = shop.twin(&[]).await;
    restored.get("/v1/stock/LOST").await.refused(404, "not_found");
    assert!(restored.counts("MUG").await[0] < 1_000_000);
    assert!(restored.order(&restored.sell(&[("KEPT", 1)]).await).await["number"].as_i64() > Some(50_000));
    early_reader.comes_to_match(&restored).await;
    assert!(early_reader.seq > lost_seq);
    restored.admin().get(&format!("/v1/changes?seq={lost_seq}")).await.invalid("begin again from 0");
}

#[tokio::test]
async fn an_instance_that_runs_through_a_restore_stops_and_one_collection_that_is_made_anew_is_no_restore() {
    let mut shop = Shop::with(&[NO_SWEEPS]).await;
    shop.stock("MUG", 2).await;
    shop.sell(&[("MUG", 1)]).await;
    let database = shop.db().await;
    // Each collection is there throughout, as the instance may look at any time.
    let make_anew = async |name: &str| {
        database.collection::<Document>(name).aggregate([doc! { "$out": "copy" }]).await.unwrap();
        let [from, to] = ["copy", name].map(|name| format!("{}.{name}", database.name()));
        mongo::admin(mongo::shared(), doc! { "renameCollection": from, "to": to, "dropTarget": true }).await.unwrap();
    };
    shop.stop().await;
    make_anew("meta").await;
    let mut running = shop.twin(&[QUICK_SWEEPS]).await;
    running.process.logs(UPGRADED).await;
    for name in ["cart", "orders", "meta"] {
        make_anew(name).await;
    }
    assert!(running.process.ends().await.code() == Some(2) && running.process.log().contains("`carted recover`"));
    assert!(shop.says(&["serve"], 2).contains("`carted recover`"));
    shop.says(&["recover", "--since", "2020-01-01T00:00:00Z", "--last-order-number", "1500"], 0);
    let recovered = shop.twin(&[]).await;
    assert_eq!(recovered.order(&recovered.sell(&[("MUG", 1)]).await).await["number"], 1501);
}

/// A snapshot leaves nothing by which to tell the restore from a crash.
#[tokio::test]
async fn a_seq_from_a_history_that_was_undone_is_refused_however_far_the_feed_has_come_since() {
    let mut shop = Shop::with(&[("compact_after", "1ms"), QUICK_SWEEPS]).await;
    shop.stock("MUG", 1).await;
    let mut early_reader = Mirror::of(&shop).await;
    shop.stop().await;
    let mut snapshot = Vec::new();
    for name in ["feed", "feed_keys", "feed_gaps"] {
        snapshot.push((name, stored(&shop, name).await));
    }
    let mut lost = shop.twin(&[]).await;
    lost.stock("LOST", 1).await;
    let lost_seq = Mirror::of(&lost).await.seq;
    lost.stop().await;
    for (name, documents) in snapshot {
        replace(&shop, name, documents).await;
    }

    let restored = shop.twin(&[]).await;
    for sku in ["A", "B", "C"] {
        restored.stock(sku, 1).await;
        early_reader.comes_to_match(&restored).await;
        restored.admin().get(&format!("/v1/changes?seq={lost_seq}&wait=1")).await.invalid("seq");
    }
    shop.twin(&[]).await.admin().get(&format!("/v1/changes?seq={lost_seq}")).await.invalid("seq");
}

async fn stored(shop: &Shop, collection: &str) -> Vec<Document> {
    futures::TryStreamExt::try_collect(shop.collection(collection).await.find(doc! {}).await.unwrap()).await.unwrap()
}

async fn replace(shop: &Shop, collection: &str, documents: Vec<Document>) {
    let collection = shop.collection(collection).await;
    collection.delete_many(doc! {}).await.unwrap();
    for document in documents {
        collection.insert_one(document).await.unwrap();
    }
}

#[tokio::test]
async fn one_collection_from_an_earlier_moment_is_a_mixture_that_only_a_deliberate_repair_touches() {
    let mut shop = Shop::with(&[NO_SWEEPS]).await;
    shop.twin(&[]).await.stop().await;
    shop.stock("MUG", 9).await;
    let cart = shop.cart(&[("MUG", 1)]).await;
    let early = [stored(&shop, "inventory").await, stored(&shop, "cart").await, stored(&shop, "meta").await];
    shop.buy(&cart).await;
    for on_hand in [7, 6] {
        shop.set("MUG", json!({ "on_hand": on_hand })).await.ok();
    }
    shop.stop().await;
    let signs =
        [("inventory", "mixture MUG".to_owned()), ("cart", format!("mixture {cart}")), ("meta", "mixture".to_owned())];
    for ((collection, sign), early) in signs.into_iter().zip(early) {
        let late = stored(&shop, collection).await;
        replace(&shop, collection, early.clone()).await;
        shop.says(&["audit", "--repair"], 1);
        assert!(shop.findings().contains(&sign) && stored(&shop, collection).await == early, "{collection}");
        if collection != "meta" {
            replace(&shop, collection, late).await;
        }
    }
    shop.collection("marks").await.insert_one(old_mark()).await.unwrap();
    assert!(shop.says(&["audit", "--repair", "--accept-mixture"], 0).contains("accepted a mixture"));
    let heir = shop.twin(&[]).await;
    assert_eq!(heir.order(&heir.sell(&[("MUG", 1)]).await).await["number"], 1002);
}

/// The mark that a shop's first start made.
fn old_mark() -> Document {
    doc! { "_id": "restored", "number": 1_i64, "gone_below": 1_i64 }
}

#[tokio::test]
async fn instances_that_renew_the_mark_at_once_see_no_mixture_and_stop_when_an_old_one_comes_back() {
    let mut shop = Shop::open().await;
    let mut twins = futures::future::join_all([(); 3].map(|()| shop.twin(&[]))).await;
    let marks = shop.collection("marks").await;
    until("renewals", async || {
        futures::future::join_all(twins.iter().map(|twin| twin.cart(&[]))).await;
        marks.find_one(doc! { "gone_below": { "$gt": 10 } }).await.unwrap().is_some()
    })
    .await;
    shop.stop().await;
    // A renewal that is under way would delete it, as it may at a real restore.
    let mut last = twins.pop().unwrap();
    drop(twins);
    until("the instance to stop", async || {
        let _ = marks.insert_one(old_mark()).await;
        last.process.has_ended()
    })
    .await;
    assert!(last.process.ends().await.code() == Some(2) && last.process.log().contains("mixes two moments"));
    shop.says(&["audit", "--repair", "--accept-mixture"], 0);
}

#[tokio::test]
#[ignore = "needs mongodump"]
async fn the_payments_and_refunds_since_a_backup_are_recovered_from_the_providers_once() {
    need("mongodump", &["--version"]);
    let ((providers, mut shop), Procedure { dump, restore, recover }) =
        (open(&[QUICK_SWEEPS, ("scanpay_capture_on_ship", "false")]).await, Procedure::while_stopped());
    let (at_stripe, at_scanpay) =
        (through_stripe(&providers, &shop).await.1, through_scanpay(&providers, &shop, 1).await);
    let unpaid = [pending(&shop, "stripe").await, pending(&shop, "scanpay").await];
    shop.stop().await;
    follow(&shop, &dump);

    let mut lost = shop.twin(&[]).await;
    providers.pay_session(&unpaid[0]);
    providers.deliver(&lost, &providers.event(&unpaid[0], "completed", json!({}))).await.unwrap().ok();
    providers.transact(&unpaid[1], 2, json!({}));
    let unknown = [through_stripe(&providers, &lost).await.1, through_scanpay(&providers, &lost, 3).await];
    for (order, amount) in [(&at_stripe, 300), (&at_scanpay, 2000)] {
        lost.act(order, "refunds", send(amount)).await.ok();
        refunds_become(&lost, order, &[&format!("{amount} succeeded")]).await;
    }
    lost.stop().await;

    follow(&shop, &restore);
    shop.settings.push(("refund_unmatched".into(), "true".into()));
    for orders in [2, 0] {
        let said = follow(&shop, &recover);
        let figures = [&format!("new numbers: {orders}."), "fits no checkout: 2.", "gets number 50003."];
        assert!(figures.iter().all(|figure| said.contains(figure)), "{said}");
    }
    let restored = shop.twin(&[]).await;
    for cart in &unpaid {
        comes_to(&restored, cart, "complete accepted").await;
    }
    // A payment that buys nothing now is given back unasked. Those whose goods may have been shipped are not.
    let stray = pending(&restored, "scanpay").await;
    providers.transact(&stray, 4, json!({ "totals": { "authorized": "1.00 USD" } }));
    providers.ping(&restored).await.unwrap().ok();
    comes_to(&restored, &stray, "pending refunded wrong_amount").await;
    for cart in unknown {
        assert_eq!(outcome(&restored, &json!({ "id": cart })).await, "expired needs_refund cart_gone");
    }
    refunds_become(&restored, &at_stripe, &["300 succeeded"]).await;
    refunds_become(&restored, &at_scanpay, &["2000 succeeded"]).await;
    assert_eq!(providers.state.lock().refunds.len(), 1);
}
