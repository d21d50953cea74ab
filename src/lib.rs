//! carted holds a shop's stock from the moment it goes into a cart.
//!
//! [`contract`] has the requests and responses of its REST API, and `client` calls it. For those alone, without the
//! service, turn the default features off and `client` on. Everything else is reached through the `carted` binary.

#![warn(missing_docs)]

// Imports point down this list, never up. docs/how-it-works.md has a glossary of the terms that these modules use.
cfg_if::cfg_if! {
    if #[cfg(feature = "server")] {
        // The real protocol, run over a database that misbehaves.
        #[cfg(test)]
        mod simulation;

        // The ways in.
        mod cli;
        mod http;

        // One capability each.
        mod audit;
        mod console;
        mod feed;
        mod migrate;
        mod payments;
        mod promotions;
        mod reports;
        mod stockfile;
        mod upgrade;

        // Text in the cells of stock files and reports.
        mod spreadsheet;

        // What operators choose.
        mod settings;

        // The order in which documents are read and written, so that a crash anywhere is safe.
        mod protocol;

        // What an instance counts.
        mod metrics;

        // The protocol's reads and writes, on MongoDB.
        mod store;

        // What carts, orders and stock may do, as pure functions.
        mod rules;

        #[doc(hidden)]
        pub use cli::main;
    }
}

#[cfg(feature = "client")]
pub mod client;

// The server signs pings with it, and the client checks them.
#[cfg(any(feature = "client", feature = "server"))]
mod ping_secret;

pub mod contract;
