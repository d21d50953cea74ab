//! The Rust client, its cart keeper and its feed follower.

use std::{collections::BTreeSet, sync::Arc, time::Duration};

use carted::{
    client::{CartKeeper, Client, Error, Follower, Freshness},
    contract::*,
};
use futures::future::join_all;
use parking_lot::Mutex;
use serde_json::json;

use crate::{
    routes::operations,
    support,
    support::{ADMIN, Shop, stand_in::serve, text, until, worksheet},
};

fn parsed<T: serde::de::DeserializeOwned>(value: serde_json::Value) -> T {
    serde_json::from_str(&value.to_string()).unwrap()
}

fn mugs(qty: i64) -> Vec<Item> {
    vec![Item::new("MUG".parse().unwrap(), qty.try_into().unwrap())]
}

async fn open(settings: &[(&str, &str)]) -> (Shop, Client) {
    let shop = Shop::with(settings).await;
    shop.stock("MUG", 100).await;
    let client = Client::new(&shop.url, ADMIN).unwrap();
    (shop, client)
}

/// How many lines of the service's log have this text.
fn logged(shop: &Shop, text: &str) -> usize {
    shop.process.log().matches(text).count()
}

#[tokio::test]
async fn the_client_reaches_every_route() -> carted::client::Result<()> {
    let (shop, client) = open(&[]).await;
    let (sku, paging): (Sku, _) = ("A/B {}?%".parse().unwrap(), Paging::default());
    client.set_stock(&sku, &parsed(json!({ "on_hand": 9, "price": 100 }))).await?;
    let stock = client.adjust_stock(&sku, &AdjustStock::new(1.try_into().unwrap())).await?;
    assert_eq!((client.stock(&sku).await?.on_hand, client.stock_if_changed(&sku, stock.rev).await?), (10, None));
    assert_eq!(client.list_stock(&parsed(json!({ "sku": [sku] }))).await?.items, [stock]);
    assert_eq!(client.movements(&sku, &paging).await?.items.len(), 2);
    for file in [client.export().await?.into(), client.export_xlsx().await?] {
        assert_eq!(client.import(file, &ImportOptions::default()).await?.applied, 2);
    }

    assert_eq!(
        client.patch_stock(vec![StockEdit::new(sku.clone())]).await?.items[0].stock.as_ref().unwrap().on_hand,
        10
    );
    client.set_stock(&sku, &parsed(json!({ "name": "Cup" }))).await?;
    assert_eq!(client.edits(&sku, &paging).await?.items[0].to, "Cup");
    let key = client.create_key(&NewKey::new("A/B".parse().unwrap(), vec![Role::Ship])).await?;
    assert_eq!(client.keys(&paging).await?.items[0].roles, key.roles);
    client.delete_key(&key.name).await?;
    assert_eq!(client.reclaim(&sku, &Reclaim::default()).await?.units, 0);

    let new: NewCart = parsed(json!({ "items": [{ "sku": sku, "qty": 1 }], "session_id": "s" }));
    let id = &client.create_cart(&new).await?.id;
    assert_eq!(client.holds(&sku, &paging).await?.items[0].cart_id, *id);
    client.add_items(id, mugs(2)).await?;
    client.set_quantity(id, "2", 3.try_into().unwrap()).await?;
    client.remove_line(id, "1").await?;
    let rev = client.patch_cart(id, &parsed(json!({ "tax": 5 }))).await?.rev;
    assert!(client.cart_if_changed(id, rev).await?.is_none() && client.refresh_cart(id).await?.rev == rev);
    assert_eq!(client.refresh_carts(vec![id.clone()]).await?.refreshed.len(), 1);
    assert_eq!(client.if_match(rev - 1).give_up_cart(id).await.unwrap_err().code(), Some(Code::PreconditionFailed));
    client.give_up_cart(id).await?;
    client.restore_cart(id).await?;
    let checkout = client.begin_checkout(id, &BeginCheckout::default()).await?.checkout.unwrap().id;
    client.cancel_checkout(id, &CancelCheckout::new(checkout.clone())).await?;
    let pay = async |by: &str| {
        client.complete_checkout(id, &CompleteCheckout::new(checkout.clone(), by.parse().unwrap())).await
    };
    assert_eq!(pay("first").await?.totals.unwrap().total, 3005);
    assert_eq!(pay("again/1").await.unwrap_err().code(), Some(Code::PaymentUnmatched));
    assert_eq!(
        client.refund_payment(id, &"again/1".parse().unwrap()).await.unwrap_err().code(),
        Some(Code::InvalidRequest)
    );
    let one = json!({ "items": [{ "id": "2", "qty": 1 }] });
    client.ship(id, &parsed(one.clone())).await?;
    client.return_units(id, &parsed(one.clone())).await?;
    client.refund(id, &parsed(one)).await?;
    assert_eq!(client.cancel_refund(id, "9").await.unwrap_err().code(), Some(Code::NotFound));
    assert_eq!(client.cancel_units(id, &Default::default()).await?.rev, client.order(id).await?.rev);
    assert_eq!(client.orders(&parsed(json!({ "status": "shipped" }))).await?.items[0].number, 1001);
    assert_eq!(client.sales(&Default::default()).await?.items[0].refunded, 1001);
    assert_eq!(client.export_orders(&Default::default()).await?.lines().count(), 2);
    assert_eq!(client.export_sales(&Default::default()).await?.lines().count(), 2);
    let till = &client.create_order(&parsed(json!({ "items": new.items, "channel": "till" }))).await?.id;
    client.add_order_items(till, &parsed(json!({ "items": new.items }))).await?;
    client.patch_order(till, &parsed(json!({ "note": "Collects on Friday" }))).await?;
    let paid = client.pay_order(till, &NewPayment::new("cash".parse().unwrap(), 50.try_into().unwrap())).await?;
    assert_eq!(paid.totals.unwrap().due, 150);
    let rows = client.journal(&Default::default()).await?.items.len();
    assert_eq!(client.export_journal(&Default::default()).await?.lines().count(), rows + 1);
    assert_eq!(worksheet(client.export_journal_xlsx(&Default::default()).await?).len(), rows + 1);
    assert_eq!(worksheet(client.export_sales_xlsx(&Default::default()).await?).len(), 2);
    assert_eq!(worksheet(client.export_orders_xlsx(&Default::default()).await?)[1][0], json!(1002.0));
    assert_eq!(client.erase_customer(&"a/b".parse().unwrap()).await?.orders, 0);
    client.mark_refunded(id, &"again/1".parse().unwrap()).await?;
    assert_eq!(client.reserve(&new).await?.status, CartStatus::Pending);
    assert_eq!(client.carts(&parsed(json!({ "session_id": "s" }))).await?.items.len(), 2);

    let far: LocationName = "A/B".parse().unwrap();
    assert_eq!(client.set_location(&far, &SetLocation::default()).await?, client.location(&far).await?);
    assert_eq!(client.locations().await?.items.len(), 2);
    let delivery = NewTransfer::new(far, vec![TransferItem::new(sku.clone(), 2.try_into().unwrap())]);
    let transfer = &client.create_transfer(&delivery).await?.id;
    client
        .receive_transfer(transfer, &parsed(json!({ "items": [ReceiptItem::new(sku.clone(), 1.try_into().unwrap())] })))
        .await?;
    assert_eq!(client.cancel_transfer(transfer).await?.rev, client.transfer(transfer).await?.rev);
    assert_eq!(client.transfers(&TransferQuery::default()).await?.items[0].status, TransferStatus::Cancelled);

    let sale = parsed(json!({ "name": "Sale", "offer": { "type": "free_shipping" }, "coupon": { "code": "A/B" } }));
    let (sale, code) = (&client.create_promotion(&sale).await?.id, "a/b".parse::<CouponCode>().unwrap());
    let id = &client.create_cart(&new).await?.id;
    assert_eq!(client.add_coupon(id, code.clone()).await?.coupons[0].code.as_str(), "A/B");
    assert_eq!(
        (client.remove_coupon(id, &code).await?.coupons, client.uses(vec![sale.clone()]).await?.items[0].used),
        (vec![], 0)
    );
    client.patch_promotion(sale, &parsed(json!({ "coupon": null }))).await?;
    let described = parsed(
        json!({ "cart_total": 9, "shipping_cost": 4, "line_items": [{ "sku": "A", "qty": 1, "unit_price": 5 }] }),
    );
    assert_eq!(client.auto_apply(&described).await?.unwrap().discount, 4);
    assert_eq!(client.archive_promotion(sale).await?.rev, client.promotion(sale).await?.rev);
    assert!(
        client.auto_apply(&described).await?.is_none()
            && client.promotions(&Default::default()).await?.items.is_empty()
    );

    let guest = client.create_cart(&NewCart::default()).await?.id;
    client.set_items(&guest, new.items.clone()).await?;
    assert_eq!(client.merge_cart(id, &MergeCart::new(guest)).await?.items[0].qty, 2);
    let place = client.join_line(&NewPlace::new(sku.clone(), 99.try_into().unwrap())).await?;
    assert_eq!(client.waitlist(&WaitlistQuery::default()).await?.items[0].id, place.id);
    client.leave_line(&place.id).await?;
    assert_eq!(client.place(&place.id, &parsed(json!({ "wait": 30 }))).await?.status, PlaceStatus::Left);

    assert!(!client.changes(&parsed(json!({ "wait": 30 }))).await?.changes.is_empty());
    assert_eq!((client.overview().await?.most_wanted.len(), client.activity().await?.currency.as_str()), (1, "USD"));
    assert_eq!(client.search("mu").await?.stock.len(), 1);
    futures::try_join!(client.alive(), client.ready(), client.openapi())?;
    client.metrics().await?;
    let metrics = client.metrics().await?;
    for operation in operations(&shop).await.iter().filter(|operation| !operation.line.contains("/v1/payments/")) {
        let (method, route) = operation.line.split_once(' ').unwrap();
        assert!(
            metrics.contains(&format!("method=\"{method}\",route=\"{route}\"")),
            "{} is not called",
            operation.line
        );
    }
    Ok(())
}

