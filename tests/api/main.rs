//! The service from the outside. These are one binary, so that they link once and share one MongoDB.

mod support;

mod audit;
mod carts;
mod checkout;
mod commands;
mod conventions;
mod crashes;
mod dev;
mod expiry;
mod fail_points;
mod failover;
mod idempotency;
mod limits;
mod operating;
mod orders;
mod pages;
mod stock;
