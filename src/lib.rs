//! carted holds a shop's stock from the moment it goes into a cart.
//!
//! [`contract`] has the requests and responses of its REST API. Everything else is reached through the `carted`
//! binary.

#![warn(missing_docs)]

// Imports point down this list, never up.
#[cfg(test)]
mod simulation;

mod cli;

mod http;

mod audit;
mod console;
mod settings;
mod stockfile;

mod protocol;

mod metrics;

mod store;

mod rules;

pub mod contract;

#[doc(hidden)]
pub use cli::main;