#[tokio::test]
async fn a_write_whose_answers_are_lost_is_sent_again_under_one_key() {
    let (shop, _) = open(&[]).await;
    let (keys, url) = (Arc::new(Mutex::new(Vec::new())), shop.url.clone());
    let seen = keys.clone();
    let gateway = serve(move |heard| {
        seen.lock().push(heard.header("idempotency-key").to_owned());
        let is_lost = seen.lock().len() < 3;
        let onward = support::Client::new(&url).header("idempotency-key", heard.header("idempotency-key"));
        async move {
            let reply = onward.send(&heard.line, heard.body).await;
            if is_lost { (502, String::new()) } else { (reply.status, reply.text) }
        }
    });
    let client = Client::new(&gateway, ADMIN).unwrap();
    let cart = client.create_cart(&parsed(support::items(&[("MUG", 2)]))).await.unwrap();
    assert_eq!(shop.counts("MUG").await, [98, 2, 0]);
    let Err(Error::Problem(problem)) = client.add_items(&cart.id, mugs(99)).await else { panic!("not refused") };
    assert_eq!((problem.errors[0].code, problem.errors[0].available), (ItemCode::InsufficientStock, Some(98)));
    let keys = keys.lock();
    assert_eq!((keys.len(), BTreeSet::from_iter(keys.iter()).len()), (4, 2));
}

