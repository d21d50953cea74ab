//! `carted migrate`, while the old shop trades and processes die.

use std::collections::BTreeMap;

use bson::{Bson, doc};

use crate::support::{
    process::{OwnMongod, Process, carted},
    proxy::{Fault, Proxy},
    recipe::{Recipe, Told, members, number},
    *,
};

const SKUS: [&str; 3] = ["JUG", "MUG", "RARE"];
const UNITS: [i64; 3] = [100_000, 100_000, 30];

async fn stocked(port: u16) -> Recipe {
    let old = Recipe::on(port).await;
    let stock = SKUS.iter().zip(UNITS).map(|(sku, units)| doc! { "_id": sku, "qty": units as f64, "carted": [] });
    old.inventory.insert_many(stock).await.unwrap();
    old
}

/// Every unit is on the shelf, in a cart, sold or shipped, and every cart is as the old shop was last told.
async fn account(shop: &Shop, told: &[&Told]) {
    for (sku, units) in SKUS.iter().zip(UNITS) {
        let shipped: i64 = told.iter().filter_map(|told| told.shipped.get(sku)).sum();
        assert_eq!(shop.counts(sku).await.iter().sum::<i64>() + shipped, units, "{sku}");
    }
    let carts = shop.every("/v1/carts", 500).await;
    let statuses: BTreeMap<_, _> = carts.iter().map(|cart| (text(&cart["id"]), text(&cart["status"]))).collect();
    for (id, status) in told.iter().flat_map(|told| &told.statuses) {
        assert_eq!(statuses[id], status.replace("expiring", "expired"), "{id}");
    }
    assert_eq!(shop.findings(), [""; 0]);
}

/// The old documents have carted's counts, and each live cart's lines are exactly held.
async fn has_no_drift(old: &Recipe, shop: &Shop) {
    let ([inventory, carts], mut unheld) = (old.dump().await, BTreeMap::new());
    let mut add = |cart: Option<&Bson>, sku: &str, qty| {
        *unheld.entry((cart.unwrap().to_string(), sku.to_owned())).or_insert(0) += qty
    };
    for cart in carts.iter().filter(|cart| ["active", "pending"].contains(&cart.get_str("status").unwrap())) {
        members(cart, "items")
            .for_each(|line| add(cart.get("_id"), line.get_str("sku").unwrap(), number(line.get("qty").unwrap())));
    }
    for stock in &inventory {
        let sku = stock.get_str("_id").unwrap();
        members(stock, "carted").for_each(|hold| add(hold.get("cart_id"), sku, -number(hold.get("qty").unwrap())));
        assert_eq!(stock.get_f64("qty").unwrap() as i64, shop.counts(sku).await[0]);
    }
    assert!(!unheld.is_empty() && unheld.values().all(|units| *units == 0), "{unheld:?}");
}

