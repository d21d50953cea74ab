//! A client for the REST API, with the same request and response types as the service.
//!
//! ```no_run
//! use carted::{client::Client, contract::{BeginCheckout, CompleteCheckout, Item, NewCart}};
//!
//! # async fn buy() -> Result<(), Box<dyn std::error::Error>> {
//! let shop = Client::new("http://127.0.0.1:8080", "dev")?;
//! let mut cart = NewCart::default();
//! cart.items.push(Item::new("MUG".parse()?, 2.try_into()?));
//! let cart = shop.create_cart(&cart).await?;
//! let checkout = shop.begin_checkout(&cart.id, &BeginCheckout::default()).await?.checkout.ok_or("no checkout")?;
//! shop.complete_checkout(&cart.id, &CompleteCheckout::new(checkout.id, "pay-1".parse()?)).await?;
//! # Ok(()) }
//! ```

mod error;
mod follower;
mod keeper;
mod keys;
mod orders;
mod routes;
mod send;

pub use self::{
    error::{Error, Result},
    follower::Follower,
    keeper::{CartKeeper, Freshness},
    send::Client,
};
pub use crate::ping_secret::PingSecret;
