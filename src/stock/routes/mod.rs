//! `/v1/stock`

pub mod history;
mod list;
pub mod locations;

use std::time::Duration;

use super::rules::Edit;
use crate::{
    common::{Refusal, limits},
    contract::{
        AdjustStock, Code::CountChanged, EditError, EditOutcome, Empty, PatchStock, PatchedStock, Problem, Reclaim,
        Reclaimed, SetStock, Sku, Stock,
    },
    http::{
        Call, Reply, Result, Route,
        auth::Access::{Admin, Public, Storefront},
    },
    migrate::Kind,
};

/// A recall of a sold-out flash sale changes every cart in it.
const LONGEST_RECLAIM: Duration = Duration::from_secs(600);
/// About what a SKU's counts at one location add to an answer.
const LEVEL_BYTES: usize = 100;

pub fn all() -> Vec<Route> {
    vec![
        Route::new("GET /v1/stock", Storefront, list::list).named("list_stock", "List stock"),
        Route::new("PATCH /v1/stock", Admin, patch).named("patch_stock", "Count, change or adjust many SKUs"),
        Route::new("GET /v1/stock/{sku}", Storefront, get).named("get_stock", "Get a SKU").answers(&[200, 304]),
        Route::new("PUT /v1/stock/{sku}", Admin, set)
            .named("set_stock", "Create, count or change a SKU")
            .answers(&[200, 201])
            .refuses(&[CountChanged]),
        Route::new("POST /v1/stock/{sku}/adjustments", Admin, adjust).named("adjust_stock", "Adjust a SKU's count"),
        Route::new("POST /v1/stock/{sku}/reclaim", Admin, reclaim)
            .named("reclaim", "Take a SKU's units out of carts")
            .may_wait(LONGEST_RECLAIM),
    ]
}

async fn get(call: Call, _: Empty, _: Empty) -> Result<Reply<Stock>> {
    let sku: Sku = call.path("sku")?;
    call.app.on_read(Kind::Stock, sku.as_str());
    let stock = call.app.shop.stock_reader.view(&sku).await?;
    if stock.archived && call.caller.access == Public {
        return Err(Refusal::NoSuchSku(sku).into());
    }
    Ok(call.unless_cached(stock.rev, || stock))
}

async fn set(call: Call, _: Empty, set: SetStock) -> Result<Reply<Stock>> {
    edit(call, Edit::Set(set)).await
}

async fn adjust(call: Call, _: Empty, adjust: AdjustStock) -> Result<Reply<Stock>> {
    edit(call, Edit::Adjust(adjust)).await
}

async fn edit(call: Call, edit: Edit) -> Result<Reply<Stock>> {
    let sku: Sku = call.path("sku")?;
    let shop = &call.app.shop;
    let edited = shop.stock_editor.edit(&sku, &edit, &call.conditions()?).await?;
    let stock = shop.stock_reader.views_after(&[&edited]).await?.pop().ok_or(Refusal::NoSuchSku(sku))?;
    let reply = Reply::ok(stock.clone()).at_rev(stock.rev);
    Ok(if edited.main.created { reply.created_at(call.request.path().to_owned()) } else { reply })
}

async fn patch(call: Call, _: Empty, PatchStock { items }: PatchStock) -> Result<Reply<PatchedStock>> {
    limits::edits(items.len())?;
    let (app, conditions) = (call.app.clone(), call.conditions_without_if_match()?);
    let most_levels = items.len() * app.shop.locations.current().in_order().len();
    let edit_all = async move {
        let checked: Vec<_> = items.into_iter().map(|item| (item.sku.clone(), Edit::try_from(item))).collect();
        let edits: Vec<_> = checked.iter().filter_map(|(sku, edit)| Some((sku.clone(), edit.clone().ok()?))).collect();
        let results = app.shop.stock_editor.edit_many(&edits, &conditions).await?;
        let mut views = app.shop.stock_reader.views_after(&Vec::from_iter(results.iter().flatten())).await?.into_iter();
        let mut results = results.into_iter();
        let outcome = |(sku, edit): (Sku, std::result::Result<Edit, Refusal>)| {
            let result = edit.map_err(Into::into).and_then(|_| results.next().expect("each edit has a result"));
            match result.map_err(Problem::from) {
                Ok(_) => EditOutcome { sku, stock: views.next(), error: None },
                Err(Problem { code, detail, .. }) => {
                    EditOutcome { sku, stock: None, error: Some(EditError { code, detail }) }
                }
            }
        };
        Ok(Reply::ok(PatchedStock { items: checked.into_iter().map(outcome).collect() }))
    };
    call.app.heavy.run(call.body_weight() + most_levels * LEVEL_BYTES, edit_all).await
}

async fn reclaim(call: Call, _: Empty, reclaim: Reclaim) -> Result<Reply<Reclaimed>> {
    Ok(Reply::ok(call.app.shop.reclaimer.reclaim(&call.path("sku")?, reclaim.all, &call.conditions()?).await?))
}
