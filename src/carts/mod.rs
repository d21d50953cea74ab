//! Carts: their [`rules`], which are pure, their [`writer`] and [`reader`], their [`queries`] and their [`routes`].
pub mod deadlines;
pub mod ids;
pub mod merge;
pub mod queries;
pub mod reader;
pub mod reclaim;
pub mod routes;
pub mod rules;
pub mod steps;
pub mod store;
pub mod writer;
