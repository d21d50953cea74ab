//! Products, their counts at each location, and the holds on them as the stock records those.
//!
//! [`rules`] are pure. [`editor`] makes counts and adjustments, [`settle`] frees and sells held units, and [`mover`]
//! makes the changes that shipments and transfers owe. Whose a hold is, and what becomes of it, is the engine's business.
pub mod documents;
pub mod editor;
pub mod locations;
pub mod mover;
pub mod pages;
pub mod queries;
pub mod reader;
pub mod refusals;
pub mod routes;
pub mod rules;
pub mod settle;
pub mod store;
pub mod update;
pub mod wakeups;

pub use self::{
    documents::{add_related, read_related},
    editor::StockEditor,
    locations::{LOCATIONS_POLL, LocationList},
    mover::{MoveQueue, Mover},
    pages::{PAGES_PER_READ, Pages},
    reader::StockReader,
    rules::{EditResult, EditedSku},
    settle::{SettleQueue, Settler},
    store::{InventoryStore, LocationStore, PageUpdate},
    update::{Guard, NextCheck, Number, StockUpdate},
    wakeups::Wakeups,
};
