//! The store on MongoDB.

mod cart_lists;
mod cart_statements;
mod carts;
mod change_stream;
mod connection;
mod diff;
mod documents;
mod find;
mod history;
mod initiate;
mod instances;
mod inventory;
mod latest;
mod locations;
mod marks;
mod monitor;
mod order_lists;
mod order_numbers;
mod promotions;
mod providers;
mod recorded;
mod records;
mod restores;
mod scan;
pub mod schema;
mod search;
mod server;
mod setup;
mod setup_error;
mod sizes;
mod statement;
mod stock_lists;
mod stock_statements;
mod transfer_lists;
mod uri;
mod validation;
mod waitlist;
mod write;

use async_trait::async_trait;
use bson::{Bson, Document, doc};

pub use self::{
    cart_lists::CartFilter,
    change_stream::{ChangeStream, Event, Pace, StreamError, Token},
    connection::{Mongo, Topology},
    documents::{decode, decode_id, decode_inventory, encode},
    find::{Cursor, Find},
    history::History,
    initiate::{ReplicaSet, initiate_cluster, initiate_replica_set},
    instances::{Instance, REPORT_EVERY, SILENT_FOR},
    monitor::Ranking,
    order_lists::SoldOrder,
    server::Server,
    setup_error::SetupError,
    sizes::{DocumentSize, fitting_one_answer},
    stock_lists::StockFilter,
    uri::{BadUri, as_member, ignored_in_uri, with_password},
    validation::Batch,
    write::Verb,
};
use super::{Found, Result, Sweep, SweepStore};
use crate::rules::time::Time;

#[async_trait]
impl SweepStore for Mongo {
    async fn due(&self, sweep: Sweep, by: Time, skip: usize, limit: usize) -> Result<Found<String>> {
        let find = schema::due(sweep, by).only(&["_id"]).skip(skip).limit(limit);
        self.find(find, decode_id).await
    }
}

/// Matches any of these ids. One id is written as an equality, which the server answers without planning.
fn one_of<T: ToString>(ids: &[T]) -> Bson {
    match ids {
        [id] => id.to_string().into(),
        _ => doc! { "$in": ids.iter().map(ToString::to_string).collect::<Vec<_>>() }.into(),
    }
}

fn date(time: Time) -> bson::DateTime {
    time.into()
}

fn live() -> Document {
    doc! { "$in": ["active", "pending"] }
}
