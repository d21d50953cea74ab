//! Finds a request's route, admits the request, and runs its handler in a task of its own.

use std::{rc::Rc, sync::Arc};

use actix_web::{HttpRequest, HttpResponse, http::header, rt, web};
use tracing::Instrument;

use super::{
    App, Result,
    auth::{Access, authorise},
    body,
    call::Call,
    route::{Route, Takes},
    trace::traced,
};
use crate::{
    contract::{Code, Problem},
    protocol,
};

pub async fn serve(app: Arc<App>, routes: Rc<[Route]>, request: HttpRequest, payload: web::Payload) -> HttpResponse {
    let Some(first) = routes.iter().position(|route| route.matches(request.path())) else {
        return refuse(&app, &request, Problem::new(Code::NotFound, "There is no such route.")).await;
    };
    let on_path = || routes[first..].iter().filter(|route| route.path == routes[first].path);
    if let Some(route) = on_path().find(|route| route.allows(request.method())) {
        return traced(&app.shop.metrics, Some(route), &request, run(app.clone(), route, &request, payload)).await;
    }
    let allowed = on_path().map(|route| route.method).collect::<Vec<_>>().join(", ");
    let problem = Problem::new(Code::MethodNotAllowed, format!("This path takes only {allowed}."));
    let mut response = refuse(&app, &request, problem).await;
    if let Ok(allowed) = allowed.parse() {
        response.headers_mut().insert(header::ALLOW, allowed);
    }
    response
}

/// Under `/v1`, even what does not exist is only for those with a key.
async fn refuse(app: &App, request: &HttpRequest, problem: Problem) -> HttpResponse {
    let access = if request.path().starts_with("/v1/") { Access::Storefront } else { Access::Anyone };
    traced(&app.shop.metrics, None, request, async { authorise(&app.settings, request, access).and(Err(problem)) })
        .await
}

async fn run(app: Arc<App>, route: &Route, request: &HttpRequest, payload: web::Payload) -> Result<HttpResponse> {
    let access = authorise(&app.settings, request, route.access)?;
    let ((body, body_permit), upload) = match route.takes {
        Takes::Nothing => (Default::default(), None),
        Takes::Json => (body::read(&app.body_bytes, body::FREE_JSON_BYTES, request, payload).await?, None),
        Takes::Signed => (body::read(&app.signed_bytes, body::FREE_SIGNED_BYTES, request, payload).await?, None),
        Takes::File => (Default::default(), Some(payload)),
    };
    let mut slot = None;
    if route.path.starts_with("/v1/") {
        app.require_ready()?;
        slot = Some(app.requests.clone().try_acquire_owned().map_err(|_| body::overloaded())?);
        if route.writes && !app.shop.has_authority() {
            Box::pin(app.require_authority()).await?;
        }
    }
    let work = (route.handler)(Call {
        app,
        request: request.clone(),
        pattern: route.path,
        access,
        body: body.into(),
        request_digest: None,
        upload,
    });
    // A dropped connection drops this future, but must not stop the work halfway.
    let task = rt::spawn(
        async move {
            let _admitted = (slot, body_permit);
            work.await
        }
        .in_current_span(),
    );
    match tokio::time::timeout(route.timeout, task).await {
        Ok(Ok(answer)) => answer,
        Ok(Err(error)) => {
            tracing::error!(%error, "a request's task failed");
            Err(Problem::new(Code::Internal, "The service failed. Its log has the cause, under this request's id."))
        }
        Err(_) => Err(protocol::Error::OutOfTime.into()),
    }
}
