//! Damage made by hand, what the audit says of it, and what `--repair` does about it.

use bson::{DateTime, Document, doc};
use serde_json::json;

use crate::{
    crashes::BUSY,
    pages::fill,
    support::{trade::Trade, *},
};

const SOUND: [i64; 3] = [12, 8, 2];

/// 22 mugs in two movements: two sold, four held in a page, and four on the shelf. Returns the five carts.
async fn traded() -> (Shop, Vec<String>) {
    let shop = Shop::with(&[("page_size", "3"), NO_SWEEPS]).await;
    shop.stock("MUG", 20).await;
    shop.set("MUG", json!({ "on_hand": 22 })).await.ok();
    let carts = fill(&shop, 5).await;
    shop.buy(&carts[0]).await;
    assert_eq!(shop.counts("MUG").await, SOUND);
    (shop, carts)
}

async fn change(shop: &Shop, collection: &str, id: &str, update: Document) {
    let changed = shop.collection(collection).await.update_one(doc! { "_id": id }, update).await.unwrap();
    assert_eq!(changed.modified_count, 1);
}

#[track_caller]
fn is_found_and_mended(shop: &Shop, finding: &str) {
    assert!(shop.findings().iter().any(|found| found == finding), "{finding} is not among {:?}", shop.findings());
    let repair = shop.run(&["audit", "--repair"]);
    let said = String::from_utf8_lossy(&repair.stdout);
    assert!(repair.status.success() && said.contains("repair: "), "{finding}: {said}");
}

#[tokio::test]
async fn wrong_counts_and_lost_holds_are_named_and_mended() {
    let (shop, carts) = traded().await;
    let orphan = doc! { "id": 1, "cart_id": "nobody", "qty": 3, "rev": 1, "timestamp": DateTime::from_millis(0) };
    let damage = [
        ("inventory", "MUG", doc! { "$inc": { "qty": 5 } }, "counts_differ_from_history MUG".to_owned()),
        ("inventory", "MUG", doc! { "$inc": { "qty": -1, "held": 1 } }, "held_differs_from_holds MUG".to_owned()),
        ("inventory", "MUG", doc! { "$inc": { "qty": -1, "sold": 1 } }, "sold_differs_from_carts MUG".to_owned()),
        ("inventory", "MUG", doc! { "$inc": { "qty": 2, "sold": -2 } }, "sold_differs_from_carts MUG".to_owned()),
        ("inventory", "MUG", doc! { "$inc": { "entries": -2 } }, "entries_differ MUG".to_owned()),
        (
            "inventory",
            "MUG",
            doc! { "$push": { "carted": orphan }, "$inc": { "qty": -3, "held": 3, "entries": 1 } },
            "hold_stranded MUG nobody".to_owned(),
        ),
        (
            "inventory",
            "MUG",
            doc! { "$pull": { "carted": { "cart_id": &carts[4] } }, "$inc": { "qty": 2, "held": -2, "entries": -1 } },
            format!("hold_short MUG {}", carts[4]),
        ),
        ("pages", "0:MUG", doc! { "$set": { "carted.0.qty": 1 } }, "page_differs MUG".to_owned()),
        ("cart", &carts[3], doc! { "$set": { "holds.0.qty": 1 } }, format!("lines_differ_from_holds MUG {}", carts[3])),
        ("cart", &carts[0], doc! { "$set": { "needs_refund": true } }, format!("refund_flag_differs {}", carts[0])),
    ];
    for (collection, id, update, finding) in damage {
        change(&shop, collection, id, update).await;
        is_found_and_mended(&shop, &finding);
        assert_eq!(shop.counts("MUG").await, SOUND, "after {finding}");
    }
    shop.collection("pages").await.delete_one(doc! { "_id": "0:MUG" }).await.unwrap();
    is_found_and_mended(&shop, "page_missing MUG");
    for cart in &carts[1..] {
        shop.buy(cart).await;
    }
    assert_eq!(shop.counts("MUG").await, [12, 0, 10]);
}

