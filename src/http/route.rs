//! A route: where it is, who may call it, and the types that it takes and gives.

use actix_web::{HttpResponse, http::Method};
use futures::{FutureExt, future::LocalBoxFuture};
use serde::{Serialize, de::DeserializeOwned};

use super::{Result, call::Call, reply::Reply};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Access {
    /// No key.
    Anyone,
    Storefront,
    Admin,
}

type Handler = dyn Fn(Call) -> LocalBoxFuture<'static, Result<HttpResponse>>;

pub struct Route {
    pub method: Method,
    pub path: &'static str,
    pub access: Access,
    pub handler: Box<Handler>,
}

impl Route {
    /// `line` is a method and a path, such as `GET /v1/carts/{id}`. The handler gets the query and the body, parsed.
    pub fn new<Query, Body, Answer, Work>(
        line: &'static str,
        access: Access,
        run: fn(Call, Query, Body) -> Work,
    ) -> Self
    where
        Query: DeserializeOwned + 'static,
        Body: DeserializeOwned + 'static,
        Answer: Serialize,
        Work: Future<Output = Result<Reply<Answer>>> + 'static,
    {
        let (method, path) = line.split_once(' ').expect("a route is a method and a path");
        let handler = move |call: Call| {
            async move {
                let (query, body) = (call.query()?, call.json()?);
                Ok(run(call, query, body).await?.into())
            }
            .boxed_local()
        };
        Self { method: method.parse().expect("a route's method is valid"), path, access, handler: Box::new(handler) }
    }

    /// Compares segments as they were sent, so an encoded slash stays inside its parameter. It is also several
    /// times quicker than actix's patterns, which matters in a flash sale.
    pub fn matches(&self, path: &str) -> bool {
        let mut segments = path.split('/');
        let fits =
            |own: &str| segments.next().is_some_and(|sent| own == sent || (own.starts_with('{') && !sent.is_empty()));
        self.path.split('/').all(fits) && segments.next().is_none()
    }
}
