//! `/v1/transfers`

use super::{rules::TransferAction, store::TransferStore};
use crate::{
    common::{Read, Refusal},
    contract::{
        Code::{ExceedsTransfer, ItemsUnavailable},
        Empty, List, NewReceipt, NewTransfer, Transfer, TransferId, TransferQuery,
    },
    http::{Call, Pager, Reply, Result, Route, auth::Access::Admin, cursor},
    mongo::{Cursor, fitting_one_answer, sort_newest_first},
};

pub fn all() -> Vec<Route> {
    vec![
        Route::new("POST /v1/transfers", Admin, create)
            .named("create_transfer", "Send a transfer, or announce a delivery")
            .answers(&[201])
            .refuses(&[ItemsUnavailable]),
        Route::new("GET /v1/transfers", Admin, list).named("list_transfers", "List transfers"),
        Route::new("GET /v1/transfers/{id}", Admin, get).named("get_transfer", "Get a transfer").answers(&[200, 304]),
        Route::new("POST /v1/transfers/{id}/receipts", Admin, receive)
            .named("receive_transfer", "Receive units")
            .refuses(&[ExceedsTransfer]),
        Route::new("POST /v1/transfers/{id}/cancel", Admin, cancel)
            .named("cancel_transfer", "Cancel a transfer")
            .refuses(&[ExceedsTransfer]),
    ]
}

fn id(call: &Call) -> Result<TransferId> {
    Ok(call.object_id()?.ok_or(Refusal::NoSuchTransfer)?)
}

fn view(transfer: &crate::transfers::rules::Transfer) -> Result<Transfer> {
    Ok(transfer.view().ok_or(Refusal::NoSuchTransfer)?)
}

async fn create(call: Call, _: Empty, new: NewTransfer) -> Result<Reply<Transfer>> {
    let (app, conditions) = (call.app.clone(), call.conditions_without_if_match()?);
    let send = async move {
        let transfer = app.shop.transfer_writer.create(new, &conditions).await?;
        Ok(Reply::ok(view(&transfer)?).at_rev(transfer.version).created_at(format!("/v1/transfers/{}", transfer.id)))
    };
    call.app.heavy.run(call.body_weight(), send).await
}

async fn list(call: Call, query: TransferQuery, _: Empty) -> Result<Reply<List<Transfer>>> {
    let (mongo, pager, after) =
        (&call.app.mongo, Pager::new(query.limit), cursor(query.after.as_deref(), Cursor::parse)?);
    let sizes = mongo.list_transfers(query.status, after.as_ref(), pager.to_fetch()).await?.whole()?;
    let pager = pager.at_most(fitting_one_answer(sizes.iter().map(|transfer| transfer.size)));
    let List { items: ids, next } =
        pager.list(sizes, |last| Cursor::write(last.created_at, &last.id), |one| Some(one.id.as_str().into()));
    let mut transfers = mongo.transfers(&ids, Read::MayBeStale).await?.whole()?;
    // A transfer may have changed between the two reads.
    transfers.retain(|transfer| query.status.is_none() || transfer.status == query.status);
    sort_newest_first(&mut transfers, |transfer| (transfer.created_at, &transfer.id));
    Ok(Reply::ok(List { items: transfers.iter().filter_map(|transfer| transfer.view()).collect(), next }))
}

async fn get(call: Call, _: Empty, _: Empty) -> Result<Reply<Transfer>> {
    let transfer = view(&call.app.shop.transfer_writer.get(&id(&call)?, Read::MayBeStale).await?)?;
    Ok(call.unless_cached(transfer.rev, || transfer))
}

async fn act(call: Call, action: TransferAction) -> Result<Reply<Transfer>> {
    let transfer = call.app.shop.transfer_writer.apply(&id(&call)?, &action, &call.conditions()?).await?;
    Ok(Reply::ok(view(&transfer)?).at_rev(transfer.version))
}

async fn receive(call: Call, _: Empty, receipt: NewReceipt) -> Result<Reply<Transfer>> {
    act(call, TransferAction::Receive(receipt)).await
}

async fn cancel(call: Call, _: Empty, _: Empty) -> Result<Reply<Transfer>> {
    act(call, TransferAction::Cancel).await
}
