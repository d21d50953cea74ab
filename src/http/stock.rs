//! `/v1/stock`

use std::time::Duration;

use actix_web::http::StatusCode;

use super::{
    Result,
    auth::Access::{Admin, Storefront},
    call::Call,
    paging::{Pager, cursor},
    reply::Reply,
    route::Route,
};
use crate::{
    contract::{
        AdjustStock, Code::CountChanged, EditError, EditOutcome, Empty, Hold, List, Movement, Paging, PatchStock,
        PatchedStock, Problem, Reclaim, Reclaimed, SetStock, Sku, Stock, StockQuery,
    },
    migrate::Kind,
    protocol::Conditions,
    rules::{self, edit::Edit, hold::HoldId, limits, refusal::Refusal},
    store::mongo::StockFilter,
};

/// A recall of a sold-out flash sale changes every cart in it.
const LONGEST_RECLAIM: Duration = Duration::from_secs(600);

pub fn routes() -> Vec<Route> {
    vec![
        Route::new("GET /v1/stock", Storefront, list).says("List stock"),
        Route::new("PATCH /v1/stock", Admin, patch).says("Count, change or adjust many SKUs"),
        Route::new("GET /v1/stock/{sku}", Storefront, get).says("Get a SKU").answers(&[200, 304]),
        Route::new("PUT /v1/stock/{sku}", Admin, set)
            .says("Create, count or change a SKU")
            .answers(&[200, 201])
            .refuses(&[CountChanged]),
        Route::new("POST /v1/stock/{sku}/adjustments", Admin, adjust).says("Adjust a SKU's count"),
        Route::new("POST /v1/stock/{sku}/reclaim", Admin, reclaim)
            .says("Take a SKU's units out of carts")
            .may_wait(LONGEST_RECLAIM),
        Route::new("GET /v1/stock/{sku}/movements", Admin, movements).says("List a SKU's movements"),
        Route::new("GET /v1/stock/{sku}/holds", Admin, holds).says("List a SKU's holds"),
    ]
}

fn show(sku: Sku, stock: &rules::stock::Stock) -> Result<Reply<Stock>> {
    Ok(Reply::ok(stock.view().ok_or(Refusal::NoSuchSku(sku))?).at_rev(stock.rev))
}

async fn list(call: Call, query: StockQuery, _: Empty) -> Result<Reply<List<Stock>>> {
    use unicode_normalization::UnicodeNormalization;
    let pager = Pager::new(query.limit);
    let prefix = query.prefix.unwrap_or_default().nfc().collect();
    let filter = StockFilter { skus: query.sku, prefix, low: query.low == Some(true), archived_too: false };
    let found = call.app.mongo.list_stock(&filter, &query.after.unwrap_or_default(), pager.to_fetch()).await?;
    Ok(Reply::ok(pager.list(found.whole()?, |stock| stock.key.to_string(), rules::stock::Stock::view)))
}

async fn get(call: Call, _: Empty, _: Empty) -> Result<Reply<Stock>> {
    let sku: Sku = call.path("sku")?;
    call.app.on_read(Kind::Stock, sku.as_str());
    let stock = call.app.shop.stock_reader.get(&sku).await?;
    if call.version_check()(stock.rev) {
        return Ok(Reply::empty(StatusCode::NOT_MODIFIED).at_rev(stock.rev));
    }
    show(sku, &stock)
}

async fn set(call: Call, _: Empty, set: SetStock) -> Result<Reply<Stock>> {
    edit(call, Edit::Set(set)).await
}

async fn adjust(call: Call, _: Empty, adjust: AdjustStock) -> Result<Reply<Stock>> {
    edit(call, Edit::Adjust(adjust)).await
}

async fn edit(call: Call, edit: Edit) -> Result<Reply<Stock>> {
    let sku: Sku = call.path("sku")?;
    let outcome = call.app.shop.stock_editor.edit(&(&sku).into(), &edit, &call.conditions()?).await?;
    let reply = show(sku, &outcome.stock)?;
    Ok(if outcome.created { reply.created_at(call.request.path().to_owned()) } else { reply })
}

async fn patch(call: Call, _: Empty, PatchStock { items }: PatchStock) -> Result<Reply<PatchedStock>> {
    limits::edits(items.len())?;
    let (app, conditions) = (call.app.clone(), Conditions { if_match: None, ..call.conditions()? });
    let edit_all = async move {
        let checked: Vec<_> = items.into_iter().map(|item| (item.sku.clone(), Edit::try_from(item))).collect();
        let edits: Vec<_> = checked.iter().filter_map(|(sku, edit)| Some((sku.into(), edit.clone().ok()?))).collect();
        let mut results = app.shop.stock_editor.edit_many(&edits, &conditions).await?.into_iter();
        let outcome = |(sku, edit): (Sku, std::result::Result<Edit, Refusal>)| {
            let result = edit.map_err(Into::into).and_then(|_| results.next().expect("each edit has a result"));
            match result.map_err(Problem::from) {
                Ok(result) => EditOutcome { sku, stock: result.stock.view(), error: None },
                Err(Problem { code, detail, .. }) => {
                    EditOutcome { sku, stock: None, error: Some(EditError { code, detail }) }
                }
            }
        };
        Ok(Reply::ok(PatchedStock { items: checked.into_iter().map(outcome).collect() }))
    };
    call.app.heavy.run(call.body_weight(), edit_all).await
}

async fn reclaim(call: Call, _: Empty, reclaim: Reclaim) -> Result<Reply<Reclaimed>> {
    Ok(Reply::ok(call.app.shop.reclaimer.reclaim(&call.path("sku")?, reclaim.all, &call.conditions()?).await?))
}

async fn movements(call: Call, paging: Paging, _: Empty) -> Result<Reply<List<Movement>>> {
    let pager = Pager::new(paging.limit);
    let before = cursor(paging.after.as_deref(), |seq| seq.parse().ok())?.unwrap_or(i64::MAX);
    // The newest are on the stock itself, and may or may not have been copied yet.
    let stock = call.app.shop.stock_reader.get(&call.path("sku")?).await?;
    let older =
        call.app.mongo.list_movements(&stock.key, before.min(stock.first_uncopied_seq()), pager.to_fetch()).await?;
    let latest = stock.latest_movements().rev().filter(|latest| latest.seq < before && latest.delta != 0);
    let all = latest.cloned().chain(older.whole()?).collect();
    Ok(Reply::ok(pager.list(all, |movement| movement.seq.to_string(), |movement| Some(movement.view()))))
}

async fn holds(call: Call, paging: Paging, _: Empty) -> Result<Reply<List<Hold>>> {
    let pager = Pager::new(paging.limit);
    let after = cursor(paging.after.as_deref(), |after| {
        let (page, id) = after.split_once('.')?;
        Some((page.parse().ok()?, HoldId(id.parse().ok()?)))
    })?;
    let holds = call.app.shop.stock_reader.holds(&call.path("sku")?, after, pager.to_fetch()).await?;
    Ok(Reply::ok(pager.list(holds, |(page, hold)| format!("{page}.{}", hold.id.0), |(_, hold)| Some(hold.view()))))
}
