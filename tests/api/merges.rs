//! Merging carts at sign-in, and setting all of a cart's lines at once.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::{proxy::dies_after, *};

async fn merge(client: &Client, into: &str, from: &str) -> Reply {
    client.on(into, "POST /merge", json!({ "from": from })).await
}

fn quantities(cart: &Value) -> Value {
    each(&cart["items"], "qty")
}

#[tokio::test]
async fn a_merge_moves_lines_codes_and_holds_and_never_writes_the_stock() {
    let shop = Shop::open().await;
    shop.stock("MUG", 3).await;
    shop.stock("JUG", 1).await;
    shop.promote(json!({ "coupon": { "code": "TEN" } })).await;
    let (own, guest) = (shop.cart(&[("MUG", 1)]).await, shop.cart(&[("MUG", 2), ("JUG", 1)]).await);
    shop.enter(&guest, "TEN").await.ok();
    shop.set("JUG", json!({ "price": 5 })).await.ok();
    let stock = shop.look("MUG").await;

    let client = shop.keyed();
    let merged = merge(&client, &own, &guest).await.ok();
    assert_eq!((quantities(&merged), each(&merged["items"], "unit_price")), (json!([3, 1]), json!([1000, 1000])));
    assert_eq!((&merged["totals"]["discount"], &merged["dropped"]), (&json!(400), &json!([])));
    assert_eq!((merge(&client, &own, &guest).await.ok(), shop.look("MUG").await), (merged, stock));

    let source = shop.read(&guest).await;
    assert_eq!(
        [&source["status"], &source["items"], &source["merged_into"]],
        [&json!("expired"), &json!([]), &json!(own)]
    );
    shop.on(&guest, "POST /restore", json!({})).await.refused(409, "cart_inactive");
    assert_eq!(each(&json!(shop.every("/v1/stock/JUG/holds", 9).await), "cart_id"), json!([own]));
    shop.buy(&own).await;
    assert_eq!((shop.counts("MUG").await, shop.counts("JUG").await), ([0, 0, 3], [0, 0, 1]));
}

#[tokio::test]
async fn the_larger_quantity_can_be_kept_and_what_a_limit_cuts_off_goes_back_on_sale() {
    let shop = Shop::open().await;
    shop.set("MUG", json!({ "on_hand": 20, "max_per_cart": 4 })).await.is(201);
    let own = shop.cart(&[("MUG", 2)]).await;
    let larger = json!({ "from": shop.cart(&[("MUG", 3)]).await, "quantities": "max" });
    assert_eq!(quantities(&shop.on(&own, "POST /merge", larger).await.ok()), json!([3]));
    assert_eq!(shop.counts("MUG").await, [17, 3, 0]);

    let merged = merge(&shop, &own, &shop.cart(&[("MUG", 3)]).await).await.ok();
    assert_eq!((quantities(&merged), each(&merged["dropped"], "sku")), (json!([4]), json!(["MUG"])));
    assert_eq!(shop.counts("MUG").await, [16, 4, 0]);
}

#[tokio::test]
async fn a_refused_merge_leaves_both_carts_as_they_were() {
    let shop = Shop::open().await;
    shop.stock("MUG", 9).await;
    let (own, paying) = (shop.cart(&[("MUG", 1)]).await, shop.cart(&[("MUG", 1)]).await);
    let foreign = text(&shop.call("POST /v1/carts", json!({ "currency": "DKK" })).await.is(201)["id"]);
    shop.checkout(&paying).await;
    let before = shop.read(&own).await;
    merge(&shop, &own, &own).await.invalid("from");
    merge(&shop, &own, &foreign).await.invalid("from");
    merge(&shop, &own, "none").await.refused(404, "not_found");
    merge(&shop, &own, &paying).await.refused(409, "cart_inactive");
    merge(&shop, &paying, &own).await.refused(409, "cart_inactive");
    assert_eq!((shop.read(&own).await, shop.counts("MUG").await), (before, [7, 2, 0]));
}

