//! The REST API. A handler parses, authorises, delegates and answers; the rules live further down.

mod body;
mod call;
mod carts;
mod checkout;
mod feed;
mod files;
mod gate;
mod health;
mod monitor;
mod openapi;
mod pages;
mod paging;
mod payments;
mod promotions;
mod reply;
mod route;
mod stock;

use std::{
    net::TcpListener,
    rc::Rc,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
    time::Duration,
};

use actix_web::{HttpServer, dev::Server, web};
use tokio::sync::{Mutex, Semaphore};

use self::route::Route;
use crate::{
    console::Pulse, contract::Problem, feed::Feed, migrate::Migration, payments::Payments, promotions::Promotions,
    protocol::Shop, settings::Settings, store::mongo::Mongo,
};

type Result<T> = std::result::Result<T, Problem>;

/// Requests at work at once. The next gets 503 `overloaded`.
const MAX_REQUESTS: u32 = 2048;
/// Bytes of request bodies in memory at once. Past that, too, comes `overloaded`.
const MAX_BODY_BYTES: usize = 16 << 20;
/// The same for the callbacks of payment providers, which anyone can send.
const MAX_SIGNED_BYTES: usize = 4 << 20;

/// What every request shares.
pub struct App {
    pub shop: Arc<Shop>,
    pub mongo: Mongo,
    pub settings: Settings,
    pub pulse: Pulse,
    pub feed: Feed,
    pub payments: Payments,
    pub promotions: Promotions,
    pub migration: Option<Arc<Migration>>,
    importing: Mutex<()>,
    ready: AtomicBool,
    requests: Arc<Semaphore>,
    body_bytes: Arc<Semaphore>,
    signed_bytes: Arc<Semaphore>,
}

impl App {
    pub fn new(
        shop: Arc<Shop>,
        mongo: Mongo,
        migration: Option<Arc<Migration>>,
        http: &reqwest::Client,
        settings: Settings,
    ) -> Self {
        Self {
            feed: Feed::new(mongo.clone()),
            payments: Payments::new(shop.clone(), mongo.clone(), http, &settings),
            promotions: Promotions::new(shop.books.clone(), mongo.clone()),
            shop,
            mongo,
            migration,
            settings,
            pulse: Pulse::default(),
            importing: Mutex::default(),
            ready: AtomicBool::new(false),
            requests: Arc::new(Semaphore::new(MAX_REQUESTS as usize)),
            body_bytes: Arc::new(Semaphore::new(MAX_BODY_BYTES)),
            signed_bytes: Arc::new(Semaphore::new(MAX_SIGNED_BYTES)),
        }
    }

    /// Lets requests in, once the set-up is done.
    pub fn open(&self) {
        self.ready.store(true, Ordering::Release);
    }

    /// Turns new requests away, and waits for those at work.
    pub async fn drain(&self) {
        self.ready.store(false, Ordering::Release);
        self.feed.close();
        drop(self.requests.acquire_many(MAX_REQUESTS).await);
    }

    fn is_ready(&self) -> bool {
        self.ready.load(Ordering::Acquire)
    }
}

/// Every route. A path with a fixed segment must come before one with a parameter in the same place.
fn routes() -> Vec<Route> {
    let groups = [
        carts::routes,
        checkout::routes,
        stock::routes,
        promotions::routes,
        files::routes,
        feed::routes,
        payments::routes,
        monitor::routes,
        health::routes,
        openapi::routes,
        pages::routes,
    ];
    groups.iter().flat_map(|routes| routes()).collect()
}

pub fn server(app: Arc<App>, listener: TcpListener) -> std::io::Result<Server> {
    let server = HttpServer::new(move || {
        let (app, routes) = (app.clone(), Rc::<[Route]>::from(routes()));
        let serve = move |request, payload| gate::serve(app.clone(), routes.clone(), request, payload);
        actix_web::App::new().default_service(web::to(serve))
    });
    Ok(server
        .disable_signals()
        .tcp_nodelay(true)
        // Longer than the idle time of common load balancers, so that it is they who close.
        .keep_alive(Duration::from_secs(75))
        .client_request_timeout(body::PATIENCE)
        // By the time the server is told to stop, `App::drain` has left it only answers to flush.
        .shutdown_timeout(1)
        .listen(listener)?
        .run())
}