async fn there_and_back_twice(port: u16, settings: &[(&str, &str)]) {
    let old = stocked(port).await;
    let (shop, trading) = (old.shop(settings).await, old.trade(&SKUS, 1));
    trading.goes_on().await;
    shop.migrate("sync", 0);
    trading.goes_on().await;
    shop.migrate("switch", 0);
    let first = trading.end().await;
    account(&shop, &[&first]).await;

    // The old shop keeps trying, and carted's shopper races the rollback.
    let (trading, client) = (old.trade(&SKUS[..2], 10), shop.client.clone());
    let shopper = async move {
        let mut acknowledged = Vec::new();
        for round in 0..2000 {
            let made = client.try_cart(&[("JUG", 1), ("MUG", 2)]).await;
            if made.status == 503 {
                break;
            }
            let id = text(&made.is(201)["id"]);
            let ends = round % 2 == 0 && client.on(&id, "DELETE", serde_json::json!({})).await.status == 204;
            acknowledged.extend((ends || round % 2 == 1).then_some((id, if ends { "expired" } else { "active" })));
            tokio::time::sleep(std::time::Duration::from_millis(20)).await;
        }
        acknowledged
    };
    let shopper = tokio::spawn(shopper);
    shop.buy(&shop.cart(&[("JUG", 3)]).await).await;
    shop.migrate("rollback", 0);
    for (id, status) in shopper.await.unwrap() {
        assert_eq!(old.cart(id).await.get_str("status").unwrap(), status);
    }
    trading.goes_on().await;
    shop.migrate("switch", 0);
    account(&shop, &[&first, &trading.end().await]).await;
    shop.migrate("verify", 0);
    has_no_drift(&old, &shop).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_trading_shop_moves_over_back_and_over_again_and_every_unit_is_accounted_for() {
    there_and_back_twice(mongo::shared(), &[("page_size", "8")]).await;
    there_and_back_twice(mongo::shared(), &[("migrate_transactions", "true")]).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_shop_on_a_standalone_server_is_followed_without_a_change_stream() {
    let mongod = OwnMongod::standalone().await;
    there_and_back_twice(mongod.port, &[]).await;
}

/// A sold-out SKU's document stays as it is, while each cart that asks for it makes it differ anew for a moment.
#[tokio::test(flavor = "multi_thread")]
async fn a_difference_in_a_sku_stands_only_while_its_carts_are_still() {
    let cart = |id: i32| doc! { "_id": id.to_string(), "status": "active", "items": [{ "sku": "RARE", "qty": 1 }] };
    let old = Recipe::with(vec![doc! { "_id": "RARE", "qty": 0, "carted": [] }], (0..300).map(cart).collect()).await;
    let mut shop = old.shop(&[]).await;
    shop.process.kill();
    shop.migrate("sync", 0);
    old.inventory.update_one(doc! {}, doc! { "$set": { "note": "new" } }).await.unwrap();

    for (carts_change, verdict) in [(false, "Differences: 1, and 0 still"), (true, "Differences: 0, and 1 still")] {
        let (meta, sides) = (shop.collection("meta").await, [old.carts.clone(), shop.collection("cart").await]);
        // A follower that keeps up with the carts, and is always caught before it has come to the SKU.
        let follower = tokio::spawn(async move {
            for id in 0..300 {
                let caught_up = doc! { "holder": 1, "beat": id, "state.synced_at": bson::DateTime::now() };
                for carts in sides.iter().filter(|_| carts_change) {
                    carts.delete_one(doc! { "_id": id.to_string() }).await.unwrap();
                }
                meta.update_one(doc! { "_id": "migration" }, doc! { "$set": caught_up }).await.unwrap();
                tokio::time::sleep(std::time::Duration::from_millis(100)).await;
            }
        });
        let report = shop.migrate("verify", 1);
        follower.abort();
        assert!(report.contains(verdict), "{report}");
    }
}

/// Runs a step, and kills it when it sends its nth write. Returns whether it got that far.
async fn cut_short(shop: &Shop, proxy: &Proxy, step: &str, nth: usize) -> bool {
    proxy.arm(nth, Fault::Stall);
    let mut command = carted(shop.folder.path(), &shop.settings);
    command.args(["migrate", step]).env("CARTED_MONGO_URI", proxy.uri()).env("CARTED_MIGRATE_FROM_URI", proxy.uri());
    let mut process = Process::start(command, shop.folder.path());
    until("the write", async || proxy.has_struck() || process.has_ended()).await;
    proxy.has_struck()
}

#[tokio::test(flavor = "multi_thread")]
async fn each_step_can_be_killed_at_any_write_and_run_again() {
    let (old, proxy) = (stocked(mongo::shared()).await, Proxy::start());
    let mut shop = old.shop(&[("page_size", "4")]).await;
    shop.process.kill();
    let trading = old.trade(&SKUS, 20);
    trading.goes_on().await;
    let (told, meta) = (trading.end().await, shop.collection("meta").await);
    // This spares the wait for a dead holder's lease, which the next test sits through.
    let free_lease =
        async || meta.update_one(doc! { "_id": "migration" }, doc! { "$set": { "holder": null } }).await.unwrap();
    for nth in 0.. {
        if !cut_short(&shop, &proxy, "sync", nth).await {
            break;
        }
        free_lease().await;
    }
    for nth in 0.. {
        let (mut were_cut, sold) = (false, nth as i64);
        // A sale that is drift must be counted once, wherever the switch is cut.
        let hold = doc! { "$inc": { "qty": -1 }, "$push": { "carted": { "qty": 1, "cart_id": sold } } };
        old.carts.insert_one(doc! { "_id": sold, "status": "complete" }).await.unwrap();
        old.inventory.update_one(doc! { "_id": "JUG" }, hold).await.unwrap();
        shop.migrate("sync", 0);
        for step in ["switch", "rollback"] {
            were_cut |= cut_short(&shop, &proxy, step, nth).await;
            free_lease().await;
            shop.migrate(step, 0);
            assert_eq!(old.takes_writes().await, step == "rollback", "{step} at write {nth}");
        }
        if !were_cut {
            assert!(nth > 10);
            break;
        }
    }
    let again = shop.twin(&[]).await;
    account(&again, &[&told]).await;
    has_no_drift(&old, &again).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_service_finishes_a_switch_whose_command_was_killed() {
    let (old, proxy) = (stocked(mongo::shared()).await, Proxy::start());
    let mut shop = old.shop(&[]).await;
    shop.process.kill();
    shop.migrate("sync", 0);
    for nth in 3.. {
        assert!(cut_short(&shop, &proxy, "switch", nth).await);
        if shop.migrate("status", 0).contains("Authority: neither") {
            break;
        }
    }
    let again = shop.twin(&[]).await;
    until("the switch", async || again.try_cart(&[("MUG", 1)]).await.status == 201).await;
}
