//! The REST API. A handler parses, authorises, delegates and answers; the rules live further down.

mod app;
mod auth;
mod body;
mod call;
mod carts;
mod checkout;
mod console;
mod demo;
mod dispatch;
mod feed;
mod files;
mod health;
mod heavy;
mod locations;
mod monitor;
mod openapi;
mod orders;
mod paging;
mod payments;
mod promotions;
mod public;
mod reply;
mod route;
mod schemas;
mod search;
mod stock;
mod stock_history;
mod trace;
mod transfers;
mod waitlist;

use std::{net::TcpListener, rc::Rc, sync::Arc};

use actix_web::{HttpServer, dev::Server, web};

use self::route::Route;
pub use self::{
    app::App,
    demo::{DEMO_PUBLIC_KEY, DROP_SKU},
};
use crate::contract::Problem;

type Result<T> = std::result::Result<T, Problem>;

/// Every route. A path with a fixed segment must come before one with a parameter in the same place.
fn routes() -> Vec<Route> {
    let groups = [
        carts::routes,
        checkout::routes,
        orders::routes,
        stock::routes,
        stock_history::routes,
        locations::routes,
        transfers::routes,
        waitlist::routes,
        promotions::routes,
        files::routes,
        feed::routes,
        payments::routes,
        search::routes,
        monitor::routes,
        health::routes,
        openapi::routes,
        console::routes,
    ];
    groups.iter().flat_map(|routes| routes()).collect()
}

pub fn server(app: Arc<App>, listener: TcpListener) -> std::io::Result<Server> {
    let keep_alive = app.settings.keep_alive.0;
    let server = HttpServer::new(move || {
        let of_demo = app.settings.is_demo.then(demo::routes).into_iter().flatten();
        let (app, routes) = (app.clone(), Rc::<[Route]>::from_iter(routes().into_iter().chain(of_demo)));
        let serve = move |request, payload| dispatch::serve(app.clone(), routes.clone(), request, payload);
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
