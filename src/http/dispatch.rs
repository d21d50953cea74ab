//! Finds a request's route, admits the request, and runs its handler in a task of its own.

use std::{cell::Cell, rc::Rc, sync::Arc};

use actix_web::{HttpRequest, HttpResponse, http::header, rt, web};
use opentelemetry::context::FutureExt;
use tracing::Instrument;

use super::{
    App, Call, Result, Route, Takes,
    auth::{Access, Caller},
    body,
    observe::observed,
    public,
    public::cors,
    require, roles,
    route::Router,
};
use crate::contract::{Code, Problem};

pub async fn serve(app: Arc<App>, router: Rc<Router>, request: HttpRequest, payload: web::Payload) -> HttpResponse {
    let on_path = || router.on_path(request.path()).iter();
    if let Some(method) = cors::asked_method(&app.settings, &request) {
        return cors::preflight(&app.settings, &request, on_path().find(|route| route.method == method));
    }
    let (route, metrics) = (on_path().find(|route| route.allows(request.method())), &app.shop.metrics);
    let caller = match Caller::of(&app, &request).await {
        Ok(caller) => caller,
        Err(problem) => return observed(metrics, route, None, &request, async { Err(problem) }).await,
    };
    let (access, by) = (caller.access, caller.name.as_ref());
    let mut response = match route {
        Some(route) => {
            observed(metrics, Some(route), by, &request, run(app.clone(), route, &caller, &request, payload)).await
        }
        None => refuse(&app, &caller, &request, on_path().map(|route| route.method).collect()).await,
    };
    if access <= Access::Public && request.path().starts_with("/v1/") {
        cors::share(&app.settings, &request, &mut response);
    }
    response
}

/// For a request that has no route. `methods` are those that its path has. Under `/v1`, even what does not exist is only
/// for those with a secret key.
async fn refuse(app: &App, caller: &Caller, request: &HttpRequest, methods: Vec<&str>) -> HttpResponse {
    let (allowed, needed) =
        (methods.join(", "), if request.path().starts_with("/v1/") { Access::Storefront } else { Access::Anyone });
    let problem = match methods[..] {
        [] => Problem::new(Code::NotFound, "There is no such route."),
        _ => Problem::new(Code::MethodNotAllowed, format!("This path takes only {allowed}.")),
    };
    let refusal = async { require(caller.access, needed).and(Err(problem)) };
    let mut response = observed(&app.shop.metrics, None, caller.name.as_ref(), request, refusal).await;
    if let Some(allowed) = allowed.parse().ok().filter(|_| !methods.is_empty()) {
        response.headers_mut().insert(header::ALLOW, allowed);
    }
    response
}

async fn run(
    app: Arc<App>,
    route: &Route,
    caller: &Caller,
    request: &HttpRequest,
    payload: web::Payload,
) -> Result<HttpResponse> {
    let public_route = route.public_route.filter(|_| caller.access == Access::Public);
    match caller.access {
        Access::Public if public_route.is_some() => {}
        Access::Staff => roles::require_route(&caller.roles, route)?,
        access => require(access, route.access)?,
    }
    let ((body, body_permit), upload) = match route.takes {
        Takes::Nothing => (Default::default(), None),
        Takes::Json if public_route.is_some() => (body::read(&app.browser_bodies, request, payload).await?, None),
        Takes::Json => (body::read(&app.server_bodies, request, payload).await?, None),
        Takes::Signed => (body::read(&app.provider_bodies, request, payload).await?, None),
        Takes::File => (Default::default(), Some(payload)),
    };
    if caller.access == Access::Staff {
        roles::require_fields(&caller.roles, route.line, &body)?;
    }
    let mut permits = Vec::from_iter(body_permit);
    if route.path.starts_with("/v1/") {
        app.require_ready()?;
        for slots in public_route.map(|_| &app.browser_requests).into_iter().chain([&app.requests]) {
            permits.push(slots.clone().try_acquire_owned().map_err(|_| body::overloaded())?);
        }
        if route.writes && !app.shop.has_authority() {
            Box::pin(app.require_authority()).await?;
        }
    }
    let admission = Rc::new(Cell::new(permits));
    let handler = route.handler.clone();
    let call = Call {
        app,
        request: request.clone(),
        pattern: route.path,
        caller: caller.clone(),
        body: body.into(),
        request_digest: None,
        upload,
        new_token: None,
        admission: admission.clone(),
    };
    // A dropped connection drops this future, but must not stop the work halfway.
    let task = rt::spawn(
        async move {
            let _admitted = admission;
            match public_route {
                Some(public_route) => Box::pin(public::serve(public_route, call, &*handler)).await,
                None => handler(call).await,
            }
        }
        .in_current_span()
        .with_current_context(),
    );
    match tokio::time::timeout(route.timeout, task).await {
        Ok(Ok(answer)) => answer,
        Ok(Err(error)) => {
            tracing::error!(%error, "a request's task failed");
            Err(Problem::new(Code::Internal, "The service failed. Its log has the cause, under this request's id."))
        }
        Err(_) => Err(crate::common::error::Error::OutOfTime.into()),
    }
}
