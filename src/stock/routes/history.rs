//! A SKU's movements and holds, over all its locations, and the edits of its product.

use std::collections::{BTreeMap, VecDeque};

use futures::future::try_join_all;

use crate::{
    carts::rules::Cart,
    common::Refusal,
    contract::{Empty, Hold, List, Movement, Paging, ProductEdit, Sku},
    engine::Holder,
    http::{Call, Pager, Reply, Result, Route, auth::Access::Admin, cursor},
    stock::rules::{HoldId, StockKey, StockMap},
};

pub fn all() -> Vec<Route> {
    vec![
        Route::new("GET /v1/stock/{sku}/movements", Admin, movements).named("list_movements", "List a SKU's movements"),
        Route::new("GET /v1/stock/{sku}/edits", Admin, edits).named("list_edits", "List the changes to a product"),
        Route::new("GET /v1/stock/{sku}/holds", Admin, holds).named("list_holds", "List a SKU's holds"),
    ]
}

/// Each location has a history of its own. A cursor has a position in each, and the newest movement of them all comes next.
async fn movements(call: Call, paging: Paging, _: Empty) -> Result<Reply<List<Movement>>> {
    let (pager, sku) = (Pager::new(paging.limit), call.path("sku")?);
    let read = |after: &str| after.split('.').map(|seq| seq.parse().ok()).collect::<Option<Vec<i64>>>();
    let mut before = cursor(paging.after.as_deref(), read)?.unwrap_or_default();
    let stock = call.app.shop.stock_reader.get(&sku).await?;
    let kept = in_order_of_arrival(&stock, &sku);
    before.resize(kept.len(), i64::MAX);
    let history = async |(stock, before): (&Option<&crate::stock::rules::Stock>, &i64)| {
        let Some(stock) = stock else { return Result::Ok(VecDeque::new()) };
        // The newest are on the stock itself, and may or may not have been copied yet.
        let older = call
            .app
            .mongo
            .list_movements(&stock.key, stock.first_uncopied_seq().min(*before), pager.to_fetch())
            .await?;
        let latest = stock.latest_movements().rev().filter(|latest| latest.seq < *before && latest.delta != 0);
        Ok(latest.cloned().chain(older.whole()?).collect())
    };
    let mut histories = try_join_all(kept.iter().zip(&before).map(history)).await?;
    let mut items = Vec::new();
    while items.len() < pager.size() {
        let heads = histories.iter().enumerate().filter_map(|(index, history)| Some((history.front()?.at, index)));
        let Some((index, movement)) = heads.max().and_then(|(_, index)| Some((index, histories[index].pop_front()?)))
        else {
            break;
        };
        before[index] = movement.seq;
        items.push(movement.view());
    }
    let next = histories
        .iter()
        .any(|history| !history.is_empty())
        .then(|| Vec::from_iter(before.iter().map(i64::to_string)).join("."));
    Ok(Reply::ok(List { items, next }))
}

/// A cursor has a movement's number, and how many of its edits have been listed.
async fn edits(call: Call, paging: Paging, _: Empty) -> Result<Reply<List<ProductEdit>>> {
    let (pager, sku) = (Pager::new(paging.limit), call.path::<Sku>("sku")?);
    let read = |after: &str| after.split_once('.').and_then(|(seq, count)| seq.parse().ok().zip(count.parse().ok()));
    let (from, listed): (i64, usize) = cursor(paging.after.as_deref(), read)?.unwrap_or((i64::MAX, 0));
    let stock = call.app.shop.stock_reader.find(&(&sku).into()).await?.ok_or(Refusal::NoSuchSku(sku))?;
    let before = stock.first_uncopied_seq().min(from.saturating_add(1));
    let older = call.app.mongo.list_edits(&stock.key, before, pager.to_fetch() + 1).await?.whole()?;
    let movements = stock.latest_movements().rev().filter(|latest| latest.seq <= from).chain(&older);
    let numbered = movements.flat_map(|movement| (1..).map(|count| (movement.seq, count)).zip(movement.edit_views()));
    let rest = numbered.filter(|((seq, count), _)| *seq < from || *count > listed).take(pager.to_fetch()).collect();
    Ok(Reply::ok(pager.list(rest, |((seq, count), _)| format!("{seq}.{count}"), |(_, edit)| Some(edit.clone()))))
}

/// A SKU's documents in the order in which it came to be kept at their locations, which new ones do not disturb.
fn in_order_of_arrival<'a>(stock: &'a StockMap, sku: &Sku) -> Vec<Option<&'a crate::stock::rules::Stock>> {
    let main = stock.get(&sku.into());
    let elsewhere =
        main.iter().flat_map(|main| &main.elsewhere).map(|location| stock.get(&StockKey::at(sku, location)));
    [main].into_iter().chain(elsewhere).collect()
}

/// A cursor has a hold's page and id and the index of its location.
async fn holds(call: Call, paging: Paging, _: Empty) -> Result<Reply<List<Hold>>> {
    let (pager, sku, reader) = (Pager::new(paging.limit), call.path("sku")?, &call.app.shop.stock_reader);
    let after = cursor(paging.after.as_deref(), |after| {
        let mut parts = after.splitn(3, '.');
        let hold = (parts.next()?.parse().ok()?, HoldId(parts.next()?.parse().ok()?));
        Some((parts.next()?.parse::<usize>().ok()?, hold))
    })?;
    let stock = reader.get(&sku).await?;
    let (kept, (first, after)) = (in_order_of_arrival(&stock, &sku), after.unzip());
    let holding = kept.iter().enumerate().skip(first.unwrap_or(0)).filter_map(|(index, kept)| {
        kept.filter(|kept| kept.counts.held > 0 || Some(index) == first).map(|kept| (kept.key.clone(), index))
    });
    let (keys, indexes): (Vec<_>, BTreeMap<_, _>) = holding.map(|(key, index)| (key.clone(), (key, index))).unzip();
    let after = after.filter(|_| keys.first().map(|key| indexes[key]) == first);
    let holds = reader.holds(&keys, Cart::PREFIX, after, pager.to_fetch()).await?;
    let named = Vec::from_iter(holds.iter().filter_map(|(_, hold)| Cart::own_id(&hold.holder)));
    let holders = call.app.shop.cart_reader.with_heirs(&named).await?;
    Ok(Reply::ok(pager.list(
        holds.into_iter().zip(&named).collect(),
        |((page, hold), _)| format!("{}.{}.{}", page.page, hold.id.0, indexes[&page.key]),
        |((page, hold), cart)| {
            let (cart_id, location) = (holders.id_for(cart).clone(), page.key.location()?.to_string());
            Some(Hold { cart_id, qty: hold.qty, location, timestamp: hold.timestamp.into() })
        },
    )))
}