#[tokio::test]
async fn what_cannot_be_proved_is_named_and_left_alone() {
    let (mut shop, carts) = traded().await;
    shop.audit_at_end = false;
    shop.collection("movements").await.delete_many(doc! {}).await.unwrap();
    change(&shop, "cart", &carts[0], doc! { "$set": { "payments": [] } }).await;
    change(&shop, "cart", &carts[1], doc! { "$set": { "tax": "gone" } }).await;
    shop.collection("inventory").await.insert_one(doc! { "_id": 7 }).await.unwrap();
    assert_eq!(shop.run(&["audit", "--repair"]).status.code(), Some(1));
    let mut findings = shop.findings();
    findings.sort();
    let (unpaid, unreadable) = (format!("payments_differ {}", carts[0]), format!("unreadable {}", carts[1]));
    let mut expected = ["history_incomplete MUG", &unpaid, "unreadable 7", &unreadable];
    expected.sort_unstable();
    assert_eq!(findings, expected);
    assert_eq!(shop.counts("MUG").await, SOUND);
    shop.get(&format!("/v1/carts/{}", carts[1])).await.refused(500, "internal");
    let refreshed = shop.call("POST /v1/carts/refresh", json!({ "ids": [carts[1]] })).await.ok();
    assert_eq!(refreshed, json!({ "refreshed": [], "gone": [] }));
}

#[tokio::test]
async fn more_unreadable_documents_than_fit_a_batch_do_not_stop_the_sweeps() {
    let mut shop =
        Shop::with(&[("cart_ttl", "500ms"), ("reconcile_after", "100ms"), ("retention", "100ms"), QUICK_SWEEPS]).await;
    shop.audit_at_end = false;
    let long_ago = DateTime::from_millis(1);
    for (collection, junk) in [
        ("cart", doc! { "status": "active", "expires_at": long_ago, "settle_at": long_ago, "rev": "x" }),
        ("cart", doc! { "status": "expired", "last_modified": long_ago, "needs_refund": false }),
        ("inventory", doc! { "check_at": long_ago }),
        ("pages", doc! { "check_at": long_ago }),
    ] {
        let named = (0..600).map(|_| doc! { "_id": fresh("0:junk") }.into_iter().chain(junk.clone()).collect());
        shop.collection(collection).await.insert_many(named.chain([junk.clone()])).await.unwrap();
    }
    shop.stock("MUG", 5).await;
    let cart = shop.cart(&[("MUG", 2)]).await;
    let orphan = doc! { "id": 1, "cart_id": "nobody", "qty": 3, "rev": 1, "timestamp": long_ago };
    let strand = doc! {
        "$push": { "carted": orphan }, "$inc": { "qty": -3, "held": 3, "entries": 1 }, "$set": { "check_at": DateTime::now() },
    };
    change(&shop, "inventory", "MUG", strand).await;
    shop.settles("MUG", [5, 0, 0]).await;
    until("the purge", async || shop.get(&format!("/v1/carts/{cart}")).await.status == 404).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_shop_in_full_trade_raises_no_false_alarm() {
    let shop = Shop::with(&[&BUSY[..], &[("retention", "2s")]].concat()).await;
    let twin = shop.twin(&[]).await;
    let trade = Trade::begin(&[&shop, &twin]).await;
    for _ in 0..15 {
        assert_eq!(shop.findings(), [""; 0]);
        trade.goes_on().await;
    }
    trade.end(&shop).await;
}

#[tokio::test]
async fn a_history_too_long_for_one_command_is_added_up_in_pieces() {
    let shop = Shop::open().await;
    shop.stock("MUG", 1).await;
    let movement = |seq: i64| doc! { "_id": seq.to_string(), "sku": "MUG", "seq": seq, "delta": 2_i64 };
    shop.collection("movements").await.insert_many((1..=2_500).map(movement)).await.unwrap();
    change(&shop, "inventory", "MUG", doc! { "$inc": { "movement.seq": 2_500, "qty": 5_000 } }).await;
    assert_eq!(shop.findings(), [""; 0]);
}
