//! Transfers: their [`rules`], which are pure, their [`writer`], their [`queries`] and their [`routes`].
pub mod queries;
pub mod routes;
pub mod rules;
pub mod store;
pub mod writer;
