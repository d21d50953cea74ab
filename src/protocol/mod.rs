//! The hold protocol: how a holder, such as a cart, and its stock change together with no lock and no transaction.
//!
//! 1. **To take more, hold first** ([`hold`]), and then commit the holder, listing the holds ([`holders`]).
//! 2. **Compensate.** Holds whose commit was never sent, or is known to have lost, are freed ([`cart_writer`]).
//! 3. **Never send a hold twice.** One whose outcome is unknown is left to the reconciler ([`reconcile`]).
//! 4. **To give back, commit first,** and then settle the holds ([`settle`]).
//! 5. **Settle a hold only when its holder has reached the hold's commit number.** If it has not, fence it.
//! 6. **A commit stores the steps that it owes** ([`steps`]), and a sweep finishes those that a crash left ([`sweep`]).
//! 7. **A merge freezes its source** for one commit of its target, which decides whose the holds are ([`merge`]).
//!
//! Orders and transfers hold and commit in the same way ([`record_writer`]), and their steps move stock ([`mover`]).
//! Making an order is a step of its cart ([`order_maker`]). The [`waitlist`] makes carts for those who queue.
//!
//! To follow one request, start at [`cart_writer`]. docs/how-it-works.md has the glossary.

mod batcher;
mod bookmarks;
mod cart_reader;
mod cart_writer;
mod deadlines;
mod environment;
mod error;
mod hold;
mod hold_batch;
mod holders;
mod keyed_lock;
mod locations;
mod merge;
mod mover;
mod order_maker;
mod order_writer;
mod orphans;
mod owners;
mod pages;
mod prices;
mod purge;
mod reclaim;
mod reconcile;
mod record_writer;
mod request;
mod settle;
mod shop;
mod sku_editor;
mod steps;
mod stock_documents;
mod stock_editor;
mod stock_reader;
mod sweep;
mod transfer_writer;
mod waitlist;

pub use self::{
    environment::{Environment, SystemEnvironment},
    error::{Error, Result},
    holders::HOLDERS_PER_READ,
    locations::LOCATIONS_POLL,
    owners::Owners,
    pages::PAGES_PER_READ,
    prices::Prices,
    request::{Conditions, REQUEST_TIMEOUT},
    shop::Shop,
    sku_editor::EditedSku,
    stock_documents::read_related,
    stock_editor::EditResult,
    sweep::SWEEPS,
    waitlist::place_views,
};

/// The distinct items, in order.
fn distinct<T: Ord>(items: impl IntoIterator<Item = T>) -> Vec<T> {
    items.into_iter().collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}