#[tokio::test]
async fn racing_merges_on_two_instances_neither_double_nor_drop_a_unit() {
    let shop = Shop::open().await;
    let twin = shop.twin(&[]).await;
    for round in 0..8 {
        let sku = &format!("MUG-{round}");
        shop.stock(sku, 7).await;
        let carts = join_all([1, 2, 4].map(async |qty| shop.cart(&[(sku, qty)]).await)).await;
        // Two want the same source, and two want each other.
        let pairs = [(&shop, 0, 2), (&twin, 1, 2), (&twin, 0, 1), (&shop, 1, 0)];
        let replies = join_all(pairs.map(|(instance, into, from)| merge(instance, &carts[into], &carts[from]))).await;
        assert!(replies.iter().any(|reply| reply.status == 200), "{replies:?}");
        let lines = join_all(carts.iter().map(|cart| shop.read(cart))).await;
        let units: i64 = lines.iter().filter_map(|cart| cart["items"][0]["qty"].as_i64()).sum();
        assert_eq!((units, shop.counts(sku).await), (7, [0, 7, 0]), "{replies:?}");
    }
}

#[tokio::test]
async fn a_merge_happens_once_or_not_at_all_wherever_the_instance_dies() {
    let shop = Shop::with(&[QUICK_SWEEPS, ("reconcile_after", "200ms")]).await;
    for writes in 0.. {
        let sku = &format!("MUG-{writes}");
        shop.stock(sku, 3).await;
        let (own, guest) = (shop.cart(&[(sku, 1)]).await, shop.cart(&[(sku, 2)]).await);
        let send = async |instance: &Client| merge(&instance.header("idempotency-key", sku), &own, &guest).await;
        let has_died = dies_after(&shop, writes, send).await;
        let carts = json!([shop.read(&guest).await, shop.read(&own).await]);
        let first_lines = json!([carts[0]["items"][0]["qty"], carts[1]["items"][0]["qty"]]);
        assert!([json!([2, 1]), json!([null, 3])].contains(&first_lines), "{writes}: {carts}");
        assert_eq!((quantities(&send(&shop).await.ok()), shop.counts(sku).await), (json!([3]), [0, 3, 0]));
        shop.give_up(&own).await;
        assert_eq!(shop.counts(sku).await, [3, 0, 0]);
        if !has_died {
            return assert!(writes >= 3);
        }
    }
}

#[tokio::test]
async fn holds_that_two_merges_have_passed_on_outlast_the_reconciler_and_can_be_reclaimed() {
    let shop = Shop::with(&[QUICK_SWEEPS, ("reconcile_after", "20ms"), ("retention", "100ms")]).await;
    shop.open_locations().await;
    shop.spread("MUG", &[("north", 2), ("south", 2)]).await;
    shop.set("PAIR", json!({ "price": 5, "components": [{ "sku": "MUG", "qty": 2 }] })).await.is(201);
    let (first, second, last) = (shop.cart(&[("PAIR", 1)]).await, shop.cart(&[("MUG", 2)]).await, shop.cart(&[]).await);
    merge(&shop, &second, &first).await.ok();
    assert_eq!(drawn(&merge(&shop, &last, &second).await.ok()), "MUG north 2, MUG south 2");
    let later = shop.cart(&[]).await;
    shop.give_up(&later).await;
    until("a purge", async || shop.get(&format!("/v1/carts/{later}")).await.status == 404).await;
    assert_eq!(shop.counts("MUG").await, [0, 4, 0]);

    shop.spread("MUG", &[("south", 1)]).await;
    assert_eq!(shop.admin().call("POST /v1/stock/MUG/reclaim", json!({})).await.ok()["units"], 1);
    assert_eq!(drawn(&shop.read(&last).await), "MUG north 2, MUG south 1");
}

#[tokio::test]
async fn setting_all_lines_keeps_the_units_that_stay_and_is_all_or_nothing() {
    let shop = Shop::open().await;
    for (sku, on_hand) in [("MUG", 2), ("JUG", 1), ("POT", 1)] {
        shop.stock(sku, on_hand).await;
    }
    shop.set("PAIR", json!({ "price": 5, "components": [{ "sku": "MUG", "qty": 2 }] })).await.is(201);
    let cart = shop.cart(&[("MUG", 2), ("JUG", 1)]).await;
    let set = async |lines: &[(&str, i64)]| shop.on(&cart, "PUT /items", items(lines)).await;
    set(&[("POT", 1), ("MUG", 3)]).await.refused(409, "items_unavailable");
    assert_eq!((shop.counts("JUG").await, shop.counts("POT").await), ([0, 1, 0], [1, 0, 0]));

    shop.set("MUG", json!({ "price": 7 })).await.ok();
    let mugs = shop.look("MUG").await;
    assert_eq!(set(&[("MUG", 2), ("POT", 1)]).await.ok()["totals"]["items"], 1014);
    assert_eq!(each(&set(&[("PAIR", 1)]).await.ok()["items"], "sku"), json!(["PAIR"]));
    assert_eq!((shop.look("MUG").await, shop.counts("JUG").await), (mugs, [1, 0, 0]));
    assert_eq!((quantities(&set(&[]).await.ok()), shop.counts("MUG").await), (json!([]), [2, 0, 0]));
}

