//! What is read from many orders at once: their list, their export, the journal and the sales report.

mod export;
mod journal;
mod list;
pub mod routes;
mod sales;

use std::time::Duration;

pub use self::list::ListedOrders;
use crate::{
    contract::{Code, OrderQuery, Problem},
    shop::Shop,
};

const WAIT_FOR_UPGRADE: Duration = Duration::from_secs(5);

/// An answer from a journal that an upgrade is still filling would be wrong, so it is refused.
pub async fn await_upgrade(shop: &Shop) -> Result<(), Problem> {
    let mut is_upgraded = shop.is_upgraded.subscribe();
    let is_done = async { is_upgraded.wait_for(|is_done| *is_done).await.is_ok() };
    match !shop.has_authority() || tokio::time::timeout(WAIT_FOR_UPGRADE, is_done).await.is_ok() {
        true => Ok(()),
        false => Err(Problem::new(
            Code::Unavailable,
            "The orders of an earlier release are still being upgraded. Try again later.",
        )),
    }
}

/// The orders of an earlier format lack what some filters look at.
pub async fn await_filters(shop: &Shop, query: &OrderQuery) -> Result<(), Problem> {
    if query.ready.or(query.attention).is_some() { await_upgrade(shop).await } else { Ok(()) }
}

fn bad_cursor() -> Problem {
    Problem::new(Code::InvalidRequest, "`after`: must be the `next` of an earlier page.")
}
