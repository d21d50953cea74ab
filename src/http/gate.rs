//! What every request passes through: its id, its key, admission, a task of its own, and its log line.

use std::{rc::Rc, sync::Arc, time::Instant};

use actix_web::{
    HttpRequest, HttpResponse,
    http::header::{self, HeaderName, HeaderValue},
    rt, web,
};
use tracing::Instrument;

use super::{
    App, Result, body,
    call::Call,
    reply,
    route::{Access, Route, Takes},
};
use crate::{
    contract::{Code, Problem},
    migrate::Kind,
    protocol,
    settings::Keys,
};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");

pub async fn serve(app: Arc<App>, routes: Rc<[Route]>, request: HttpRequest, payload: web::Payload) -> HttpResponse {
    let Some(first) = routes.iter().position(|route| route.matches(request.path())) else {
        return refuse(&app, &request, Problem::new(Code::NotFound, "There is no such route.")).await;
    };
    let on_path = || routes[first..].iter().filter(|route| route.path == routes[first].path);
    if let Some(route) = on_path().find(|route| route.allows(request.method())) {
        return traced(&app, Some(route), &request, run(app.clone(), route, &request, payload)).await;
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
    traced(app, None, request, async { authorise(app, request, access).and(Err(problem)) }).await
}

async fn traced(
    app: &App,
    route: Option<&Route>,
    request: &HttpRequest,
    work: impl Future<Output = Result<HttpResponse>>,
) -> HttpResponse {
    let (began, request_id) = (Instant::now(), request_id(request));
    // At this level the span is on whenever any line is.
    let span = tracing::error_span!("request", request_id = request_id.as_str());
    let outcome = work.instrument(span.clone()).await;
    let code = outcome.as_ref().err().map(|problem| problem.code.as_str());
    let (verb, pattern) = route.map_or(("other", "other"), |route| (route.method, route.path));
    app.shop.books.metrics.answered(verb, pattern, code.unwrap_or("ok"), began.elapsed());
    let mut response = outcome.unwrap_or_else(|problem| reply::problem(problem, &request_id));
    if let Ok(id) = HeaderValue::from_str(&request_id) {
        response.headers_mut().insert(REQUEST_ID, id);
    }
    let (method, path, status) = (request.method().as_str(), request.path(), response.status().as_u16());
    if status >= 400 || !matches!(path, "/healthz" | "/readyz" | "/metrics" | "/v1/overview/activity") {
        let ms = began.elapsed().as_millis() as u64;
        span.in_scope(|| tracing::info!(method, path, status, code, ms, "answered"));
    }
    response
}

/// The caller's id if it is fit for a header and a log line, else a new one.
fn request_id(request: &HttpRequest) -> String {
    let given = request.headers().get(REQUEST_ID).and_then(|id| id.to_str().ok());
    let fit = |id: &&str| (1..=200).contains(&id.len()) && !id.contains('\t');
    given.filter(fit).map_or_else(|| format!("{:016x}", rand::random::<u64>()), str::to_owned)
}

/// Returns what the request's key allows, if that is enough.
fn authorise(app: &App, request: &HttpRequest, needed: Access) -> Result<Access> {
    let bearer = request.headers().get(header::AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
    let key = bearer.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, key)| key.trim().as_bytes());
    let access = match key
        .map(Keys::hash)
        .map(|key| (app.settings.admin_key.admit(&key), app.settings.storefront_key.admit(&key)))
    {
        Some((true, _)) => Access::Admin,
        Some((_, true)) => Access::Storefront,
        _ => Access::Anyone,
    };
    require(access, needed).map(|()| access)
}

pub fn require(access: Access, needed: Access) -> Result<()> {
    match access {
        _ if access >= needed => Ok(()),
        Access::Anyone => Err(Problem::new(Code::Unauthorized, "Send a valid key, as `Authorization: Bearer KEY`.")),
        _ => Err(Problem::new(Code::Forbidden, "This needs an admin key.")),
    }
}

async fn run(app: Arc<App>, route: &Route, request: &HttpRequest, payload: web::Payload) -> Result<HttpResponse> {
    let access = authorise(&app, request, route.access)?;
    let ((body, body_room), upload) = match route.takes {
        Takes::Nothing => (Default::default(), None),
        Takes::Json => (body::read(&app.body_bytes, request, payload).await?, None),
        Takes::Signed => (body::read(&app.signed_bytes, request, payload).await?, None),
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
    let work = (route.handler)(Call { app, request: request.clone(), pattern: route.path, access, body, upload });
    // A dropped connection drops this future, but must not stop the work halfway.
    let task = rt::spawn(
        async move {
            let _admitted = (slot, body_room);
            work.await
        }
        .in_current_span(),
    );
    match tokio::time::timeout(route.patience, task).await {
        Ok(Ok(answer)) => answer,
        Ok(Err(error)) => {
            tracing::error!(%error, "a request's task failed");
            Err(Problem::new(Code::Internal, "The service failed. Its log has the cause, under this request's id."))
        }
        Err(_) => Err(protocol::Error::OutOfTime.into()),
    }
}

impl App {
    /// Looks again first, so that a write which follows the switch is never turned away.
    async fn require_authority(&self) -> Result<()> {
        if let Some(migration) = &self.migration {
            let _ = migration.look(&self.shop).await;
        }
        let detail = "The shop's own collections have authority until `carted migrate switch`.";
        if self.shop.has_authority() { Ok(()) } else { Err(Problem::new(Code::NotAuthoritative, detail)) }
    }

    pub(super) fn on_read(&self, kind: Kind, id: &str) {
        self.migration.iter().for_each(|migration| migration.compare(kind, id));
    }

    pub(super) fn require_ready(&self) -> Result<()> {
        let detail = "The service is stopping, or has not yet reached its database. Try again shortly.";
        if self.is_ready() { Ok(()) } else { Err(Problem::new(Code::Unavailable, detail)) }
    }
}
