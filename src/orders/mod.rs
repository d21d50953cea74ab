//! Orders: their [`rules`], which are pure, their [`writer`], their [`queries`] and their [`routes`].
//!
//! A new action is a variant of [`rules::OrderAction`], with a request in `contract/order/` and a route.
pub mod maker;
pub mod queries;
pub mod routes;
pub mod rules;
pub mod store;
pub mod writer;
