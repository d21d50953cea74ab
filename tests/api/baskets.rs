//! Made-up invoices with the shape of real ones: a few best-sellers, long baskets, a SKU twice at different prices.

use std::collections::BTreeMap;

use futures::{StreamExt, stream};
use rand::{Rng, SeedableRng, rngs::StdRng};
use serde_json::json;

use crate::support::*;

type Basket = Vec<(String, i64, i64)>;

fn invoices() -> Vec<Basket> {
    let mut dice = StdRng::seed_from_u64(2010);
    let mut basket = |_| {
        let lines = if dice.random_ratio(1, 20) { 120 } else { dice.random_range(1..8) };
        let line = |_| {
            let rank = (dice.random::<f64>().powi(3) * 150.0) as u32;
            (format!("P{rank}"), dice.random_range(1..25), dice.random_range(0..3) * 85)
        };
        (0..lines).map(line).collect()
    };
    (0..120).map(&mut basket).collect()
}

fn units<'a>(baskets: impl IntoIterator<Item = &'a Basket>) -> BTreeMap<&'a str, i64> {
    let mut units = BTreeMap::new();
    baskets.into_iter().flatten().for_each(|(sku, qty, _)| *units.entry(sku.as_str()).or_default() += qty);
    units
}

/// Stocks this share of the demand, lets every invoice try to buy, checks the books, and says how many could.
async fn replay(percent: i64) -> usize {
    let (shop, baskets) = (Shop::with(&[("page_size", "8")]).await, invoices());
    let stocked: BTreeMap<_, _> = units(&baskets).into_iter().map(|(sku, qty)| (sku, qty * percent / 100)).collect();
    stream::iter(&stocked).for_each_concurrent(16, |(sku, qty)| shop.stock(sku, *qty)).await;
    let buy = async |basket: &'_ Basket| {
        let lines = basket.iter().map(|(sku, qty, price)| json!({ "sku": sku, "qty": qty, "unit_price": price }));
        let reply = shop.call("POST /v1/reservations/hold", json!({ "items": lines.collect::<Vec<_>>() })).await;
        if reply.status != 201 {
            reply.refused(409, "items_unavailable");
            return false;
        }
        let (cart, due) = (reply.json(), basket.iter().map(|(_, qty, price)| qty * price).sum::<i64>());
        let payment = json!({ "checkout_id": cart["checkout"]["id"], "payment_ref": "p", "amount": due });
        shop.on(&text(&cart["id"]), "POST /checkout/complete", payment).await.ok();
        true
    };
    let bought: Vec<bool> = stream::iter(&baskets).map(buy).buffered(16).collect().await;
    let sold = units(baskets.iter().zip(&bought).filter_map(|(basket, bought)| bought.then_some(basket)));
    for (sku, qty) in stocked {
        let sold = sold.get(sku).copied().unwrap_or(0);
        assert!(sold <= qty);
        assert_eq!(shop.counts(sku).await, [qty - sold, 0, sold], "{sku}");
    }
    bought.into_iter().filter(|bought| *bought).count()
}

#[tokio::test]
async fn with_just_enough_stock_every_order_goes_through() {
    assert_eq!(replay(100).await, 120);
}

#[tokio::test]
async fn with_too_little_stock_nothing_is_oversold() {
    assert!((1..120).contains(&replay(80).await));
}
