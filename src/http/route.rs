//! A route: where it is, who may call it, and the types that it takes and gives. The OpenAPI document is made from these.
//!
//! This is not left to a crate such as utoipa or apistos because those sit on actix's router, which is several times
//! slower, and cannot check keys, admit bodies and list refusals from the one table that the document is made from.

use std::{collections::BTreeMap, rc::Rc, time::Duration};

use actix_web::{HttpResponse, http::Method};
use futures::{FutureExt, future::LocalBoxFuture};
use schemars::JsonSchema;
use serde::{Serialize, de::DeserializeOwned};

use super::{
    Call, Reply, Result,
    auth::Access,
    public::{allowed, allowed::PublicRoute},
    schemas::{Schemas, Shapes},
};
use crate::{
    common::REQUEST_TIMEOUT,
    contract::{Code, Empty},
};

/// A route's body.
#[derive(Clone, Copy, PartialEq)]
pub enum Takes {
    /// The body is not read. So a caller without a key, or a long poll, gets none of the memory that bodies share.
    Nothing,
    Json,
    /// Bytes that prove their sender only once they are read, and so have a small allowance of their own.
    Signed,
    /// The handler reads it for itself, and in its own time.
    File,
}

pub type Handler = dyn Fn(Call) -> LocalBoxFuture<'static, Result<HttpResponse>>;

pub struct Route {
    /// Its method and its path.
    pub line: &'static str,
    pub method: &'static str,
    pub path: &'static str,
    pub access: Access,
    /// Set if the public key may call it too.
    pub public_route: Option<&'static PublicRoute>,
    pub handler: Rc<Handler>,
    pub takes: Takes,
    pub writes: bool,
    /// How long the caller is kept waiting for the handler.
    pub timeout: Duration,
    /// What generated clients call it. A route without one is not part of the API.
    pub id: Option<&'static str>,
    pub summary: &'static str,
    pub statuses: &'static [u16],
    /// The refusals that are its own, beyond those of every route of its kind.
    pub refusals: &'static [Code],
    /// The answer's media type.
    pub gives: &'static str,
    pub shapes: fn(&mut Schemas) -> Shapes,
}

impl Route {
    /// `line` is a method and a path, such as `GET /v1/carts/{id}`. The handler gets the query and the body, parsed.
    pub fn new<Query, Body, Answer, Work>(
        line: &'static str,
        access: Access,
        run: fn(Call, Query, Body) -> Work,
    ) -> Self
    where
        Query: DeserializeOwned + JsonSchema + 'static,
        Body: DeserializeOwned + JsonSchema + Send + 'static,
        Answer: Serialize + JsonSchema + 'static,
        Work: Future<Output = Result<Reply<Answer>>> + 'static,
    {
        let handler = move |mut call: Call| async move {
            let (query, body) = (call.query()?, call.json().await?);
            Ok(run(call, query, body).await?.into())
        };
        Self { shapes: Schemas::shapes::<Query, Body, Answer>, ..Self::raw(line, access, "application/json", handler) }
    }

    /// A route whose answer is not one of the contract's types.
    pub fn raw<Work>(
        line: &'static str,
        access: Access,
        gives: &'static str,
        run: impl Fn(Call) -> Work + 'static,
    ) -> Self
    where
        Work: Future<Output = Result<HttpResponse>> + 'static,
    {
        let (method, path) = line.split_once(' ').expect("a route is a method and a path");
        Self {
            line,
            method,
            path,
            access,
            public_route: allowed::find(line),
            handler: Rc::new(move |call| run(call).boxed_local()),
            takes: if access == Access::Anyone || method == "GET" { Takes::Nothing } else { Takes::Json },
            writes: method != "GET",
            timeout: REQUEST_TIMEOUT,
            id: None,
            summary: "",
            statuses: &[200],
            refusals: &[],
            gives,
            shapes: Schemas::shapes::<Empty, Empty, Empty>,
        }
    }

    pub fn named(self, id: &'static str, summary: &'static str) -> Self {
        Self { id: Some(id), summary, ..self }
    }

    pub fn answers(self, statuses: &'static [u16]) -> Self {
        Self { statuses, ..self }
    }

    pub fn refuses(self, refusals: &'static [Code]) -> Self {
        Self { refusals, ..self }
    }

    /// For a raw route that parses a query itself.
    pub fn querying<Query: JsonSchema>(self) -> Self {
        Self { shapes: Schemas::shapes::<Query, Empty, Empty>, ..self }
    }

    /// For a POST that only asks.
    pub fn writing_nothing(self) -> Self {
        Self { writes: false, ..self }
    }

    pub fn taking(self, takes: Takes) -> Self {
        Self { takes, ..self }
    }

    /// The handler may spend this long on something other than the database.
    pub fn may_wait(self, wait: Duration) -> Self {
        Self { timeout: self.timeout.saturating_add(wait), ..self }
    }

    pub fn allows(&self, method: &Method) -> bool {
        self.method == method.as_str() || (self.method == "GET" && method == Method::HEAD)
    }
}

/// Finds routes by their paths as those were sent, so that an encoded slash stays inside its parameter.
pub struct Router(matchit::Router<Vec<Route>>);

impl Router {
    pub fn new(routes: impl Iterator<Item = Route>) -> Self {
        let (mut by_path, mut router) = (BTreeMap::<_, Vec<_>>::new(), matchit::Router::new());
        routes.for_each(|route| by_path.entry(route.path).or_default().push(route));
        for (path, routes) in by_path {
            router.insert(path, routes).expect("no two paths conflict");
        }
        Self(router)
    }

    /// One route for each method that the path has.
    pub fn on_path(&self, path: &str) -> &[Route] {
        self.0.at(path).ok().filter(|_| !path.contains("//")).map_or(&[], |found| found.value)
    }
}
