//! The database as a whole: its schema and set-up, what it records about itself, and queries across capabilities.
pub mod instances;
pub mod marks;
pub mod monitor;
pub mod recorded;
pub mod restores;
pub mod schema;
pub mod search;
pub mod server;
pub mod setup;
pub mod sweeps;
