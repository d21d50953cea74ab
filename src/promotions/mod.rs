//! Promotions: their [`rules`], which price a cart, their [`writer`], their [`queries`] and their [`routes`].
pub mod catalog;
pub mod prices;
pub mod queries;
pub mod routes;
pub mod rules;
pub mod store;
pub mod writer;
