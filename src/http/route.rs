//! A route: where it is, who may call it, and the types that it takes and gives.

use std::rc::Rc;

use actix_web::{HttpResponse, http::Method, web};
use futures::{FutureExt, future::LocalBoxFuture};
use serde::{Serialize, de::DeserializeOwned};

use super::{Result, call::Call, gate, reply::Reply};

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
}

pub fn mount(routes: Vec<Route>, config: &mut web::ServiceConfig) {
    let mut paths: Vec<Vec<Rc<Route>>> = Vec::new();
    for route in routes {
        match paths.iter_mut().find(|group| group[0].path == route.path) {
            Some(group) => group.push(route.into()),
            None => paths.push(vec![route.into()]),
        }
    }
    for group in paths {
        let (path, group): (_, Rc<[_]>) = (group[0].path, group.into());
        config
            .service(web::resource(path).to(move |app, request, body| gate::serve(app, group.clone(), request, body)));
    }
}
