//! Stock files in and out.

use std::{fs::File, time::Duration};

use actix_web::{HttpResponse, http::header, web::Bytes};
use futures::{StreamExt, TryStreamExt, stream};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    time::timeout,
};

use super::{
    MAX_FILE_BYTES,
    download::{Table, XLSX, csv, xlsx},
};
use crate::{
    contract::{Code, Empty, ImportOptions, ImportReport, Problem, SetStock},
    files,
    http::{
        Call, Reply, Result, Route, Takes,
        auth::Access::{Admin, Staff},
        body, roles,
    },
};

/// A workbook is made whole before any of it is sent.
pub const LONGEST_EXPORT: Duration = Duration::from_secs(300);

pub fn all() -> Vec<Route> {
    vec![
        Route::new("POST /v1/imports", Admin, import)
            .named("import_stock", "Import a stock file")
            .refuses(&[Code::UnreadableFile])
            .taking(Takes::File)
            .may_wait(Duration::MAX),
        Route::raw("GET /v1/exports/stock.csv", Admin, "text/csv", export).named("export_stock", "Export the stock"),
        Route::raw("GET /v1/exports/stock.xlsx", Admin, XLSX, export)
            .named("export_stock_xlsx", "Export the stock as a workbook")
            .may_wait(LONGEST_EXPORT),
    ]
}

async fn import(mut call: Call, options: ImportOptions, _: Empty) -> Result<Reply<ImportReport>> {
    let key = call.idempotency_key()?;
    files::check_options(&call.app.shop, &options).await?;
    let file = spool(&mut call).await?;
    // A file's rows are in memory while it is applied, so there is room for one.
    let _turn = call.app.importing.lock().await;
    let closed_field = |set: &SetStock| {
        roles::closed_field(&call.caller.roles, roles::SET_STOCK, serde_json::json!(set).to_string().as_bytes())
    };
    let closed_field = (call.caller.access == Staff).then_some(&closed_field as _);
    let sender = files::Sender { idempotency_key: key, name: call.caller.name.clone(), closed_field };
    Ok(Reply::ok(files::import(&call.app.shop, &call.app.mongo, file, options, sender, drop).await?))
}

/// Writes the body to a temporary file that has no name, and so cannot outlive the process.
async fn spool(call: &mut Call) -> Result<File> {
    if body::declared_length(&call.request).is_some_and(|length| length > MAX_FILE_BYTES) {
        return Err(files::too_large());
    }
    let no_room = |error| {
        tracing::error!(%error, "cannot write an upload to the temporary folder");
        Problem::new(Code::Unavailable, "The service cannot store the file. Its log says why.")
    };
    let (mut out, mut length) = (tokio::fs::File::from_std(tempfile::tempfile().map_err(no_room)?), 0);
    let mut chunks = stream::iter(call.upload.take()).flatten();
    while let Some(chunk) = timeout(body::READ_TIMEOUT, chunks.next()).await.map_err(|_| body::too_slow())? {
        let chunk = chunk.map_err(body::broken)?;
        length += chunk.len() as u64;
        if length > MAX_FILE_BYTES {
            return Err(files::too_large());
        }
        out.write_all(&chunk).await.map_err(no_room)?;
    }
    out.flush().await.map_err(no_room)?;
    // A sender that hangs up early ends the stream as if it had finished.
    if body::declared_length(&call.request).is_some_and(|declared| declared != length) {
        return Err(body::broken(actix_web::error::PayloadError::Incomplete(None)));
    }
    Ok(out.into_std().await)
}

async fn export(call: Call) -> Result<HttpResponse> {
    call.query::<Empty>()?;
    download(&call, files::export(call.app.mongo.clone(), &call.app.settings.currency)).await
}

/// Answers with the kind of file that the path names. A failure after the first piece breaks the connection, so that
/// half a file is not taken for the whole.
pub async fn download(call: &Call, table: Table) -> Result<HttpResponse> {
    let (name, mut answer) = (call.request.path().rsplit('/').next().unwrap_or_default(), HttpResponse::Ok());
    answer.insert_header((header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\"")));
    if name.ends_with(".csv") {
        let mut pieces = csv(table);
        let first = pieces.try_next().await?;
        let pieces = stream::iter(first.map(Ok)).chain(pieces).map_ok(Bytes::from);
        return Ok(answer.content_type("text/csv; charset=utf-8").streaming(pieces));
    }
    let next = async |mut file: tokio::fs::File| {
        let mut piece = Vec::with_capacity(256 << 10);
        std::io::Result::Ok((file.read_buf(&mut piece).await? > 0).then(|| (Bytes::from(piece), file)))
    };
    Ok(answer.content_type(XLSX).streaming(stream::try_unfold(xlsx(table).await?.into(), next)))
}
