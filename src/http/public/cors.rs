//! Lets the pages at `cors_origins` call what is open to the public key, and nothing else.
//!
//! This is not left to actix-cors because that answers for a whole app, and here it depends on the route and the key.

use actix_web::{
    HttpRequest, HttpResponse,
    http::{Method, header, header::HeaderValue},
};

use crate::{http::Route, settings::Settings};

/// The method that a browser is asking about, if this is such a question and there are origins to answer it for.
pub fn asked_method<'a>(settings: &Settings, request: &'a HttpRequest) -> Option<&'a HeaderValue> {
    let is_preflight = request.method() == Method::OPTIONS && !settings.cors_origins.is_empty();
    is_preflight.then(|| request.headers().get(header::ACCESS_CONTROL_REQUEST_METHOD))?
}

/// `route` is the one that the browser asks about.
pub fn preflight(settings: &Settings, request: &HttpRequest, route: Option<&Route>) -> HttpResponse {
    let mut response = HttpResponse::NoContent();
    response.insert_header((header::VARY, "Origin, Access-Control-Request-Method"));
    if let Some((origin, route)) =
        allowed_origin(settings, request).zip(route.filter(|route| route.public_route.is_some()))
    {
        let headers = "authorization, cart-token, content-type, idempotency-key, if-match, if-none-match, \
                       traceparent, tracestate, x-request-id";
        response
            .insert_header((header::ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone()))
            .insert_header((header::ACCESS_CONTROL_ALLOW_METHODS, route.method))
            .insert_header((header::ACCESS_CONTROL_ALLOW_HEADERS, headers))
            .insert_header((header::ACCESS_CONTROL_MAX_AGE, "7200"));
    }
    response.finish()
}

/// Lets the page read an answer, which must not be one to a secret key.
pub fn share(settings: &Settings, request: &HttpRequest, response: &mut HttpResponse) {
    if settings.cors_origins.is_empty() {
        return;
    }
    let headers = response.headers_mut();
    headers.insert(header::VARY, HeaderValue::from_static("Origin"));
    if let Some(origin) = allowed_origin(settings, request) {
        let exposed = HeaderValue::from_static("etag, location, retry-after, x-request-id");
        headers.insert(header::ACCESS_CONTROL_ALLOW_ORIGIN, origin.clone());
        headers.insert(header::ACCESS_CONTROL_EXPOSE_HEADERS, exposed);
    }
}

fn allowed_origin<'a>(settings: &Settings, request: &'a HttpRequest) -> Option<&'a HeaderValue> {
    request.headers().get(header::ORIGIN).filter(|origin| settings.cors_origins.allow(origin.as_bytes()))
}
