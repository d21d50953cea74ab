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

use bson::{Bson, doc};

pub use self::{
    change_stream::{ChangeStream, Event, Pace, StreamError, Token},
    connection::{COMMAND_TIMEOUT, MAX_TIME_MS, Mongo, Topology},
    diff::Diff,
    documents::{decode, decode_id, encode},
    find::{Cursor, Find, Ignores, sort_newest_first},
    setup_error::{SetupError, UNAUTHORIZED, code},
    sizes::{DocumentSize, fitting_one_answer},
    statement::{
        MAX_PARTS, any_of, array, delete_holders, delete_one, fence, groups, own_value, update_many, update_one,
    },
    write::{Verb, command, count, durable, split},
};
use crate::common::Time;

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
