//! Serves the console, the API reference and the JavaScript client. They are static: all data comes from the API, with a key.

use actix_web::{HttpResponse, http::header};

use crate::{
    console,
    contract::{Code, Problem},
    http::{Call, Result, Route, auth::Access::Anyone},
};

pub fn all() -> Vec<Route> {
    vec![
        Route::raw("GET /console", Anyone, "text/html", async |_| serve("index.html")),
        Route::raw("GET /console/", Anyone, "text/html", async |_| serve("index.html")),
        Route::raw("GET /console/{file}", Anyone, "*/*", async |call: Call| serve(&call.path::<String>("file")?)),
        Route::raw("GET /docs", Anyone, "text/html", async |_| serve("reference.html")),
        Route::raw("GET /clients/js/carted.js", Anyone, "text/javascript", client),
    ]
}

/// A page on any site may import it.
async fn client(_: Call) -> Result<HttpResponse> {
    Ok(HttpResponse::Ok()
        .content_type("text/javascript; charset=utf-8")
        .insert_header((header::ACCESS_CONTROL_ALLOW_ORIGIN, "*"))
        .insert_header((header::CACHE_CONTROL, "max-age=300"))
        .body(include_str!("../../clients/js/carted.js")))
}

fn serve(name: &str) -> Result<HttpResponse> {
    let (kind, text) = console::asset(name).ok_or_else(|| Problem::new(Code::NotFound, "There is no such file."))?;
    Ok(HttpResponse::Ok()
        .content_type(kind)
        .insert_header((header::CONTENT_SECURITY_POLICY, console::CONTENT_POLICY))
        .insert_header((header::X_CONTENT_TYPE_OPTIONS, "nosniff"))
        .insert_header((header::REFERRER_POLICY, "no-referrer"))
        .insert_header((header::CACHE_CONTROL, "no-cache"))
        .body(text))
}