#[tokio::test]
async fn setting_the_same_lines_keeps_a_kits_components_and_uses_up_the_key() {
    let shop = Shop::open().await;
    shop.stock("MUG", 2).await;
    shop.stock("JUG", 0).await;
    let make_of = async |sku| shop.set("KIT", json!({ "price": 5, "components": [{ "sku": sku, "qty": 1 }] })).await;
    make_of("MUG").await.is(201);
    let (cart, keyed) = (shop.cart(&[("KIT", 1)]).await, shop.keyed());
    make_of("JUG").await.ok();
    let set = async || keyed.on(&cart, "PUT /items", items(&[("KIT", 1)])).await.ok();
    let same = set().await;
    assert_eq!((drawn(&same), &same["rev"]), ("MUG main 1".into(), &json!(1)));
    shop.add(&cart, "MUG", 1).await.ok();
    assert_eq!(each(&set().await["items"], "sku"), json!(["KIT", "MUG"]));
}

#[tokio::test]
async fn the_larger_line_is_kept_with_its_price_whatever_the_sku_has_become() {
    let shop = Shop::open().await;
    shop.stock("MUG", 20).await;
    let own = shop.cart(&[("MUG", 2)]).await;
    shop.set("MUG", json!({ "price": 800, "tax_class": "reduced" })).await.ok();
    for (qty, line) in [(1, json!(["1", 2, 1000])), (2, json!(["1", 2, 1000])), (3, json!(["1", 3, 800]))] {
        let from = shop.cart(&[("MUG", qty)]).await;
        let lines =
            shop.on(&own, "POST /merge", json!({ "from": from, "quantities": "max" })).await.ok()["items"].take();
        assert_eq!(
            json!(["id", "qty", "unit_price"].map(|field| each(&lines, field))),
            json!([[line[0]], [line[1]], [line[2]]])
        );
    }
    assert_eq!(shop.counts("MUG").await, [17, 3, 0]);
}

#[tokio::test]
async fn a_guests_empty_cart_takes_over_the_customer_and_the_locations() {
    let shop = Shop::open().await;
    shop.open_locations().await;
    shop.set("MUG", json!({ "location": "window", "on_hand": 1, "max_per_customer": 1 })).await.is(201);
    let old = json!({ "customer_id": "ann", "locations": ["window"], "items": [{ "sku": "MUG", "qty": 1 }] });
    let (old, guest) = (shop.call("POST /v1/carts", old).await.is(201), shop.cart(&[]).await);
    let merged = shop.on(&guest, "POST /merge", json!({ "from": old["id"] })).await.ok();
    assert_eq!(
        ["customer_id", "locations", "allocations"].map(|field| &merged[field]),
        ["customer_id", "locations", "allocations"].map(|field| &old[field])
    );
}

#[tokio::test]
async fn a_cart_from_before_a_limit_meets_it_at_checkout_after_a_merge_too() {
    let shop = Shop::open().await;
    shop.stock("MUG", 10).await;
    let of_ann = async |qty| {
        let cart = json!({ "customer_id": "ann", "items": [{ "sku": "MUG", "qty": qty }] });
        text(&shop.call("POST /v1/carts", cart).await.is(201)["id"])
    };
    let older = of_ann(2).await;
    shop.set("MUG", json!({ "max_per_customer": 3 })).await.ok();
    shop.on(&older, "POST /merge", json!({ "from": of_ann(1).await, "quantities": "max" })).await.ok();
    assert_eq!(shop.findings(), [""; 0]);
    of_ann(2).await;
    shop.on(&older, "POST /checkout", json!({})).await.refused(409, "items_unavailable");
}
