//! Taking units out of carts, after a short count or for a recall.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::{
    proxy::{Fault, Proxy, dies_after},
    *,
};

async fn reclaim(client: &Client, body: Value) -> Reply {
    client.admin().call("POST /v1/stock/MUG/reclaim", body).await
}

/// Carts with these numbers of mugs, oldest first, and then a count that finds `missing` too few.
async fn short_shop(mugs: &[i64], missing: i64) -> (Shop, Vec<String>) {
    let (shop, mut carts) = (Shop::with(&[("page_size", "2"), NO_SWEEPS]).await, Vec::new());
    shop.stock("MUG", mugs.iter().sum()).await;
    for qty in mugs {
        carts.push(shop.cart(&[("MUG", *qty)]).await);
    }
    shop.admin().call("POST /v1/stock/MUG/adjustments", json!({ "delta": -missing })).await.ok();
    (shop, carts)
}

async fn units(shop: &Shop, carts: &[String]) -> Vec<i64> {
    join_all(carts.iter().map(async |cart| shop.read(cart).await["items"][0]["qty"].as_i64().unwrap_or(0))).await
}

#[tokio::test]
async fn the_newest_active_carts_lose_what_is_missing_and_are_told() {
    let (shop, carts) = short_shop(&[1, 3, 1, 2], 0).await;
    let paying = shop.checkout(&carts[3]).await;
    shop.set("MUG", json!({ "on_hand": 3, "backorder": 1 })).await.ok();
    let deadline = shop.read(&carts[1]).await["expires_at"].clone();
    assert_eq!(reclaim(&shop, json!({})).await.ok(), json!({ "carts": 2, "units": 3, "paying": 2 }));
    assert_eq!(reclaim(&shop, json!({})).await.ok(), json!({ "carts": 0, "units": 0, "paying": 2 }));
    assert_eq!((units(&shop, &carts).await, shop.counts("MUG").await), (vec![1, 1, 0, 2], [-1, 4, 0]));

    let told = shop.on(&carts[1], "POST /refresh", json!({})).await.ok();
    assert_eq!(told["notices"], json!([{ "code": "reclaimed", "sku": "MUG", "qty": 2 }]));
    assert!(told["totals"]["total"] == 1000 && text(&told["expires_at"]) > text(&deadline));
    assert_eq!(shop.on(&carts[1], "PATCH", json!({})).await.ok()["notices"], json!([]));
    shop.buy(&carts[0]).await;
    shop.pay(&carts[3], &paying, "paid").await.ok();
    shop.admin().call("POST /v1/stock/NONE/reclaim", json!({})).await.refused(404, "not_found");
}

#[tokio::test]
async fn racing_calls_on_three_instances_take_just_what_is_missing() {
    let (shop, carts) = short_shop(&[2; 30], 21).await;
    let instances = [&shop, &shop.twin(&[]).await, &shop.twin(&[]).await];
    let replies = join_all(instances.iter().cycle().take(9).map(|instance| reclaim(instance, json!({})))).await;
    assert_eq!(replies.iter().map(|reply| reply.ok()["units"].as_i64().unwrap()).sum::<i64>(), 21);
    assert_eq!((units(&shop, &carts).await.iter().sum::<i64>(), shop.counts("MUG").await), (39, [0, 39, 0]));
}

#[tokio::test]
async fn a_reclaim_that_is_killed_at_any_write_is_finished_by_the_next_and_takes_no_more() {
    for writes_first in 0..4 {
        let ((shop, carts), proxy) = (short_shop(&[1, 1, 1], 1).await, Proxy::start());
        let mut victim = shop.twin(&[("mongo_uri", &proxy.uri())]).await;
        proxy.arm(writes_first, Fault::Stall);
        tokio::select! {
            _ = reclaim(&victim, json!({})) => unreachable!(),
            () = until("the write", async || proxy.has_struck()) => {}
        }
        victim.process.kill();
        // The cart that the dead instance chose is now the wrong one to choose.
        shop.set("MUG", json!({ "backorder": 1 })).await.ok();
        shop.on(&carts[2], "POST /checkout", json!({})).await;
        shop.set("MUG", json!({ "backorder": 0 })).await.ok();
        reclaim(&shop, json!({})).await.ok();
        proxy.release();
        assert_eq!((units(&shop, &carts).await.iter().sum::<i64>(), shop.counts("MUG").await), (2, [0, 2, 0]));
    }
}

#[tokio::test]
async fn a_recall_takes_every_line_of_the_sku_and_its_repeat_takes_nothing() {
    let (shop, carts) = short_shop(&[2, 1], 0).await;
    shop.set("MUG", json!({ "on_hand": 9 })).await.ok();
    shop.stock("JUG", 1).await;
    let more = json!([{ "sku": "JUG", "qty": 1 }, { "sku": "MUG", "qty": 1, "unit_price": 5 }]);
    shop.on(&carts[0], "POST /items", json!({ "items": more })).await.ok();
    shop.checkout(&carts[1]).await;
    let keyed = shop.keyed();
    assert_eq!(reclaim(&keyed, json!({ "all": true })).await.ok(), json!({ "carts": 1, "units": 3, "paying": 1 }));
    assert_eq!(each(&shop.read(&carts[0]).await["items"], "sku"), json!(["JUG"]));
    shop.cart(&[("MUG", 4)]).await;
    assert_eq!(reclaim(&keyed, json!({ "all": true })).await.ok(), json!({ "carts": 0, "units": 0, "paying": 1 }));
    reclaim(&keyed, json!({})).await.refused(422, "idempotency_mismatch");
    assert_eq!(shop.counts("MUG").await, [4, 5, 0]);
}

#[tokio::test]
async fn units_that_a_half_finished_merge_has_dropped_are_not_taken_from_another_cart_too() {
    let (shop, carts) = short_shop(&[1, 1, 1], 1).await;
    let merge = json!({ "from": carts[1], "quantities": "max" });
    assert!(dies_after(&shop, 2, async |instance| instance.on(&carts[0], "POST /merge", merge).await).await);
    assert_eq!(reclaim(&shop, json!({})).await.ok()["units"], 0);
    assert_eq!((units(&shop, &carts).await, shop.counts("MUG").await), (vec![1, 0, 1], [0, 2, 0]));
}
