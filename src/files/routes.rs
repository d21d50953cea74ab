//! Stock files in and out.

use std::time::Duration;

use actix_web::{HttpResponse, http::header, web::Bytes};
use futures::{Stream, StreamExt, TryStreamExt, stream};
use sha2::{Digest as _, Sha256};
use tempfile::NamedTempFile;
use tokio::{io::AsyncWriteExt, time::timeout};

use super::MAX_FILE_BYTES;
use crate::{
    common::{Digest, Idempotency},
    contract::{Code, Empty, ImportOptions, ImportReport, Problem},
    files,
    http::{Call, Reply, Result, Route, Takes, auth::Access::Admin, body},
};

pub fn all() -> Vec<Route> {
    vec![
        Route::new("POST /v1/imports", Admin, import)
            .named("import_stock", "Import a stock file")
            .refuses(&[Code::UnreadableFile])
            .taking(Takes::File)
            .may_wait(Duration::MAX),
        Route::raw("GET /v1/exports/stock.csv", Admin, "text/csv", export).named("export_stock", "Export the stock"),
    ]
}

async fn import(mut call: Call, options: ImportOptions, _: Empty) -> Result<Reply<ImportReport>> {
    let key = call.idempotency_key()?;
    files::check_options(&call.app.shop, &options).await?;
    let (file, hash) = spool(&mut call).await?;
    let query = serde_html_form::to_string(&options).unwrap_or_default();
    let idempotency = key.map(|key| Idempotency { key, request: Digest::of([b"import", query.as_bytes(), &hash]) });
    // A file's rows are in memory while it is applied, so there is room for one.
    let _turn = call.app.importing.lock().await;

    Ok(Reply::ok(
        files::import(&call.app.shop, &call.app.mongo, file.path().to_owned(), options, idempotency, |_, _| ()).await?,
    ))
}

/// Writes the body to a temporary file, and returns that with its SHA-256.
async fn spool(call: &mut Call) -> Result<(NamedTempFile, [u8; 32])> {
    if body::declared_length(&call.request).is_some_and(|length| length > MAX_FILE_BYTES) {
        return Err(files::too_large());
    }
    let no_room = |error| {
        tracing::error!(%error, "cannot write an upload to the temporary folder");
        Problem::new(Code::Unavailable, "The service cannot store the file. Its log says why.")
    };
    let file = NamedTempFile::new().map_err(no_room)?;
    let (mut out, mut hash, mut length) =
        (tokio::fs::File::from_std(file.reopen().map_err(no_room)?), Sha256::new(), 0);
    let mut chunks = stream::iter(call.upload.take()).flatten();
    while let Some(chunk) = timeout(body::READ_TIMEOUT, chunks.next()).await.map_err(|_| body::too_slow())? {
        let chunk = chunk.map_err(body::broken)?;
        length += chunk.len() as u64;
        if length > MAX_FILE_BYTES {
            return Err(files::too_large());
        }
        hash.update(&chunk);
        out.write_all(&chunk).await.map_err(no_room)?;
    }
    out.flush().await.map_err(no_room)?;
    // A sender that hangs up early ends the stream as if it had finished.
    if body::declared_length(&call.request).is_some_and(|declared| declared != length) {
        return Err(body::broken(actix_web::error::PayloadError::Incomplete(None)));
    }
    Ok((file, hash.finalize().into()))
}

async fn export(call: Call) -> Result<HttpResponse> {
    call.query::<Empty>()?;
    csv_file("stock.csv", files::export(call.app.mongo.clone(), &call.app.settings.currency)).await
}

/// A failure after the first piece breaks the connection, so that half a file is not taken for the whole.
pub async fn csv_file(
    name: &str,
    mut pieces: impl Stream<Item = Result<String>> + Unpin + 'static,
) -> Result<HttpResponse> {
    let first = pieces.try_next().await?;
    Ok(HttpResponse::Ok()
        .content_type("text/csv; charset=utf-8")
        .insert_header((header::CONTENT_DISPOSITION, format!("attachment; filename=\"{name}\"")))
        .streaming(stream::iter(first.map(Ok)).chain(pieces).map_ok(Bytes::from)))
}
