//! What all routes share: keys, bodies, limits, replies and the OpenAPI document.
//!
//! A handler parses, authorises, delegates and answers; the rules live further down.

mod app;
pub mod auth;
pub mod body;
pub mod call;
mod demo;
mod dispatch;
pub mod health;
pub mod heavy;
pub mod monitor;
mod observe;
pub mod openapi;
pub mod overview;
pub mod paging;
pub mod public;
pub mod reply;
pub mod roles;
pub mod route;
mod schemas;
pub mod search;
mod span;

use std::{net::TcpListener, rc::Rc, sync::Arc};

use actix_web::{HttpServer, dev::Server, web};

use self::route::Router;
pub use self::{
    app::App,
    auth::require,
    call::{Call, invalid, may_name_something},
    demo::{DEMO_PUBLIC_KEY, DROP_SKU},
    paging::{Pager, cursor},
    reply::Reply,
    route::{Route, Takes},
};
use crate::contract::Problem;

pub type Result<T> = std::result::Result<T, Problem>;

pub fn server(app: Arc<App>, listener: TcpListener, routes: fn() -> Vec<Route>) -> std::io::Result<Server> {
    let keep_alive = app.settings.keep_alive.0;
    let server = HttpServer::new(move || {
        let of_demo = app.settings.is_demo.then(demo::all).into_iter().flatten();
        let (app, router) = (app.clone(), Rc::new(Router::new(routes().into_iter().chain(of_demo))));
        let serve = move |request, payload| dispatch::serve(app.clone(), router.clone(), request, payload);
        actix_web::App::new().default_service(web::to(serve))
    });
    Ok(server
        .disable_signals()
        .tcp_nodelay(true)
        .keep_alive(keep_alive)
        .client_request_timeout(body::READ_TIMEOUT)
        // By the time the server is told to stop, `App::drain` has left it only answers to flush.
        .shutdown_timeout(1)
        .listen(listener)?
        .run())
}
