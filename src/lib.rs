//! carted holds a shop's stock from the moment it goes into a cart.
//!
//! [`contract`] has the requests and responses of its REST API, and `client` calls it. For those alone, without the
//! service, turn the default features off and `client` on. Everything else is reached through the `carted` binary.

#![warn(missing_docs)]

// Imports point down this list, never up, except that a capability's `routes` may use all that is below `cli`.
// docs/how-it-works.md has a glossary of the terms that these modules use.
cfg_if::cfg_if! {
    if #[cfg(feature = "server")] {
        // The real protocol, run over a database that misbehaves.
        #[cfg(test)]
        mod simulation;

        #[cfg(test)]
        mod layout;

        // The ways in.
        mod cli;

        mod routes;

        mod http;

        // Brings what an earlier format stored up to date.
        mod upgrade;

        // Capabilities that build on the shop.
        mod audit;
        mod console;
        mod customers;
        mod feed;
        mod files;
        mod keys;
        mod migrate;
        mod payments;
        mod reports;

        // Text in the cells of stock files and reports.
        mod spreadsheet;

        // What operators choose.
        mod settings;

        // The shop as a whole.
        mod database;
        mod shop;

        // One capability each, with its rules, queries and routes.
        mod waitlist;

        mod transfers;

        mod orders;

        mod carts;

        mod promotions;

        // How any document holds stock, so that a crash anywhere is safe.
        mod engine;

        // Products and their counts.
        mod stock;

        // How to talk to MongoDB.
        mod mongo;

        // What all of them build on.
        mod common;

        // What an instance counts and traces.
        mod metrics;
        mod spans;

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
