//! Every route. Each capability has its own in its `routes` module, which may use anything in `http`.

use crate::{
    carts, console, customers, feed, files,
    http::{Route, health, monitor, openapi, overview, search},
    keys, orders, payments, promotions, reports, stock, transfers, waitlist,
};

pub fn all() -> Vec<Route> {
    let groups: [fn() -> Vec<Route>; _] = [
        carts::routes::all,
        carts::routes::checkout::all,
        orders::routes::all,
        reports::routes::all,
        customers::routes::all,
        stock::routes::all,
        stock::routes::history::all,
        stock::routes::locations::all,
        transfers::routes::all,
        waitlist::routes::all,
        promotions::routes::all,
        files::routes::all,
        feed::routes::all,
        payments::routes::all,
        keys::routes::all,
        search::all,
        monitor::all,
        overview::all,
        health::all,
        || openapi::routes(all),
        console::routes::all,
    ];
    groups.iter().flat_map(|routes| routes()).collect()
}
