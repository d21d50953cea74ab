//! carted holds a shop's stock from the moment it goes into a cart.
//!
//! [`contract`] has the requests and responses of its REST API, and `client` calls it. For those alone, without the
//! service, turn the default features off and `client` on. Everything else is reached through the `carted` binary.

#![warn(missing_docs)]

// Imports point down this list, never up.
#[cfg(all(test, feature = "server"))]
mod simulation;

#[cfg(feature = "server")]
mod cli;

#[cfg(feature = "server")]
mod http;

#[cfg(feature = "server")]
mod audit;
#[cfg(feature = "server")]
mod console;
#[cfg(feature = "server")]
mod feed;
#[cfg(feature = "server")]
mod migrate;
#[cfg(feature = "server")]
mod payments;
#[cfg(feature = "server")]
mod promotions;
#[cfg(feature = "server")]
mod stockfile;

#[cfg(feature = "server")]
mod settings;

#[cfg(feature = "server")]
mod protocol;

#[cfg(feature = "server")]
mod metrics;

#[cfg(feature = "server")]
mod store;

#[cfg(feature = "server")]
mod rules;

#[cfg(feature = "client")]
pub mod client;

pub mod contract;

#[cfg(feature = "server")]
#[doc(hidden)]
pub use cli::main;