#[tokio::test]
async fn the_keeper_answers_from_its_cache_revalidates_by_etag_and_orders_writes() {
    let (shop, client) = open(&[]).await;
    let (keeper, session) = (CartKeeper::new(client.clone(), Duration::from_secs(3600)), &"s".parse().unwrap());
    assert!(keeper.cart(session).await.unwrap().is_none());
    let carts = join_all((0..5).map(|_| keeper.add(session, mugs(1)))).await;
    assert_eq!(carts.iter().map(|cart| cart.as_ref().unwrap().items[0].qty).collect::<Vec<_>>(), [1, 2, 3, 4, 5]);
    let requests = logged(&shop, "answered");
    let cart = keeper.cart(session).await.unwrap().unwrap();
    assert_eq!((keeper.freshness(session), logged(&shop, "answered")), (Freshness::UpToDate, requests));

    keeper.add(session, mugs(999)).await.unwrap_err();
    assert_eq!(keeper.freshness(session), Freshness::Outdated);
    let doubter = CartKeeper::new(client, Duration::ZERO);
    for _ in 0..2 {
        assert_eq!(doubter.cart(session).await.unwrap().unwrap().rev, cart.rev);
    }
    assert_eq!(logged(&shop, "status=304"), 1);

    let stuck = keeper.write(session, async |_, _| std::future::pending().await);
    let behind =
        tokio::select! { biased; _ = stuck => unreachable!(), behind = keeper.add(session, mugs(1)) => behind };
    assert!(matches!(behind, Err(Error::Busy)));
    shop.buy(cart.id.as_str()).await;
    assert_ne!(keeper.add(session, mugs(1)).await.unwrap().id, cart.id);
}

