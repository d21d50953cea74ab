//! How to talk to MongoDB: the connection, reads, writes and change streams. Each capability has its own queries.

pub mod change_stream;
pub mod connection;
pub mod diff;
pub mod documents;
pub mod find;
pub mod initiate;
pub mod latest;
pub mod names;
pub mod setup_error;
pub mod sizes;
pub mod statement;
pub mod uri;
pub mod write;

use bson::{Bson, Document, doc};

use crate::common::time::Time;

/// Matches any of these ids. One id is written as an equality, which the server answers without planning.
pub fn one_of<T: ToString>(ids: &[T]) -> Bson {
    match ids {
        [id] => id.to_string().into(),
        _ => doc! { "$in": ids.iter().map(ToString::to_string).collect::<Vec<_>>() }.into(),
    }
}

pub fn date(time: Time) -> bson::DateTime {
    time.into()
}

pub fn live() -> Document {
    doc! { "$in": ["active", "pending"] }
}
