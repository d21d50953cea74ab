//! Orders: their [`rules`], which are pure, their [`writer`], their [`queries`] and their [`routes`].
//!
//! A new action is a variant of [`rules::OrderAction`], with a request in `contract/order/` and a route. A new list in
//! the order also counts in its `size` and its `check_limits`.
pub mod filler;
pub mod journal;
pub mod maker;
pub mod queries;
pub mod routes;
pub mod rules;
pub mod store;
mod upgrade;
pub mod writer;