#[tokio::test]
async fn the_keeper_refreshes_visited_carts_in_bulk_and_knows_by_itself_when_they_are_gone() {
    let (mut shop, client) = open(&[("cart_ttl", "10s")]).await;
    let keeper = CartKeeper::new(client, Duration::from_secs(3600));
    let sessions: Vec<Label> = (0..20).map(|number| format!("s{number}").parse().unwrap()).collect();
    let carts = join_all(sessions.iter().map(|session| keeper.add(session, mugs(1)))).await;
    let (idle, visitors) = sessions.split_last().unwrap();
    join_all(visitors.iter().map(|session| keeper.cart(session))).await;
    for (session, cart) in visitors.iter().zip(&carts) {
        let first = cart.as_ref().unwrap().expires_at;
        until("a refresh", async || keeper.cart(session).await.unwrap().unwrap().expires_at > first).await;
    }
    assert!((1..10).contains(&logged(&shop, "/v1/carts/refresh")));
    shop.process.kill();
    until("the deadline", async || keeper.freshness(idle) == Freshness::Expired).await;
    assert!(keeper.cart(idle).await.unwrap().is_none());
}

#[tokio::test]
async fn a_follower_waits_for_a_seq_whether_its_ping_comes_early_or_late() {
    let (shop, client) = open(&[]).await;
    let (follower, skus) = (Follower::new(client, 0, &[ChangeKind::Stock]), Mutex::new(BTreeSet::new()));
    let follow = follower.run(async |page: Changes| {
        for change in page.changes {
            let Change::Stock(stock) = change else { panic!("{change:?} is not stock") };
            skus.lock().insert(stock.id.to_string());
        }
        Ok::<_, Error>(())
    });
    let check = async {
        for sku in ["JUG", "POT"] {
            shop.stock(sku, 1).await;
            // The feed's end is an entry that has no stock.
            let cart = text(&shop.try_cart(&[]).await.is(201)["id"]);
            let mirror = support::mirror::Mirror::of(&shop).await;
            assert_eq!(mirror.order.last(), Some(&format!("cart {cart}")));
            follower.ping(parsed(json!({ "seq": mirror.seq })));
            follower.wait_for(mirror.seq).await;
            assert!(skus.lock().contains(sku) && follower.seq() >= mirror.seq);
        }
    };
    tokio::select! { error = follow => panic!("{error}"), () = check => {} }
}

#[tokio::test]
async fn the_keeper_does_not_replace_a_cart_that_lives_on_elsewhere_or_trust_an_overtaken_answer() {
    let (shop, client) = open(&[]).await;
    let hasty = shop.twin(&[("cart_ttl", "3s")]).await;
    let (keeper, session) =
        (CartKeeper::new(Client::new(&hasty.url, ADMIN).unwrap(), Duration::from_secs(3600)), &"s".parse().unwrap());
    let cart = keeper.add(session, mugs(1)).await.unwrap();
    client.add_items(&cart.id, mugs(1)).await.unwrap();
    until("the deadline", async || keeper.freshness(session) == Freshness::Expired).await;
    assert_eq!(keeper.add(session, mugs(1)).await.unwrap().items[0].qty, 3);

    let overtaken = async |client: &Client, id: &_| client.cart(id).await.inspect(|_| keeper.outdate(session));
    keeper.write(session, overtaken).await.unwrap();
    assert_eq!(keeper.freshness(session), Freshness::Outdated);
}
