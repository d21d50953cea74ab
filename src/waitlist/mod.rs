//! The waiting line.
//!
//! 1. A join takes a ticket from its SKU, and inserts its place ([`writer`]).
//! 2. Each change of a place owes a step, as a commit does: having the SKU's line show it ([`keeper`]). A join is
//!    answered only after that, so whoever comes later finds the line in their way.
//! 3. [`server`] gives carts to the places whose turn it is, whenever there may be units.

pub mod keeper;
mod kit_lines;
pub mod queries;
pub mod routes;
pub mod rules;
pub mod server;
pub mod store;
pub mod writer;
