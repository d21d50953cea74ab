//! The service from the outside. These are one binary, so that they link once and share one MongoDB.

mod support;

mod carts;
mod checkout;
mod commands;
mod conventions;
mod dev;
mod expiry;
mod idempotency;
mod limits;
mod operating;
mod orders;
mod pages;
mod stock;
