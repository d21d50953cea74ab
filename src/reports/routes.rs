//! The journal, the sales report, and the exports of those and of orders.

use std::time::Duration;

use actix_web::HttpResponse;
use futures::{StreamExt, stream};

use super::{await_filters, await_upgrade, export, journal, sales};
use crate::{
    contract::{Empty, JournalQuery, JournalRow, Limit, List, OrderQuery, Sales, SalesQuery},
    files::{
        download::XLSX,
        routes::{LONGEST_EXPORT, download},
    },
    http::{Call, Pager, Reply, Result, Route, auth::Access::Admin, invalid},
};

/// About how many bytes of rows a report has in hand at a time.
const REPORT_BYTES: usize = 512 << 10;
const LONGEST_REPORT: Duration = Duration::from_secs(300);

pub fn all() -> Vec<Route> {
    vec![
        Route::new("GET /v1/journal", Admin, list_journal).named("list_journal", "List the journal"),
        Route::new("GET /v1/reports/sales", Admin, list_sales)
            .named("list_sales", "Add up sales")
            .may_wait(LONGEST_REPORT),
        Route::raw("GET /v1/exports/journal.csv", Admin, "text/csv", export_journal)
            .named("export_journal", "Export the journal")
            .querying::<JournalQuery>(),
        Route::raw("GET /v1/exports/sales.csv", Admin, "text/csv", export_sales)
            .named("export_sales", "Export sales")
            .querying::<SalesQuery>()
            .may_wait(LONGEST_REPORT),
        Route::raw("GET /v1/exports/orders.csv", Admin, "text/csv", export_orders)
            .named("export_orders", "Export orders")
            .querying::<OrderQuery>(),
        Route::raw("GET /v1/exports/journal.xlsx", Admin, XLSX, export_journal)
            .named("export_journal_xlsx", "Export the journal as a workbook")
            .querying::<JournalQuery>()
            .may_wait(LONGEST_EXPORT),
        Route::raw("GET /v1/exports/sales.xlsx", Admin, XLSX, export_sales)
            .named("export_sales_xlsx", "Export sales as a workbook")
            .querying::<SalesQuery>()
            .may_wait(LONGEST_REPORT),
        Route::raw("GET /v1/exports/orders.xlsx", Admin, XLSX, export_orders)
            .named("export_orders_xlsx", "Export orders as a workbook")
            .querying::<OrderQuery>()
            .may_wait(LONGEST_EXPORT),
    ]
}

async fn list_journal(call: Call, query: JournalQuery, _: Empty) -> Result<Reply<List<JournalRow>>> {
    await_upgrade(&call.app.shop).await?;
    Ok(Reply::ok(journal::page(&call.app.mongo, &query, Pager::new(query.limit).size()).await?))
}

async fn list_sales(call: Call, query: SalesQuery, _: Empty) -> Result<Reply<List<Sales>>> {
    await_upgrade(&call.app.shop).await?;
    let (app, limit) = (call.app.clone(), Pager::new(query.limit).size());
    call.app.heavy.run(REPORT_BYTES, async move { Ok(Reply::ok(sales::page(&app.mongo, &query, limit).await?)) }).await
}

async fn export_journal(call: Call) -> Result<HttpResponse> {
    let query: JournalQuery = call.query()?;
    refuse_paging(&query.after, query.limit)?;
    await_upgrade(&call.app.shop).await?;
    download(&call, journal::table(call.app.mongo.clone(), query).boxed()).await
}

async fn export_sales(call: Call) -> Result<HttpResponse> {
    let (app, query): (_, SalesQuery) = (call.app.clone(), call.query()?);
    refuse_paging(&query.after, query.limit)?;
    await_upgrade(&app.shop).await?;
    let rows = call.app.heavy.run(REPORT_BYTES, async move { sales::table(&app.mongo, &query).await }).await;
    download(&call, stream::iter([rows]).boxed()).await
}

async fn export_orders(call: Call) -> Result<HttpResponse> {
    let query: OrderQuery = call.query()?;
    refuse_paging(&query.after, query.limit)?;
    await_filters(&call.app.shop, &query).await?;
    download(&call, export::table(call.app.mongo.clone(), query).boxed()).await
}

fn refuse_paging(after: &Option<String>, limit: Option<Limit>) -> Result<()> {
    let given = after.as_ref().map(|_| "after").or(limit.map(|_| "limit"));
    given.map_or(Ok(()), |name| Err(invalid(name, "an export has no pages")))
}
