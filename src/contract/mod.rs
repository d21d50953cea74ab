//! The requests, responses and error codes of the REST API.
//!
//! Values are checked once, as they are parsed, so a type here cannot hold what the API would refuse as malformed.

mod cart;
mod customer;
mod feed;
mod field;
mod files;
mod key;
mod list;
mod location;
mod mapping;
mod order;
mod overview;
mod problem;
mod promotion;
mod schema;
mod search;
mod stock;
mod tax;
mod text;
mod transfer;
mod value;
mod waitlist;

pub use cart::*;
pub use customer::*;
pub use feed::*;
pub use files::*;
pub use key::*;
pub use list::*;
pub use location::*;
pub use mapping::*;
pub use order::*;
pub use overview::*;
pub use problem::*;
pub use promotion::*;
pub use search::*;
pub use stock::*;
pub use tax::*;
pub use text::*;
pub use transfer::*;
pub use value::*;
pub use waitlist::*;
