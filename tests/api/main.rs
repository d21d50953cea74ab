//! The service from the outside. These are one binary, so that they link once and share one MongoDB.

mod kits;
mod locations;
mod support;
mod transfers;

mod audit;
mod bad_input;
mod baskets;
mod carts;
mod checkout;
mod client;
mod commands;
mod console;
mod conventions;
mod counts;
mod coupons;
mod crashes;
mod dev;
mod examples;
mod expiry;
mod fail_points;
mod failover;
mod feed;
mod files;
mod formats;
mod idempotency;
mod limits;
mod metrics;
mod migration;
mod migration_faults;
mod neighbours;
mod operating;

mod order_faults;
mod order_reports;
mod orders;
mod pages;
mod payments;
mod pings;
mod prices;
mod promotions;
mod reclaim;
mod refunds;
mod routes;
mod sharded;
mod stock;
